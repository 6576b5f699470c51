"""Bagaa, Taleb and Ksentini: Efficient Tracking Area Management Framework for 5G Networks."""

import dataclasses
import math
from collections import Counter
from itertools import accumulate
from statistics import median
from typing import Any, NamedTuple

from optimizer.etam import solve
from optimizer.etam.candidates import connected_sets
from optimizer.etam.markov import printed_chain
from optimizer.etam.programmes import Programmes
from optimizer.etam.traffic import DAY, Traffic
from protocol.tables.etam_draws import pick, poisson_value
from protocol.tables.parameters import EtamParameters
from tools.reproduce.findings import (
    Chart,
    Claim,
    Findings,
    Line,
    Table,
    plainly,
    reaches,
    saving,
    verdict_of,
)
from tools.reproduce.trials import Trials, world_of
from tools.runner.epochs import EPOCH
from tools.runner.run import emulate
from tools.scenarios.loading import load_scenario
from tools.scenarios.timeline import Timeline
from tools.scenarios.world import build_world
from ue_agent.happenings import Event
from ue_agent.radio import Row

_SOLVERS = {
    "F-TAU": EtamParameters("f-tau"),
    "FOTA": EtamParameters("fota"),
    "F-PAGING": EtamParameters("f-paging"),
}
_ONE_TA, _TOTAL = "one TA", "total"
_SCHEMES = {
    **{name: f"etam:solver={options.solver}" for name, options in _SOLVERS.items()},
    _TOTAL: "etam:solver=total",
    _ONE_TA: "static",
}
_DRAWS = ("poisson", "rank")
_SIDE = 12  # Cells along an edge of the area. A TA has two by two.
_NEAR, _FAR = 250, 500  # Metres between masts.
_MIDDLE = 50  # The speed and call rate at which the paper's cheapest solver changes.
_TURNS = 10  # Of the loop, as in the paper.


class Case(NamedTuple):
    speed: int  # km/h
    calls: int  # An hour, for the mean UE.
    spacing: int = _NEAR


# The overhead without and with priority, and the gain in per cent.
_PAPER_GAINS = (
    (Case(70, 50), "F-TAU", 13060, 12340, 5.51),
    (Case(70, 50), "FOTA", 14460, 13321, 7.87),
    (Case(50, 90), "FOTA", 18556, 16336, 11.96),
)


