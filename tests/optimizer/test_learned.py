"""The learned lists: the searches against brute force, the table, and the policy that reads it."""

import json
import random
from dataclasses import replace
from functools import cache
from itertools import combinations, product

import msgspec
import numpy as np
import pytest

import idlemode
from network_node.policies import Setup
from network_node.registry import Subscriber
from network_node.schemes import parse_scheme
from optimizer.learned import build
from optimizer.learned.classifier import classify
from optimizer.learned.cutting import plan_routes, route_load
from optimizer.learned.fronts import Flows, choose, pareto_front
from optimizer.learned.options import read_options
from optimizer.learned.routes import Route
from optimizer.task import Task
from protocol.errors import InputError
from protocol.observations import Observation
from protocol.topology import Topology
from tests.support.paths import SHARED

DAY, HOUR = 86400, 3600
HANGZHOU = SHARED / "data" / "hangzhou"
SMALL = {"population": 8, "generations": 3, "periods": 2}
LINE = Topology([f"c{cell}" for cell in range(16)], [101 + cell // 2 for cell in range(16)])
SOLVERS = ("exact", "ga", "iota", "one-list", "one-ta")


def random_routes(count, areas, steps):
    draw = random.Random(1)
    return [
        Route(
            -1,
            tuple(draw.choices(range(areas), k=steps)),
            tuple(draw.expovariate(2) for _ in range(steps)),
        )
        for _ in range(count)
    ]


def costs(routes, sizes, solver):
    plans = plan_routes(routes, sizes, 10, solver)
    assert max(len(members) for plan in plans for members in plan) <= 16
    return np.array([route_load(*each, sizes).cost(10) for each in zip(routes, plans, strict=True)])


def brute_force(route, sizes):
    """Try every set of areas at every update."""
    lists = [each for n in range(len(sizes)) for each in combinations(range(len(sizes)), n + 1)]

    @cache
    def onward(step, held):
        if step == len(route.areas):
            return 0
        area = route.areas[step]
        if area not in held:
            return 10 + min(onward(step, each) for each in lists if area in each)
        return route.calls[step] * sum(sizes[member] for member in held) + onward(step + 1, held)

    return onward(0, ())


def test_route_programme_matches_brute_force():
    routes, sizes = random_routes(40, 5, 8), [1, 4, 2, 6, 3]
    assert costs(routes, sizes, "exact") == pytest.approx([brute_force(r, sizes) for r in routes])


@pytest.mark.parametrize("scale", [0, 1])
def test_no_solver_beats_the_programme_or_overfills_a_list(scale):
    routes = random_routes(5, 40, 40)
    routes = [r._replace(calls=tuple(scale * calls for calls in r.calls)) for r in routes]
    best = costs(routes, [2] * 40, "exact")
    for solver in SOLVERS[1:]:
        assert (costs(routes, [2] * 40, solver) >= best - 1e-9).all()


def test_ga_comes_close_on_routes_that_do_not_turn_back():
    routes = [r._replace(areas=tuple(range(10))) for r in random_routes(20, 10, 10)]
    ga, best = (costs(routes, [3] * 10, solver).sum() for solver in ("ga", "exact"))
    assert ga <= 1.02 * best


def chain(length, calls=1.0):
    draw = np.random.default_rng(3)
    borders = np.column_stack([np.arange(length - 1), np.arange(1, length)])
    crossings = draw.integers(1, 9, length - 1).astype(float)
    return Flows(
        borders, crossings, calls * draw.integers(1, 9, length), draw.integers(1, 5, length)
    )


def test_front_matches_enumeration():
    flows = chain(7)
    groupings = np.array([np.cumsum([0, *cuts]) for cuts in product((0, 1), repeat=6)])
    loads = set(map(tuple, flows.evaluate(groupings)[0].tolist()))
    true = sorted(
        a for a in loads if not any(b != a and b[0] <= a[0] and b[1] <= a[1] for b in loads)
    )
    front = pareto_front(flows, 10, 40, 40, seed=1)
    assert [point.load for point in front] == true
    assert front[choose(front, 10)].load.cost(10) == min(10 * a + b for a, b in loads)
    assert (choose(front, 10, 0), choose(front, 10, 1)) == (0, len(front) - 1)


def test_shared_lists_are_connected_and_hold_at_most_16():
    for point in pareto_front(chain(50, calls=0.001), 10, 20, 10, seed=1):
        for members in point.members():
            assert len(members) == members[-1] - members[0] + 1 <= 16


def test_classifier_is_scored_on_ues_that_it_has_not_seen():
    draw, labels = np.random.default_rng(1), np.arange(80) % 4
    noise = draw.normal(0, 0.1, (80, 2))
    learnt = classify(np.column_stack(np.divmod(labels, 2)) + noise, labels, 3, seed=1)
    assert learnt.confusion.sum() == 80 and learnt.accuracy > 0.95
    assert classify(noise, labels, 3, seed=1).accuracy < 0.5


@cache
def commute():
    """UE 1 drives the line and back each day. UE 2 wanders at its start, and is often called."""
    seen = [Observation(1, 0, "initial", 0), Observation(2, 0, "initial", 0)]
    for day in range(5):
        for step in range(1, 16):
            seen.append(Observation(1, day * DAY + 8 * HOUR + 60 * step, "visit", step))
            seen.append(Observation(1, day * DAY + 17 * HOUR + 60 * step, "visit", 15 - step))
        seen += [Observation(1, day * DAY + hour * HOUR, "call", 0) for hour in range(1, 24, 2)]
        seen.append(Observation(2, day * DAY + HOUR, "mobility", 2 + 2 * day))
        seen += [Observation(2, day * DAY + 600 * n + 1, "call", 0) for n in range(144)]
    return Task(LINE, sorted(seen), 0, 5 * DAY)


def policy(section):
    return parse_scheme("learned+blanket").build(Setup(LINE, tables={"learned": section}))[0]


def test_a_ue_gets_route_lists_only_on_its_route_and_at_its_time():
    section = build(commute(), SMALL)
    assert [ue["type"] for ue in section["ues"].values()] == ["FLT", "RHT"]
    assert len(section["ues"]["1"]["routes"]) == 2
    section["ues"]["1"]["lists"] = []
    night, day = section["classes"]["low"]
    night["lists"], day["lists"] = [{"tacs": [102, 101]}], [{"tacs": [102, 108]}]

    def assign(imsi, came_from, hour):
        sub = Subscriber(imsi, cell=2, visited=((came_from, 0), (2, 0)))
        return list(policy(section).assign(sub, 9 * DAY + hour * HOUR))

    assert assign(1, 1, 8.5) == [102, 103, 104, 105, 106, 107]
    assert assign(1, 9, 8.5) == assign(99, 1, 8.5) == assign(1, 1, 2) == [102, 101]
    assert assign(1, 1, 22) == [102, 108]


@pytest.mark.parametrize("solver", SOLVERS)
def test_section_is_plain_and_repeatable(solver):
    section = build(commute(), {**SMALL, "solver": solver})
    assert (
        json.loads(json.dumps(section)) == section == build(commute(), {**SMALL, "solver": solver})
    )
    assert msgspec.msgpack.decode(msgspec.msgpack.encode(section)) == section


def test_without_own_a_ue_has_only_its_routes():
    ours, papers = (build(commute(), {**SMALL, "own": own})["ues"]["1"] for own in (True, False))
    assert ours["lists"] and papers["routes"] and not papers["lists"]


def test_lists_are_priced_in_the_chosen_cost():
    """Each TA is one site, so a list costs half as many messages as it has cells."""
    sites = Topology(LINE.names, LINE.tacs, None, LINE.tacs)
    by_site = replace(commute(), topology=sites, paging_unit="site", cost="messages")
    messages = build(by_site, SMALL)["predicted"]
    cells = build(replace(commute(), update_cost=20), SMALL)["predicted"]
    assert 2 * messages["cost_per_day"] == pytest.approx(cells["cost_per_day"])


def test_route_times_are_local():
    section = build(replace(commute(), timezone="Asia/Shanghai"), SMALL)
    assert sorted(route["time_of_day"] // HOUR for route in section["ues"]["1"]["routes"]) == [
        1,
        16,
    ]


def test_the_users_choice_trades_updates_for_paging():
    few, many = (
        build(commute(), {**SMALL, "predict": False, "low": low})["predicted"] for low in (0, 1)
    )
    assert few["updates_per_day"] < many["updates_per_day"]
    assert few["cells_paged_per_day"] > many["cells_paged_per_day"]


@pytest.mark.parametrize("budget", [0, 0.2])
def test_a_budget_ends_the_search_with_a_usable_table(budget):
    shares = []
    task = replace(commute(), budget=budget, progress=shares.append)
    policy(build(task, {"generations": 10**9}))
    assert shares == sorted(shares) and shares[-1] == 1


@pytest.mark.parametrize("seen", [[], [Observation(1, 0, "call", 3)]])
def test_next_to_no_observations_give_one_area_a_list(seen):
    assert not policy(build(Task(LINE, seen, 0, DAY), {})).assign(Subscriber(1, cell=3), 0)


def test_policy_and_optimizer_take_the_same_parameters():
    assert parse_scheme("learned+blanket").update.parameters == read_options({})
    with pytest.raises(InputError, match="periods"):
        build(commute(), {"periods": 0})


@pytest.mark.parametrize(
    "damage",
    [
        {"ues": 3},
        {"timezone": "Mars/Olympus"},
        {"classes": {}},
        {"classes": {"low": []}},
        {"classes": {"low": [{"lists": [{"tacs": [7]}]}]}},
        {"classes": {"low": [{"lists": [{"tacs": [101] * 17}]}]}},
    ],
)
def test_a_malformed_section_is_refused(damage):
    with pytest.raises(InputError, match="malformed"):
        policy(build(Task(LINE, [], 0, DAY), {}) | damage)


def test_prediction_is_what_the_node_counts_on_the_same_days():
    from tools.runner.pilot import pilot_task
    from tools.runner.planning import draft
    from tools.runner.run import emulate
    from tools.scenarios.loading import load_scenario
    from tools.scenarios.world import build_world

    keys = {"ues": 12, "days": 4, "scheme": "learned+blanket", "transport": "memory"}
    scenario = load_scenario(None, keys, [])
    world = build_world(scenario)
    task = pilot_task(draft(scenario, world), world.workload.end + 1)
    section = build(task, SMALL)
    assert any(ue["routes"] for ue in section["ues"].values())
    result = emulate(replace(draft(scenario, world), tables={"learned": section}))
    days = (task.stop - task.start) / DAY
    assert result["paging"]["missed"] == 0
    assert result["cost"] == pytest.approx(section["predicted"]["cost_per_day"] * days, rel=0.01)


@pytest.mark.skipif(not HANGZHOU.exists(), reason="needs the Hangzhou trace in ../shared")
def test_learned_lists_cost_less_than_static_on_a_real_trace():
    files = {name: HANGZHOU / f"{name}.csv" for name in ("trace", "cells", "calls")}
    static, learned = (
        idlemode.run(scheme=scheme, tas=640, warmup="6d", transport="memory", **files)
        for scheme in ("static+blanket", "learned+blanket")
    )
    assert learned["paging"]["missed"] == 0
    assert learned["cost"] < static["cost"]
