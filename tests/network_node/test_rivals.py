"""The rivals of the profile-based scheme, and all these policies on a trace that jumps."""

import random

import pytest

from network_node.policies import Setup
from network_node.registry import Subscriber
from network_node.schemes import parse_scheme
from protocol.errors import InputError
from protocol.observations import Observation
from protocol.topology import Topology
from tests.support.runs import emulated
from tools.scenarios.plan import World
from tools.scenarios.scenario import Scenario
from tools.scenarios.timeline import Timeline
from ue_agent.happenings import Happening

CELLS = 12
LINE = Topology(
    [f"c{n}" for n in range(CELLS)],
    [1 + n // 3 for n in range(CELLS)],
    [(1000.0 * n, 0.0) for n in range(CELLS)],
)
UPDATES = ("time", "movement", "distance", "pbs")
PAGINGS = ("blanket", "last-cell", "selective", "velocity", "pbs")


def run(scheme, timelines, **options):
    recorded = {ue: sorted(events) for ue, events in enumerate(timelines)}
    end = max(events[-1][0] for events in recorded.values())
    names = [f"u{ue}" for ue in recorded]
    workload = Timeline(
        names=names,
        start=0.0,
        end=end,
        recorded=recorded,
        power_on=[0.0] * len(names),
        calls_per_day=0,
        seed=1,
    )
    scenario = Scenario(scheme=scheme, **{"transport": "memory", **options})
    result = emulated(scenario, World(LINE, workload, []))
    del result["timing"]
    return result


def walk(cells, gap=600.0):
    return [(gap * step, Happening.MOVE, cell) for step, cell in enumerate(cells)]


def jumps(seed, moves=40):
    """Half the calls come so shortly before a move that it falls between rounds."""
    rng = random.Random(seed)
    events = walk(rng.choice([0, 1, 2, 7, 11]) for _ in range(moves))
    calls = [(time - rng.choice([1, 3, 200, 300]), Happening.CALL_IN, 0) for time, *_ in events[1:]]
    return events + calls


@pytest.mark.parametrize("core", ["2g", "4g", "5g"])
@pytest.mark.parametrize("update", [*UPDATES, "static"])
def test_no_pair_misses_a_call(update, core):
    for paging in PAGINGS:
        counts = run(f"{update}+{paging}", [jumps(1)], core=core)["paging"]
        assert counts["answered"] == counts["calls"] == 39, paging


@pytest.mark.parametrize("scheme", ["pbs", "distance+velocity"])
def test_mqtt_gives_the_same_counts(scheme):
    timelines = [jumps(seed, 12) for seed in range(3)]
    assert run(scheme, timelines, transport="mqtt") == run(scheme, timelines)


@pytest.mark.parametrize("update", UPDATES)
def test_loss_is_recovered_from(update):
    result = run(f"{update}+pbs", [jumps(seed) for seed in range(4)], loss=0.05)
    assert result["lost"] and result["paging"]["answered"] >= 0.9 * result["paging"]["calls"]


@pytest.mark.parametrize(
    ("scheme", "options", "mobility", "periodic"),
    [
        ("time", {}, 0, 2),
        ("time", {"periodic": 1800}, 0, 3),
        ("movement", {}, 3, 0),
        ("movement:moves=1", {}, 11, 0),
        ("distance:cells=3", {}, 2, 0),
        ("distance:metres=1500", {}, 5, 0),
    ],
)
def test_updates_along_a_line(scheme, options, mobility, periodic):
    updates = run(f"{scheme}+blanket", [walk(range(CELLS))], **options)["updates"]
    assert (updates["mobility"], updates["periodic"]) == (mobility, periodic)


def test_a_call_restarts_the_count_of_moves():
    events = [*walk(range(5)), (1300.0, Happening.CALL_IN, 0)]
    assert run("movement+blanket", [events])["updates"]["mobility"] == 0


@pytest.mark.parametrize(("update", "cells"), [("distance", 5), ("movement", 12), ("time", 12)])
def test_the_area(update, cells):
    events = [*walk([5]), (1.0, Happening.CALL_IN, 0)]
    assert run(f"{update}+blanket", [events])["paging"]["cells_paged"] == cells


def rounds(paging, sub, now=0.0):
    return [sorted(cells) for cells in paging.rounds(sub, tuple(range(2, 10)), now)]


def test_selective_pages_rings():
    paging = parse_scheme("time+selective").build(Setup(LINE))[1]
    sub = Subscriber(1, cell=5)
    assert rounds(paging, sub) == [[5], [4, 6], [2, 3, 7, 8, 9]]
    sub.memory["movement"] = 2
    assert rounds(paging, sub) == [[5], [3, 4, 6, 7], [2, 8, 9]]


def test_velocity_pages_as_far_as_the_ue_can_have_gone():
    paging = parse_scheme("time+velocity").build(Setup(LINE))[1]
    sub = Subscriber(1, cell=4)
    paging.observe(sub, Observation(1, 100.0, "mobility", 5))
    sub.cell, sub.seen_at = 5, 100.0
    assert rounds(paging, sub, 260.0) == [[4, 5, 6], [2, 3, 7, 8], [9]]


@pytest.mark.parametrize("scheme", ["distance+blanket", "time+selective", "time+velocity"])
def test_positions_are_needed(scheme):
    with pytest.raises(InputError, match="needs cell positions"):
        parse_scheme(scheme).build(Setup(Topology(["a"], [1])))
