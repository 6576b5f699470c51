"""The front and the base stations under faults: each is counted, and every UE goes on."""

import os
import random

import pytest
from msgspec.structs import replace

from network_node.wire.front import Front
from protocol import messages as m
from protocol import records as r
from protocol.messages import FIRST_IMSI, Tai
from protocol.ran.messages import Cell, Message, Site
from protocol.ran.pdu import REJECT, Element
from protocol.security.aka import seeded
from protocol.security.context import Context
from tests.support.pdus import samples
from tests.support.wire import Wire
from ue_agent.phone import Phone
from ue_agent.wire.modem import Modem

pytestmark = pytest.mark.parametrize("core", ["4g", "5g"])
ROUNDS = int(os.environ.get("IDLEMODE_FUZZ_ROUNDS", "60"))
DISCARDS = ("bad_pdus", "bad_mac", "replayed", "unprotected", "malformed")


def attached(core, **options):
    return Wire(core, **options).move(0, 0).move(1, 1).wait(30)


def discards(wire):
    return {key: wire.count(key) for key in DISCARDS if wire.count(key)}


def with_bad_mac(message):
    """The third octet lies in the MAC of every security header."""
    nas = message.nas
    return [replace(message, nas=nas[:2] + bytes([nas[2] ^ 1]) + nas[3:])]


@pytest.mark.parametrize("options", [{}, {"direct": True, "inactivity": 1, "hold": 30}], ids=str)
def test_both_ends_count_the_same(core, options):
    wire = attached(core, **options).move(0, 2).wait(30)
    assert wire.answers(0) and wire.answers(1)
    wire.phones[0].call(wire.now, 20)
    wire.wait(5).move(0, 3).wait(60)
    wire.phones[1].switch_off(wire.now, cleanly=True)
    wire.wait(30)
    counted = wire.counted.as_json()
    assert counted == wire.stations.signalling.as_json()
    counts = {name: sums["count"] for name, sums in counted["procedures"].items()}
    assert counts == {"attach": 2, "update": 1, "service": 3, "detach": 1, "paging": 2, "other": 8}
    assert "PathSwitchRequestAcknowledge" in wire.kinds()
    assert wire.node.registry.subscribers[FIRST_IMSI].tacs == (3,)
    assert wire.is_quiet() and not discards(wire)


def test_a_pdu_cut_short_gets_an_error_indication_and_the_ue_tries_again(core):
    wire = attached(core)
    wire.change_once("InitialUEMessage", lambda message: [wire.interface.encode(message)[:-5]])
    wire.move(0, 2)
    assert wire.interface.decode(wire.seen[-1].data).cause == "protocol:transfer-syntax-error"
    assert discards(wire) == {"bad_pdus": 1}
    assert wire.answers(1) and wire.answers(0)


def test_an_element_that_must_be_understood_is_named_in_the_answer(core):
    wire = attached(core)
    odd = (Element(60_000, REJECT, b"\0"),)
    wire.change_once("InitialUEMessage", lambda message: [replace(message, other=odd)])
    answer = wire.interface.decode(wire.move(0, 2).last("ErrorIndication").data)
    assert answer.diagnostics.elements == ((REJECT, 60_000, "not-understood"),)


def test_an_update_with_a_wrong_mac_is_authenticated_afresh(core):
    wire = attached(core)
    before = wire.modems[0].usim.context.master
    wire.change_once("InitialUEMessage", with_bad_mac)
    wire.move(0, 2)
    assert discards(wire) == {"bad_mac": 1}
    assert not wire.phones[0].owed and wire.modems[0].usim.context.master != before
    assert wire.answers(0) and wire.count("forced") == 0


def test_a_service_request_with_a_wrong_mac_is_rejected(core):
    wire = attached(core)
    wire.change_once("InitialUEMessage", with_bad_mac)
    wire.phones[0].call(wire.now, 0)
    wire.wait(1)
    assert (discards(wire), wire.count("rejects"), wire.count("forced")) == ({"bad_mac": 1}, 1, 1)
    assert wire.answers(0)


@pytest.mark.parametrize("kind", ["UplinkNASTransport", "DownlinkNASTransport"])
def test_a_later_message_with_a_wrong_mac_is_discarded_and_then_repeated(core, kind):
    wire = attached(core)
    wire.change_once(kind, with_bad_mac)
    wire.move(0, 2).wait(30)
    assert (discards(wire), wire.count("retransmissions")) == ({"bad_mac": 1}, 1)
    assert wire.is_quiet() and wire.answers(0)


def test_a_message_that_comes_twice_is_taken_once(core):
    wire = attached(core)
    wire.change_once("DownlinkNASTransport", lambda message: [message, message])
    since = len(wire.seen)
    wire.move(0, 2)
    assert discards(wire) == {"replayed": 1}
    assert wire.kinds(since).count("UplinkNASTransport") == 1


