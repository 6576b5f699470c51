"""`auto-assisted` serves each UE by its profile or by a list."""

import msgspec
import pytest

from protocol.schemes import scheme_messages as s
from tests.support.line import commuter, on_a_line, wanderers
from tests.support.runs import emulated
from tools.runner.planning import resolve
from tools.runner.shard import Shard
from tools.scenarios.loading import load_scenario
from tools.scenarios.world import build_world
from ue_agent import saved
from ue_agent.assisted import AssistedTracker

SCHEME = "auto-assisted"


def after(tmp_path, moves, calls, **options):
    plan = resolve(*on_a_line(tmp_path, moves, calls, scheme=SCHEME, **options))
    shard = Shard(plan, range(len(plan.world.workload.names)))
    shard.run_in_memory()
    return shard


def areas(shard):
    return [sub.area for _, sub in sorted(shard.node.registry.subscribers.items())]


def test_a_commuter_ends_on_its_profile_and_a_wanderer_on_a_list(tmp_path):
    wanderer = [row for row in wanderers(1)[0] if row[0] == "b"]
    shard = after(tmp_path, commuter(range(4), 0) + wanderer, [("a", 5), ("b", 5)])
    assert areas(shard) == [None, tuple(range(6))]  # The wanderer is seen first.


def test_a_broken_routine_goes_back_to_a_list_and_a_new_one_is_taken_up(tmp_path):
    def area_after(days):
        return areas(
            after(tmp_path, commuter(range(4), 0) + commuter(range(4, days), 20), [("a", 5)])
        )

    assert area_after(5) == [None]
    assert area_after(14) == [tuple(range(20, 26))]


@pytest.mark.parametrize(("model", "calls"), [("commuter", 3), ("commuter", 40), ("waypoint", 9)])
def test_it_costs_about_the_less_of_pbs_and_auto(model, calls):
    keys = {"mobility": model, "calls_per_day": calls, "ues": 3, "days": 5, "warmup": "3d"}

    def cost(scheme):
        options = keys | {"scheme": scheme, "layout_cells": 61, "transport": "memory"}
        scenario = load_scenario(None, options, [])
        return emulated(scenario, build_world(scenario))["cost"]

    assert cost(SCHEME) <= 1.05 * min(cost("pbs"), cost("auto"))


def test_the_profile_is_counted_in_bytes(tmp_path):
    run = emulated(*on_a_line(tmp_path, commuter(range(4), 0), [("a", 5)], scheme=SCHEME))
    assert run["messages"]["UmbRegistration"]["count"] == run["messages"]["UmbAnswer"]["count"] == 1
    assert run["messages"]["UmbRegistration"]["bytes"] > 20
    assert run["bytes"] == sum(sent["bytes"] for sent in run["messages"].values())


@pytest.mark.parametrize("core", ["4g", "5g"])
@pytest.mark.parametrize("seed", range(4))
def test_both_ends_agree_after_losses(tmp_path, core, seed):
    moves = commuter(range(4), 0) + commuter(range(4, 5 + 3 * seed), 20)
    calls = [("a", 7000 * n + 11) for n in range(60)]
    shard = after(tmp_path, moves, calls, loss=0.2, core=core, seed=seed)
    phone, (sub,) = shard.lanes[0].phone, shard.node.registry.subscribers.values()
    assert phone.cell in (sub.area or shard.node.topology.cells_in(sub.tacs))
    assert tuple(phone.tracker.current) == tuple(sub.memory.get("pbs", ()))


def test_no_call_is_missed_while_it_changes_over(tmp_path):
    moves = commuter(range(4), 0) + commuter(range(4, 14), 20)
    calls = [("a", time + 100) for _, time, _ in moves]
    run = emulated(*on_a_line(tmp_path, moves, calls, scheme=SCHEME, sweep=False, periodic="5h"))
    assert run["paging"]["answered"] == len(calls)


def test_the_rule_and_the_tracker_survive_encoding(tmp_path):
    tracker = after(tmp_path, commuter(range(3), 0), [("a", 5)]).lanes[0].phone.tracker
    again = AssistedTracker(s.decode(s.encode(tracker.rule)), tracker.around)
    again.restore(
        msgspec.msgpack.decode(msgspec.msgpack.encode(tracker.save()), type=saved.Learned)
    )
    assert again.rule.assisted and again.save() == tracker.save() and again.save().lead > 1
