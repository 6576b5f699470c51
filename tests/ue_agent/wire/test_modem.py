"""Our NAS security against what Open5GS sent and took, and the modem against other cores' ways."""

import pytest

from protocol import messages as m
from protocol import records as r
from protocol.nas import codec, sessions
from protocol.nas.options import CONTAINER, found_in
from protocol.ran.interfaces import INTERFACES
from protocol.ran.messages import Message
from protocol.security import aka, keys
from protocol.security.context import HEADER_SIZE, PLAIN, SIGNED, SIGNED_NEW, Context, header_type
from tests.support.captures import CAPTURES, needs_captures, needs_tshark, tshark_pdus
from tests.support.nas_oracle import NAS
from tests.support.wire import Wire
from ue_agent.wire.usim import Usim

K = bytes.fromhex("465B5CE8B199B49FAA5F0A2EE238A6BC")
OPC = bytes.fromhex("E8ED289DEBA952E4283B54E88E6183CA")
both = pytest.mark.parametrize("core", ["4g", "5g"])


@needs_captures
@needs_tshark
@pytest.mark.parametrize(("core", "total", "given"), [("4g", 16, 1), ("5g", 38, 1)])
def test_every_nas_message_of_open5gs_is_verified_and_deciphered(core, total, given):
    nas, read, addresses = codec(core), 0, []
    usim = node = request = ours = opened_at = None
    for _, data in tshark_pdus(CAPTURES[f"open5gs-{core}"]):
        pdu = INTERFACES[core].decode(data)
        uplink = pdu.kind in ("InitialUEMessage", "UplinkNASTransport")
        if pdu.key is not None:
            assert pdu.key == keys.station_key(core, node.master, opened_at)
        for octets in pdu.carried():
            kind, read = header_type(core, octets), read + 1
            if kind == SIGNED_NEW:
                command = nas.decode(octets[HEADER_SIZE[core] :], False)
                assert command.digest == (keys.request_digest(request) if core == "4g" else None)
                ours = usim.take_mode(command, octets, b"\xa0\x20", request)
                node = Context(core, command.ksi, usim.context.master, False)
                continue
            plain = octets
            if kind != PLAIN:
                plain = (node if uplink else usim.context).unprotect(octets, kind)
            if pdu.kind == "InitialUEMessage" or kind == 4:
                opened_at = node.received - 1 if kind != PLAIN else None
            if core == "5g" and kind == SIGNED:
                plain = node.cipher_container(found_in(core, plain, True).elements[CONTAINER][3:])
            message = nas.decode(plain, uplink)
            assert (NAS.parse_NAS_MO if uplink else NAS.parse_NAS_MT)(plain)[1] == 0
            if isinstance(message, m.RegisterRequest) and kind == PLAIN:
                usim, request = (
                    Usim(core, int(message.identity.digits), aka.Credentials(K, OPC)),
                    plain,
                )
            elif isinstance(message, m.AuthenticationRequest):
                ours = usim.answer(message)
            elif isinstance(message, m.AuthenticationResponse):
                assert message == ours
            elif isinstance(message, m.SecurityModeComplete):
                assert isinstance(ours, m.SecurityModeComplete)
            elif isinstance(message, m.RegisterAccept) and message.initial:
                addresses.append(sessions.bearer_given(nas.split(plain, False)[1][3])[1])
            elif isinstance(message, m.Transport) and not uplink:
                addresses.append(sessions.session_given(message.payload)[1])
    assert read == total
    assert [address[:2] for address in addresses] == [bytes((10, 47))] * given


def asked(wire, plain):
    """What the modem of a UE in a call answers to a message from the network."""
    heard, modem = [], wire.modems[0]
    modem.air = lambda now, up, name, data, plain, scheme: (up and heard.append(plain)) or True
    nas = wire.front._gate.guests[modem.imsi].context.protect(bytes.fromhex(plain))
    ids = modem.connection.core_id, modem.connection.ran_id
    data = wire.interface.encode(Message("DownlinkNASTransport", *ids, nas))
    wire.stations.receive(r.Pdu(0, wire.now, 0, data))
    modem.flush()
    for each in heard:
        assert NAS.parse_NAS_MO(each)[1] == 0
    return [each.hex() for each in heard]


@pytest.mark.parametrize(
    ("core", "question", "answers"),
    [
        ("4g", "075503", ["0756090310100000000001f1"]),  # IMEISV
        ("4g", "0201d9", ["0201da"]),  # ESM information
        ("4g", "0761 4600", []),  # EMM information
        ("4g", "6200cd24", ["6200ce"]),  # A bearer ends.
        ("5g", "7e005b05", ["7e005c00090510100000000001f1"]),
        ("5g", "7e0054 4600", []),  # A configuration update with no identity
        ("5g", "7e0054 d1 4600", ["7e0055"]),
        ("5g", "7e0068 01 0005 2e0100d324 1201", ["7e00670100042e0100d41201"]),  # The session ends.
    ],
)
def test_the_modem_answers_what_other_cores_ask(core, question, answers):
    wire = Wire(core).move(0, 0)
    assert wire.answers(0, seconds=600)
    assert asked(wire, question) == answers


@both
def test_a_ue_learns_its_address(core):
    assert Wire(core).move(0, 0).modems[0].address == sessions.address_of(m.FIRST_IMSI)


@both
def test_a_command_that_replays_other_capabilities_is_rejected(core):
    usim, held = Usim(core, 1, aka.seeded(1, 1)), aka.seeded(1, 1)
    vector = aka.challenge(core, held, 1)
    usim.answer(m.AuthenticationRequest(0, vector.rand, vector.autn))
    command = m.SecurityModeCommand((0, 2), 0, b"\x80\x20")
    data = Context(core, 0, vector.master, False, 0).protect(codec(core).encode(command)[1], 3)
    assert usim.take_mode(command, data, b"\xa0\x20", b"") == m.SecurityModeReject(23)
    assert usim.context is None
