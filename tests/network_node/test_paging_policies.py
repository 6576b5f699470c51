"""Each policy's rounds for known observations, the pager, and the UE classifier."""

import json
import random
import runpy

import pytest

from network_node.pager import Pager
from network_node.policies import Setup
from network_node.registry import Paging, Subscriber
from network_node.schemes import parse_scheme
from optimizer.knn import build
from optimizer.task import Task
from protocol.errors import InputError
from protocol.observations import Observation
from protocol.tables import ue_groups
from protocol.tally import Tally
from protocol.topology import Topology
from tests.support.paths import ROOT

AREA = tuple(range(12))
FIRST_TA = tuple(range(6))
LINE = Topology([str(cell) for cell in AREA], [1] * 6 + [2] * 6, [(c, 0) for c in AREA])
UNTRAINED = build(Task(LINE, [], 0, 0), {})


def policy(name, topology=LINE, table=UNTRAINED, **setup):
    return parse_scheme(f"static+{name}").build(Setup(topology, tables={"knn": table}, **setup))[1]


def teach(paging, counts, time=0, kind="response", refresh=True):
    for cell, count in counts.items():
        for _ in range(count):
            paging.observe(Subscriber(1, registered=True, cell=0), Observation(1, time, kind, cell))
    if refresh:
        paging.refresh()


def rounds(paging, path=(0,), area=AREA, now=0, service="data"):
    sub = Subscriber(2)
    for cell in path:
        paging.observe(sub, Observation(2, 0, "initial", cell))
        sub.cell = cell
    sub.paging = Paging(now, iter(()), [], service=service)
    return [tuple(sorted(cells)) for cells in paging.rounds(sub, area, now)]


@pytest.mark.parametrize(
    ("name", "attempts"),
    [
        ("1", (0, 0, 0, 4)),
        ("2", (0, 0, 2, 3)),
        ("3", (1, 1, 2, 2)),
        ("4", (0, 3, 2, 1)),
        ("20", (3, 2, 2, 2)),
        ("typical", (1, 1, 1, 1)),
        ("2/0/0/1", (2, 0, 0, 1)),
    ],
)
def test_profiles(name, attempts):
    ranges = zip([(0,), (0, 3, 4, 5), FIRST_TA, AREA], attempts, strict=True)
    found = rounds(policy(f"profile:profile={name}"), path=(1, 5, 4, 3, 0))
    assert found == [cells for cells, count in ranges for _ in range(count)]


