"""PDUs written over SCTP and IP, with tshark as the oracle."""

import pytest
from msgspec.structs import replace

from protocol.ran.interfaces import INTERFACES
from protocol.ran.messages import Message
from tests.support.captures import needs_tshark, tshark, tshark_pdus
from tests.support.pdus import samples
from tools.capture.pcap import SctpPcapWriter

STATUS = {"4g": bytes.fromhex("076061"), "5g": bytes.fromhex("7e006461")}


@needs_tshark
@pytest.mark.parametrize("core", INTERFACES)
def test_tshark_finds_every_pdu_and_nothing_wrong(core, tmp_path):
    interface, nas = INTERFACES[core], STATUS[core]
    messages = [
        replace(each, nas=nas, bearers=tuple(replace(b, nas=nas) for b in each.bearers))
        for each in samples(interface, 2)
        if each.kind != "UECapabilityInfoIndication"
    ]
    messages = [replace(each, capability=None) for each in messages]
    messages.append(Message("Reset", cause="misc:unspecified", connections=((2**31, 7),) * 250))
    pdus = [interface.encode(message) for message in messages]
    assert len(pdus[-1]) > 1452
    path = tmp_path / "all.pcap"
    with path.open("wb") as file:
        writer = SctpPcapWriter(file, core)
        for number, pdu in enumerate(pdus):
            writer.write(number, f"site {number % 3}", number % 2 == 0, pdu)
    assert tshark_pdus(path) == [(interface.name, pdu) for pdu in pdus]
    checks = ("-o", "sctp.checksum:CRC-32C", "-o", "ip.check_checksum:TRUE")
    wrong = "_ws.malformed or _ws.expert or sctp.checksum.status != 1 or ip.checksum.status != 1"
    assert tshark(path, *checks, "-Y", wrong) == ""
