"""The UEs of `ue --connect` in virtual time, against a front whose answers take a while."""

import heapq
import itertools
import socket
from functools import partial
from unittest.mock import MagicMock

import pytest

from network_node.node import Node
from network_node.policies import Setup
from network_node.wire.front import Front
from protocol import records as r
from protocol.messages import FIRST_IMSI
from protocol.ran.interfaces import INTERFACES
from protocol.sctp.clock import Clock
from protocol.security.aka import seeded
from protocol.tally import Tally
from protocol.topology import Topology
from ue_agent.happenings import Happening
from ue_agent.radio import Radio
from ue_agent.remote.datagrams import send_datagram
from ue_agent.remote.replay import Habits, Replay
from ue_agent.surroundings import Surroundings
from ue_agent.wire.modem import SESSION_WAIT
from ue_agent.wire.stations import Stations

MOVE, IN, OUT = Happening.MOVE, Happening.CALL_IN, Happening.CALL_OUT
TOWN = Topology(list("abcd"), [1, 1, 2, 3])
STEP = 0.01


class Rig:
    """An event is a time, a UE, a happening and its value."""

    def __init__(self, events, core="4g", delay=0.05, rate=10, speed=1, page=False):
        self.now, self.delay, self.core, self.deaf = 0.0, delay, core, False
        self.tally, self.radio = Tally(), Radio(core, -1, 0, True, "data")
        self.counts, self.stations = self.tally.counts, Stations(core, TOWN, self.tally, None, 1.0)
        self.kinds, self._due, self._order = [], [], itertools.count()
        sims = {FIRST_IMSI + ue: seeded(1, FIRST_IMSI + ue) for _, ue, *_ in sorted(events)}
        self.replay = Replay(
            Surroundings(core, TOWN.tacs, self.tally),
            self.stations,
            self.radio,
            sims,
            ((ue, (time, int(what), value)) for time, ue, what, value in sorted(events)),
            Clock(0, speed),
            Habits(rate, page_by=self._datagram if page else None),
        )
        self.replay.send = self._send
        self.start_core()

    def start_core(self):
        self.front = Front(Node(Setup(TOWN, self.core)), partial(seeded, 1), direct=True)
        self.stations.set_up(self.now)
        for request in self.stations.take():
            self.stations.receive(self.front.handle(request)[0])

    def _datagram(self, address):
        self._later(r.Call(FIRST_IMSI, 0))
        return address is not None

    def _later(self, record, delay=None):
        due = self.now + (self.delay if delay is None else delay)
        heapq.heappush(self._due, (due, next(self._order), record))

    def _send(self, records):
        for record in records:
            if type(record) is r.Pdu and not self.deaf:
                self.kinds.append(INTERFACES[self.core].decode(record.data).kind)
                self._later(r.Pdu(0, 0, record.site, record.data))

    def run(self, until):
        while self.now < until:
            self.now = round(self.now + STEP, 6)
            while self._due and self._due[0][0] <= self.now:
                record = heapq.heappop(self._due)[2]
                record.time = self.now
                for reply in self.front.handle(record):
                    if type(reply) is r.Pdu:
                        self.replay.stir(self.stations.receive(reply), self.now)
                    elif type(reply) is r.Wait and reply.deadline is not None:
                        self._later(r.Tick(reply.ue, 0), reply.deadline - self.now + STEP / 2)
            self.replay.advance(self.now)
        return self

    def lose_all(self):
        self._due.clear()

    def times(self, name):
        return [row[0] for row in self.radio.rows if row[3] == name]


def test_attaches_keep_to_the_rate_and_none_is_resent_for_having_waited():
    rig = Rig([(0, ue, MOVE, 0) for ue in range(12)], rate=0.5).run(30)
    assert rig.times("AttachRequest") == pytest.approx(range(0, 24, 2), abs=0.03)
    assert (rig.counts["initial"], rig.counts["retransmissions"]) == (12, 0)


def test_attaches_that_a_forgetful_core_forces_are_paced_too():
    rig = Rig([(time, ue, MOVE, 2 * bool(time)) for ue in range(4) for time in (0, 10)], rate=1)
    rig.run(9).start_core()
    again = rig.run(20).times("AttachRequest")[4:]
    assert [time - again[0] for time in again] == pytest.approx([0, 1, 2, 3], abs=0.03)
    assert rig.replay.outcomes.rejects == {("TrackingAreaUpdateReject", 9): 4}
    assert rig.counts["forced"] == 4


