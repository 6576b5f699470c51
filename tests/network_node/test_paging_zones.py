"""The zone algorithms against the paper's worked values and against brute force."""

from itertools import product

import pytest
from hypothesis import given
from hypothesis import strategies as st

from network_node.paging import _zones
from network_node.paging.markov import select
from tools.reproduce.lam import ANSWER, EXAMPLE, methods


@pytest.mark.parametrize(
    ("found", "sizes", "mean"),
    [
        (_zones.by_threshold(EXAMPLE, 0.005), [15, 85], 28.052),
        (_zones.two_step(EXAMPLE), [7, 93], 25.256),
        (_zones.best_split(EXAMPLE, 1), [100], 100),
        (_zones.best_split(EXAMPLE, 2), [7, 93], 25.256),
        (_zones.best_split(EXAMPLE, 3), [5, 10, 85], 20.870),
        (_zones.best_split(EXAMPLE, 4), [3, 4, 8, 85], 19.604),
        (_zones.best_split(EXAMPLE, 5), [2, 2, 3, 8, 85], 19.040),
        (_zones.best_split(EXAMPLE, 100), [1] * 100, 17.907),
        (_zones.multi_step(EXAMPLE, 100), [1] * 100, 17.907),
    ],
)
def test_worked_values(found, sizes, mean):
    assert found == sizes
    assert _zones.expected_cells(EXAMPLE, found, ANSWER) == pytest.approx(mean, abs=6e-4)


def test_symmetric_zone():
    symmetric = methods()[0]
    assert sum(symmetric.p[:9]) == pytest.approx(0.62)
    assert round(_zones.expected_cells(symmetric.p, [9, 91], ANSWER), 2) == 51.76


def test_the_papers_bound_leaves_out_the_finding_round():
    printed = 100 - ANSWER * sum((100 - i) * p for i, p in enumerate(EXAMPLE))
    assert round(printed, 2) == 17.05
    assert printed + ANSWER == pytest.approx(_zones.expected_cells(EXAMPLE, [1] * 100, ANSWER))


def distributions(most):
    counts = st.lists(st.integers(0, 20), min_size=1, max_size=most).filter(any)
    return counts.map(lambda row: sorted((n / sum(row) for n in row), reverse=True))


@given(distributions(5), st.integers(1, 4), st.sampled_from([1, ANSWER]))
def test_optimal_equals_the_best_of_all_assignments(p, rounds, answer):
    def mean(round_of):
        earlier = [sum(q for q, r in zip(p, round_of, strict=True) if r < own) for own in round_of]
        return sum(1 - answer * found for found in earlier)

    sizes = _zones.best_split(p, rounds)
    assert sum(sizes) == len(p) and len(sizes) <= rounds
    best = min(map(mean, product(range(rounds), repeat=len(p))))
    assert _zones.expected_cells(p, sizes, answer) == pytest.approx(best)


@given(distributions(30), st.integers(1, 8))
def test_optimal_equals_the_plain_dynamic_programme(p, rounds):
    left = [1 - sum(p[:i]) for i in range(len(p) + 1)]
    best = list(range(len(left)))
    for _ in range(rounds - 1):
        best = [min(best[i] + (j - i) * left[i] for i in range(j + 1)) for j in range(len(left))]
    assert _zones.expected_cells(p, _zones.best_split(p, rounds)) == pytest.approx(best[-1])
    sizes = _zones.multi_step(p, rounds)
    assert sum(sizes) == len(p) and len(sizes) <= rounds
    assert _zones.expected_cells(p, sizes) >= best[-1] - 1e-9


@given(distributions(20))
def test_two_step_rules_are_optimal(p):
    best = _zones.expected_cells(p, _zones.best_split(p, 2))
    for sizes in (_zones.two_step(p), _zones.multi_step(p, 2)):
        assert _zones.expected_cells(p, sizes) == pytest.approx(best)
    repeated = [size + (1 - sum(p[:size])) * len(p) for size in range(len(p) + 1)]
    assert repeated[_zones.two_step_repeated(p)[0]] == pytest.approx(min(repeated))


@pytest.mark.parametrize("scale", [1, 2000, 0.99**7])
def test_confidence_levels(scale):
    counts = {node: p * scale for node, p in {1: 0.15, 2: 0.7, 3: 0.05, 4: 0.1}.items()}
    assert list(select(counts, (0.7, 0.8, 0.9), 1)) == [[2], [2, 1], [2, 1, 4]]
    assert list(select(counts, (0.7, 0.8, 0.9), 0.5)) == [[2], [2], [2, 1, 4]]
    assert list(select(counts, (0.85, 0.95, 1), 1)) == [[2, 1], [2, 1, 4], [2, 1, 4, 3]]
