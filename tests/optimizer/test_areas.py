from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from optimizer.areas import plan_areas
from optimizer.small_areas import plan_small_areas
from optimizer.task import Task
from protocol.adjacency import neighbours_of_areas
from protocol.errors import InputError
from protocol.observations import Observation
from protocol.topology import Topology
from tools.mobility.layout import hexagonal_layout

# A coarse grid, so that duplicate, collinear and cocircular points are common.
layouts = st.lists(st.tuples(st.integers(0, 4), st.integers(0, 4)), min_size=1, max_size=20)


@settings(deadline=None)
@given(layouts, st.data())
def test_planning_makes_exactly_the_areas_asked_for(positions, data):
    count = data.draw(st.integers(1, len(positions)))
    assert set(plan_areas(positions, count, 1)) == set(range(1, count + 1))


def test_planned_areas_are_even_and_repeatable():
    tacs = plan_areas(hexagonal_layout(), 25, 1)
    assert tacs == plan_areas(hexagonal_layout(), 25, 1)
    assert all(6 <= size <= 30 for size in Counter(tacs).values())


@pytest.mark.parametrize(("positions", "complaint"), [(None, "lon,lat"), ([(0, 0)], "from 1 cell")])
def test_impossible_plans_are_refused(positions, complaint):
    with pytest.raises(InputError, match=complaint):
        plan_areas(positions, 2, 1)


@settings(deadline=None)
@given(layouts)
def test_adjacency_is_mutual_and_connected(positions):
    adjacent = neighbours_of_areas(positions, range(len(positions)))
    assert all(
        tac != other and tac in adjacent[other] for tac in adjacent for other in adjacent[tac]
    )
    reached = {0}
    for _ in positions:
        reached |= {other for tac in reached for other in adjacent[tac]}
    assert reached == set(adjacent)


def test_areas_on_a_line_touch_their_neighbours_nearest_first():
    adjacent = neighbours_of_areas([(0, 0), (5, 5), (6, 6), (9, 9)], [1, 2, 3, 4])
    assert adjacent == {1: (2,), 2: (3, 1), 3: (2, 4), 4: (3,)}


def test_grids_have_no_diagonals():
    square = [(x, y) for x in range(3) for y in range(3)]
    assert neighbours_of_areas(square, range(9))[4] == (1, 3, 5, 7)
    hexagons = neighbours_of_areas(hexagonal_layout(2), range(19))
    assert Counter(map(len, hexagons.values())) == {6: 7, 4: 6, 3: 6}


def task_on(positions, cells=()):
    topology = Topology(list(map(str, range(len(positions)))), [1] * len(positions), positions)
    seen = [Observation(1, time, "visit", cell) for time, cell in enumerate(cells)]
    return Task(topology, seen, 0, len(seen))


@settings(deadline=None)
@given(layouts, st.data())
def test_merging_makes_exactly_the_areas_asked_for(positions, data):
    count = data.draw(st.integers(1, len(positions)))
    assert set(plan_small_areas(task_on(positions), count)) == set(range(1, count + 1))


@pytest.mark.parametrize("pair", [(2, 3), (3, 4)])
def test_cells_that_a_ue_flips_between_share_an_area(pair):
    tacs = plan_small_areas(task_on([(500 * n, 0) for n in range(8)], pair * 20), 7)
    assert tacs[pair[0]] == tacs[pair[1]]
