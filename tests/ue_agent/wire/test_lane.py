"""Crowded timelines, in which much happens at one instant, on both wires."""

import math
import os
import random
from functools import partial

import pytest

from network_node.node import Node
from network_node.policies import Setup
from network_node.schemes import parse_scheme
from network_node.wire.front import Front
from protocol.messages import FIRST_IMSI
from protocol.security.aka import seeded
from protocol.signalling import INTERFACES, Signalling
from protocol.tally import Tally
from protocol.topology import Topology
from ue_agent.happenings import Happening as H
from ue_agent.lane import Lane
from ue_agent.phone import Phone, Surroundings
from ue_agent.radio import Radio
from ue_agent.wire.lane import WiredLane
from ue_agent.wire.stations import Stations

ROUNDS = int(os.environ.get("IDLEMODE_FUZZ_ROUNDS", "25"))
TOPOLOGY = Topology("abcdef", (1, 1, 2, 2, 3, 3), [(1000.0 * n, 0.0) for n in range(6)])
SCHEMES = [
    "static+last-cell",
    "neighbours+blanket",
    "distance+selective",
    "movement+blanket",
    "pbs",
]
OUTAGES = [
    H.SWITCH_ON,
    H.SWITCH_OFF,
    H.COVERAGE_BACK,
    H.COVERAGE_LOST,
    H.SWITCH_ON,
    H.COVERAGE_BACK,
]


def timeline(rng):
    events = [(0, H.MOVE, 0)]
    for _ in range(30):
        kind = rng.choice([H.MOVE] * 8 + [H.CALL_IN] * 5 + [H.CALL_OUT] * 2 + OUTAGES)
        value = rng.randrange(6) if kind == H.MOVE else rng.choice([0, 0, 2, 10])
        events.append((rng.choice([2, 2, 40]) * rng.randrange(20), kind, value))
    return sorted(events, key=lambda event: event[:2])


def play(core, scheme, seed, full, loss=0):
    rng, tally = random.Random(seed), Tally()
    setup = Setup(TOPOLOGY, core, periodic=rng.choice([0, 30]), reallocate=rng.random() < 0.5)
    node, radio = Node(setup, parse_scheme(scheme), tally), Radio(core, -math.inf, loss, False, "")
    phone = Phone.new(FIRST_IMSI, Surroundings(core, TOPOLOGY.tacs, tally, 0, TOPOLOGY.positions))
    handle, lane = node.handle, Lane(0, phone, radio, "")
    counted, stations = Signalling(INTERFACES[core]), Stations(core, TOPOLOGY, tally)
    if full:
        handle = Front(node, partial(seeded, 1), signalling=counted).handle
        lane = WiredLane(0, phone, radio, str(seed), stations, seeded(1, FIRST_IMSI), "phone")
    for events, until, closing in ((timeline(rng), 800, False), ((), 10**5, True)):
        lane.load(events, until, closing)
        while records := lane.advance():
            for record in records:
                for reply in handle(record):
                    lane.deliver(reply)
    assert counted.as_json() == stations.signalling.as_json()
    assert not stations._connections
    return +tally.counts


@pytest.mark.parametrize("core", ["4g", "5g"])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_both_wires_count_the_same(core, scheme):
    for seed in range(ROUNDS):
        assert play(core, scheme, seed, True) == play(core, scheme, seed, False), seed


@pytest.mark.parametrize("core", ["4g", "5g"])
def test_loss_leaves_no_connection_open_and_makes_no_bad_pdu(core):
    for seed in range(ROUNDS):
        assert "bad_pdus" not in play(core, SCHEMES[seed % len(SCHEMES)], seed, True, 0.25), seed
