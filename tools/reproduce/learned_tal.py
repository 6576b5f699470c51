"""Moysen and García-Lozano's experiments, on a made-up city of the same size as their Vienna."""

import random
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from optimizer.areas import plan_areas
from optimizer.learned.classifier import FIXED, TYPES, classify, features
from optimizer.learned.cutting import plan_routes, route_load
from optimizer.learned.fronts import choose, pareto_front
from optimizer.learned.history import (
    DAY,
    Assign,
    Floats,
    History,
    Ints,
    Track,
    area_sizes,
    histories_of,
    replay,
    total,
)
from optimizer.learned.options import Deadline
from optimizer.learned.routes import find_routes
from optimizer.learned.training import flows_of, train
from optimizer.mmlp import Draw, Programme
from optimizer.task import Task
from protocol.tables.parameters import LearnedParameters, Solver
from protocol.topology import Topology
from tools.reproduce.findings import Findings, Table

Row = list[str | int | float]

_EXTENT = np.array([25_000.0, 20_000.0])
_SITES, _AREAS, _UPDATE_COST = 207, 56, 10
_GRID = 100  # Metres between the points at which coverage is worked out.
_DEPARTURES = (8 * 3600, 17 * 3600)
_TRIP = 1800  # Two trips a day make the paper's hour of rush.
_TRIP_POINTS = 32
_RATES = (1, 50)
_DAYS = 4
_SOLVERS: tuple[Solver, ...] = ("one-list", "iota", "one-ta", "ga", "exact")
# The paper's gains in per cent, by share of UEs paged, for low and high traffic.
_GA_GAIN = {0.05: (21.4, 27.6), 0.2: (67.2, 52.1), 0.4: (59.3, 36.4)}
_OVER_ONE_TA = {0.05: (68.95, 65.08), 0.2: (60.26, 51.99), 0.4: (66.9, 64.03)}
_OVER_MMLP = {0.05: (16.83, 52.42), 0.2: (2.72, 21.5), 0.4: (0.33, 20.77)}
_PAPER_RECALL = (98.5, 100.0, 92.3, 100.0)


