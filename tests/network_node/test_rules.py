"""The standard's rules that are easy to miss, between our phone and our node on both wires."""

import math
from functools import partial

import pytest

from network_node.node import Node
from network_node.policies import Setup
from network_node.schemes import parse_scheme
from network_node.wire.front import Front
from protocol import messages as m
from protocol import records as r
from protocol.nas import codec
from protocol.security.aka import seeded
from protocol.tally import Tally
from protocol.topology import Topology
from tools.capture.sizes import measure
from ue_agent.happenings import Happening as H
from ue_agent.lane import Lane
from ue_agent.phone import Phone, Surroundings
from ue_agent.radio import Radio
from ue_agent.wire.lane import WiredLane
from ue_agent.wire.stations import Stations

TOPOLOGY = Topology("abcdef", [1, 1, 2, 2, 3, 3], [(1000.0 * x, 0.0) for x in range(6)])
UE = m.FIRST_IMSI
WIRES = [(core, wire) for core in ("4g", "5g") for wire in ("plain", "full")]
both_wires = pytest.mark.parametrize(("core", "wire"), WIRES)
in_4g = pytest.mark.parametrize("wire", ["plain", "full"])


class Air(Radio):
    """Loses the messages whose name ends in `lost_names`."""

    lost_names = ()

    def loses(self, now, key):
        return self.rows[-1][3].endswith(self.lost_names)


class Network:
    """One phone, which is switched on in cell 0 at time 0 by the first `play`."""

    def __init__(self, core, wire="plain", scheme="static+last-cell", long_timer=True, **setup):
        tally, self.codec = Tally(), codec(core)
        self.counts, self.air = tally.counts, Air(core, -math.inf, 1, True, "data")
        self.node = Node(Setup(TOPOLOGY, core, **setup), parse_scheme(scheme), tally)
        around = Surroundings(core, TOPOLOGY.tacs, tally, 0, TOPOLOGY.positions)
        around.long_timer = long_timer
        self.phone, self.said, self._first = Phone.new(UE, around), [], [(0, H.MOVE, 0)]
        self.handle, self.lane = self._node_handles, Lane(0, self.phone, self.air, "")
        if wire == "full":
            keys, stations = partial(seeded, 1), Stations(core, TOPOLOGY, tally)
            self.handle = Front(self.node, keys, "aes", self._node_handles).handle
            self.lane = WiredLane(0, self.phone, self.air, "", stations, keys(UE), "minimal")

    def _node_handles(self, record):
        replies = self.node.handle(record)
        for each in (record, *replies):
            if isinstance(each, r.Uplink | r.Downlink):
                up = isinstance(each, r.Uplink)
                self.said.append((each.time, self.codec.decode(each.message, up)))
        return replies

    def play(self, until, *events, losing=()):
        self.air.lost_names = losing
        self.lane.load([*self._first, *events], until)
        self._first = []
        while records := self.lane.advance():
            self.tell(*records)

    def tell(self, *records):
        for record in records:
            for reply in self.handle(record):
                self.lane.deliver(reply)

    def seen(self, kind):
        """What the node heard or said."""
        return [message for _, message in self.said if isinstance(message, kind)]

    def times(self, kind):
        return [time for time, message in self.said if isinstance(message, kind)]

    @property
    def sub(self):
        return self.node.registry.subscribers[UE]


CONFIRMATIONS = ("AttachComplete", "RegistrationComplete")


@both_wires
@pytest.mark.parametrize("periodic", [0, 3600])
def test_every_accept_carries_the_periodic_timer(core, wire, periodic):
    net = Network(core, wire, periodic=periodic)
    net.play(4000, (10, H.MOVE, 2))
    assert [accept.periodic for accept in net.seen(m.RegisterAccept)] == [periodic] * (
        3 if periodic else 2
    )


@pytest.mark.parametrize("core", ["2g", "4g", "5g"])
def test_sizes_lists_the_size_of_each_message_of_a_run(core):
    net = Network(core, periodic=360)
    events = [(10, H.MOVE, 2), (20, H.CALL_IN, 0), (30, H.CALL_OUT, 0), (900, H.SWITCH_OFF, 0)]
    net.play(999, *events)
    listed = {(size.message, size.bytes) for size in measure(core).messages}
    assert set(net.air.sent) - listed == set()


@in_4g
@pytest.mark.parametrize(("announced", "timer"), [(True, 36000), (False, 11160)])
def test_the_extended_timer_goes_only_to_a_phone_that_announced_it(wire, announced, timer):
    net = Network("4g", wire, long_timer=announced, periodic=36000)
    net.play(36000)
    assert {accept.periodic for accept in net.seen(m.RegisterAccept)} == {timer}
    assert net.counts["periodic"] == 36000 // timer


@both_wires
def test_an_update_before_the_attach_complete_gets_cause_10_in_4g_alone(core, wire):
    net = Network(core, wire)
    net.play(0, losing=CONFIRMATIONS)
    net.play(99, (1, H.MOVE, 2), (50, H.CALL_IN, 0))
    assert [reject.cause for reject in net.seen(m.RegisterReject)] == [10] * (core == "4g")
    assert (net.counts["forced"], net.counts["answered"]) == (core == "4g", 1)


@both_wires
def test_an_mme_gives_up_an_attach_that_is_never_completed(core, wire):
    net = Network(core, wire)
    net.play(99, (50, H.CALL_IN, 0), losing=CONFIRMATIONS)
    assert net.times(m.RegisterAccept) == [0, 6, 12, 18, 24]
    assert net.counts["unreachable" if core == "4g" else "answered"] == 1
    net.play(200, (100, H.MOVE, 2), (150, H.CALL_IN, 0))
    assert net.sub.registered and net.counts["answered"] == (1 if core == "4g" else 2)


