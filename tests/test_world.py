import pickle
from pathlib import Path

import pytest

from protocol.errors import InputError
from tools.scenarios.scenario import load_scenario
from tools.scenarios.workload import Happening
from tools.scenarios.world import build_world

EXAMPLES = sorted((Path(__file__).parents[1] / "examples").glob("*.toml"))
CELLS = "cell,x,y,ta\nA,0,0,1\nB,500,0,1\nC,1000,0,2\n"
TRACE = "ue,time,cell\nbob,100,A\nann,100,B\nzoe,50,C\nbob,90000,C\n"


@pytest.fixture
def build(tmp_path):
    def world_of(**options):
        for key in options.keys() & {"trace", "cells", "calls"}:
            path = tmp_path / f"{key}.csv"
            path.write_text(options[key])
            options[key] = path
        return build_world(load_scenario(None, options, []))

    return world_of


def events_of(world, ues=None):
    """Events by name, after checking what `Workload.batches` promises."""
    workload, events, since = world.workload, {}, float("-inf")
    for until, batch in workload.batches(range(len(workload.names)) if ues is None else ues):
        for ue, own in batch.items():
            assert own == sorted(own, key=lambda event: event[:2])
            assert since < own[0][0] and own[-1][0] <= until
            events.setdefault(workload.names[ue], []).extend(own)
        since = until
    assert since == workload.end
    return events


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.name)
def test_examples_build(path):
    assert events_of(build_world(load_scenario(path, {}, [])))


def test_shards_see_the_same_city_in_another_process(build):
    world = build(ues=30, days=2.1)
    copy = pickle.loads(pickle.dumps(world))
    shards = [events_of(copy, ues) for ues in (range(7), range(7, 7), range(7, 30))]
    assert shards[0] | shards[1] | shards[2] == events_of(world)
    assert all(own[0][:2] == (0, Happening.MOVE) for own in events_of(world).values())
    assert events_of(world) != events_of(build(ues=30, days=2.1, seed=2))


def test_ues_are_ordered_by_power_on_then_name(build):
    workload = build(trace=TRACE, cells=CELLS).workload
    assert (workload.names, workload.start, workload.end) == (["zoe", "ann", "bob"], 50, 90000)


def test_cutting_the_trace_or_dropping_ues_changes_nothing_earlier(build):
    whole = events_of(build(trace=TRACE + "bob,400000,A\n", cells=CELLS))["bob"]
    cut = events_of(build(trace="ue,time,cell\nbob,100,A\nbob,90000,C\n", cells=CELLS))["bob"]
    assert len(cut) > 2
    assert cut == [event for event in whole if event[0] <= 90000]


def test_recorded_calls_extend_the_run_and_empty_spans_are_skipped(build):
    world = build(trace=TRACE, cells=CELLS, calls="ue,time\nbob,100\nghost,9000000\n")
    events = events_of(world)
    assert [event[1] for event in events["bob"]] == [0, Happening.CALL_IN, 0]
    assert events["ghost"] == [(9000000, Happening.CALL_IN, 0)]
    assert len(list(world.workload.batches(range(1)))) == 3
    assert any("ghost" in note for note in world.notes)


def test_the_city_takes_recorded_calls(build):
    events = events_of(build(ues=2, calls="ue,time\nue1,5\nue1,999999\nghost,7\n"))
    assert [event[0] for event in events["ue1"] if event[1] == Happening.CALL_IN] == [5]
    assert events["ghost"] == [(7, Happening.CALL_IN, 0)]


def test_outages_count_from_the_start(build):
    outage = [{"ue": "ann", "kind": "coverage", "at": "1h", "until": "2h"}]
    events = events_of(build(trace=TRACE, cells=CELLS, calls_per_day=0, outage=outage))["ann"]
    assert events[1:] == [(3650, Happening.COVERAGE_LOST, 0), (7250, Happening.COVERAGE_BACK, 0)]


def test_tas_overrides_the_file(build):
    assert len(build(cells=CELLS).topology.areas) == 2
    assert len(build(cells=CELLS, tas=3).topology.areas) == 3
    assert len(build().topology.areas) == 25


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"trace": TRACE, "tas": 2}, "without positions"),
        ({"cells": CELLS, "tas": 4}, "from 3 cells"),
        ({"trace": TRACE, "calls": "ue,time\nghost,1\n"}, "no call is for a known UE"),
        ({"trace": TRACE + "bob,1700000000,A\n"}, "check its times"),
        ({"outage": [{"ue": "eve", "kind": "off", "at": 1}]}, "no UE is named 'eve'"),
        ({"trace": TRACE, "outage": [{"ue": "bob", "kind": "off", "at": 1}]}, "powered on"),
    ],
)
def test_mistakes_are_explained(build, options, complaint):
    with pytest.raises(InputError, match=complaint):
        build(**options)
