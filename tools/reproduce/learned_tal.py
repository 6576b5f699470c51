"""Moysen and García-Lozano's experiments: in the optimizer's cost model, and in the emulator."""

from dataclasses import dataclass, field
from statistics import fmean, median

import numpy as np
from msgspec.structs import replace

from optimizer.learned.classifier import FIXED, TYPES, classify, features
from optimizer.learned.cutting import plan_routes, route_load
from optimizer.learned.fronts import choose, pareto_front
from optimizer.learned.history import Assign, Load, Track, replay, total
from optimizer.learned.options import Deadline
from optimizer.learned.routes import find_routes
from optimizer.learned.training import flows_of, train
from optimizer.mmlp import cheapest, drawing
from protocol.messages import MAX_LIST
from protocol.tables.parameters import LearnedParameters, MmlpParameters, Solver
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
from tools.reproduce.rush_hour import AREAS, DAYS, SITES, RushHour

_UPDATE_COST = 10
_EMULATED = 0.2  # The share of UEs paged at which the emulator checks the model.
_BASELINES: tuple[Solver, ...] = ("one-list", "iota", "one-ta")
_PLAIN = ("one-list", "one-ta")
_SOLVERS: tuple[Solver, ...] = (*_BASELINES, "ga", "exact")
_TRAFFIC = ("traffic is low", "traffic is high")
_ROUTES = {0: "routes are straight", MAX_LIST: f"routes cross {MAX_LIST} TAs"}
# The paper's gains in per cent, by share of UEs paged, for low and high traffic.
_GA_GAIN = {0.05: (21.4, 27.6), 0.2: (67.2, 52.1), 0.4: (59.3, 36.4)}
_OVER_ONE_TA = {0.05: (68.95, 65.08), 0.2: (60.26, 51.99), 0.4: (66.9, 64.03)}
_OVER_MMLP = {0.05: (16.83, 52.42), 0.2: (2.72, 21.5), 0.4: (0.33, 20.77)}
_PAPER_RECALL = (98.5, 100.0, 92.3, 100.0)


@dataclass(frozen=True)
class Scale:
    ues: int  # Of each type. Fixed routes are planned UE by UE, and use `commuters`.
    commuters: int
    shares: tuple[float, ...]
    mixes: tuple[int | None, ...]  # The type that makes up 70%, or None for equal shares.
    folds: int
    options: LearnedParameters


FULL = Scale(
    100, 30, (0.05, 0.2, 0.4), (2, 3, 0, 1, None), 10, LearnedParameters(periods=1, generations=100)
)
QUICK = Scale(
    8, 2, (0.2,), (None,), 3, LearnedParameters(periods=1, population=12, generations=5, folds=20)
)


@dataclass
class Outcome:
    """Costs per UE and day, by method. Only some cases are emulated."""

    kind: int
    paged: float
    length: int = 0
    crossed: float = 0  # TAs entered on a mean route.
    modelled: dict[str, float] = field(default_factory=dict)
    emulated: dict[str, float] = field(default_factory=dict)
    loads: dict[str, list[Load]] = field(default_factory=dict)  # Per UE and day.

    @property
    def high(self) -> int:
        return self.kind % FIXED

    @property
    def label(self) -> str:
        route = f", {self.crossed:.0f} TAs" if self.crossed else ""
        return f"{TYPES[self.kind]} {self.paged:.0%}{route}"

    def gains(self, method: str, *baselines: str) -> list[float]:
        """Over the best of the baselines: in the model, then in the emulator if that ran."""
        return [
            saving(costs[method], min(costs[name] for name in baselines))
            for costs in (self.modelled, self.emulated)
            if costs
        ]


