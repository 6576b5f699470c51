"""The `auto` scheme, and the bound under all list schemes."""

import random
import runpy
from collections import Counter
from dataclasses import replace
from itertools import combinations

import msgspec
import numpy as np
import pytest

from network_node.history import STAYS
from network_node.online import Weights
from network_node.paging._zones import best_split, expected_cells
from network_node.paging.auto import round_ends
from network_node.update._ledger import Ledger
from network_node.update._outlook import entries
from network_node.update._searches import NEW, SearchCosts
from network_node.update.auto import Auto
from protocol.topology import Topology
from tests.support.line import commuter, on_a_line, wanderers
from tests.support.paths import ROOT
from tests.support.runs import emulated
from tools.compare.bench import Bench
from tools.compare.tuning import Tuner
from tools.runner import bound
from tools.runner.bound import lower_bound
from tools.runner.planning import resolve
from tools.runner.shard import Shard
from tools.scenarios.loading import load_scenario
from tools.scenarios.world import build_world


def test_the_future_changes_nothing(tmp_path):
    moves, calls = wanderers(1)

    def log_before_cut(rows):
        log = []
        emulated(*on_a_line(tmp_path, rows, calls), log.extend)
        return [row for row in log if row[0] < 20000]

    whole = log_before_cut(moves)
    assert len(whole) > 50
    assert whole == log_before_cut([row for row in moves if row[1] < 20000])


def test_same_counts_over_mqtt(tmp_path):
    first, second = (
        emulated(*on_a_line(tmp_path, *wanderers(2), transport=transport)) | {"timing": None}
        for transport in ("memory", "mqtt")
    )
    assert first == second
    assert first["paging"]["missed"] == 0


def test_a_changed_routine_is_learned(tmp_path):
    moves = commuter(range(5), 0) + commuter(range(5, 12), 20)
    calls = [("a", 86400 * day + 43200) for day in range(12)]
    auto, static = (
        emulated(*on_a_line(tmp_path, moves, calls, warmup="9d", scheme=scheme))
        for scheme in ("auto", "static+optimal")
    )
    assert auto["cost"] < static["cost"] / 5


@pytest.mark.parametrize("core", ["4g", "5g"])
def test_a_revised_list_survives_loss(tmp_path, core):
    shard = Shard(resolve(*on_a_line(tmp_path, *wanderers(3), loss=0.2, core=core)), range(3))
    shard.node.update_policy.revises = lambda sub: True
    shard.node.update_policy._revision = 0
    shard.run_in_memory()
    assert any("Command" in name for name, _ in shard.totals().sent)
    for phone in (lane.phone for lane in shard.lanes):
        assert phone.area <= set(shard.node.registry.subscribers[phone.imsi].tacs)
        assert phone.cell + 1 in phone.area


def test_state_is_bounded(tmp_path):
    def numbers(value):
        if isinstance(value, int | float):
            return 1
        return sum(map(numbers, value.values() if isinstance(value, dict) else value))

    moves = [("a", 60 * n, n % 40) for n in range(600)]
    shard = Shard(
        resolve(*on_a_line(tmp_path, moves, [("a", 300 * n + 1) for n in range(100)])), range(1)
    )
    shard.run_in_memory()
    (sub,) = shard.node.registry.subscribers.values()
    assert 2 * STAYS < numbers(sub.memory) <= 2 * STAYS + 45


def test_a_new_ue_gets_the_areas_around_it_and_is_paged_where_it_was(tmp_path):
    moves = [("a", 0, 20), ("a", 60, 21), ("a", 120, 20), ("a", 180, 19), ("a", 240, 20)]
    run = emulated(*on_a_line(tmp_path, moves, [("a", 300)]))
    assert (run["updates"]["mobility"], run["paging"]["rounds"]) == (0, 1)
    assert run["paging"]["cells_paged"] <= 2


def test_lists_shrink_as_calls_grow(tmp_path):
    moves = wanderers(4)[0]
    rare, frequent = (
        emulated(*on_a_line(tmp_path, moves, calls, rounds=1))["updates"]["mobility"]
        for calls in ([("a", 1)], [(ue, 150 * n + 1) for ue in "abc" for n in range(260)])
    )
    assert frequent > 2 * rare


@pytest.mark.parametrize(("scheme", "revised"), [("auto", True), ("auto:revise=false", False)])
def test_revisions_can_be_turned_off(tmp_path, scheme, revised):
    run = emulated(*on_a_line(tmp_path, *wanderers(5), scheme=scheme))
    assert any("Reallocation" in name for name in run["messages"]) == revised


