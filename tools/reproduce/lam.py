"""Madhavapeddy, Basu and Roberts: Adaptive Paging Algorithms for Cellular Systems."""

import math
import random
from collections import Counter
from itertools import accumulate
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from network_node.paging import _zones
from protocol.topology import Topology
from tools.mobility.calls import DAY
from tools.reproduce.findings import Chart, Claim, Findings, Table, plainly, reaches, verdict_of
from tools.reproduce.trials import Trials, world_of
from tools.runner.epochs import EPOCH
from tools.runner.run import Log, emulate
from tools.scenarios.loading import load_scenario
from tools.scenarios.plan import World
from tools.scenarios.world import build_world
from ue_agent.happenings import Event, Happening
from ue_agent.radio import Row

# The paper's example. Its cell 1, the last known cell, is cell 0 here.
EXAMPLE = [0.25, 0.18, 0.16, 0.13, 0.12, 0.05, 0.05, 0.01, 0.01, *[0.005] * 6, *[0.01 / 85] * 85]
ANSWER = 0.9 * 0.95
SYMMETRIC = [0, 1, 2, *range(9, 15)]
_BY_DISTANCE = [*SYMMETRIC, *(cell for cell in range(100) if cell not in SYMMETRIC)]

_CYCLES = 20  # Calls to each UE, one in each epoch.


class Method(NamedTuple):
    """`p` holds the probabilities in paging order, and `paper` the saving that it prints."""

    name: str
    policy: str
    p: list[float]
    sizes: list[int]
    paper: float | str


def methods() -> list[Method]:
    p, nine = EXAMPLE, [EXAMPLE[cell] for cell in _BY_DISTANCE]
    return [
        Method("symmetric nine cells", "lam:algorithm=symmetric", nine, [9, 91], 48.24),
        Method(
            "Algorithm 1",
            "lam:algorithm=1:threshold=0.0025",
            p,
            _zones.by_threshold(p, 0.005),
            71.95,
        ),
        Method("Algorithm 2", "lam", p, _zones.two_step(p), 75.74),
        Method("Algorithm 3, 3 rounds", "lam:algorithm=3", p, _zones.multi_step(p, 3), "-"),
        Method("optimal, 3 rounds", "optimal", p, _zones.best_split(p, 3), "-"),
        Method("optimal, 5 rounds", "optimal", p, _zones.best_split(p, 5), "-"),
        Method("optimal, 100 rounds", "optimal", p, _zones.best_split(p, 100), 82.58),
    ]


def standard_error(method: Method, calls: int) -> float:
    """Of the mean of the cells paged in so many calls."""
    ends = zip(accumulate(method.sizes), method.sizes, strict=True)
    paged = [end for end, size in ends for _ in range(size)]
    square = sum(ANSWER * p * n * n for p, n in zip(method.p, paged, strict=True))
    square += (1 - ANSWER) * len(paged) ** 2
    return math.sqrt((square - _zones.expected_cells(method.p, method.sizes, ANSWER) ** 2) / calls)


def emulate_example(method: Method, ues: int, seed: int, log: Log | None = None) -> dict[str, Any]:
    """In each cycle a UE calls from cell 0, moves as the example says, and is called."""
    draw = random.Random(seed)
    recorded = []
    for _ in range(ues):
        events: list[Event] = []
        for cycle, cell in enumerate(draw.choices(range(100), EXAMPLE, k=_CYCLES)):
            at, heard = cycle * EPOCH, draw.random() < ANSWER
            events += [(at, Happening.MOVE, 0), (at + 10, Happening.CALL_OUT, 0)]
            events.append((at + 20, Happening.MOVE, cell))
            if not heard:
                events.append((at + 30, Happening.COVERAGE_LOST, 0))
            events.append((at + 40, Happening.CALL_IN, 0))
            if not heard:
                events.append((at + 600, Happening.COVERAGE_BACK, 0))
        recorded.append(events)
    topology = Topology([f"c{n}" for n in range(1, 101)], [1] * 100, _grid())
    world = world_of(topology, recorded, _CYCLES * EPOCH, seed)
    options = {"rounds": len(method.sizes), "sweep": False, "warmup": _CYCLES * EPOCH / 2}
    return _run(world, method.policy, seed, options, log)


def reproduce(quick: bool = False, seed: int = 1) -> Findings:
    example = Table(
        "The paper's example: cells paged for a call, of 100",
        ["method", "zones", "paper saves %", "formula saves %", "formula", "emulated", "s.e."],
        [],
    )
    ues = 8 if quick else 250
    answers: Counter[int] = Counter()
    paged = {}

    def note(rows: list[Row]) -> None:
        answers.update(row[4][0] for row in rows if row[3] == "PagingResponse")

    for method in methods():
        paging = emulate_example(method, ues, seed, None if answers else note)["paging"]
        mean = _zones.expected_cells(method.p, method.sizes, ANSWER)
        zones = "+".join(map(str, method.sizes)) if len(method.sizes) < 9 else "1 cell each"
        emulated = paged[method.name] = paging["cells_paged"] / paging["calls"]
        error = standard_error(method, paging["calls"])
        figures = [round(value, 2) for value in (100 - mean, mean, emulated, error)]
        example.rows.append([method.name, zones, method.paper, *figures])
    notes = [
        f"The example is emulated with real messages: {ues * _CYCLES // 2:,} calls teach the "
        "node, and as many are counted. s.e. is the standard error that their number allows; "
        "the methods share one draw, so they err together. 14.5% of calls find the UE out of "
        "coverage, for the paper's r = 0.9 and q = 0.95, and the final sweep is off.",
        "Algorithm 1 is emulated with a threshold of 0.0025: six cells lie exactly on the "
        "paper's 0.005, where sampling would decide.",
        "The paper's 75.74% is a slip for 74.74%. Its 82.58% leaves out the round that finds "
        "the UE.",
        "The paper's 80% comes from earlier work, with uniformly random movement and a cost of "
        "registration that it does not give. Ours is the built-in city on a square grid, with "
        "24 calls a day, so the saving is shown without and with updates at 10 cells each.",
    ]
    registration, claim = _registration(quick, seed)
    claims = [*_claims(paged), claim]
    charts = [_density(answers), _by_rounds(paged)]
    return Findings("Adaptive paging zones", [example, registration], notes, claims, charts)