def reproduce(quick: bool = False, seed: int = 1) -> Findings:
    scale, city = QUICK if quick else FULL, RushHour(seed)
    cases = [(high, paged) for high in (0, 1) for paged in scale.shares]
    fixed = [fixed_routes(city, scale, *case, length) for length in _ROUTES for case in cases]
    wandering = [random_routes(city, scale, *case) for case in cases]
    (classes, class_claim), (whole, whole_claims) = _classes(city, scale), _whole(city, scale)
    options = scale.options
    return Findings(
        "Learning-based tracking area list management (Moysen and García-Lozano)",
        [_fixed(fixed), _random(wandering), _checked([*fixed, *wandering]), classes, whole],
        [
            f"The paper's traces of Vienna are not published. Ours is a made-up city of {SITES} "
            f"sites in {AREAS} k-means TAs, so compare gains, not costs. It has {scale.ues} UEs "
            f"of each type, or {scale.commuters} in the tests of fixed routes. Types have a fixed "
            "or random route (F, R) and low or high traffic (LT, HT). A UE gets alpha times 1 or "
            "50 calls in its daily hour of travel.",
            f"Lists are trained on {DAYS} days. The model costs a fixed route with the calls "
            "expected on it and an update at its start, as the paper does. It replays the others "
            f"on the next {DAYS} days. The emulator runs the same UEs with real messages, and "
            f"trains on what its node saw. NSGA-II has {options.population} individuals and "
            f"{options.generations} generations.",
            "The paper's IOTA is worse than one TA a list under high traffic. Ours, built from its "
            "description, is better, so the GA's gain is also given without it. The emulated "
            "solvers have own=false, which leaves out our additions.",
            "The paper gives MMLP no caps. Ours takes the goal and cap that were cheapest on the "
            "training days.",
            "The classifier's labels here are the generator's types. In the whole approach they "
            "are model-labelled, from each UE's observed regularity and call rate.",
        ],
        [*_ga_claims(fixed), *_front_claims(wandering), class_claim, *whole_claims],
        [*(_route_chart(fixed, high) for high in (0, 1)), *_front_charts(wandering)],
    )


def fixed_routes(city: RushHour, scale: Scale, high: int, paged: float, length: int) -> Outcome:
    sizes, options, ues = city.sizes.tolist(), scale.options, scale.commuters
    tracks = city.tracks([FIXED + high] * ues, paged, length=length)
    past, _ = city.halves(tracks)
    found = (find_routes(each, options.pause * 60, options.window * 60) for each in past)
    routes = [route for own, _ in found for route in own]
    outcome = Outcome(FIXED + high, paged, length, fmean(len(route.areas) for route in routes))
    for solver in _SOLVERS:
        plans = plan_routes(routes, sizes, _UPDATE_COST, solver, city.seed)
        loads = (route_load(*each, sizes) for each in zip(routes, plans, strict=True))
        outcome.modelled[solver] = total(loads).cost(_UPDATE_COST) / ues
    if paged == _EMULATED:
        # The shared lists serve only UEs that stray, so their search is kept short.
        short = "own=false,periods=1,generations=1"
        schemes = {str(s): f"learned:solver={s},{short}" for s in _SOLVERS}
        outcome.emulated = _emulated(city, tracks, schemes)
    return outcome


def random_routes(city: RushHour, scale: Scale, high: int, paged: float) -> Outcome:
    sizes, options, ue_days = city.sizes.tolist(), scale.options, scale.ues * DAYS
    tracks = city.tracks([high] * scale.ues, paged)
    past, future = city.halves(tracks)
    (flows,) = flows_of(past, city.sizes)
    front = pareto_front(flows, _UPDATE_COST, options.population, options.generations, city.seed)

    def load(assign: Assign) -> Load:
        updates, cells = total(replay(each, sizes, assign) for each in future)
        return Load(updates / ue_days, cells / ue_days)

    def of_lists(lists: list[tuple[int, ...]]) -> Load:
        return load(lambda _left, area, _clock: lists[area])

    outcome = Outcome(high, paged)
    outcome.loads = {
        "one-ta": [of_lists([(area,) for area in range(len(sizes))])],
        "MMLP": [load(drawing(cheapest(city.task, past, MmlpParameters()).draws, city.seed))],
        "NSGA-II": [of_lists(front[choose(front, _UPDATE_COST)].members())],
    }
    outcome.modelled = {name: one.cost(_UPDATE_COST) for name, (one,) in outcome.loads.items()}
    if paged == _EMULATED:
        outcome.loads["front"] = [of_lists(point.members()) for point in front[::2]]
        search = f"population={options.population},generations={options.generations}"
        shared = f"learned:predict=false,periods=1,{search}"
        schemes = {"one-ta": "static", "MMLP": "mmlp", "NSGA-II": shared}
        outcome.emulated = _emulated(city, tracks, schemes)
    return outcome


