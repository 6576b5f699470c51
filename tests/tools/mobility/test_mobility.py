import math
from itertools import pairwise

import numpy as np
import pytest

from tools.mobility.calls import DAY, CallShape, PoissonCalls
from tools.mobility.city import TRANSITIONS, City, Commuters
from tools.mobility.layout import Coverage, hexagonal_layout, make_layout
from tools.mobility.model import HOUR, Mobility, Setting
from tools.mobility.nearest import NearestMast
from tools.mobility.people import person_types
from tools.mobility.wander import Walkers, Waypoints
from tools.scenarios.scenario import DEFAULT_PEOPLE

NAMES = [f"ue{n}" for n in range(300)]
HEXAGONS = hexagonal_layout()
MODELS = [City, Commuters, Waypoints, Walkers]


def paths_of(model, days, layout=HEXAGONS, names=NAMES, people=DEFAULT_PEOPLE, **setting):
    mobility = Mobility(model, Setting(Coverage(layout), 1, people, **setting))
    paths = [[] for _ in names]
    stream = mobility.moves(names, 0)
    for day in range(days):
        moves = stream.take((day + 1) * DAY)
        for ue, time, cell in zip(*(column.tolist() for column in moves), strict=True):
            assert day * DAY <= time <= (day + 1) * DAY
            paths[ue].append((time, cell))
    for path in paths:
        assert all(a[0] < b[0] and a[1] != b[1] for a, b in pairwise(path))
    return paths


def share_at_home(paths, time):
    return np.mean([max(row for row in path if row[0] <= time)[1] == path[0][1] for path in paths])


def test_people_walk_through_nearby_cells_and_sleep_at_home():
    paths = paths_of(City, 7)
    assert all(share_at_home(paths, day * DAY + 4 * HOUR) == 1 for day in range(7))
    steps = [step for path in paths for step in pairwise(path)]
    assert 20 <= len(steps) / len(NAMES) / 7 <= 30
    assert all(math.dist(HEXAGONS[a[1]], HEXAGONS[b[1]]) < 900 for a, b in steps)


def test_the_person_types_keep_different_hours():
    def at_home(kind, day, hour):
        paths = paths_of(City, day + 1, names=NAMES[:100], people={kind: 1})
        return share_at_home(paths, day * DAY + hour * HOUR)

    assert np.allclose(TRANSITIONS.sum(axis=-1), 1)
    assert max(at_home("full-time", 0, 12), at_home("student", 0, 12)) < 0.15
    assert at_home("not-employed", 0, 12) > 0.4
    assert at_home("part-time", 0, 7) > 0.95 > at_home("full-time", 0, 7)
    assert at_home("full-time", 5, 14) > 0.4


def test_types_follow_their_shares():
    counts = np.bincount(person_types(NAMES, {"part-time": 1, "student": 3}, 1), minlength=4)
    assert counts.tolist() == pytest.approx([0, 75, 225, 0], rel=0.2)


@pytest.mark.parametrize("jitter", [0, 300])
def test_commuters_repeat_their_day(jitter):
    for path in paths_of(Commuters, 8, names=NAMES[:50], jitter=jitter):
        days = np.array(path[1:]).reshape(8, -1, 2)
        assert (days[:, :, 1] == days[0, :, 1]).all()
        assert (np.ptp(days[:, :, 0] % DAY, axis=0) <= 2 * jitter + 0.01).all()


@pytest.mark.parametrize("layout", ["hexagonal", "grid"])
@pytest.mark.parametrize("model", [Waypoints, Walkers])
def test_wanderers_keep_the_pace_asked_for(model, layout):
    cells = make_layout(layout, 400, 200)
    paths = paths_of(model, 2, cells, NAMES[:60], cells_per_hour=4)
    assert np.mean([len(path) - 1 for path in paths]) / 48 == pytest.approx(4, rel=0.07)


def test_pauses_slow_the_waypoint_model():
    busy, idle = (paths_of(Waypoints, 1, names=NAMES[:20], speed=2, pause=p) for p in (0, 2 * HOUR))
    assert sum(map(len, idle)) < sum(map(len, busy)) / 2


def test_a_walk_on_a_grid_steps_evenly_to_four_neighbours():
    paths = paths_of(Walkers, 1, make_layout("grid", 400, None), cells_per_hour=1)
    steps = [b[1] - a[1] for path in paths for a, b in pairwise(path)]
    values, counts = np.unique(steps, return_counts=True)
    assert values.tolist() == [-20, -1, 1, 20]
    assert counts.max() < 1.15 * counts.min()


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("layout", [[(0, 0)], [(0, 0)] * 3, [(0, 0), (1e6, 0)]])
def test_every_model_fits_any_cells(model, layout):
    paths = paths_of(model, 1, layout, NAMES[:30], cells_per_hour=0.5)
    assert {cell for path in paths for _, cell in path} == set(range(len(layout)))


@pytest.mark.parametrize("model", MODELS)
def test_a_slow_trip_may_last_for_days(model):
    assert all(paths_of(model, 9, names=NAMES[:10], speed=0.01, jitter=3 * HOUR))


@pytest.mark.parametrize(("kind", "spacing"), [("hexagonal", 3**0.5), ("grid", 2**0.5)])
@pytest.mark.parametrize("count", [1, 2, 7, 50, 397])
def test_layouts_have_the_count_and_radius_asked_for(kind, spacing, count):
    cells = make_layout(kind, count, 100)
    assert len(set(cells)) == len(cells) == count
    if count > 1:
        assert Coverage(cells).pitch.min() >= 100 * spacing - 1e-6
        assert min(math.dist(cells[0], cell) for cell in cells[1:]) == pytest.approx(100 * spacing)


def test_cells_on_one_mast_are_sectors():
    around = np.array([(-1.0, -1.0), (1.0, 0.0), (-1.0, 1.0)])
    assert Coverage([(0, 0), (900, 0), (0, 0), (0, 0)]).cell_at(around).tolist() == [0, 2, 3]


@pytest.mark.parametrize("curve", [(), (1, 0, 3)])
def test_calls_are_poisson(curve):
    calls = PoissonCalls(NAMES, [DAY] * len(NAMES), 9, 1, CallShape(curve, duration=90))
    assert list(calls.take(DAY)) == []
    ues, _, durations = zip(*calls.take(11 * DAY), strict=True)
    counts = np.bincount(ues)
    assert counts.mean() == pytest.approx(90, rel=0.02)
    assert counts.var() == pytest.approx(90, rel=0.25)
    assert np.mean(durations) == pytest.approx(90, rel=0.03)


@pytest.mark.parametrize("layout", ["grid", "line", "clustered"])
def test_the_raster_finds_the_masts_of_the_tree(layout):
    rng = np.random.default_rng(1)
    masts = {
        "grid": np.array(make_layout("grid", 30, None)),
        "line": np.array([(500.0 * n, 0) for n in range(9)]),
        "clustered": rng.normal(size=(200, 2)) ** 3 * 500,
    }[layout]
    points = rng.normal(1000, 1500, (20_000, 2))
    points[:5000] = (points[:5000] / 250).round() * 250  # On borders.
    nearest = NearestMast(masts)
    assert (nearest.find(points) == nearest.tree.query(points)[1]).all()