@pytest.mark.parametrize("rounds", [1, 2, 5])
@pytest.mark.parametrize("areas", [1, 2, 20])
def test_no_call_is_missed_without_positions_or_a_sweep(tmp_path, rounds, areas):
    scenario, world = on_a_line(tmp_path, *wanderers(6), rounds=rounds, sweep=False)
    topology = Topology(world.topology.names, [1 + n % areas for n in range(40)])
    paging = emulated(scenario, replace(world, topology=topology))["paging"]
    assert paging["answered"] == 40
    assert paging["rounds"] <= 40 * rounds


def test_chances_are_calibrated():
    benchmark = runpy.run_path(str(ROOT / "benchmarks" / "auto.py"))
    keys = "mobility=walk ues=8 days=3 warmup=1d layout_cells=61 calls_per_day=60 cells_per_hour=1"
    outcomes = sorted(benchmark["first_rounds"](benchmark["planned"](keys.split())))
    thirds = [part.mean(axis=0) for part in np.array_split(np.array(outcomes), 3)]
    assert thirds[2][1] - thirds[0][1] > 0.25
    assert all(abs(said - seen) < 0.06 for said, seen in thirds)


def test_weights_converge_on_the_truth():
    rng, truth, weights = np.random.default_rng(1), np.array([1, -2, 0.5]), Weights(0, [0, 0, 0])
    for epoch in range(100):
        evidence = Counter()
        for turn, signs in enumerate(rng.normal(size=(40, 3)), 40 * epoch):
            happened = rng.random() < 1 / (1 + np.exp(-truth @ signs))
            error = happened - 1 / (1 + np.exp(-weights.values @ signs))
            weights.note(evidence, error * signs, turn)
        assert all(type(count) is int for count in evidence.values())
        weights.learn(evidence)
    assert weights.values == pytest.approx(truth, abs=0.2)


def test_nested_lists_match_their_absorbing_chains():
    chain = np.random.default_rng(1).random((6, 6)) ** 4
    chain /= 1.01 * chain.sum(axis=1, keepdims=True)
    for size, row in enumerate(entries(chain), 1):
        visits = np.linalg.inv(np.eye(size) - chain[:size, :size])[0]
        assert row == pytest.approx([*visits, *[0] * (6 - size)])


@pytest.mark.parametrize("rounds", [2, 3, 5])
@pytest.mark.parametrize("size", [1, 2, 3, 9, 16, 300])
def test_the_quick_split_is_the_best_or_near_it(rounds, size):
    p = np.sort(np.random.default_rng(size).dirichlet([0.3] * size))[::-1]
    sizes = np.diff([0, *round_ends(p, np.ones(size, int), rounds)]).tolist()
    assert sum(sizes) == size and min(sizes) > 0 and len(sizes) <= rounds
    best = expected_cells(p, best_split(p.tolist(), rounds))
    assert expected_cells(p, sizes) == pytest.approx(best, rel=1e-9 if size <= 16 else 0.005)


def test_search_costs_converge_on_the_truth():
    rng, costs = np.random.default_rng(1), SearchCosts(3)
    for _ in range(60):
        evidence = Counter()
        for width in rng.choice([16, 64, 512], 50):
            several = bool(rng.integers(2))
            paid = round(rng.exponential(2 * width**0.5 * (1.5 if several else 1)))
            costs.note(evidence, NEW, width, several, paid)
        costs.learn(evidence)
    assert costs.one(NEW, 256, False) == pytest.approx(32, rel=0.1)
    assert costs.one(NEW, 25, True) == pytest.approx(15, rel=0.1)