class RushHour:
    """207 sites on 25 by 20 km in 56 TAs. UEs make two straight trips a day, and get calls then."""

    def __init__(self, seed: int) -> None:
        from scipy.spatial import KDTree

        self.seed = seed
        self._random = np.random.default_rng(seed)
        sites = self._places(_SITES)
        positions = [(x, y) for x, y in sites.tolist()]
        names = [str(site) for site in range(_SITES)]
        self.topology = Topology(names, plan_areas(positions, _AREAS, seed), positions)
        self.sizes = area_sizes(Task(self.topology, (), 0, 0))
        grid = np.moveaxis(np.indices(tuple((_EXTENT // _GRID + 1).astype(int))), 0, -1) * _GRID
        self._cell_at: Ints = KDTree(sites).query(grid)[1]

    def tracks(self, types: Sequence[int], paged: float, days: int) -> list[Track]:
        """A fixed UE commutes between two places; a random one goes somewhere new each time."""
        draw, trips = self._random, days * len(_DEPARTURES)
        along = np.linspace(0, 1, _TRIP_POINTS)[:, None]
        departures = (DAY * np.arange(days)[:, None] + _DEPARTURES).ravel()
        tracks = []
        for imsi, kind in enumerate(types):
            stops = self._places(trips + 1)
            if kind >= FIXED:
                stops = stops[np.arange(trips + 1) % 2]
            points = stops[:-1, None] * (1 - along) + stops[1:, None] * along
            x, y = (points.reshape(-1, 2) // _GRID).astype(int).T
            cells = self._cell_at[x, y]
            leaves = departures + draw.uniform(-600, 600, trips)
            times = (leaves[:, None] + _TRIP * along.T).ravel()
            times[0] = 0
            count = draw.poisson(paged * _RATES[kind % FIXED] * days)
            calls = np.sort(draw.choice(leaves, count) + draw.uniform(0, _TRIP, count))
            moved = np.flatnonzero(np.diff(cells, prepend=-1))
            tracks.append(Track(imsi, times[moved], cells[moved], calls))
        return tracks

    def halves(self, types: Sequence[int], paged: float) -> tuple[list[History], list[History]]:
        """Days to train on, and as many later days to count."""
        split = _DAYS * DAY
        past, future = [], []
        for imsi, times, cells, calls in self.tracks(types, paged, 2 * _DAYS):
            cut = int(times.searchsorted(split))
            past.append(Track(imsi, times[:cut], cells[:cut], calls[calls < split]))
            later = np.maximum(times[cut - 1 :], split)
            future.append(Track(imsi, later, cells[cut - 1 :], calls[calls >= split]))
        return (
            histories_of(past, self.topology, 0, split),
            histories_of(future, self.topology, split, 2 * split),
        )

    def _places(self, count: int) -> Floats:
        """Denser toward the centre."""
        return np.asarray(self._random.beta(2, 2, (count, 2)) * _EXTENT, dtype=float)


@dataclass(frozen=True)
class _Scale:
    ues: int  # Of each type.
    shares: tuple[float, ...]
    mixes: tuple[int | None, ...]  # The type that makes up 70%, or None for equal shares.
    folds: int
    options: LearnedParameters


_FULL = _Scale(
    100, (0.05, 0.2, 0.4), (2, 3, 0, 1, None), 10, LearnedParameters(periods=1, generations=100)
)
_QUICK = _Scale(
    8, (0.2,), (None,), 3, LearnedParameters(periods=1, population=12, generations=5, folds=20)
)


def reproduce(quick: bool = False, seed: int = 1) -> Findings:
    scale, city = _QUICK if quick else _FULL, RushHour(seed)
    options = scale.options
    return Findings(
        "Learning-based tracking area list management (Moysen and García-Lozano)",
        [_fixed(city, scale), _random(city, scale), _classes(city, scale), _whole(city, scale)],
        [
            f"The paper's traces of Vienna are not published. Ours is a made-up city of {_SITES} "
            f"sites in {_AREAS} k-means TAs, with {scale.ues} UEs of each type, so compare gains, "
            "not costs. A UE gets alpha times 1 or 50 calls in its daily hour of travel.",
            f"Lists are trained on {_DAYS} days. Fixed routes are costed with the calls expected "
            f"on them; the other costs are replayed on the next {_DAYS} days. NSGA-II has "
            f"{options.population} individuals and {options.generations} generations.",
            "MMLP minimises the worst TA's updates for low traffic and its paging for high. The "
            "paper gives no caps; the other load is capped at that of NSGA-II's chosen point.",
            "The classifier's labels here are the generator's types. In the whole approach they "
            "are model-labelled, from each UE's observed regularity and call rate.",
        ],
    )


def _fixed(city: RushHour, scale: _Scale) -> Table:
    sizes, options = city.sizes.tolist(), scale.options
    rows: list[Row] = []
    for high in (0, 1):
        for paged in scale.shares:
            past, _ = city.halves([FIXED + high] * scale.ues, paged)
            found = (find_routes(each, options.pause * 60, options.window * 60) for each in past)
            routes = [route for own, _ in found for route in own]
            costs = []
            for solver in _SOLVERS:
                plans = plan_routes(routes, sizes, _UPDATE_COST, solver, city.seed)
                loads = (route_load(*each, sizes) for each in zip(routes, plans, strict=True))
                costs.append(total(loads).cost(_UPDATE_COST))
            *baselines, ga, exact = costs
            gains = [_gain(ga, min(baselines)), _GA_GAIN[paged][high]]
            gap = round(100 * (ga / exact - 1), 2)
            rows.append([f"{TYPES[FIXED + high]} {paged:.0%}", *map(round, costs), *gains, gap])
    columns = ["type, alpha", *_SOLVERS, "GA gain %", "paper %", "GA above exact %"]
    return Table("Fixed routes: cost, and the GA's gain over the best baseline", columns, rows)


def _random(city: RushHour, scale: _Scale) -> Table:
    sizes, options = city.sizes.tolist(), scale.options
    rows: list[Row] = []
    for high in (0, 1):
        for paged in scale.shares:
            past, future = city.halves([high] * scale.ues, paged)
            (flows,) = flows_of(past, city.sizes)
            front = pareto_front(
                flows, _UPDATE_COST, options.population, options.generations, city.seed
            )
            point = front[choose(front, _UPDATE_COST)]
            if high:
                overlapping = Programme(flows).solve("paging", point.load.updates)
            else:
                overlapping = Programme(flows).solve("updates", point.load.cells_paged)
            alone: list[Draw] = [([(area,)], [1.0]) for area in range(len(sizes))]
            grouped: list[Draw] = [([members], [1.0]) for members in point.members()]
            one_ta, lp, ours = (
                total(replay(each, sizes, assign) for each in future).cost(_UPDATE_COST)
                for assign in (
                    _drawing(draws, city.seed) for draws in (alone, overlapping, grouped)
                )
            )
            rows.append(
                [
                    f"{TYPES[high]} {paged:.0%}",
                    *map(round, (one_ta, lp, ours)),
                    *(_gain(ours, one_ta), _OVER_ONE_TA[paged][high]),
                    *(_gain(ours, lp), _OVER_MMLP[paged][high]),
                ]
            )
    columns = ["type, alpha", "one-ta", "MMLP", "NSGA-II"]
    columns += ["over one-ta %", "paper %", "over MMLP %", "paper %"]
    return Table("Random routes: cost, and the gain of NSGA-II's cheapest point", columns, rows)


def _classes(city: RushHour, scale: _Scale) -> Table:
    labels = np.arange(len(TYPES)).repeat(scale.ues)
    past, _ = city.halves(labels.tolist(), 0.2)
    result = classify(np.array([features(each) for each in past]), labels, scale.folds, city.seed)
    assert result.confusion is not None and result.accuracy is not None
    rows: list[Row] = [
        [name, *counts, round(100 * counts[kind] / sum(counts), 1), _PAPER_RECALL[kind]]
        for kind, (name, counts) in enumerate(zip(TYPES, result.confusion.tolist(), strict=True))
    ]
    rows.append(["all", *[""] * len(TYPES), round(100 * result.accuracy, 1), 97.7])
    columns = ["type", *(f"as {name}" for name in TYPES), "right %", "paper %"]
    return Table(f"Classifier: test folds of a nested {scale.folds}-fold validation", columns, rows)


def _whole(city: RushHour, scale: _Scale) -> Table:
    task = Task(city.topology, (), 0, _DAYS * DAY, city.seed, _UPDATE_COST)
    paper: dict[int | None, str] = {3: "largest gain", 0: "smallest gain"}
    rows: list[Row] = []
    for most in scale.mixes:
        shares = np.full(4, 0.25) if most is None else np.where(np.arange(4) == most, 0.7, 0.1)
        types = np.arange(4).repeat((4 * scale.ues * shares).round().astype(int))
        past, future = city.halves(types.tolist(), 0.2)
        costs = []
        for predict in (False, True):
            model = train(task, past, replace(scale.options, predict=predict), Deadline())
            costs.append(total(map(model.load, future)).cost(_UPDATE_COST))
        name = "equal shares" if most is None else f"70% {TYPES[most]}"
        said = paper.get(most, "a gain")
        rows.append([name, *map(round, costs), _gain(costs[1], costs[0]), said])
    columns = ["mix", "without prediction", "with prediction", "gain %", "paper"]
    return Table("The whole approach: cost at alpha 20%", columns, rows)


def _drawing(draws: Sequence[Draw], seed: int) -> Assign:
    stream = random.Random(seed)
    return lambda _left, area, _clock: stream.choices(*draws[area])[0]


def _gain(cost: float, baseline: float) -> float:
    return round(100 * (1 - cost / baseline), 1)
