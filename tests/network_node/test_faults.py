"""Faults that other cores and UE simulators have shipped, and recovery from loss."""

import math
import random

import pytest

from network_node.node import Node
from network_node.policies import Setup
from network_node.schemes import parse_scheme
from protocol import messages as m
from protocol import records as r
from protocol.cores import CORES
from protocol.nas import codec
from protocol.tally import Tally
from protocol.topology import Topology
from tools.runner.planning import resolve
from tools.runner.shard import Shard
from tools.scenarios.loading import load_scenario
from tools.scenarios.world import build_world
from ue_agent.happenings import Happening as H
from ue_agent.lane import Lane
from ue_agent.phone import Phone, Surroundings
from ue_agent.radio import Radio

TOPOLOGY = Topology("abcdef", [1, 1, 2, 2, 3, 3], [(float(x), 0.0) for x in range(6)])
every_core = pytest.mark.parametrize("core", CORES)
list_cores = pytest.mark.parametrize("core", ["4g", "5g"])


class Bench:
    """Real UEs and a real node. `drop` names the uplink messages to lose."""

    def __init__(self, core, ues=1, scheme="static+last-cell", **settings):
        self.tally, self.codec = Tally(), codec(core)
        self.counts = self.tally.counts
        self.node = Node(Setup(TOPOLOGY, core, **settings), parse_scheme(scheme), self.tally)
        self.radio = Radio(core, -math.inf, 0, True, "data")
        broadcast = self.node.periodic if core == "2g" else 0
        around = Surroundings(core, TOPOLOGY.tacs, self.tally, broadcast)
        self.phones = [Phone.new(m.FIRST_IMSI + n, around) for n in range(ues)]
        self.lanes = [Lane(n, phone, self.radio, "") for n, phone in enumerate(self.phones)]
        self.drop = ()
        self.wait = None

    def play(self, until, *events, ue=0):
        lane = self.lanes[ue]
        lane.load(events, until)
        while records := lane.advance():
            for record in records:
                uplink = isinstance(record, r.Uplink)
                if not (uplink and isinstance(self.codec.decode(record.message, True), self.drop)):
                    for reply in self.node.handle(record):
                        lane.deliver(reply)
                        self.wait = reply

    def sub(self, ue=0):
        return self.node.registry.subscribers[m.FIRST_IMSI + ue]

    def times(self, kind):
        return [
            time
            for time, _, direction, _, _, (data, *_) in self.radio.rows
            if direction != "page" and isinstance(self.codec.decode(data, direction == "up"), kind)
        ]

    def reject(self, now, cause, backoff=None):
        data = self.codec.encode(m.RegisterReject(False, cause, backoff))[1]
        self.phones[0].receive(r.Downlink(m.FIRST_IMSI, now, data))


@every_core
def test_dead_ue_paged_just_before_it_is_unreachable(core):
    b = Bench(core, periodic=360)
    b.play(1199, (0, H.MOVE, 0), (1, H.DEATH, 0), (599, H.CALL_IN, 0), (600, H.CALL_IN, 0))
    assert (b.counts["missed"], b.counts["unreachable"], b.counts["rounds"]) == (1, 1, 1)
    assert b.sub().registered
    b.play(10**6)
    assert b.counts["implicit_detaches"] == 1
    assert b.wait.deadline is None


@every_core
@pytest.mark.parametrize(
    ("events", "outcome"),
    [([(11, H.SWITCH_OFF, 0)], "missed"), ([(11, H.DEATH, 0), (11.5, H.SWITCH_ON, 0)], "answered")],
)
def test_detach_or_attach_ends_paging_once(core, events, outcome):
    b = Bench(core)
    b.play(99, (0, H.MOVE, 0), (5, H.MOVE, 1), (10, H.CALL_IN, 0), *events)
    assert b.node.handle(r.Tick(m.FIRST_IMSI, 99)) == [r.Wait(m.FIRST_IMSI, 99, None, False)]
    assert b.counts["answered"] + b.counts["missed"] == b.counts[outcome] == b.counts["rounds"] == 1