def _emulated(city: RushHour, tracks: list[Track], schemes: dict[str, str]) -> dict[str, float]:
    trials, ue_days = city.trials(tracks), len(tracks) * DAYS
    return {name: trials.run(f"{x}+blanket")["cost"] / ue_days for name, x in schemes.items()}


def _fixed(outcomes: list[Outcome]) -> Table:
    rows: list[Line] = [
        [
            each.label,
            *(round(cost, 1) for cost in each.modelled.values()),
            each.gains("ga", *_BASELINES)[0],
            each.gains("ga", *_PLAIN)[0],
            _GA_GAIN[each.paged][each.high],
            round(100 * (each.modelled["ga"] / each.modelled["exact"] - 1), 2),
        ]
        for each in outcomes
    ]
    columns = ["type, alpha, route", *_SOLVERS, "GA gain %", "without IOTA %", "paper %"]
    columns.append("GA above exact %")
    title = "Fixed routes: cost per UE and day, and the GA's gain over the best baseline"
    return Table(title, columns, rows)


def _random(outcomes: list[Outcome]) -> Table:
    rows: list[Line] = [
        [
            each.label,
            *(round(cost, 1) for cost in each.modelled.values()),
            *(each.gains("NSGA-II", "one-ta")[0], _OVER_ONE_TA[each.paged][each.high]),
            *(each.gains("NSGA-II", "MMLP")[0], _OVER_MMLP[each.paged][each.high]),
        ]
        for each in outcomes
    ]
    columns = ["type, alpha", "one-ta", "MMLP", "NSGA-II"]
    columns += ["over one-ta %", "paper %", "over MMLP %", "paper %"]
    title = "Random routes: cost per UE and day, and the gain of NSGA-II's cheapest point"
    return Table(title, columns, rows)


def _checked(outcomes: list[Outcome]) -> Table:
    rows: list[Line] = [
        [
            each.label,
            name,
            *(round(x, 1) for x in (each.modelled[name], cost)),
            0.0 - saving(cost, each.modelled[name]),
        ]
        for each in outcomes
        for name, cost in each.emulated.items()
    ]
    columns = ["case", "method", "model", "emulator", "difference %"]
    return Table("The model beside the emulator: cost per UE and day", columns, rows)


def _gains(outcomes: list[Outcome], method: str, *baselines: str) -> tuple[float, str]:
    """The model's median gain, or the emulator's if that is less. Also all gains in words."""
    found = [each.gains(method, *baselines) for each in outcomes]
    modelled = ", ".join(f"{gains[0]:.0f}%" for gains in found)
    emulated = ", ".join(f"{gains[1]:.0f}%" for gains in found if gains[1:])
    checked = (gains[1] for gains in found if gains[1:])
    return min(median(gains[0] for gains in found), *checked), f"{modelled} (emulated: {emulated})"


def _ga_claims(outcomes: list[Outcome]) -> list[Claim]:
    claims = []
    for high, traffic in enumerate(("low", "high")):
        paper = sorted(gains[high] for gains in _GA_GAIN.values())
        cases = {n: [x for x in outcomes if (x.high, x.length) == (high, n)] for n in _ROUTES}
        found = {name: _gains(cases[n], "ga", *_BASELINES) for n, name in _ROUTES.items()}
        found[f"{_ROUTES[MAX_LIST]} and IOTA is left out"] = _gains(cases[MAX_LIST], "ga", *_PLAIN)
        claim = f"On fixed routes with {traffic} traffic the GA gains {paper[0]:.0f}% to "
        claims.append(_judged(f"{claim}{paper[-1]:.0f}%", found, paper[0]))
    return claims


def _front_claims(outcomes: list[Outcome]) -> list[Claim]:
    return [
        _judged(
            f"On random routes NSGA-II gains {claim}",
            {
                name: _gains([x for x in outcomes if x.high == high], "NSGA-II", baseline)
                for high, name in enumerate(_TRAFFIC)
            },
            min(map(min, paper.values())),
        )
        for claim, baseline, paper in (
            ("52% to 69% over one TA a list", "one-ta", _OVER_ONE_TA),
            ("0.3% to 52% over MMLP", "MMLP", _OVER_MMLP),
        )
    ]