class Experiment:
    """UEs on random waypoints. They train for `hours`, and as many are counted."""

    def __init__(self, case: Case, ues: int, hours: float, seed: int) -> None:
        self._ue_hours, self.ues = ues * hours, ues
        keys: dict[str, object] = {
            "mobility": "waypoint",
            "layout": "grid",
            "layout_cells": _SIDE**2,
            "cell_radius": case.spacing / math.sqrt(2),
            "speed": case.speed / 3.6,
            "pause": 0,
            "ues": ues,
            "days": 2 * hours * 3600 / DAY,
            "tas": 1,
            "seed": seed,
        }
        world = build_world(load_scenario(None, keys, []))
        assert isinstance(world.workload, Timeline)
        rates = [24 * case.calls * (2 * ue + 1) / ues for ue in range(ues)]
        # Generated once, since many runs share these moves and calls.
        events: list[list[Event]] = [[] for _ in rates]
        for _, batch in dataclasses.replace(world.workload, calls_per_day=rates).batches(
            range(ues)
        ):
            for ue, own in batch.items():
                events[ue].extend(own)
        tacs = [1 + n // _SIDE // 2 * _SIDE + n % _SIDE // 2 for n in range(_SIDE**2)]
        world = world_of(world.topology.regrouped(tacs), events, 2 * hours * 3600, seed)
        self.trials = Trials(world, warmup=hours * 3600, seed=seed)
        self._loads: dict[str, tuple[float, float]] = {}

    def load(self, update: str) -> tuple[float, float]:
        """Updates and cells paged, per UE and hour."""
        if update not in self._loads:
            result = self.trials.run(f"{update}+blanket")
            updates, cells = result["updates"]["mobility"], result["paging"]["cells_paged"]
            self._loads[update] = updates / self._ue_hours, cells / self._ue_hours
        return self._loads[update]

    def cost(self, name: str, draw: str = "") -> float:
        updates, cells = self.load(_SCHEMES[name] + (f",draw={draw}" if draw else ""))
        return 10 * updates + cells

    def cheapest(self) -> str:
        return min(_SOLVERS, key=self.cost)


Experiments = dict[Case, Experiment]


def reproduce(quick: bool = False, seed: int = 1) -> Findings:
    ues, hours = (6, 0.25) if quick else (20, 1.0)
    cases = [Case(70, 50), Case(50, 90)]
    if not quick:
        ends = [(30, 50), (70, 50), (50, 10), (50, 90)]
        cases = [Case(*end) for end in (ends[0], (50, 50), *ends[1:])]
        cases += [Case(*end, _FAR) for end in ends]
    runs = {case: Experiment(case, ues, hours, seed) for case in cases}
    numerical, chain_claim = _numerical()
    gains, gain_claim = _gains(runs)
    turns, loop_claim = loop(ues // 2, 2 if quick else _TURNS, seed)
    return Findings(
        "ETAM: efficient tracking area management (Bagaa, Taleb and Ksentini, 2016)",
        [_worked_values(), numerical, _totals(runs), gains, _estimates(runs[Case(70, 50)])],
        [
            "The paper's text gives no area, TA size, population or caps, so only orderings and "
            f"gains compare. Ours: {ues} UEs on random waypoints without pauses, {_SIDE**2} cells "
            f"in square TAs of 4, {hours:g} h to train once and {hours:g} h counted, blanket "
            f"paging. Masts are {_NEAR} m apart unless a row says otherwise. UEs have one speed, "
            "and call rates spread evenly from 0 to twice the mean. The caps of F-TAU and "
            "F-PAGING are halfway between their extremes. The solver total is ours.",
            "The paper defines mu as the rate of leaving a TA, and says that F-TAU is cheapest "
            "for mu below 5. That is true of the stay 1/mu, which its figure 12 is said to plot. "
            "The table gives both readings.",
            "Nash's solution does not change when a player's scale does, so scaling all call "
            "rates or all speeds leaves FOTA's table as it is, unless fixed caps move its threat "
            "point.",
            "The LP's updates are those of the worst pair of TAs. Its paging, and the printed "
            "chain's, leave out the UE's own TA and the added last TA.",
        ],
        [*orderings(runs), chain_claim, gain_claim, loop_claim],
        [*_sweeps(runs), turns],
    )


def _worked_values() -> Table:
    sets = connected_sets([(1, 2), (1, 4), (2, 3), (2, 4), (2, 5), (3, 5), (4, 5)], 15)
    figure_4 = list(accumulate([0.2, 0.1, 0.15, 0.05, 0.12, 0.03, 0.06, 0.04, 0.04, 0.01, 0.2]))
    rows: list[Line] = [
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


def _numerical() -> tuple[Table, Claim]:
    """The three TAs of figure 8, with four cells each, under the printed chain."""
    onward = {(1, 2): 0.1, (1, 3): 0.9, (2, 1): 0.5, (2, 3): 0.5, (3, 2): 1.0}
    present = {1: 10 / 49, 2: 20 / 49, 3: 19 / 49}  # The steady state of `onward`.
    rows: list[Line] = []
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
        printed = _claim(10 - calls - moves)
        rows.append([f"{calls}, {moves}", *totals.values(), printed, _claim(moves - calls)])
        rows[-1].append(min(totals, key=totals.__getitem__))
    table = Table(
        "Total overhead per step of the printed Markov chain (figures 11 and 12)",
        ["lambda, mu", *_SOLVERS, "cheapest: as printed", "with 1/mu for mu", "ours"],
        rows,
    )
    readings = {
        name: all(row[column] in ("even", row[-1]) for row in rows)
        for name, column in (("mu is read as printed", -3), ("mu is read as 1/mu", -2))
    }
    return table, Claim(
        "In the Markov chain F-TAU is cheapest for lambda or mu below 5, and F-PAGING above",
        verdict_of(readings),
        f"Cheapest at (lambda, mu): {', '.join(f'{row[-1]} at ({row[0]})' for row in rows)}.",
    )


def _totals(runs: Experiments) -> Table:
    rows: list[Line] = [
        [
            ", ".join(map(str, case)),
            *(round(run.cost(name)) for name in _SCHEMES),
            _claim(case.speed - case.calls),
            run.cheapest(),
        ]
        for case, run in runs.items()
    ]
    return Table(
        "Emulated cost per UE and hour, without priority, and the cheapest of the paper's solvers",
        ["km/h, calls/h, m apart", *_SCHEMES, "paper", "ours"],
        rows,
    )


def orderings(runs: Experiments) -> list[Claim]:
    named = {case: run for case, run in runs.items() if case.speed != case.calls}
    right = Counter(
        c.spacing for c, r in named.items() if r.cheapest() == _claim(c.speed - c.calls)
    )
    tried = Counter(case.spacing for case in named)
    specialists = between = follows = 0
    for run in runs.values():
        tau, fota, paging = (run.load(_SCHEMES[name]) for name in _SOLVERS)
        specialists += tau[0] < fota[0] < paging[0] and tau[1] > fota[1] > paging[1]
    for run in named.values():
        least, most = sorted(map(run.cost, ("F-TAU", "F-PAGING")))
        between += run.cost("FOTA") < most
        follows += run.cost("FOTA") < least + (most - least) / 3
    return [
        Claim(
            "F-TAU has the fewest updates, F-PAGING the least paging, and FOTA lies between",
            plainly(specialists == len(runs)),
            f"So it is in {specialists} of {len(runs)} cases.",
        ),
        Claim(
            "F-TAU is cheapest for fast or seldom called UEs, and F-PAGING for the others",
            verdict_of({f"masts are {m} m apart": right[m] == tried[m] for m in tried}),
            " ".join(f"At {m} m, {right[m]} of {tried[m]} orderings appear." for m in tried),
        ),
        Claim(
            "FOTA stays close to the cheaper of the other two",
            plainly(follows == len(named)),
            f"Of {len(named)} cases, it is below the dearer in {between}, and in the lowest third "
            f"between the two in {follows}.",
        ),
    ]


def _sweeps(runs: Experiments) -> list[Chart]:
    near = {case: run for case, run in sorted(runs.items()) if case.spacing == _NEAR}
    by_speed = {case.speed: run for case, run in near.items() if case.calls == _MIDDLE}
    by_calls = {case.calls: run for case, run in near.items() if case.speed == _MIDDLE}
    return [
        Chart(
            f"Total overhead by {what}",
            f"The paper's figure {figure}(c), at {_MIDDLE} {other}. We add total and one TA.",
            (unit, "cost per UE and hour"),
            {
                name: [(at, round(run.cost(name))) for at, run in enumerate(sweep.values())]
                for name in _SCHEMES
            },
            tuple(map(str, sweep)),
        )
        for what, unit, other, figure, sweep in (
            ("speed", "km/h", "calls an hour", 13, by_speed),
            ("call rate", "calls an hour", "km/h", 14, by_calls),
        )
    ]


def _gains(runs: Experiments) -> tuple[Table, Claim]:
    rows: list[Line] = []
    ours: dict[str, list[float]] = {draw: [] for draw in _DRAWS}
    for case, name, before, after, gain in _PAPER_GAINS:
        for draw in _DRAWS:
            ours[draw].append(saving(runs[case].cost(name, draw), runs[case].cost(name)))
        label = f"{name}, {case.speed} km/h, {case.calls} calls/h"
        rows.append([label, f"{before} to {after}", gain, *(each[-1] for each in ours.values())])
    table = Table(
        "Gain from priority, in % of the total overhead",
        ["", "paper's overhead", "paper", "ours, as written", "ours, by rank"],
        rows,
    )
    ways = zip(("the draw is as written", "UEs are ranked"), ours.values(), strict=True)
    written, ranked = (", ".join(f"{gain:g}%" for gain in each) for each in ours.values())
    return table, Claim(
        "Drawing with priority lowers the overhead by 5.5% to 12%",
        verdict_of({way: reaches(median(gains), 5.51) for way, gains in ways}),
        f"In the paper's three cases it gains {written} as written, and {ranked} by rank.",
    )


def loop(ues: int, turns: int, seed: int) -> tuple[Chart, Claim]:
    """The cost of each period, when the lists are made again after every one."""
    series, gains = {}, {}
    for calls in (10, 90):
        trials = Experiment(Case(_MIDDLE, calls), ues, turns * EPOCH / 7200, seed).trials
        period = f"period={EPOCH / 3600}"
        for name, start in (("FOTA", "etam:max_tas=1"), (_TOTAL, "static")):
            unchanged = _by_period(trials, start, turns)
            costs = _by_period(trials, f"{_SCHEMES[name]},{period}", turns)
            shares = (
                round(100 * cost / base, 1) for cost, base in zip(costs, unchanged, strict=True)
            )
            series[f"{name}, {calls} calls an hour"] = list(enumerate(shares, 1))
            gains[name, calls] = saving(sum(costs[turns // 2 :]), sum(unchanged[turns // 2 :]))
    chart = Chart(
        "The loop, from one TA a list",
        f"{ues} UEs at {_MIDDLE} km/h. Each table is made from the period before. FOTA's start "
        "adds the TA just left to each list, and that of total does not.",
        (f"period of {EPOCH / 60:g} minutes", "cost, % of that with the first table"),
        {name: [(float(x), y) for x, y in points] for name, points in series.items()},
    )
    return chart, Claim(
        "The loop improves on its start, one TA a list",
        verdict_of(
            {"calls are rare": gains["FOTA", 10] > 0, "calls are frequent": gains["FOTA", 90] > 0}
        ),
        "In the later half of the periods, at 10 and 90 calls an hour, FOTA saves "
        f"{gains['FOTA', 10]:g}% and {gains['FOTA', 90]:g}%. Our total saves "
        f"{gains[_TOTAL, 10]:g}% and {gains[_TOTAL, 90]:g}%.",
    )


def _by_period(trials: Trials, update: str, turns: int) -> list[float]:
    costs = [0.0] * turns

    def count(rows: list[Row]) -> None:
        for time, _, direction, name, cells, _ in rows:
            spent = (
                len(cells) if direction == "page" else 10 * (name == "TrackingAreaUpdateRequest")
            )
            costs[min(int(time // EPOCH), turns - 1)] += spent

    emulate(trials.plan(f"{update}+blanket"), count)
    return costs


def _estimates(run: Experiment) -> Table:
    rows: list[Line] = []
    for name in _SOLVERS:
        section: dict[str, Any] = run.trials.plan(f"{_SCHEMES[name]}+blanket").tables["etam"]
        lp = section["lp"]
        daily = {"LP": (lp["worst_pair_updates_per_day"], lp["other_cells_paged_per_day"])}
        for source, rates in (
            ("printed chain", section["markov"]["printed"]),
            ("true chain", section["markov"]["true"]),
            ("replayed", section["predicted"]),
        ):
            daily[source] = rates["updates_per_day"], rates["cells_paged_per_day"]
        for source, values in daily.items():
            rows.append([name, source, *(round(value / 24 / run.ues, 1) for value in values)])
        rows.append([name, "emulated", *(round(value, 1) for value in run.load(_SCHEMES[name]))])
    return Table(
        "Models beside the emulator at 70 km/h and 50 calls an hour, per UE and hour",
        ["solver", "source", "updates", "cells paged"],
        rows,
    )


def _claim(for_f_tau: int) -> str:
    if not for_f_tau:
        return "even"
    return "F-TAU" if for_f_tau > 0 else "F-PAGING"