@list_cores
def test_silent_move_inside_the_list(core):
    b = Bench(core, scheme="neighbours+last-cell")
    b.play(99, (0, H.MOVE, 2), (5, H.MOVE, 5), (10, H.CALL_IN, 0))
    assert (b.counts["mobility"], b.counts["answered"], b.counts["cells_paged"]) == (0, 1, 7)


@list_cores
def test_periodic_timer_runs_only_while_idle(core):
    b = Bench(core, periodic=30)
    b.play(95, (0, H.MOVE, 0))
    assert b.counts["periodic"] == 3
    b.play(240, (100, H.CALL_OUT, 100))
    assert b.times(m.RegisterRequest) == [0, 30, 60, 90, 230]


@every_core
def test_sizes_stay_flat_over_many_crossings(core):
    b = Bench(core, report_cells=True)
    b.play(200, *((n, H.MOVE, n % 2 * 2) for n in range(101)))
    assert b.counts["mobility"] == 100
    later = {(row[3], len(row[5][0])) for row in b.radio.rows if row[0] > 1}
    assert len(later) == len({name for name, _ in later})
    assert len(b.sub().tacs) == 1
    assert b.sub().visited == tuple((n % 2 * 2, n) for n in range(85, 101))
    assert b.phones[0].visited.cells == [cell for cell, _ in b.sub().visited]


@every_core
def test_unknown_optional_element_is_accepted(core):
    b = Bench(core)
    data = b.codec.encode(m.RegisterRequest("initial", m.Imsi("001010000000001")))[1]
    reply = b.node.handle(r.Uplink(m.FIRST_IMSI, 0, 0, data + bytes.fromhex("4f02abcd")))
    assert isinstance(b.codec.decode(reply[0].message, False), m.RegisterAccept)


@every_core
def test_list_without_the_current_area(core):
    b = Bench(core)
    b.node.update_policy.assign = lambda sub, now: (3, 999)
    b.play(999, (0, H.MOVE, 0))
    assert b.sub().tacs == ((1,) if core == "2g" else (1, 3))
    assert b.times(m.RegisterRequest) == [0]


@every_core
def test_unknown_cell_and_junk_touch_nobody(core):
    b = Bench(core)
    b.play(1, (0, H.MOVE, 0))
    data = b.codec.encode(m.RegisterRequest("mobility", m.Imsi("001010000000002")))[1]
    for cell, message, cause in [(6, data, 15), (-1, data, 15), (0, data[:5], 96)]:
        reply = b.node.handle(r.Uplink(m.FIRST_IMSI + 1, 1, cell, message))
        answer = b.codec.decode(reply[0].message, False)
        assert (type(answer), answer.cause) == (m.RegisterReject, cause)
    assert b.counts["malformed"] == 1
    rng = random.Random(1)
    for _ in range(300):
        junk = data[: rng.randrange(4)] + rng.randbytes(rng.randrange(12))
        b.node.handle(r.Uplink(m.FIRST_IMSI + 1, 2, 0, junk, b.sub().tmsi))
    b.play(99, (10, H.CALL_IN, 0))
    assert (b.counts["answered"], b.counts["rounds"]) == (1, 1)


@every_core
def test_many_ues_return_in_another_order(core):
    b = Bench(core, ues=64)
    for ue in range(64):
        b.play(1, (0, H.MOVE, ue % 6), (1, H.SWITCH_OFF, 0), ue=ue)
    assert not any(b.sub(ue).registered for ue in range(64))
    for ue in random.Random(1).sample(range(64), 64):
        b.play(2, (2, H.SWITCH_ON, 0), ue=ue)
    assert len({phone.identity for phone in b.phones}) == 64
    for ue in range(64):
        b.play(9, (3, H.CALL_IN, 0), ue=ue)
    assert b.counts["answered"] == 64
    assert not b.times(m.IdentityRequest)


@every_core
def test_lost_complete(core):
    b = Bench(core)
    b.drop = m.Complete
    b.play(99, (0, H.MOVE, 0))
    step = 12 if core == "2g" else 6
    assert b.times(m.RegisterAccept) == [step * n for n in range(5)]
    assert b.counts["retransmissions"] == 4
    b.play(200, (100, H.CALL_IN, 0))
    assert b.counts["unreachable" if core == "4g" else "answered"] == 1  # An MME gives up.


