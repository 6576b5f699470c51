"""The profile-based scheme between one UE and its node."""

import random

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

from network_node.node import Node
from network_node.paging.pbs import by_nearness
from network_node.policies import Setup
from network_node.registry import Subscriber
from network_node.schemes import parse_scheme
from protocol import records as r
from protocol.messages import FIRST_IMSI
from protocol.schemes import scheme_messages as s
from protocol.schemes import umb
from protocol.tally import Tally
from protocol.topology import Topology
from ue_agent.happenings import Happening
from ue_agent.lane import Lane
from ue_agent.phone import Phone, Surroundings
from ue_agent.radio import Radio

CORES = ("2g", "4g", "5g")
HOUR, DAY = 3600, 86400
LINE = Topology([f"c{n}" for n in range(12)], [1 + n // 3 for n in range(12)])
COMMUTE = [(8 + n / 12, n) for n in range(1, 8)] + [(17 + n / 12, 6 - n) for n in range(7)]


class Bench:
    """One UE, powered on in cell 0 at midnight."""

    def __init__(self, scheme="pbs", core="4g"):
        self.scheme, self.core, self.tally = scheme, core, Tally()
        self.counts = self.tally.counts
        self.restart()
        self.phone = Phone.new(FIRST_IMSI, Surroundings(core, LINE.tacs, self.tally))
        self.radio = Radio(core, 0, 0, False, "data")
        self.lane = Lane(0, self.phone, self.radio, "1")
        self.sent = []
        self.do(0, Happening.MOVE, 0)

    def restart(self):
        self.node = Node(Setup(LINE, self.core), parse_scheme(self.scheme), self.tally)

    @property
    def sub(self):
        return self.node.registry.subscribers[FIRST_IMSI]

    def do(self, now, happening, value=0, wait=0):
        self.now = now + wait
        self.lane.load([(now, happening, value)], self.now)
        while records := self.lane.advance():
            for up in records:
                self.sent += map(s.decode, up.scheme if isinstance(up, r.Uplink) else ())
                for down in self.node.handle(up):
                    self.lane.deliver(down)

    def call(self):
        self.do(self.now + 1, Happening.CALL_IN, wait=30)

    def commute(self, days):
        for day in days:
            for hour, cell in COMMUTE:
                self.do(day * DAY + hour * HOUR, Happening.MOVE, cell)

    def stray(self, day):
        """Leave the UMB at night, and rejoin it in the morning."""
        self.do(day * DAY + HOUR, Happening.MOVE, 11)
        self.do(day * DAY + 4 * HOUR, Happening.MOVE, 0)
        self.commute([day])


class BothEnds(RuleBasedStateMachine):
    @initialize(core=st.sampled_from(CORES), flags=st.tuples(*[st.booleans()] * 3))
    def make(self, core, flags):
        scheme = "pbs:keep={},strict={},area={},records=9+pbs:misses=0".format(*flags)
        self.bench = Bench(scheme.lower(), core)

    @rule(cells=st.lists(st.integers(0, 5), max_size=8), gap=st.sampled_from([3, 300, 6 * HOUR]))
    def move(self, cells, gap):
        for cell in cells:
            self.bench.do(self.bench.now + gap, Happening.MOVE, cell)
            self.agree()

    @rule(loss=st.sampled_from([0, 0.4]))
    def set_loss(self, loss):
        self.bench.radio.loss = loss

    @rule()
    def lose_stored_umbs(self):
        self.bench.sub.memory.pop("pbs-stored", None)

    @rule()
    def power_cycle(self):
        self.bench.do(self.bench.now + 1, Happening.SWITCH_OFF)
        self.bench.do(self.bench.now + 1, Happening.SWITCH_ON)

    @rule()
    def settle_and_call(self):
        bench = self.bench
        bench.radio.loss = 0
        bench.do(bench.now + 1, Happening.MOVE, bench.phone.cell, wait=HOUR)
        answered = bench.counts["answered"]
        bench.call()
        assert bench.counts["answered"] == answered + 1

    @invariant()
    def agree(self):
        phone, sub = self.bench.phone, self.bench.sub
        if not phone.owed:
            assert sub.memory["pbs"] == tuple(phone.tracker.current)
            assert phone.cell in (sub.area or LINE.cells_in(sub.tacs))


TestBothEnds = BothEnds.TestCase
TestBothEnds.settings = settings(max_examples=30, stateful_step_count=20)


@pytest.mark.parametrize("core", CORES)
def test_a_commuter_stops_updating_and_is_found_in_the_first_round(core):
    bench, rng = Bench(core=core), random.Random(1)
    for day in range(15):
        if day == 3:
            bench.counts.clear()
        late = rng.uniform(-0.1, 0.1)
        events = [(hour + late, Happening.MOVE, cell) for hour, cell in COMMUTE]
        events += [(rng.uniform(0, 24), Happening.CALL_IN, 0) for _ in range(20)]
        for hour, happening, value in sorted(events):
            rounds = bench.counts["rounds"]
            bench.do(max(bench.now, day * DAY + hour * HOUR), happening, value, wait=10)
            bench.counts["first"] += bench.counts["rounds"] == rounds + 1
    assert bench.counts["mobility"] == 0
    assert bench.counts["answered"] == bench.counts["calls"] == 240
    assert bench.counts["first"] >= 0.95 * 240


def test_all_four_kinds_of_registration():
    bench = Bench()
    bench.commute(range(3))
    assert [type(message) for message in bench.sent] == [s.FallBack] * 4 + [s.NewUmb]
    bench.stray(3)
    assert isinstance(bench.sent[-2], s.FallBack) and bench.sent[-1].changes == ()
    bench.do(4 * DAY + 8 * HOUR - 600, Happening.MOVE, 1)
    bench.do(4 * DAY + 9 * HOUR, Happening.MOVE, 10)
    bench.commute([5])
    assert len(bench.sent[-1].changes) == 1


def test_forgotten_umbs_are_sent_whole():
    bench = Bench("pbs:keep=false")
    bench.commute(range(2))
    bench.stray(2)
    assert isinstance(bench.sent[-1], s.NewUmb) and not any(bench.sub.memory["pbs-stored"])


@pytest.mark.parametrize("core", CORES)
def test_the_ends_resynchronise_after_a_restart(core):
    bench = Bench(core=core)
    bench.commute(range(2))
    bench.restart()
    bench.do(bench.now + 1, Happening.CALL_OUT, wait=5)
    assert [type(message) for message in bench.sent[-2:]] == [s.UmbChanges, s.NewUmb]
    assert bench.sub.memory["pbs"] == tuple(bench.phone.tracker.current) != ()


@pytest.mark.parametrize("core", CORES)
def test_a_ue_drops_the_rule_under_a_node_that_has_none(core):
    bench = Bench(core=core)
    bench.scheme = "static+blanket"
    bench.restart()
    bench.do(1, Happening.CALL_OUT, wait=5)
    assert bench.phone.tracker is None and bench.phone.registered


@pytest.mark.parametrize(("misses", "missed"), [(1, 1), (2, 2), (0, 3)])
def test_a_silent_ue_is_deregistered_and_returns(misses, missed):
    bench = Bench(f"pbs+pbs:misses={misses}")
    bench.commute(range(2))
    bench.do(bench.now + 1, Happening.COVERAGE_LOST)
    for _ in range(3):
        bench.call()
    assert (bench.counts["missed"], bench.counts["unreachable"]) == (missed, 3 - missed)
    bench.do(bench.now + 1, Happening.COVERAGE_BACK)
    bench.call()
    assert bench.counts["answered"] == 1


@pytest.mark.parametrize(("strict", "updates"), [("false", 0), ("true", 1)])
def test_a_known_cell_at_an_odd_hour(strict, updates):
    bench = Bench(f"pbs:strict={strict}")
    bench.commute(range(2))
    bench.counts.clear()
    bench.do(2 * DAY + 2 * HOUR, Happening.MOVE, 4)
    assert bench.counts["mobility"] == updates


@pytest.mark.parametrize(("area", "updates"), [("false", 1), ("true", 0)])
def test_with_area_the_tracking_area_is_valid_beside_the_umb(area, updates):
    bench = Bench(f"pbs:area={area}")
    for day in range(3):
        for hour, cell in ((8, 3), (9, 6), (17, 3), (18, 0)):
            bench.do(day * DAY + hour * HOUR, Happening.MOVE, cell)
    assert bench.phone.tracker.current
    beside = LINE.areas[bench.sub.tacs[0]][1]
    bench.counts.clear()
    bench.do(3 * DAY, Happening.MOVE, beside)
    assert bench.counts["mobility"] == updates
    bench.call()
    bench.counts.clear()
    bench.call()
    assert (bench.counts["answered"], bench.counts["cells_paged"]) == (1, 1)


@pytest.mark.parametrize(
    ("paging", "area", "early"),
    [("pbs", False, [(1,), (2,)]), ("pbs:width=2", False, [(1, 2), (0, 3)])]
    + [("pbs", True, [(5,), (1, 2, 0)]), ("pbs:width=1", True, [(5,), (1,)])],
)
def test_the_rounds_before_the_rest(paging, area, early):
    policy = parse_scheme(f"pbs+{paging}").build(Setup(LINE))[1]
    nodes = [umb.node(1, 480), umb.node(2, 500), umb.node(3, 1000), umb.node(0, 1020)]
    sub = Subscriber(1, cell=5, memory={"pbs": nodes, "pbs-area": area})
    *found, rest = policy.rounds(sub, tuple(range(7)), 490 * 60)
    assert found == early
    assert sorted([*rest, *early[0], *early[1]]) == list(range(7))


def test_paging_order():
    nodes = [umb.node(1, 480), umb.node(2, 500), umb.node(3, 1000), umb.node(0, 1020)]
    assert by_nearness(nodes, 10) == [0, 3, 2, 1]
    assert by_nearness(nodes, 500) == [2, 1, 0, 3]
    assert by_nearness(nodes, 995) == [2, 3, 0, 1]
