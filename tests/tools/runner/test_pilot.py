import tracemalloc
from collections import Counter

import pytest

import idlemode
from tools.runner.excerpt import excerpt
from tools.runner.pilot import pilot_task
from tools.runner.planning import draft, resolve
from tools.runner.prediction import FOLDS, Fold
from tools.runner.run import emulate
from tools.runner.workers import open_workers
from tools.scenarios.loading import load_scenario
from tools.scenarios.world import build_world


def drafted(**keys):
    keys = {"ues": 8, "days": 2, "warmup": "1d", "layout_cells": 37, "transport": "memory"} | keys
    scenario = load_scenario(None, keys, [])
    return draft(scenario, build_world(scenario))


def test_observations_are_by_ue_and_time_for_any_number_of_jobs():
    plan = drafted()
    observed = pilot_task(plan).observations
    seen = list(observed)
    assert len(seen) == len(observed) > 100
    assert seen == sorted(seen, key=lambda each: (each.imsi, each.time))
    with open_workers(2):
        assert list(pilot_task(plan).observations) == seen


def test_a_pilot_holds_no_more_for_a_longer_warm_up():
    def held(days):
        plan = drafted(ues=4, days=days, warmup=f"{days}d", calls_per_day=50)
        tracemalloc.start()
        task = pilot_task(plan)
        size, _ = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return size, len(task.observations)

    held(1)
    (short, few), (long, many) = held(1), held(8)
    assert (long - short) / (many - few) < 30  # Bytes. An observation in a list takes over 100.


def test_pauses_change_no_count():
    plan = drafted(scheme="static+markov", periodic="1h")
    paused = resolve(plan.scenario, excerpt(plan.world, pauses=[1000, 21600, 100000.5]))
    whole = resolve(plan.scenario, plan.world)
    assert emulate(paused) | {"timing": 0} == emulate(whole) | {"timing": 0}


def test_hurrying_leaves_the_ues_where_they_would_be():
    plan = drafted(scheme="static+blanket", tas=6)
    hurried = draft(plan.scenario, excerpt(plan.world, hurry=plan.warmup_end))
    assert emulate(hurried)["cost"] == emulate(plan)["cost"]


def test_each_observation_is_held_out_of_one_fold():
    task = pilot_task(drafted())
    trained_on = Counter(seen for number in range(FOLDS) for seen in Fold(task, number))
    assert trained_on == {seen: n * (FOLDS - 1) for seen, n in Counter(task.observations).items()}


def test_the_prediction_is_near_the_cost_where_the_optimizers_own_is_far_below():
    plan = drafted(scheme="etam+blanket", ues=30, layout_cells=217, tas=100, mobility="walk")
    result = emulate(resolve(plan.scenario, plan.world))
    own = emulate(resolve(plan.scenario, plan.world, predict=False))
    assert own["cost"] == result["cost"]
    assert own["predicted_cost"] < 0.8 * result["cost"]
    assert result["predicted_cost"] == pytest.approx(result["cost"], rel=0.15)


def test_the_prediction_counts_ues_that_arrive_after_the_warm_up(tmp_path):
    (tmp_path / "cells.csv").write_text("cell,x,y,ta\na,0,0,1\nb,500,0,2\nc,1000,0,3\n")

    def predicted(latecomers):
        starts = [0] * 4 + [48] * latecomers
        rows = (
            f"u{ue},{1800 * n},{'abcb'[n % 4]}"
            for ue, start in enumerate(starts)
            for n in range(start, 97)
        )
        (tmp_path / "trace.csv").write_text("\n".join(["ue,time,cell", *rows]))
        files = {name: tmp_path / f"{name}.csv" for name in ("trace", "cells")}
        keys = {"scheme": "etam+blanket", "warmup": 86399, "transport": "memory"}
        return idlemode.run(**files, **keys)["predicted_cost"]

    assert predicted(4) == pytest.approx(2 * predicted(0), rel=0.01)