def _claims(paged: dict[str, float]) -> list[Claim]:
    nine, first, second, *_, single = (100 - paged[method.name] for method in methods())
    return [
        Claim(
            "In the example, Algorithms 1 and 2 save 72% and 76% of the cells paged",
            plainly(reaches(first, 71.95) and reaches(second, 75.74)),
            f"They save {first:.1f}% and {second:.1f}%.",
        ),
        Claim(
            "Learned zones page fewer cells than a symmetric zone",
            plainly(min(first, second) > nine),
            f"The nine nearest cells save {nine:.1f}%.",
        ),
        Claim(
            "Paging one cell at a time raises the saving to 83%",
            plainly(single > second and reaches(single, 82.58)),
            f"It saves {single:.1f}%.",
        ),
    ]


def _density(answers: Counter[int]) -> Chart:
    cells = range(20)
    return Chart(
        "Where a UE last seen in cell 1 answers",
        "The paper's figure 3, for its first 20 cells.",
        ("cell", "share of page responses, %"),
        {
            "emulated": [(n + 1, round(100 * answers[n] / answers.total(), 2)) for n in cells],
            "the paper's example": [(n + 1, 100 * EXAMPLE[n]) for n in cells],
        },
    )


def _by_rounds(paged: dict[str, float]) -> Chart:
    best = [m for m in methods() if m.name == "Algorithm 2" or m.policy == "optimal"]
    formula = (_zones.expected_cells(m.p, m.sizes, ANSWER) for m in best)
    return Chart(
        "Cells paged with the best zones",
        "One round would page all 100.",
        ("paging rounds allowed", "cells paged for a call"),
        {
            "emulated": [(n, round(paged[m.name], 2)) for n, m in enumerate(best)],
            "formula": [(n, round(cells, 2)) for n, cells in enumerate(formula)],
        },
        tuple(str(len(m.sizes)) for m in best),
    )


def _registration(quick: bool, seed: int) -> tuple[Table, Claim]:
    ues, days = (5, 1) if quick else (60, 2)
    warmup = days * DAY / 2
    with TemporaryDirectory() as folder:
        cells = Path(folder, "cells.csv")
        rows = (f"c{n},{x},{y},1\n" for n, (x, y) in enumerate(_grid(), 1))
        cells.write_text("cell,x,y,ta\n" + "".join(rows))
        options = {"cells": cells, "ues": ues, "days": days, "calls_per_day": 24, "seed": seed}
        world = build_world(load_scenario(None, options, []))
    flood = _run(world, "blanket", seed, {"warmup": warmup})
    table = Table(
        "Registration every 30 minutes, against paging all 100 cells",
        ["paging", "paper saves %", "cells saved %", "cost saved %", "found in round 1 %"],
        [],
    )
    for policy in ("lam:algorithm=symmetric", "lam", "lam:repeat=true"):
        result = _run(world, policy, seed, {"warmup": warmup, "periodic": "30m"})
        shares = (
            1 - result["paging"]["cells_paged"] / flood["paging"]["cells_paged"],
            1 - result["cost"] / flood["cost"],
            result["round_shares"][0],
        )
        paper = 80 if "symmetric" in policy else "-"
        table.rows.append([policy, paper, *(round(100 * share, 1) for share in shares)])
    cells_saved, cost_saved = map(float, table.rows[0][2:4])
    cases = {
        "updates are not counted": reaches(cells_saved, 80),
        "updates are counted": reaches(cost_saved, 80),
    }
    return table, Claim(
        "Registration every 30 minutes with nine-cell zones saves about 80% of the work",
        verdict_of(cases),
        f"It saves {cells_saved:g}% of the cells paged, and {cost_saved:g}% of the cost.",
    )


def _grid() -> list[tuple[float, float]]:
    """Ten by ten cells, with the paper's symmetric zone around cell 0."""
    spots = [(500.0 * x, 500.0 * y) for x in range(-4, 6) for y in range(-4, 6)]
    spots.sort(key=lambda spot: math.hypot(*spot))
    return [spot for _, spot in sorted(zip(_BY_DISTANCE, spots, strict=True))]


def _run(
    world: World, policy: str, seed: int, options: dict[str, Any], log: Log | None = None
) -> dict[str, Any]:
    return emulate(Trials(world, core="2g", seed=seed, **options).plan(f"static+{policy}"), log)