@both_wires
def test_a_call_just_after_one_lost_complete_is_answered(core, wire):
    net = Network(core, wire)
    net.play(0, losing=CONFIRMATIONS)
    net.play(200, (2, H.CALL_IN, 0), (100, H.CALL_IN, 0))
    assert net.counts["answered"] == 2


@both_wires
def test_a_phone_ignores_pages_while_its_update_is_open(core, wire):
    net = Network(core, wire, periodic=60)
    net.play(1)
    net.play(70, (61, H.CALL_IN, 0), losing=("UpdateRequest", "RegistrationRequest"))
    assert (net.counts["missed"], net.counts["retransmissions"]) == (1, 0)
    net.play(99, (76, H.CALL_IN, 0))  # The attempt has failed, so a page brings the next.
    assert net.counts["answered"] == 1 and net.times(m.RegisterRequest) == [0, 76]


@pytest.mark.parametrize("wire", ["plain", "full"])
def test_an_amf_gives_a_new_identity_in_every_update(wire):
    net = Network("5g", wire, periodic=60)
    net.play(150, (10, H.MOVE, 2))
    given = [accept.identity for accept in net.seen(m.RegisterAccept)]
    assert None not in given and len(set(given)) == 4


def test_a_2g_phone_makes_an_imsi_attach_only_in_its_stored_area():
    net = Network("2g")
    off_and_on = [(10, H.SWITCH_OFF, 0), (11, H.MOVE, 1), (12, H.SWITCH_ON, 0)]
    net.play(99, *off_and_on, (20, H.SWITCH_OFF, 0), (21, H.MOVE, 2), (22, H.SWITCH_ON, 0))
    assert [each.kind for each in net.seen(m.RegisterRequest)] == [
        "mobility",
        "initial",
        "mobility",
    ]
    assert (net.counts["initial"], net.counts["mobility"]) == (3, 0)


@pytest.mark.parametrize("scheme", ["time+blanket", "movement:moves=9+blanket"])
def test_a_2g_phone_keeps_its_rule_when_it_comes_back_elsewhere(scheme):
    net = Network("2g", scheme=scheme)
    net.play(99, (10, H.DEATH, 0), (11, H.MOVE, 2), (12, H.SWITCH_ON, 0), (20, H.MOVE, 4))
    assert (net.counts["initial"], net.counts["mobility"]) == (2, 0)


@pytest.mark.parametrize(("last", "updates"), [(4, [0, 70]), (1, [0])])
def test_a_2g_phone_updates_after_its_call_if_the_area_then_differs(last, updates):
    net = Network("2g")
    net.play(200, (10, H.CALL_OUT, 60), (20, H.MOVE, 2), (30, H.MOVE, last), (70, H.CALL_IN, 0))
    assert net.times(m.RegisterRequest) == updates
    assert (net.counts["answered"], net.counts["cells_paged"]) == (1, 1)


@both_wires
@pytest.mark.parametrize("in_a_call", [False, True])
def test_a_phone_that_is_told_to_attach_again_does_so(core, wire, in_a_call):
    net = Network(core, wire)
    net.play(20, *[(10, H.CALL_OUT, 60)] * in_a_call)
    net.tell(r.Detach(UE, 20, reattach=True))
    net.play(200, (100, H.CALL_IN, 0))
    assert net.times(m.NetworkDetach | m.NetworkDetachAccept) == [20, 20]
    assert net.times(m.RegisterRequest) == [0, 20]
    assert (net.counts["forced"], net.counts["calls"], net.counts["answered"]) == (1, 1, 1)


@both_wires
@pytest.mark.parametrize("cause", [3, 6, 7])
def test_a_barred_phone_stays_away_until_it_is_switched_off(core, wire, cause):
    net = Network(core, wire, periodic=60)
    net.play(20)
    net.tell(r.Detach(UE, 20, cause=cause))
    net.play(9000, (30, H.MOVE, 2), (40, H.CALL_IN, 0), (50, H.CALL_OUT, 0))
    assert net.counts["unreachable"] == 1 and not net.sub.registered
    net.play(9010, (9001, H.SWITCH_OFF, 0), (9002, H.SWITCH_ON, 0))
    assert net.times(m.RegisterRequest) == [0, 9002] and net.sub.registered
    assert isinstance(net.seen(m.RegisterRequest)[1].identity, m.Imsi)


@both_wires
@pytest.mark.parametrize(("events", "back_at"), [([(30, H.MOVE, 1)], 740), ([(30, H.MOVE, 2)], 30)])
def test_a_phone_detached_with_no_cause_pauses_in_its_area(core, wire, events, back_at):
    net = Network(core, wire)
    net.play(20)
    net.tell(r.Detach(UE, 20))
    net.play(999, *events)
    assert net.times(m.RegisterRequest) == [0, back_at] and net.sub.registered


@pytest.mark.parametrize(("core", "wire"), [*WIRES, ("2g", "plain")])
def test_a_dead_phone_is_detached_all_the_same(core, wire):
    net = Network(core, wire)
    net.play(20, (10, H.DEATH, 0))
    net.tell(r.Detach(UE, 20))
    net.play(999)
    assert not net.sub.registered and net.node.wait(UE, 999).deadline is None
    assert net.counts["calls"] == net.counts["missed"] == net.counts["implicit_detaches"] == 0


@both_wires
def test_an_unanswered_detach_is_repeated_four_times(core, wire):
    net = Network(core, wire)
    net.play(20)
    net.air.lost_names = ("DetachRequest", "DeregistrationRequest")
    net.tell(r.Detach(UE, 20))
    net.play(99, losing=net.air.lost_names)
    assert net.times(m.NetworkDetach) == [20, 26, 32, 38, 44] and not net.sub.registered