def test_service_chooses_the_profile_and_a_node_is_a_site():
    paging = policy(
        "profile:voice=1", Topology(LINE.names, LINE.tacs, None, [c // 3 for c in AREA])
    )
    assert rounds(paging, service="voice") == [AREA] * 4
    assert rounds(paging, service="sms")[0] == (0, 1, 2)


@pytest.mark.parametrize(
    "name",
    [
        "profile:profile=7",
        "profile:sms=1/1/1/0",
        "markov:confidence=0.5/2",
        "markov:decay=nan",
        "knn:settled=0",
        "lam:algorithm=4",
        "lam:busy=8-25",
        "optimal:prior=-1",
    ],
)
def test_bad_parameters_are_refused(name):
    with pytest.raises(InputError, match="bad parameter"):
        policy(name)


@pytest.mark.parametrize("area", [AREA, FIRST_TA, (0,)])
@pytest.mark.parametrize("limit", [1, 3])
def test_rounds_cover_the_area_and_no_more(area, limit):
    variants = ("algorithm=1", "algorithm=3", "algorithm=symmetric", "repeat=true", "prior=0")
    planning = ["optimal", "lam", *(f"lam:{variant}" for variant in variants)]
    for name in ["profile", "markov", "knn", *planning]:
        paging = policy(name, rounds=limit)
        for counts in ({}, {11: 50}, {3: 5}):
            teach(paging, counts)
            found = rounds(paging, path=(9, 0), area=area)
            assert set().union(*found) == set(area)
            assert name not in planning or len(found) <= limit


@pytest.mark.parametrize("name", ["lam", "optimal", "markov"])
def test_learning_shows_only_after_a_refresh(name):
    paging = policy(name)
    before = rounds(paging)
    assert 0 in before[0] and 9 not in before[0]
    teach(paging, {9: 100}, refresh=False)
    assert rounds(paging) == before
    paging.refresh()
    assert 9 in rounds(paging)[0]


@pytest.mark.parametrize(("stay", "first"), [("false", (0, 4, 5)), ("true", (0,))])
def test_the_chain_may_keep_transitions_to_the_same_node(stay, first):
    paging = policy(f"markov:stay={stay}")
    teach(paging, {0: 75, 4: 13, 5: 12})
    assert rounds(paging)[0] == first
    assert rounds(paging)[1] == (0, 4, 5)


def test_a_plan_is_made_once(monkeypatch):
    paging = policy("optimal")
    before = rounds(paging)
    monkeypatch.setattr(paging, "split", None)
    paging.refresh()
    assert rounds(paging) == before


def test_repeat_pages_the_first_zone_again():
    paging = policy("lam:repeat=true")
    teach(paging, {4: 100, 5: 100})
    assert rounds(paging) == [(4, 5), AREA]


def test_symmetric_zone():
    assert rounds(policy("lam:algorithm=symmetric:zone=3"), path=(5,))[0] == (4, 5, 6)
    with pytest.raises(InputError, match="positions"):
        policy("lam:algorithm=symmetric", Topology(LINE.names, LINE.tacs))


def test_busy_hours_have_their_own_matrix():
    paging = policy("lam:busy=8-10/thu23-1", timezone="Asia/Shanghai")
    morning, noon, midnight = 0, 4 * 3600, 16 * 3600  # Time 0 is a Thursday, 08:00 there.
    teach(paging, {4: 100}, morning)
    teach(paging, {7: 5000}, noon)
    assert rounds(paging, now=midnight)[0] == (7,)
    teach(paging, {9: 100}, midnight)
    times = (morning + 86400, noon, midnight, midnight + 86400)
    assert [rounds(paging, now=now)[0] for now in times] == [(4,), (7,), (9,), (7,)]


def test_the_papers_markov_example():
    settled = {**UNTRAINED, "points": [[0] * len(ue_groups.FEATURES)], "groups": [1]}
    for name, second in (("markov", (0, 1, 2)), ("knn", (0, 2))):
        paging = policy(f"{name}:profile=4:confidence=0.1", table=settled)
        teach(paging, {0: 500, 2: 140, 1: 30, 4: 20, 3: 10}, kind="handover")
        assert rounds(paging) == [(0, 2), second, (0, 1, 2, 4), FIRST_TA, FIRST_TA, AREA]


@pytest.mark.parametrize(("decay", "first"), [(1, (0, 1)), (0.5, (0, 2))])
def test_transitions_decay(decay, first):
    paging = policy(f"markov:decay={decay}")
    for counts in ({1: 100}, *[{}] * 6, {2: 10}):
        teach(paging, counts)
    assert rounds(paging)[0] == first


def test_pager_keeps_to_the_subscribers_area_and_splits_long_messages():
    topology = Topology([str(n) for n in range(40)], range(1, 41), None, [0] * 40)
    tally = Tally()
    pager = Pager(Setup(topology), policy("blanket", topology), tally)
    sub = Subscriber(1, tmsi=1, tacs=(1,), area=tuple(range(35)), cell=0)
    pager.begin(sub, 0, 0, "voice")
    assert sub.paging.service == "voice"
    assert [len(cells) for _, cells in pager.next_round(sub, 0).parts] == [16, 16, 3]
    assert (tally.counts["cells_paged"], tally.counts["paging_messages"]) == (35, 3)


def test_the_node_classifies_as_scikit_learn_does():
    from sklearn.neighbors import KNeighborsClassifier

    draw = random.Random(1)
    seen = [
        Observation(ue, time, draw.choice(["call", "service"]), draw.randrange(12) * (ue % 3 == 0))
        for ue in range(9)
        for time in sorted(draw.uniform(0, 3 * 86400) for _ in range(60))
    ]
    table = json.loads(json.dumps(build(Task(LINE, seen, 0, 3 * 86400), {})))
    assert len(table["accuracy"]) == 5
    assert table["accuracy"]["knn"] > 0.9 > table["accuracy"]["commoner group"]
    points = [[draw.gauss(0, 1) for _ in ue_groups.FEATURES] for _ in range(100)]
    theirs = KNeighborsClassifier(20).fit(table["points"], table["groups"]).predict(points)
    paging = policy("knn", table=table)
    for point, group in zip(points, theirs, strict=True):
        raw = [x * s + m for x, s, m in zip(point, table["scale"], table["mean"], strict=True)]
        assert paging.classify(raw) == group


@pytest.mark.parametrize("table", [[], {**UNTRAINED, "groups": [1]}, {**UNTRAINED, "scale": []}])
def test_a_damaged_classifier_is_refused(table):
    with pytest.raises(InputError, match="knn"):
        policy("knn", table=table)


@pytest.mark.parametrize("name", ["lam", "markov"])
def test_memory_follows_the_transitions(name):
    benchmark = runpy.run_path(str(ROOT / "benchmarks" / "paging_memory.py"))
    assert benchmark["retained"](name, 50_000, 200) < 200 * 2000
