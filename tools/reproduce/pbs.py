"""The experiment of the paper on the profile-based scheme, on the activity-based city."""

import re
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from tools.mobility.calls import DAY
from tools.mobility.people import PERSON_TYPES
from tools.mobility.streams import Floats
from tools.reproduce.findings import Chart, Claim, Findings, Line, Table, plainly, verdict_of
from tools.runner.planning import resolve
from tools.runner.run import emulate
from tools.scenarios.loading import load_scenario
from tools.scenarios.world import build_world
from ue_agent.radio import Row


class Design(NamedTuple):
    """`repetitions` are for each speed and person type. The last `settled` days are compared."""

    repetitions: int
    speeds: tuple[int, ...]
    days: int
    settled: int


class Scheme(NamedTuple):
    name: str
    periodic: int = 0  # Minutes.

    @property
    def label(self) -> str:
        return f"{self.name}, {self.periodic} min" if self.periodic else self.name


FULL = Design(repetitions=3, speeds=(1, 2, 3, 4, 5), days=15, settled=7)
QUICK = Design(repetitions=2, speeds=(3,), days=4, settled=2)
CALLS_PER_DAY = 9
UPDATE_COST = 10

KEPT, FORGOTTEN, STRICT = (Scheme(f"pbs:{x}") for x in ("keep=true", "keep=false", "strict=true"))
AREA = Scheme("pbs:area=true")
# The paper names these update and paging schemes, but not which went together. The pairs are ours.
PAPERS_RIVALS = (
    Scheme("static+blanket"),
    Scheme("static+selective"),
    Scheme("static+velocity"),
    Scheme("time+selective", 54),
    Scheme("time+selective", 180),
    Scheme("movement:moves=3+selective"),
    Scheme("movement:moves=3+velocity"),
    Scheme("movement:moves=6+selective"),
)
OTHER_RIVALS = (Scheme("distance+selective"),)
RIVALS = PAPERS_RIVALS + OTHER_RIVALS
SCHEMES = (KEPT, FORGOTTEN, STRICT, AREA, *RIVALS)
# The rivals with the fewest cells paged, the fewest updates and the lowest cost in the city.
COMMUTER_RIVALS = (Scheme("static+selective"), Scheme("movement:moves=6+selective"), *OTHER_RIVALS)

UPDATES, CELLS, ROUNDS, BYTES, UMB_BYTES, UMB_MESSAGES = range(6)
_UPDATING = {"static": "static", "time": "time-based", "movement": "movement-based"}
_CLAIMS = {UPDATES: "updates", CELLS: "cells paged"}


@dataclass
class Measurements:
    """For each scheme, counts by repetition, speed, person type, day and measure."""

    design: Design
    counts: dict[Scheme, Floats]
    calls: int = 0
    unanswered: int = 0

    def settled(self, scheme: Scheme, measure: int) -> Floats:
        """A day's mean over the last days, by repetition, speed and person type."""
        means: Floats = self.counts[scheme][..., -self.design.settled :, measure].mean(axis=-1)
        return means

    def cost(self, scheme: Scheme) -> Floats:
        return UPDATE_COST * self.settled(scheme, UPDATES) + self.settled(scheme, CELLS)


def reproduce(quick: bool = False, seed: int = 1) -> Findings:
    data = measure(QUICK if quick else FULL, seed)
    tables = [
        _overview(data, "Per UE and day"),
        *(_by_day(data, what) for what in _CLAIMS),
        _by_group(data),
        _registrations(data),
    ]
    notes = [_method(data), _variants(data)]
    routine = None
    if not quick:
        fastest = FULL._replace(speeds=FULL.speeds[-1:])
        routine = measure(fastest, seed, "commuter", (KEPT, AREA, *COMMUTER_RIVALS))
        tables.append(_overview(routine, f"Fixed commuter routes at {fastest.speeds[0]} cells/h"))
    title = "The profile-based scheme against static, time, movement and distance update"
    charts = [_chart(data, what) for what in _CLAIMS]
    return Findings(title, tables, notes, _claims(data, routine), charts)


def measure(
    design: Design, seed: int, mobility: str = "city", schemes: tuple[Scheme, ...] = SCHEMES
) -> Measurements:
    """One run for each scheme, speed and person type, whose UEs are the repetitions."""
    shape = (design.repetitions, len(design.speeds), len(PERSON_TYPES), design.days, 6)
    data = Measurements(design, {scheme: np.zeros(shape) for scheme in schemes})
    for (row, speed), (column, kind) in product(enumerate(design.speeds), enumerate(PERSON_TYPES)):
        options: dict[str, object] = {
            "ues": design.repetitions,
            "days": design.days,
            "mobility": mobility,
            "people": kind,
            "cells_per_hour": speed,
            "calls_per_day": CALLS_PER_DAY,
            "seed": (100 * seed + 10 * speed + column) % 2**63,
            "transport": "memory",
        }
        scenario = load_scenario(None, options, [])
        world = build_world(scenario)
        for scheme in schemes:
            chosen = replace(scenario, scheme=scheme.name, periodic=60.0 * scheme.periodic)
            result = emulate(
                resolve(chosen, world), partial(_count, data.counts[scheme][:, row, column])
            )
            data.calls += result["paging"]["calls"]
            data.unanswered += result["paging"]["calls"] - result["paging"]["answered"]
    return data