def _judged(claim: str, found: dict[str, tuple[float, str]], least: float) -> Claim:
    verdict = verdict_of({name: reaches(gain, least) for name, (gain, _) in found.items()})
    evidence = " ".join(f"When {name}: {words}." for name, (_, words) in found.items())
    return Claim(claim, verdict, evidence)


def _route_chart(outcomes: list[Outcome], high: int) -> Chart:
    shown = [each for each in outcomes if each.length and each.high == high]
    return Chart(
        f"Fixed routes of {MAX_LIST} TAs, when {_TRAFFIC[high]}",
        f"The paper's figure {6 + high}, in the cost model.",
        ("UEs paged, %", "cost per UE and day"),
        {
            solver: [(100 * each.paged, round(each.modelled[solver], 1)) for each in shown]
            for solver in ("ga", *_BASELINES)
        },
    )


def _front_charts(outcomes: list[Outcome]) -> list[Chart]:
    names = {"front": "NSGA-II's front", "NSGA-II": "its chosen point"}
    return [
        Chart(
            f"Random routes, when {_TRAFFIC[each.high]}",
            f"The paper's figure {9 + each.high}, with {each.paged:.0%} of UEs paged. Each table "
            "is replayed on later days.",
            ("updates per UE and day", "cells paged per UE and day"),
            {
                names.get(name, name): sorted((round(x, 2), round(y, 2)) for x, y in loads)
                for name, loads in reversed(each.loads.items())
            },
        )
        for each in outcomes
        if each.emulated
    ]


def _classes(city: RushHour, scale: Scale) -> tuple[Table, Claim]:
    labels = np.arange(len(TYPES)).repeat(scale.ues)
    past, _ = city.halves(city.tracks(labels.tolist(), 0.2))
    result = classify(np.array([features(each) for each in past]), labels, scale.folds, city.seed)
    assert result.confusion is not None and result.accuracy is not None
    rows: list[Line] = [
        [name, *counts, round(100 * counts[kind] / sum(counts), 1), _PAPER_RECALL[kind]]
        for kind, (name, counts) in enumerate(zip(TYPES, result.confusion.tolist(), strict=True))
    ]
    rows.append(["all", *[""] * len(TYPES), round(100 * result.accuracy, 1), 97.7])
    columns = ["type", *(f"as {name}" for name in TYPES), "right %", "paper %"]
    title = f"Classifier: test folds of a nested {scale.folds}-fold validation"
    return Table(title, columns, rows), Claim(
        "The classifier gets 97.7% of UEs' types right",
        plainly(reaches(100 * result.accuracy, 97.7)),
        f"It gets {result.accuracy:.1%}, of generated types that are cleanly apart.",
    )


def _whole(city: RushHour, scale: Scale) -> tuple[Table, list[Claim]]:
    paper: dict[int | None, str] = {3: "largest gain", 0: "smallest gain"}
    rows: list[Line] = []
    gains = {}
    for most in scale.mixes:
        shares = np.full(4, 0.25) if most is None else np.where(np.arange(4) == most, 0.7, 0.1)
        types = np.arange(4).repeat((4 * scale.ues * shares).round().astype(int))
        past, future = city.halves(city.tracks(types.tolist(), 0.2))
        costs = []
        for predict in (False, True):
            model = train(city.task, past, replace(scale.options, predict=predict), Deadline())
            costs.append(total(map(model.load, future)).cost(_UPDATE_COST))
        name = "equal shares" if most is None else f"70% {TYPES[most]}"
        gains[name] = saving(costs[1], costs[0])
        rows.append([name, *map(round, costs), gains[name], paper.get(most, "a gain")])
    columns = ["mix", "without prediction", "with prediction", "gain %", "paper"]
    evidence = f"It gains {', '.join(f'{gain:g}% with {mix}' for mix, gain in gains.items())}."
    verdict = verdict_of({mix: gain > 0 for mix, gain in gains.items()}, "the mix is")
    claims = [Claim("Predicting each UE's type lowers the cost", verdict, evidence)]
    if "70% FHT" in gains:
        best = max(gains, key=gains.__getitem__)
        claim = "Prediction gains most where most UEs have fixed routes and high traffic"
        claims.append(Claim(claim, plainly(best == "70% FHT"), f"It gains most with {best}."))
    return Table("The whole approach: cost at alpha 20%", columns, rows), claims
