import pickle
from collections import Counter
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from protocol.errors import InputError
from tests.support.paths import ROOT
from tests.support.runs import emulated
from tools.scenarios.loading import load_scenario
from tools.scenarios.world import build_world
from ue_agent.happenings import Happening

EXAMPLES = sorted((ROOT / "examples").glob("*.toml"))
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
def test_examples_run(path):
    load_scenario(path, {}, [])
    scenario = load_scenario(path, {"ues": 4, "days": 1, "warmup": 0, "transport": "memory"}, [])
    result = emulated(scenario, build_world(scenario))
    assert result["moves"] and result["paging"]["answered"]
    assert scenario.outage or result["paging"]["missed"] == 0


@pytest.mark.parametrize("mobility", ["city", "commuter", "waypoint", "walk"])
def test_shards_see_the_same_world_in_another_process(build, mobility):
    calls = {"class_calls": "student:20", "call_curve": "daily", "call_duration": "1m"}
    options = {"ues": 30, "days": 2.1, "mobility": mobility, "tas": 1, **calls}
    world = build(**options)
    copy = pickle.loads(pickle.dumps(world))
    shards = [events_of(copy, ues) for ues in (range(7), range(7, 7), range(7, 30))]
    assert shards[0] | shards[1] | shards[2] == events_of(world)
    assert all(own[0][:2] == (0, Happening.MOVE) for own in events_of(world).values())
    assert events_of(world) != events_of(build(**options, seed=2))
    assert events_of(build(**options | {"ues": 7})) == shards[0]


def calls_of(world):
    events = events_of(world).items()
    return [(ue, event[0]) for ue, own in events for event in own if event[1] == Happening.CALL_IN]


def test_each_class_has_its_call_rate(build):
    options = {"ues": 100, "tas": 1, "calls_per_day": 0, "class_calls": {"student": 50}}
    counts = Counter(ue for ue, _ in calls_of(build(**options, people="student:1,full-time:1")))
    assert 35 < len(counts) < 65
    assert counts.total() / len(counts) == pytest.approx(50, rel=0.06)


def test_the_call_curve_follows_local_clocks_through_a_change(build):
    trace = "ue,time,cell\nann,2024-03-28 00:00,A\nann,2024-04-03 00:00,B\n"
    curve = [hour == 9 for hour in range(24)]
    options = {"timezone": "Europe/Oslo", "calls_per_day": 20, "call_curve": list(map(int, curve))}
    calls = calls_of(build(trace=trace, cells=CELLS, **options))
    moments = [datetime.fromtimestamp(time, ZoneInfo("Europe/Oslo")) for _, time in calls]
    assert {moment.hour for moment in moments} == {9}
    assert len({moment.utcoffset() for moment in moments}) == 2


@pytest.mark.parametrize(("zone", "start"), [("Asia/Tokyo", 54000), ("America/Lima", 18000)])
def test_generated_days_start_at_local_midnight(build, zone, start):
    options = {"ues": 5, "tas": 1, "days": 1.5, "calls_per_day": 0}
    plain, local = events_of(build(**options)), events_of(build(**options, timezone=zone))
    for ue, own in plain.items():
        assert local[ue] == [(pytest.approx(time + start), *rest) for time, *rest in own]


def test_the_layout_is_the_scenarios(build):
    assert len(build(layout="grid", layout_cells=30).topology) == 30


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
        ({"mobility": "comuter"}, "did you mean 'commuter'"),
        ({"class_calls": "students:3"}, "did you mean 'student'"),
        ({"class_calls": 3}, "must be a table"),
        ({"people": {"student": 0}}, "share above 0"),
        ({"call_curve": "0,0"}, "weight above 0"),
        ({"call_curve": "1,nan"}, "must be a number"),
        ({"speed": 0}, "from 0.01"),
        ({"jitter": "1d"}, "at most 3h"),
        ({"speed": 1, "cells_per_hour": 1}, "set one to off"),
        ({"trace": TRACE, "mobility": "walk"}, "cannot go with a trace"),
        ({"cells": CELLS, "layout": "grid"}, "cannot go with a cells file"),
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


@pytest.mark.parametrize(("key", "value"), [("handset", "minimal"), ("ciphering", "aes")])
def test_a_key_of_the_full_wire_is_not_passed_over_in_silence(build, key, value):
    note = f"The key {key} has no effect without --wire full."
    assert note in build(**{key: value}).notes
    assert note not in build().notes
    assert note not in build(wire="full", **{key: value}).notes
    assert note not in build(cost="bytes", **{key: value}).notes
