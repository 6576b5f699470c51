import math
from itertools import islice, pairwise

import numpy as np
import pytest

from tools.mobility.calls import DAY, PoissonCalls
from tools.mobility.city import City
from tools.mobility.layout import Coverage, hexagonal_layout

NAMES = [f"ue{n}" for n in range(300)]


def test_people_walk_through_nearby_cells_and_sleep_at_home():
    layout = hexagonal_layout()
    paths = [[] for _ in NAMES]
    for day, moves in enumerate(islice(City(layout, 1).days(NAMES), 7)):
        for ue, time, cell in zip(*moves, strict=True):
            assert day * DAY <= time < (day + 1) * DAY
            paths[ue].append((time, cell))
        assert all(path[0][1] == path[-1][1] for path in paths)

    steps = [step for path in paths for step in pairwise(path)]
    assert 20 <= len(steps) / len(NAMES) / 7 <= 30
    assert all(before[0] < after[0] and before[1] != after[1] for before, after in steps)
    assert all(math.dist(layout[before[1]], layout[after[1]]) < 900 for before, after in steps)


@pytest.mark.parametrize("layout", [[(0, 0)], [(0, 0)] * 3, [(0, 0), (1e6, 0)]])
def test_the_city_fits_any_cells(layout):
    assert set(next(City(layout, 1).days(NAMES)).cells) == set(range(len(layout)))


def test_cells_on_one_mast_are_sectors():
    around = np.array([(-1.0, -1.0), (1.0, 0.0), (-1.0, 1.0)])
    assert Coverage([(0, 0), (900, 0), (0, 0), (0, 0)]).cell_at(around).tolist() == [0, 2, 3]


def test_calls_are_poisson():
    calls = PoissonCalls(NAMES, [DAY] * len(NAMES), 9, 1)
    assert list(calls.take(DAY)) == []
    counts = np.bincount([ue for ue, _ in calls.take(11 * DAY)])
    assert counts.mean() == pytest.approx(90, rel=0.02)
    assert counts.var() == pytest.approx(90, rel=0.25)