@every_core
def test_one_lost_complete(core):
    b = Bench(core)
    b.drop = m.Complete
    b.play(1, (0, H.MOVE, 0))
    b.drop = ()
    b.play(200, (2, H.CALL_IN, 0), (100, H.CALL_IN, 0))
    assert b.counts["answered"] == 2


@every_core
def test_old_timers_never_detach_a_ue_that_attached_again(core):
    b = Bench(core, periodic=360)
    b.play(5000, (0, H.MOVE, 0), (1, H.DEATH, 0), (1199, H.SWITCH_ON, 0), (1201, H.CALL_IN, 0))
    assert (b.counts["implicit_detaches"], b.counts["forced"], b.counts["answered"]) == (0, 0, 1)


@list_cores
def test_back_in_coverage_after_implicit_detach(core):
    b = Bench(core, periodic=360)
    b.play(2001, (0, H.MOVE, 0), (1, H.COVERAGE_LOST, 0), (2000, H.COVERAGE_BACK, 0))
    assert (b.counts["implicit_detaches"], b.counts["periodic"], b.counts["forced"]) == (1, 1, 1)
    assert b.sub().registered


@every_core
def test_node_that_forgot_the_ue(core):
    b = Bench(core)
    b.play(1, (0, H.MOVE, 0))
    b.node.registry.subscribers.clear()
    b.play(9, (2, H.MOVE, 2), (3, H.CALL_IN, 0))
    expected = ([2], 0) if core == "2g" else ([], 1)
    assert (b.times(m.IdentityRequest), b.counts["forced"]) == expected
    assert b.counts["answered"] == 1


@pytest.mark.parametrize(
    ("core", "times"),
    [
        ("2g", [0, 35, 70, 105, 845]),
        ("4g", [0, 25, 50, 75, 100, 835]),
        ("5g", [0, 25, 50, 75, 100, 835]),
    ],
)
def test_attempt_counter(core, times):
    b = Bench(core)
    b.drop = m.RegisterRequest
    b.play(850, (0, H.MOVE, 0))
    assert b.times(m.RegisterRequest) == times
    assert (b.counts["initial"], b.counts["retransmissions"]) == (1, len(times) - 1)


@list_cores
@pytest.mark.parametrize(
    ("cause", "keeps_identity", "registered", "next_request"),
    [
        (9, False, False, [10]),
        (10, True, False, [10]),
        (11, False, False, []),
        (12, False, False, []),
        (13, True, True, []),
        (15, True, True, []),
        (22, True, True, [70]),
        (96, True, True, [730]),
        (97, True, True, [730]),
    ],
)
def test_reject_causes(core, cause, keeps_identity, registered, next_request):
    b = Bench(core)
    b.play(1, (0, H.MOVE, 0))
    b.drop = m.RegisterRequest
    b.play(10, (10, H.MOVE, 2))
    b.reject(10, cause, 60 if cause == 22 else None)
    phone = b.phones[0]
    assert (phone.identity is not None, phone.registered) == (keeps_identity, registered)
    b.drop = ()
    b.play(9999)
    assert b.times(m.RegisterRequest)[2:] == next_request


@every_core
@pytest.mark.parametrize("loss", [0.05, 0.3])
def test_both_ends_agree_after_loss(core, loss):
    options = {"core": core, "loss": loss, "ues": 25, "periodic": "3h", "transport": "memory"}
    scenario = load_scenario(None, options, [])
    shard = Shard(resolve(scenario, build_world(scenario)), range(25))
    shard.run_in_memory()
    counts = shard.totals().counts
    assert counts["lost"] and counts["retransmissions"]
    assert counts["answered"] + counts["missed"] + counts["unreachable"] == counts["calls"]
    for phone in (lane.phone for lane in shard.lanes):
        sub = shard.node.registry.subscribers[phone.imsi]
        assert phone.registered and not phone.owed
        assert sub.registered
        assert phone.area == set(sub.tacs)
        assert phone.identity.tmsi in (sub.tmsi, sub.old_tmsi)
        assert phone.periodic == shard.node.periodic
