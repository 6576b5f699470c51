"""MMLP: the programme against a grid search, and the scheme in a run."""

import json
import re
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from network_node.policies import Setup
from network_node.schemes import parse_scheme
from optimizer.mmlp import Programme, build
from optimizer.task import Task
from protocol.errors import InputError
from tests.optimizer.test_etam import DAY, FIVE, observed, walkers
from tests.optimizer.test_learned import chain
from tools.runner.planning import resolve
from tools.runner.run import emulate
from tools.scenarios.scenario import Scenario


def test_the_programme_spans_its_extremes():
    flows = chain(5)
    programme, least = Programme(flows), float(flows.calls @ flows.sizes)
    assert [lists for lists, _ in programme.solve("updates", least)] == [[(n,)] for n in range(5)]
    for area, (lists, shares) in enumerate(programme.solve("paging", 0)):
        assert sum(shares) == pytest.approx(1)
        assert all({max(area - 1, 0), min(area + 1, 4)} <= set(members) for members in lists)


def test_the_worst_area_is_as_low_as_a_grid_search_finds():
    """Of two areas, each adds the other with some chance."""
    flows = chain(2)
    added = flows.calls * flows.sizes[::-1]
    own, half = float(flows.calls @ flows.sizes), flows.crossings[0] / 2
    cap = own + 0.4 * added.sum()
    grid = product(np.linspace(0, 1, 101), repeat=2)
    best = min(half * (1 - min(both)) for both in grid if own + added @ both <= cap + 1e-9)
    draws = Programme(flows).solve("updates", cap)
    alone = [shares[lists.index((area,))] for area, (lists, shares) in enumerate(draws)]
    assert half * max(alone) == pytest.approx(best, rel=1e-4)


def test_an_infeasible_cap_is_named_with_its_least_feasible_value():
    task = observed([0, 1, 2, 1, 0, 1, 3])
    with pytest.raises(InputError, match="cap=1 cannot be met") as refusal:
        build(task, {"minimise": "updates", "cap": 1})
    least = float(re.search(r"value is (\S+) cells", str(refusal.value))[1])
    assert build(task, {"minimise": "updates", "cap": least})["cap"] == least
    with pytest.raises(InputError, match="needs minimise"):
        build(task, {"cap": 1})


@pytest.mark.parametrize("task", [Task(FIVE, [], 0, 0), replace(observed([0, 1, 0]), budget=0)])
def test_a_section_is_plain_data_that_the_node_takes(task):
    section = json.loads(json.dumps(build(task, {}), allow_nan=False))
    parse_scheme("mmlp+blanket").build(Setup(FIVE, tables={"mmlp": section}))
    with pytest.raises(InputError, match="mmlp table is damaged"):
        parse_scheme("mmlp+blanket").build(Setup(FIVE, tables={"mmlp": {"rows": 3}}))


def test_in_a_run_it_finds_a_cap_that_pays_and_counts_what_it_predicts():
    plans = [
        resolve(
            Scenario(scheme=f"{name}+blanket", transport="memory", warmup=4 * DAY),
            walkers(8, 8),
            predict=False,
        )
        for name in ("static", "mmlp:minimise=updates,cap=250", "mmlp")
    ]
    static, capped, found = map(emulate, plans)
    assert found["paging"]["missed"] == 0
    assert found["cost"] < capped["cost"] < static["cost"]
    for plan, result in zip(plans[1:], (capped, found), strict=True):
        daily = plan.tables["mmlp"]["predicted"]["cost_per_day"]
        assert result["cost"] == pytest.approx(4 * daily, rel=0.15)