@pytest.mark.parametrize("opening", ["update", "service"])
def test_a_replayed_request_moves_nobody_and_ends_no_call(core, opening):
    wire = attached(core)
    wire.move(0, 2) if opening == "update" else wire.phones[0].call(wire.now, 0)
    old = wire.wait(1).last("InitialUEMessage")
    wire.move(0, 2 if opening == "update" else 1).phones[0].call(wire.now, 600)
    wire.wait(1)
    again = replace(wire.interface.decode(old.data), ran_id=7)
    wire.to_node(replace(old, data=wire.interface.encode(again)))
    wire.wait(60)
    sub = wire.node.registry.subscribers[FIRST_IMSI]
    # The update shows an identity that has been replaced, so it names no keys to try.
    assert (wire.count("replayed"), wire.count("rejects")) == (opening == "service", 1)
    assert sub.cell == wire.phones[0].cell and sub.connected_until and wire.phones[0].connected
    assert wire.wait(600).is_quiet() and wire.answers(0)


def test_a_plain_message_counts_for_nothing_once_there_is_security(core):
    wire = attached(core)
    accept = wire.around.codec.encode(m.RegisterAccept(False, (Tai(2),)))[1]
    wire.change_once("DownlinkNASTransport", lambda message: [replace(message, nas=accept)])
    assert wire.move(0, 2).phones[0].owed and discards(wire) == {"unprotected": 1}
    detach = wire.around.codec.encode(m.DetachRequest(wire.phones[1].identity))[1]
    first = replace(wire.interface.decode(wire.last("InitialUEMessage").data), nas=detach, ran_id=7)
    wire.to_node(r.Pdu(FIRST_IMSI + 1, wire.now, 1, wire.interface.encode(first)))
    wire.to_node(r.Uplink(FIRST_IMSI + 1, wire.now, 1, detach))
    assert wire.count("unprotected") == 3 and wire.answers(1)


def test_a_ue_with_another_key_is_refused_and_says_why(core):
    wire = Wire(core, keys=lambda imsi: seeded(1 if imsi > FIRST_IMSI else 2, imsi))
    wire.move(0, 0).move(1, 0).wait(3600)
    assert (wire.modems[0].trouble, wire.count("rejects")) == ("wrong key", 1)
    assert not wire.answers(0) and wire.answers(1) and wire.is_quiet()


def test_an_unknown_subscriber_is_refused_once(core):
    wire = Wire(core, keys=lambda imsi: None).move(0, 0).wait(3600)
    assert wire.count("rejects") == 1 and not wire.phones[0].registered and wire.is_quiet()


def test_a_usim_that_is_ahead_is_caught_up_with(core):
    wire = Wire(core)
    wire.modems[0].usim.credentials.sqn = 10**6
    assert wire.move(0, 0).answers(0) and wire.count("retransmissions") == 0


def test_an_unanswered_challenge_is_sent_five_times(core):
    wire = Wire(core)
    wire.move(1, 0)
    since = len(wire.seen)
    wire.phones[0].move(0, 0)
    (first,) = wire.modems[0].flush()
    wire.phones[0].switch_off(0, cleanly=False)
    wire.to_node(first)
    wire.wait(60)
    assert wire.kinds(since).count("DownlinkNASTransport") == 5 and wire.is_quiet()


@pytest.mark.parametrize("kept", [True, False])
def test_a_restart_of_both_ends_during_a_call(core, kept):
    wire = attached(core)
    assert wire.answers(0, seconds=600)
    old, phone = wire.front, wire.phones[1]
    wire.front, wire.due = Front(wire.node, **wire.options), {}
    state = wire.modems[1].state()
    wire.modems[1] = Modem(phone, wire.stations, seeded(1, phone.imsi))
    wire.modems[1].restore(state)
    for each in wire.phones if kept else ():
        wire.front.restore(each.imsi, old.state(each.imsi))
    wire.move(0, 1)  # The path switch names a connection that is gone.
    assert not wire.phones[0].connected
    assert wire.answers(1) and wire.count("forced") == (not kept)


def test_an_identity_that_the_node_never_gave_is_asked_about(core):
    wire = Wire(core)
    wire.phones[0].identity = m.TempId(0xC0000001, node=513)
    assert wire.move(0, 0).answers(0) and not discards(wire)


@pytest.mark.parametrize("to_node", [True, False])
def test_a_reset_ends_the_connections_of_one_site(core, to_node):
    wire = attached(core)
    assert wire.answers(0, seconds=600) and wire.answers(1, seconds=600)
    reset = r.Pdu(0, wire.now, 0, wire.interface.encode(Message("Reset", cause="misc:unspecified")))
    if to_node:
        wire.to_node(reset)
        subs = wire.node.registry.subscribers.values()
        assert [sub.connected_until is not None for sub in subs] == [False, True]
    else:
        wire.from_node([reset])
        wire.settle()
        assert [phone.connected for phone in wire.phones] == [False, True]
    assert wire.kinds()[-1] == "ResetAcknowledge"


def test_the_network_detaches_an_idle_ue_after_a_page(core):
    wire = attached(core)
    wire.to_node(r.Detach(FIRST_IMSI, wire.now, reattach=True))
    wire.wait(60)
    assert wire.count("forced") == 1 and wire.is_quiet() and wire.answers(0)