def lists_of(tmp_path, moves, calls, width, **options):
    """A run on areas of `width` cells, with its node."""
    scenario, world = on_a_line(tmp_path, moves, calls, **options)
    topology = world.topology.regrouped([1 + n // width for n in range(40)])
    shard = Shard(resolve(scenario, replace(world, topology=topology)), range(1))
    shard.run_in_memory()
    return shard.node


def test_one_area_is_given_where_more_would_only_add_paging(tmp_path):
    moves = [("a", 3600 * n, n * 7 % 40) for n in range(60)]
    calls = [("a", 600 * n + 30) for n in range(350)]
    node = lists_of(tmp_path, moves, calls, 10, rounds=1)
    assert [len(sub.tacs) for sub in node.registry.subscribers.values()] == [1]


def test_a_list_that_loses_is_given_up_although_the_model_favours_it(tmp_path, monkeypatch):
    moves = [("a", 3600 * n, n * 7 % 40) for n in range(100)]
    calls = [("a", 600 * n + 30) for n in range(590)]
    monkeypatch.setattr(Auto, "_best", lambda self, sub, now, held: [0, 1, 2])

    def cost():
        counts = lists_of(tmp_path, moves, calls, 10, rounds=1).tally.counts
        return counts["cells_paged"]

    guarded = cost()
    monkeypatch.setattr(Ledger, "open", lambda self, sub, area: True)
    assert guarded < cost() / 2


def test_tuning_tries_the_areas_that_auto_would_plan(tmp_path):
    scenario, world = on_a_line(tmp_path, *wanderers(1), warmup=20000)
    tuner = Tuner(Bench(scenario, world))
    own = len(resolve(scenario, replace(world, areas_open=True)).world.topology.areas)
    assert own not in (1, 2, 4, 8, 16, 32, 40)
    assert tuner.knobs(scenario)[0].centre == own


def test_auto_plans_small_areas_unless_they_are_given(tmp_path):
    def areas(**keys):
        keys = {"scheme": "auto", "ues": 5, "days": 2, "layout_cells": 90} | keys
        scenario = load_scenario(None, keys, [])
        return len(resolve(scenario, build_world(scenario)).world.topology.areas)

    assert (areas(), areas(tas=7), areas(tas=7, warmup="1d")) == (30, 7, 7)
    assert areas(warmup="1d", calls_per_day=100) > 3 * areas(warmup="1d", calls_per_day=1)
    scenario, world = on_a_line(tmp_path, *wanderers(1), warmup=10000)
    assert resolve(scenario, world).world.topology.tacs == world.topology.tacs


@pytest.mark.parametrize("seed", range(8))
def test_the_bound_is_the_best_of_all_lists_that_know_the_future(tmp_path, monkeypatch, seed):
    """With lists of two areas out of five, try every list at every update and call."""
    monkeypatch.setattr(bound, "MAX_LIST", 2)
    rng, lists = random.Random(seed), list(combinations(range(5), 2))
    moves, calls, cell = [("a", 0, 0)], [], 0
    costs = {held: 0 for held in lists if 0 in held}
    for time in range(1000, 30000, 1000):
        if rng.random() < 0.25:
            calls.append(("a", time))
            costs = {held: min(costs.values()) + 1 for held in lists if cell in held}
            continue
        cell = rng.randrange(5)
        moves.append(("a", time, cell))
        updated = min((cost + 10 for held, cost in costs.items() if cell not in held), default=1e9)
        costs = {held: min(costs.get(held, 1e9), updated) for held in lists if cell in held}
    assert lower_bound(resolve(*on_a_line(tmp_path, moves, calls))) == min(costs.values())


def test_bound_of_a_straight_walk(tmp_path):
    moves = [("a", 1000 * n, n) for n in range(40)]
    assert lower_bound(resolve(*on_a_line(tmp_path, moves, [("a", 5), ("a", 5500)]))) == 2 * 10 + 2


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("scheme", ["auto", "neighbours+optimal", "static+last-cell", "etam+auto"])
def test_no_list_scheme_goes_below_the_bound(tmp_path, seed, scheme):
    run = on_a_line(tmp_path, *wanderers(seed), scheme=scheme, warmup=10000)
    assert 0 < lower_bound(resolve(*run)) <= emulated(*run)["cost"]


@pytest.mark.parametrize("core", ["4g", "5g"])
@pytest.mark.parametrize("cost", ["messages", "bytes"])
def test_the_bound_is_in_the_cost_that_was_chosen(tmp_path, core, cost):
    moves = [("a", 1000 * n, n) for n in range(40)]
    run = on_a_line(tmp_path, moves, [("a", 5)], scheme="static+blanket", cost=cost, core=core)
    one_update = emulated(*run)["signalling"]["procedures"]["update"][cost] / 39
    assert 2.8 * one_update < lower_bound(resolve(*run)) < 3.3 * one_update


def test_the_umb_tells_paging_where_a_commuter_is():
    options = {"mobility": "commuter", "ues": 4, "days": 5, "warmup": "3d", "calls_per_day": 3}
    scenario = load_scenario(None, options | {"layout_cells": 91, "transport": "memory"}, [])
    world = resolve(scenario, build_world(scenario)).world
    helped, plain = (
        emulated(msgspec.structs.replace(scenario, scheme=f"pbs+{paging}"), world)["paging"]
        for paging in ("auto-umb", "auto")
    )
    assert helped["answered"] == helped["calls"] == plain["calls"]
    assert helped["cells_paged"] < plain["cells_paged"]
