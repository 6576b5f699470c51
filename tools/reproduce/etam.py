"""Bagaa, Taleb and Ksentini: Efficient Tracking Area Management Framework for 5G Networks."""

import dataclasses
from itertools import accumulate

from msgspec.structs import replace

from optimizer.etam import build, solve
from optimizer.etam.candidates import connected_sets
from optimizer.etam.markov import printed_chain
from optimizer.etam.programmes import Programmes
from optimizer.etam.traffic import DAY, Traffic
from protocol.tables.etam_draws import pick, poisson_value
from protocol.tables.parameters import EtamParameters
from protocol.topology import Topology
from tools.reproduce.findings import Findings, Table
from tools.runner.pilot import pilot_task
from tools.runner.planning import draft, resolve
from tools.runner.run import emulate
from tools.scenarios.loading import load_scenario
from tools.scenarios.plan import World
from tools.scenarios.scenario import Scenario
from tools.scenarios.timeline import Timeline
from tools.scenarios.world import build_world
from ue_agent.happenings import Event

_SOLVERS = {
    "F-TAU": EtamParameters("f-tau"),
    "FOTA": EtamParameters("fota"),
    "F-PAGING": EtamParameters("f-paging"),
}
_DRAWS = ("plain", "poisson", "rank")
_SIDE = 12  # Cells along an edge of the area. A TA has two by two.
# Speed in km/h, calls an hour, solver; the overhead without and with priority, and the gain in %.
_PAPER_GAINS = (
    (70, 50, "F-TAU", 13060, 12340, 5.51),
    (70, 50, "FOTA", 14460, 13321, 7.87),
    (50, 90, "FOTA", 18556, 16336, 11.96),
)

Case = tuple[int, int]


@dataclasses.dataclass
class _Outcome:
    """Costs are per UE and hour."""

    static: float
    costs: dict[tuple[str, str], float]  # By solver and draw.
    estimates: list[list[str | int | float]]


def reproduce(quick: bool = False, seed: int = 1) -> Findings:
    ues, hours = (6, 0.25) if quick else (20, 1.0)
    cases = [(70, 50), (50, 90)] if quick else [(30, 50), (50, 50), (70, 50), (50, 10), (50, 90)]
    outcomes = {case: _simulate(case, ues, hours, seed) for case in cases}
    speed, calls = shown = (70, 50)
    estimates = Table(
        f"Models beside the emulator at {speed} km/h and {calls} calls an hour, per UE and hour",
        ["solver", "source", "updates", "cells paged"],
        outcomes[shown].estimates,
    )
    return Findings(
        "ETAM: efficient tracking area management (Bagaa, Taleb and Ksentini, 2016)",
        [_worked_values(), _numerical(), _totals(outcomes), _gains(outcomes), estimates],
        [
            "The paper's text gives no area, TA size, population or caps, so only orderings and "
            f"gains compare. Ours: {ues} UEs on random waypoints without pauses, {_SIDE**2} cells "
            f"500 m apart in square TAs of 4, {hours:g} h to train once and {hours:g} h counted, "
            "blanket paging. UEs have one speed, and call rates spread evenly from 0 to twice the "
            "mean. The caps of F-TAU and F-PAGING are halfway between their extremes.",
            "The paper says that FOTA follows whichever of the other two is cheaper. Nash's "
            "solution does not change when a player's scale does, so scaling all call rates or all "
            "speeds leaves FOTA's table as it is, unless fixed caps move its threat point.",
            "The LP's updates are those of the worst pair of TAs. Its paging, and the printed "
            "chain's, leave out the UE's own TA and the added last TA.",
        ],
    )


def _worked_values() -> Table:
    sets = connected_sets([(1, 2), (1, 4), (2, 3), (2, 4), (2, 5), (3, 5), (4, 5)], 15)
    figure_4 = list(accumulate([0.2, 0.1, 0.15, 0.05, 0.12, 0.03, 0.06, 0.04, 0.04, 0.01, 0.2]))
    rows: list[list[str | int | float]] = [
        ["candidate lists of figure 3 (it omits BDE, ACDE, BCDE)", 23, len(sets)],
        ["of those, with A", 11, sum(1 in tas for tas in sets)],
        ["list of figure 4 drawn at V = 0.38", 3, pick(figure_4, 0.38) + 1],
    ]
    for mean in (1, 10):
        picks = [pick(figure_4, poisson_value(1 / mean, (k + 0.5) / 100)) for k in range(100)]
        rows.append(
            [f"% of priority draws for the smallest list, nu = {mean}", 20, picks.count(10)]
        )
    return Table("Worked values", ["", "paper", "ours"], rows)