def _count(counts: Floats, rows: list[Row]) -> None:
    """Add logged messages to counts by UE, day and measure. No message is lost or sent twice."""
    last_day = counts.shape[1] - 1
    for time, ue, direction, name, cells, payloads in rows:
        today = counts[ue, min(int(time // DAY), last_day)]
        if direction == "page":
            today[CELLS] += len(cells)
            today[ROUNDS] += 1
            continue
        today[BYTES] += len(payloads[0])
        if name == "TrackingAreaUpdateRequest":
            today[UPDATES] += 1
        elif name == "UmbRegistration":
            today[UMB_BYTES] += len(payloads[0])
            today[UMB_MESSAGES] += 1


def interval(values: Floats) -> tuple[float, float]:
    """The mean, and half its 95% confidence interval. The first axis is the repetition.

    The other axes are strata of equal weight. The degrees of freedom are Satterthwaite's.
    """
    from scipy.special import stdtrit

    strata = values.reshape(len(values), -1)
    variances = strata.var(axis=0, ddof=1) / len(strata) / strata.shape[1] ** 2
    if not variances.any():
        return float(strata.mean()), 0.0
    freedom = (len(strata) - 1) * variances.sum() ** 2 / (variances**2).sum()
    return float(strata.mean()), float(stdtrit(freedom, 0.975) * np.sqrt(variances.sum()))


def verdict(ours: Floats, theirs: Floats) -> int:
    """-1 if ours is lower, 1 if higher, 0 if the paired interval includes no difference."""
    mean, half = interval(ours - theirs)
    return 0 if abs(mean) <= half else int(np.sign(mean))


def _figures(*series: Floats) -> Line:
    return [round(figure, 2) for values in series for figure in interval(values)]


def _last_days(design: Design) -> str:
    return f"days {design.days - design.settled + 1} to {design.days}"


def _overview(data: Measurements, title: str) -> Table:
    rows: list[Line] = [
        [
            scheme.label,
            *_figures(data.settled(scheme, UPDATES), data.settled(scheme, CELLS)),
            *_figures(data.cost(scheme)),
            round(float(data.settled(scheme, ROUNDS).mean()), 1),
            round(float(data.settled(scheme, BYTES).mean())),
        ]
        for scheme in data.counts
    ]
    columns = ["scheme", "updates", "±", "cells paged", "±", "cost", "±", "rounds", "bytes"]
    return Table(f"{title}, {_last_days(data.design)}", columns, rows)


def _by_day(data: Measurements, what: int) -> Table:
    days = sorted({1, 2, *range(3, data.design.days, 3), data.design.days})
    rows: list[Line] = [
        [scheme.label, *(round(float(counts[..., day - 1, what].mean()), 1) for day in days)]
        for scheme, counts in data.counts.items()
    ]
    title = f"{_CLAIMS[what].capitalize()} per UE, by day (day 1 is a Monday)"
    return Table(title, ["scheme", *map(str, days)], rows)


def _chart(data: Measurements, what: int) -> Chart:
    """For each of the paper's rival policies, the pair in which it does best."""
    half = 0 if what == UPDATES else 1
    best: dict[str, Scheme] = {}
    for scheme in sorted(PAPERS_RIVALS, key=lambda s: float(data.settled(s, what).mean())):
        best.setdefault(scheme.name.split("+")[half].partition(":")[0], scheme)
    days = range(data.design.days)
    return Chart(
        f"{_CLAIMS[what].capitalize()} by day",
        f"The paper's figure {half + 1}. Each rival is shown in its best pair. Day 1 is a Monday.",
        ("day", f"{_CLAIMS[what]} per UE"),
        {
            s.label: [(d + 1, round(float(data.counts[s][..., d, what].mean()), 2)) for d in days]
            for s in (KEPT, AREA, *best.values())
        },
    )


def _groups(data: Measurements, values: Floats) -> dict[str, Floats]:
    speeds = {f"{speed} cells/h": values[:, row] for row, speed in enumerate(data.design.speeds)}
    return speeds | {kind: values[:, :, column] for column, kind in enumerate(PERSON_TYPES)}


def _best_rival(data: Measurements, what: int) -> Scheme:
    return min(PAPERS_RIVALS, key=lambda scheme: float(data.settled(scheme, what).mean()))


def _by_group(data: Measurements) -> Table:
    columns, series = ["group"], []
    for what, name in _CLAIMS.items():
        columns += [f"pbs {name}", "±", "rival", "±"]
        series += [_groups(data, data.settled(s, what)) for s in (KEPT, _best_rival(data, what))]
    rows: list[Line] = [[group, *_figures(*(one[group] for one in series))] for group in series[0]]
    rivals = " and ".join(_best_rival(data, what).label for what in _CLAIMS)
    return Table(f"By speed and person type, against the lowest rivals: {rivals}", columns, rows)


def _registrations(data: Measurements) -> Table:
    rows: list[Line] = []
    for label, scheme in (("kept", KEPT), ("forgotten", FORGOTTEN)):
        whole, messages = (data.counts[scheme][..., what] for what in (UMB_BYTES, UMB_MESSAGES))
        each = round(float(whole.sum() / max(1, messages.sum())), 1)
        rows.append([label, *_figures(whole, data.settled(scheme, UMB_BYTES)), each])
    columns = ["old UMBs", "all days", "±", _last_days(data.design), "±", "per message"]
    return Table("Bytes of UMB registrations per UE and day", columns, rows)


def _method(data: Measurements) -> str:
    design = data.design
    return (
        f"{design.repetitions * len(design.speeds)} repetitions of {design.days} days for each of "
        "four person types, "
        f"at {', '.join(map(str, design.speeds))} cells an hour, with {CALLS_PER_DAY} calls a day. "
        "± is half a 95% confidence interval over repetitions, and verdicts use paired "
        f"differences. Cost is {UPDATE_COST} x updates + cells paged. Of {data.calls:,} calls in "
        f"all runs, {data.unanswered:,} went unanswered. The paper's text has no numbers to "
        "compare with and no mobility matrices, so only its ranking is tested, on our own city. "
        "It does not say which update scheme went with which paging scheme: the pairs are ours."
    )


def _compared(ours: Floats, theirs: dict[Scheme, Floats], words: tuple[str, str, str]) -> str:
    """Sort the rivals by whether ours is lower, level or higher."""
    parts = []
    for outcome, word in zip((-1, 0, 1), words, strict=True):
        named = [
            f"{scheme.label} ({values.mean():.1f})"
            for scheme, values in theirs.items()
            if verdict(ours, values) == outcome
        ]
        if named:
            parts.append(f"{word} {'; '.join(named)}.")
    return " ".join(parts)


def _fewest(data: Measurements, what: int, routine: Measurements | None) -> Claim:
    ours, name = data.settled(KEPT, what), _CLAIMS[what]
    theirs = {scheme: data.settled(scheme, what) for scheme in PAPERS_RIVALS}
    cases: dict[str, bool] = {}
    for scheme, values in theirs.items():
        rival = _UPDATING[re.split("[:+]", scheme.name)[0]] if what == UPDATES else scheme.label
        cases[rival] = cases.get(rival, True) and verdict(ours, values) < 0
    words = ("That is fewer than", "That is level with", "That is more than")
    said = verdict_of(cases, "the rival is")
    evidence = f"pbs has {ours.mean():.1f} a day. {_compared(ours, theirs, words)}"
    if routine:
        ours = routine.settled(KEPT, what)
        theirs = {scheme: routine.settled(scheme, what) for scheme in COMMUTER_RIVALS}
        evidence += f" On fixed routes it has {ours.mean():.1f}. {_compared(ours, theirs, words)}"
        if not all(cases.values()) and all(verdict(ours, x) < 0 for x in theirs.values()):
            fixed = "routes are fixed"
            said = f"{said}, or {fixed}" if any(cases.values()) else f"holds only when {fixed}"
    return Claim(f"PBS has the fewest {name}", said, evidence)


def _claims(data: Measurements, routine: Measurements | None) -> list[Claim]:
    cost = data.cost(KEPT)
    costs = {scheme: data.cost(scheme) for scheme in RIVALS}
    ratios = [float(values.mean() / cost.mean()) for values in costs.values()]
    kept, forgotten = (data.counts[scheme][..., UMB_BYTES] for scheme in (KEPT, FORGOTTEN))
    return [
        *(_fewest(data, what, routine) for what in _CLAIMS),
        Claim(
            "PBS cuts signalling by several orders of magnitude",
            plainly(min(ratios) >= 100),
            f"The rivals cost {min(ratios):.2f} to {max(ratios):.2f} times as much as pbs "
            f"({cost.mean():.1f}). "
            + _compared(
                cost, costs, ("It is cheaper than", "It is level with", "It is dearer than")
            )
            + " The paper does not test distance update.",
        ),
        Claim(
            "Forgetting old UMBs makes registrations larger",
            plainly(verdict(kept, forgotten) < 0),
            f"They take {forgotten.mean():.1f} bytes a day against {kept.mean():.1f}.",
        ),
    ]


def _variants(data: Measurements) -> str:
    return (
        "The paper can be read to ask for an update in a registered cell at an unexpected time "
        f"too. That is {STRICT.label}, which costs {data.cost(STRICT).mean():.1f} a day against "
        f"{data.cost(KEPT).mean():.1f}. {AREA.label} is ours: the tracking area stays valid "
        f"beside the UMB. It costs {data.cost(AREA).mean():.1f}."
    )