def test_someone_elses_base_station_is_placed_and_paged_by_its_area(core):
    wire = Wire(core, direct=True)
    wire.move(0, 2)
    first = wire.interface.decode(wire.last("InitialUEMessage").data)

    def reply(message):
        replies = wire.front.handle(r.Pdu(0, 0, 99, wire.interface.encode(message)))
        return wire.interface.decode(replies[0].data)

    assert reply(first).cause == "protocol:message-not-compatible-with-receiver-state"
    setup = Message("SetupRequest", site=Site(411, 28), areas=(Tai(2, "99970"), Tai(9)))
    assert reply(setup).kind == "SetupFailure"
    assert reply(replace(setup, areas=(Tai(2),))).kind == "SetupResponse"
    assert wire.front._cell(replace(first, cell=Cell(16))) == 2
    pages = wire.front.handle(r.Call(FIRST_IMSI, 1.0))
    assert [x.site for x in pages if type(x) is r.Pdu and x.data[0] == 0][-2:] == [2, 99]


def test_an_accept_is_repeated_after_a_request_that_was_cut_short(core):
    wire = attached(core)
    assert wire.answers(0, seconds=600)
    wire.phones[0].move(wire.now, 2)
    for record in wire.modems[0].flush():
        wire.to_node(record)
    request = wire.around.codec.encode(m.RegisterRequest("mobility", wire.phones[0].identity))[1]
    wire.phones[0].outbox[:] = [r.Uplink(FIRST_IMSI, wire.now, 2, request[:8], 1)]
    wire.wait(30)
    assert wire.count("malformed") == 1 and wire.count("retransmissions") > 0


def garbled(data, rng):
    at = rng.randrange(len(data))
    return rng.choice(
        [
            data[:at],
            data[:at] + bytes([rng.randrange(256)]) + data[at + 1 :],
            data[:at] + bytes([data[at] ^ 1 << rng.randrange(8)]) + data[at + 1 :],
            data[:at] + rng.randbytes(rng.randrange(4)) + data[at:],
        ]
    )


def live_through(wire, rng):
    phone = wire.phones[0]
    for _ in range(12):
        rng.choice(
            [
                lambda: phone.move(wire.now, rng.randrange(4)),
                lambda: phone.call(wire.now, rng.choice([0, 50])),
                lambda: wire.to_node(r.Call(FIRST_IMSI, wire.now, rng.choice([0, 50]))),
                lambda: (phone.switch_off(wire.now, True), phone.switch_on(wire.now)),
            ]
        )()
        wire.wait(rng.choice([0, 1, 30]))


def recovers(wire):
    """After a spell of bad input, a UE that starts afresh is served, and so is the other."""
    wire.phones[0].switch_off(wire.now, cleanly=False)
    wire.wait(1000).phones[0] = phone = Phone.new(FIRST_IMSI, wire.around)
    wire.modems[0] = Modem(phone, wire.stations, seeded(1, FIRST_IMSI))
    served = wire.move(0, 0).wait(30).answers(0) and wire.answers(1)
    return served and not wire.front._links.by_id


def test_no_garbled_pdu_crashes_or_hangs_either_end(core):
    for seed in range(ROUNDS):
        rng, wire = random.Random(seed), Wire(core, ciphering="null").move(1, 1)
        others = [wire.interface.encode(x) for x in samples(wire.interface, 1)] if seed < 5 else []

        def tamper(uplink, data, rng=rng, others=others):
            odd = [rng.choice(others)] if others else []
            return rng.choice([[data]] * 6 + [[garbled(data, rng)], [data, data], [*odd, data]])

        wire.tamper = tamper
        live_through(wire.move(0, 0), rng)
        wire.tamper = lambda uplink, data: [data]
        assert recovers(wire), seed


def test_no_garbled_nas_under_a_right_mac_crashes_or_hangs_either_end(core, monkeypatch):
    protect = Context.protect
    for seed in range(ROUNDS):
        rng, wire = random.Random(seed), Wire(core).move(1, 1)

        def faulty(self, plain, *kind, rng=rng):
            return protect(self, garbled(plain, rng) if rng.random() < 0.3 else plain, *kind)

        with monkeypatch.context() as patch:
            patch.setattr(Context, "protect", faulty)
            live_through(wire.move(0, 0), rng)
        assert recovers(wire), seed


def test_a_gnb_that_asks_for_a_context_gets_it_with_the_accept(core):
    """TS 38.413 8.6.1.2. S1AP has no such request, and an attach always brings a context."""
    wire = Wire(core)
    wire.change_once("InitialUEMessage", lambda x: [replace(x, context_request="requested")])
    kinds = wire.move(0, 0).wait(30).kinds()
    assert kinds.count("DownlinkNASTransport") == 2  # Authentication and the security mode.
    assert ("BearerSetupRequest" in kinds) == (core == "5g")
    assert wire.answers(0) and not discards(wire)