def _numerical() -> Table:
    """The three TAs of figure 8, with four cells each, under the printed chain."""
    onward = {(1, 2): 0.1, (1, 3): 0.9, (2, 1): 0.5, (2, 3): 0.5, (3, 2): 1.0}
    present = {1: 10 / 49, 2: 20 / 49, 3: 19 / 49}  # The steady state of `onward`.
    rows: list[list[str | int | float]] = []
    for calls, moves in ((1, 5), (5, 5), (10, 5), (5, 1), (5, 10)):
        traffic = Traffic(
            dict.fromkeys(present, 4),
            {(i, j): present[i] * moves * share for (i, j), share in onward.items()},
            {tac: calls * share for tac, share in present.items()},
            present,
        )
        programmes, totals = Programmes(traffic, len(present)), {}
        for name, options in _SOLVERS.items():
            rates = printed_chain(traffic, programmes.lists(solve(programmes, options)[0]))
            totals[name] = (10 * rates.updates + rates.cells_paged) / (calls + moves)
        claim = _claim(moves - calls)
        rows.append([f"{calls}, {moves}", *totals.values(), claim, _cheapest(totals)])
    return Table(
        "Total overhead per step of the printed Markov chain (figures 11 and 12)",
        ["lambda, mu", *_SOLVERS, "cheapest: paper", "ours"],
        rows,
    )


def _simulate(case: Case, ues: int, hours: float, seed: int) -> _Outcome:
    scenario, world = _setting(case, ues, hours, seed)
    task = pilot_task(draft(scenario, world))
    ue_hours = ues * hours
    static = emulate(resolve(replace(scenario, scheme="static+blanket"), world))["cost"] / ue_hours
    outcome = _Outcome(static, {}, [])
    for name, options in _SOLVERS.items():
        section = build(task, {"solver": options.solver})
        plans = [draft(replace(scenario, scheme=f"etam:draw={d}+blanket"), world) for d in _DRAWS]
        results = {
            draw: emulate(dataclasses.replace(plan, tables={"etam": section}))
            for draw, plan in zip(_DRAWS, plans, strict=True)
        }
        outcome.costs |= {(name, draw): results[draw]["cost"] / ue_hours for draw in _DRAWS}
        lp, plain = section["lp"], results["plain"]
        daily = {"LP": (lp["worst_pair_updates_per_day"], lp["other_cells_paged_per_day"])}
        for source, rates in (
            ("printed chain", section["markov"]["printed"]),
            ("true chain", section["markov"]["true"]),
            ("predicted", section["predicted"]),
        ):
            daily[source] = rates["updates_per_day"], rates["cells_paged_per_day"]
        for source, values in daily.items():
            outcome.estimates.append([name, source, *(round(v / 24 / ues, 1) for v in values)])
        counts = plain["updates"]["mobility"], plain["paging"]["cells_paged"]
        outcome.estimates.append([name, "emulated", *(round(n / ue_hours, 1) for n in counts)])
    return outcome


def _setting(case: Case, ues: int, hours: float, seed: int) -> tuple[Scenario, World]:
    speed, calls = case
    keys: dict[str, object] = {
        "mobility": "waypoint",
        "layout": "grid",
        "layout_cells": _SIDE**2,
        "speed": speed / 3.6,
        "pause": 0,
        "ues": ues,
        "days": 2 * hours * 3600 / DAY,
        "warmup": hours * 3600,
        "tas": 1,
        "seed": seed,
        "transport": "memory",
    }
    scenario = load_scenario(None, keys, [])
    world = build_world(scenario)
    assert isinstance(world.workload, Timeline)
    rates = [24 * calls * (2 * ue + 1) / ues for ue in range(ues)]
    tacs = [1 + n // _SIDE // 2 * _SIDE + n % _SIDE // 2 for n in range(_SIDE**2)]
    topology = Topology(world.topology.names, tacs, world.topology.positions)
    # Generated once, since eleven runs share these moves and calls.
    generated = dataclasses.replace(world.workload, calls_per_day=rates)
    recorded: dict[int, list[Event]] = {}
    for _, batch in generated.batches(range(ues)):
        for ue, events in batch.items():
            recorded.setdefault(ue, []).extend(events)
    fixed = dataclasses.replace(generated, recorded=recorded, calls_per_day=[], mobility=None)
    return scenario, World(topology, fixed, [])


def _totals(outcomes: dict[Case, _Outcome]) -> Table:
    rows: list[list[str | int | float]] = []
    for (speed, calls), outcome in outcomes.items():
        totals = {name: outcome.costs[name, "plain"] for name in _SOLVERS}
        costs = map(round, (outcome.static, *totals.values()))
        rows.append([f"{speed}, {calls}", *costs, _claim(speed - calls), _cheapest(totals)])
    return Table(
        "Emulated cost per UE and hour, without priority (figures 13 and 14)",
        ["km/h, calls/h", "one TA", *_SOLVERS, "cheapest: paper", "ours"],
        rows,
    )


def _gains(outcomes: dict[Case, _Outcome]) -> Table:
    rows: list[list[str | int | float]] = []
    for speed, calls, name, before, after, gain in _PAPER_GAINS:
        costs = outcomes[speed, calls].costs
        ours = (round(100 - 100 * costs[name, d] / costs[name, "plain"], 1) for d in _DRAWS[1:])
        rows.append([f"{name}, {speed} km/h, {calls} calls/h", f"{before} to {after}", gain, *ours])
    return Table(
        "Gain from priority, in % of the total overhead",
        ["", "paper's overhead", "paper", "ours, as written", "ours, by rank"],
        rows,
    )


def _claim(mobility_over_calls: int) -> str:
    if not mobility_over_calls:
        return "even"
    return "F-TAU" if mobility_over_calls > 0 else "F-PAGING"


def _cheapest(totals: dict[str, float]) -> str:
    return min(totals, key=totals.__getitem__)