@pytest.mark.parametrize("core", ["4g", "5g"])
@pytest.mark.parametrize("delay", [0.01, 0.8])
def test_counts_depend_neither_on_the_speed_nor_on_how_slow_the_core_is(core, delay):
    cells = [0, 2, 3, 0, 1, 2]
    moves = [(n, 0, MOVE, cell) for n, cell in enumerate(cells)]
    rig = Rig(moves, core, delay, speed=1000).run(40)
    assert [rig.counts[key] for key in ("moves", "mobility", "retransmissions")] == [5, 4, 0]
    assert rig.kinds.count("InitialUEMessage") == 5 and "PathSwitchRequest" not in rig.kinds
    assert rig.replay.at_rest(rig.now) and rig.replay.latest > 4 * delay
    update = rig.replay.latencies.as_json()["update"]
    assert (update["count"], update["p50"]) == (4, pytest.approx(1000 * delay, abs=15))


def test_a_move_waits_for_as_long_as_the_ue_waits_for_its_session():
    rig = Rig([(0, 0, MOVE, 0), (1, 0, MOVE, 2)], "5g")
    while not rig.times("UlNasTransport"):
        rig.run(rig.now + STEP)
    rig.lose_all()
    assert rig.run(rig.now + SESSION_WAIT + 0.5).counts["moves"] == 0
    assert rig.run(40).counts["moves"] == 1


def test_only_so_many_requests_are_open_at_once(monkeypatch):
    monkeypatch.setattr("ue_agent.remote.replay.MOST_OPEN", 3)
    moves = [(time, ue, MOVE, 2 * bool(time)) for ue in range(9) for time in (0, 10)]
    rig = Rig(moves, delay=0.5, rate=1000).run(20)
    sent = rig.times("TrackingAreaUpdateRequest")
    assert sent == pytest.approx([10 + n // 3 * 0.5 for n in range(9)], abs=0.05)
    assert rig.replay.at_rest(rig.now)


def test_a_move_during_a_call_is_a_handover_and_one_after_it_is_not():
    rig = Rig([(0, 0, MOVE, 0), (50, 0, OUT, 40), (70, 0, MOVE, 1), (91, 0, MOVE, 0)], speed=10)
    assert rig.run(20).kinds.count("PathSwitchRequest") == 1
    assert rig.counts["moves"] == 2


def test_incoming_calls_are_left_out_unless_something_makes_the_core_page():
    rig = Rig([(0, 0, MOVE, 0), (5, 0, IN, 0)]).run(10)
    assert (rig.replay.left_out, rig.counts["calls"], rig.times("Paging")) == (1, 0, [])


def test_a_call_is_answered_missed_or_unreachable():
    events = [(0, 0, MOVE, 0), (3, 0, MOVE, 1), (5, 0, IN, 0)]
    events += [(15, 0, Happening.DEATH, 0), (16, 0, IN, 0)]
    events += [(30, 0, Happening.SWITCH_ON, 0), (35, 0, Happening.SWITCH_OFF, 0), (40, 0, IN, 0)]
    rig = Rig(events, page=True).run(50)
    node = rig.front._node.tally.counts
    keys = ("calls", "answered", "missed", "unreachable", "rounds", "cells_paged", "paging_bytes")
    assert [rig.counts[key] for key in keys] == [node[key] for key in keys]
    assert [rig.counts[key] for key in keys[:4]] == [3, 1, 1, 1]
    assert rig.replay.searches.found == {2: 1}


@pytest.mark.parametrize("happening", [MOVE, OUT])
def test_a_core_that_falls_silent_holds_no_ue_for_ever(happening):
    rig = Rig([(0, 0, MOVE, 0), (5, 0, happening, 2), (6, 0, MOVE, 1)]).run(4)
    rig.deaf = True
    assert rig.run(10).counts["moves"] == (happening == MOVE)
    assert rig.run(25).counts["moves"] == 1 + (happening == MOVE)
    assert any(rig.run(time).replay.at_rest(time) for time in range(26, 80))


def test_a_move_to_a_site_that_is_down_waits_for_it():
    rig = Rig([(0, 0, MOVE, 0), (5, 0, MOVE, 2)]).run(4)
    rig.stations.lose(rig.now, 2)
    assert rig.run(60).counts["moves"] == 0
    rig.stations.ready.add(2)
    rig.replay.resume(2, rig.now)
    assert rig.run(61).times("TrackingAreaUpdateAccept") and not rig.counts["retransmissions"]


@pytest.mark.parametrize(
    ("address", "sent"),
    [("10.45.0.2", True), *((a, False) for a in ("0.0.0.0", "224.0.0.1", "255.255.255.255"))],
)
def test_a_datagram_goes_to_one_host_or_nowhere(monkeypatch, address, sent):
    monkeypatch.setattr(socket, "socket", made := MagicMock())
    assert send_datagram(socket.inet_aton(address)) is sent
    targets = [call.args[1] for call in made().__enter__().sendto.mock_calls]
    assert targets == [(address, 9)] * sent
