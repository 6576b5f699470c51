"""The `auto` scheme, and the bound under all list schemes."""

import random

import numpy as np
import pytest

from network_node.history import STAYS
from network_node.policies import Setup
from network_node.schemes import build_scheme
from protocol.topology import Topology
from tools.runner.bound import lower_bound
from tools.runner.run import emulate
from tools.runner.shard import Shard
from tools.scenarios.scenario import load_scenario
from tools.scenarios.world import build_world


def on_a_line(tmp_path, moves, calls, **options):
    """Forty cells in a row, each its own tracking area."""
    tables = {
        "cells": [("cell", "x", "y", "ta"), *((n, 500 * n, 0, n + 1) for n in range(40))],
        "trace": [("ue", "time", "cell"), *moves],
        "calls": [("ue", "time"), *calls],
    }
    for name, rows in tables.items():
        options[name] = str(tmp_path / f"{name}.csv")
        (tmp_path / f"{name}.csv").write_text("\n".join(",".join(map(str, row)) for row in rows))
    scenario = load_scenario(None, {"transport": "memory", "scheme": "auto", **options}, [])
    return scenario, build_world(scenario)


def wanderers(seed):
    rng, moves = random.Random(seed), []
    for ue in "abc":
        cell = rng.randrange(40)
        for step in range(100):
            cell = (cell + rng.choice((-2, -1, 1, 2, 3))) % 40
            moves.append((ue, 400 * step, cell))
    return moves, [(rng.choice("abc"), rng.randrange(39000)) for _ in range(40)]


def commuter(days, home):
    way = [*range(home, home + 6), *range(home + 4, home - 1, -1)]
    hours = [8 + n / 10 for n in range(6)] + [17 + n / 10 for n in range(5)]
    return [
        ("a", int(86400 * day + 3600 * hour), cell)
        for day in days
        for hour, cell in zip(hours, way, strict=True)
    ]


def test_the_future_changes_nothing(tmp_path):
    moves, calls = wanderers(1)

    def log_before_cut(rows):
        log = []
        emulate(*on_a_line(tmp_path, rows, calls), log.extend)
        return [row for row in log if row[0] < 20000]

    whole = log_before_cut(moves)
    assert len(whole) > 50
    assert whole == log_before_cut([row for row in moves if row[1] < 20000])


def test_same_counts_over_mqtt(tmp_path):
    first, second = (
        emulate(*on_a_line(tmp_path, *wanderers(2), transport=transport)) | {"timing": None}
        for transport in ("memory", "mqtt")
    )
    assert first == second
    assert first["paging"]["missed"] == 0


def test_a_changed_routine_is_learned(tmp_path):
    moves = commuter(range(5), 0) + commuter(range(5, 12), 20)
    calls = [("a", 86400 * day + 43200) for day in range(12)]
    auto, static = (
        emulate(*on_a_line(tmp_path, moves, calls, warmup="9d", scheme=scheme))
        for scheme in ("auto", "static+optimal")
    )
    assert auto["cost"] < static["cost"] / 5


@pytest.mark.parametrize("core", ["4g", "5g"])
def test_a_revised_list_survives_loss(tmp_path, core):
    shard = Shard(*on_a_line(tmp_path, *wanderers(3), loss=0.2, core=core), range(3))
    shard.node.update_policy.revises = lambda sub: True
    shard.run_in_memory()
    assert any("Command" in name for name, _ in shard.totals().sent)
    for phone in (lane.phone for lane in shard.lanes):
        assert phone.area <= set(shard.node.registry.subscribers[phone.imsi].tacs)
        assert phone.cell + 1 in phone.area


def test_state_is_bounded(tmp_path):
    moves = [("a", 60 * n, n % 40) for n in range(600)]
    shard = Shard(*on_a_line(tmp_path, moves, [("a", 300 * n + 1) for n in range(100)]), range(1))
    shard.run_in_memory()
    (sub,) = shard.node.registry.subscribers.values()
    assert len(sub.memory["auto-update"][0]) == len(sub.memory["auto-paging"][0]) == STAYS
    assert len(sub.memory["auto-calls"]) == 32


def test_growing_a_list_matches_the_absorbing_chain():
    rng = np.random.default_rng(1)
    chain = rng.random((6, 6)) * (1 - np.eye(6))
    chain /= 1.2 * chain.sum(axis=1, keepdims=True)
    dwell, moves, searched = 1000 * rng.random(6), 1 + rng.random(6), 1 + 3 * rng.random(6)
    policy, _ = build_scheme("auto", Setup(Topology("a", [1])))
    chosen, extra = policy._grow(chain, dwell, moves, searched, 1e-3)
    visits = np.linalg.inv(np.eye(len(chosen)) - chain[np.ix_(chosen, chosen)])[0]
    silent = visits @ moves[chosen] - 1
    stale = silent / (silent + 1 + 1e-3 * visits @ dwell[chosen])
    assert len(chosen) > 2
    assert extra == pytest.approx(stale * 0.75 * searched[chosen].sum())


def test_bound_of_a_straight_walk(tmp_path):
    moves = [("a", 1000 * n, n) for n in range(40)]
    assert lower_bound(*on_a_line(tmp_path, moves, [("a", 5), ("a", 5500)])) == 2 * 10 + 2


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("scheme", ["auto", "neighbours+optimal", "static+last-cell", "etam+auto"])
def test_no_list_scheme_goes_below_the_bound(tmp_path, seed, scheme):
    run = on_a_line(tmp_path, *wanderers(seed), scheme=scheme, warmup=10000)
    assert 0 < lower_bound(*run) <= emulate(*run)["cost"]
