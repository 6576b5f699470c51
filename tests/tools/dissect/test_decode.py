"""`idlemode decode`."""

import contextlib
import csv
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from protocol.errors import InputError
from protocol.messages import FIRST_IMSI, TempId
from protocol.nas import CORES
from protocol.ran.interfaces import INTERFACES
from protocol.ran.paging import encode_page
from tests.support import pdus
from tests.support.captures import CAPTURES, needs_captures
from tests.support.paths import SHARED
from tests.support.stories import Story
from tools.capture.explain import explain
from tools.capture.sizes import samples
from tools.cli.decode import decode
from tools.dissect.pasted import parse_hex
from tools.probe.files import CaptureFile
from tools.probe.pdus import Pdus


@pytest.mark.parametrize("core", CORES)
def test_core_and_direction_are_detected(core):
    for name, _, direction, data in samples(core):
        found = explain(data)
        assert (found.core, found.message, found.bytes) == (core, name, len(data))
        both_send = "Status" in name or name == "DetachAccept"
        assert found.direction == ("either" if both_send else direction)
        assert found.fields


@pytest.mark.parametrize(
    ("core", "values"),
    [
        ("2g", ["001010000000001", "0x00c0ffee", "LAC 5, 300"]),
        ("4g", ["1", "MME code 65, M-TMSI 0x00c0ffee", "PS", "00101/5, 00101/300"]),
        ("5g", ["AMF set 1, pointer 1, 5G-TMSI 0x00c0ffee", "00101/5, 00101/300"]),
    ],
)
def test_paging_fields(core, values):
    data = encode_page(core, FIRST_IMSI, TempId(0xC0FFEE, node=65), (5, 300))
    fields = explain(data).fields
    assert [field.value for field in fields[1:]] == values
    assert "".join(field.hex for field in fields) == data.hex()


@pytest.mark.parametrize(
    "text", ["074a", "07 4A", "0x074a", "0x07, 0x4a", "07:4a\n", "07: 4a:", '"\\x07\\x4a"']
)
def test_hex_forms(text):
    assert parse_hex(text) == b"\x07\x4a"


def dump(data, offset="{:04x}  ", group=1, text="   {}", start=0):
    lines = []
    for at in range(0, len(data), 16):
        line = data[at : at + 16]
        shown = "".join(chr(octet) if 32 <= octet < 127 else "." for octet in line)
        octets = line.hex(" ", -group).ljust(32 + 16 // group - 1)
        lines.append(offset.format(start + at) + octets + text.format(shown))
    return "\n".join(lines)


DUMPS = {
    "Wireshark": {},
    "Wireshark, from mid-packet": {"start": 0x40},
    "Wireshark, no text": {"text": ""},
    "a log": {"offset": "{:04x}: ", "text": ""},
    "tcpdump": {"offset": "\t0x{:04x}:  ", "group": 2, "text": "  {}"},
    "xxd": {"offset": "{:08x}: ", "group": 2, "text": "  {}"},
    "hexdump": {"offset": "{:08x}  ", "text": "  |{}|"},
    "Open5GS": {"offset": "{:04x}: ", "group": 4},
}


@pytest.mark.parametrize("style", DUMPS)
@given(st.binary(min_size=1, max_size=50) | st.text("0a1 ", min_size=1).map(str.encode))
def test_a_dump_is_read_without_its_offsets_and_text(style, data):
    assert parse_hex(dump(data, **DUMPS[style])) == data


@pytest.mark.parametrize("style", ["Wireshark", "a log", "xxd"])
def test_a_dump_whose_lines_the_shell_has_joined(style):
    data = bytes.fromhex("0748010bf600f110000201c0ffee015200f1100001")
    assert parse_hex(" ".join(dump(data, **DUMPS[style]).split())) == data


def test_groups_of_octets_are_no_offsets():
    assert parse_hex("0740 0102 0010").hex() == "074001020010"
    assert parse_hex("0000 0102 0010").hex() == "01020010"


def test_the_dump_of_a_whole_packet(capsys):
    story = Story("5g")
    story.page(7, 1)
    decode([dump(bytes(12) + b"\x08\x00" + story.file.getvalue()[40:])])
    assert capsys.readouterr().out.startswith("NgapPaging (5g, node to site, 29 bytes)")


def values(text):
    return {field.name: field.value for field in explain(bytes.fromhex(text)).fields}


def test_a_short_identity_has_no_plmn():
    found = values("7e004c000007f40041c0ffee01")
    assert found["5G-S-TMSI"] == "5G-S-TMSI: AMF set 1, pointer 1, 5G-TMSI 0xc0ffee01"
    assert found["ngKSI and Service type"].endswith("0 (signalling)")


@pytest.mark.parametrize(
    ("text", "name", "direction", "ciphered"),
    [
        ("7e00544303900041", "ConfigurationUpdateCommand", "down", False),
        ("074501", "DetachRequest", "down", False),
        ("07450253 0b", "DetachRequest", "down", False),
        ("074509 0bf600f110000201c0ffee01", "DetachRequest", "up", False),
        ("27 01020304 05 074a", "TrackingAreaUpdateComplete", "up", False),
        ("27 01020304 05 a1b2c3", "CipheredMessage", "either", True),
        ("27 01020304 05 0741ff", "CipheredMessage", "either", True),
        ("7e04 01020304 00 a1b2c3", "CipheredMessage", "up", True),
        ("57 01020304 05 074d00 780002a1b2", "ControlPlaneServiceRequest", "up", False),
        ("0201d011", "PdnConnectivityRequest", "either", False),
        ("080a", "RoutingAreaUpdateComplete", "up", False),
    ],
)
def test_kind_and_direction(text, name, direction, ciphered):
    found = explain(parse_hex(text))
    assert (found.message, found.direction, found.ciphered) == (name, direction, ciphered)
    assert "".join(field.hex for field in found.fields) == text.replace(" ", "")


@needs_captures
def test_every_message_of_commercial_phones():
    with (SHARED / "data/nas/commercial.tsv").open() as file:
        for row in csv.DictReader(file, delimiter="\t"):
            found = explain(bytes.fromhex(row["hex"]))
            assert found.direction in ("either", {"UL": "up", "DL": "down"}[row["dir"]])
            assert "".join(field.hex for field in found.fields) == row["hex"]
            assert not any("(invalid" in field.value for field in found.fields)


@needs_captures
@pytest.mark.parametrize("name", CAPTURES)
def test_every_pdu_of_real_cores(name):
    station = None
    for _, _, interface, receiver, pdu in Pdus(CaptureFile(CAPTURES[name])):
        found = explain(pdu)
        assert (found.core, found.layer) == (interface.core, interface.name)
        assert "".join(field.hex for field in found.fields) == pdu.hex()
        carried = [inner.bytes for field in found.fields for inner in field.inner]
        assert sorted(carried) == sorted(map(len, interface.decode(pdu).carried()))
        station = station or receiver  # A base station speaks first.
        assert (found.direction == "up") == (receiver == station) or name == "free5gc"


@pytest.mark.parametrize("core", INTERFACES)
def test_every_pdu_that_we_send_is_explained_whole_or_damaged(core):
    for message in pdus.samples(INTERFACES[core], 1):
        data = INTERFACES[core].encode(message)
        found = explain(data)
        assert (found.core, "".join(field.hex for field in found.fields)) == (core, data.hex())
        for at in range(0, min(len(data), 120), 3):
            with contextlib.suppress(InputError):
                explain(data[:at] + b"\xff" + data[at + 1 :], core)


@pytest.mark.parametrize(
    ("text", "core", "reason"),
    [
        ("", None, "no message"),
        ("074", None, "odd number"),
        ("07zz", None, "not a hex digit"),
        ("ffff", None, "not a mobility management"),
        ("0748", None, "as a 4g message"),
        ("000a4027", None, "cut short"),
        ("074a", "5g", "as a 5g message"),
        ("074a", "3g", "unknown core"),
    ],
)
def test_bad_input(text, core, reason):
    with pytest.raises(InputError, match=reason):
        decode([text], core)


@pytest.mark.parametrize("core", CORES)
def test_damaged_messages_raise_only_input_error(core):
    for *_, data in samples(core):
        for at in range(len(data)):
            garbled = (data[:at] + bytes([n]) + data[at + 1 :] for n in (0, 1, 0x40, 0x80, 0xFF))
            for damaged in (data[:at], *garbled):
                with contextlib.suppress(InputError):
                    explain(damaged)


@given(st.binary(max_size=40), st.sampled_from([None, *CORES]))
def test_arbitrary_bytes_raise_only_input_error(data, core):
    with contextlib.suppress(InputError):
        explain(data, core)


def test_text_and_json(capsys):
    decode(["07", "4a"])
    assert "TrackingAreaUpdateComplete (4g, UE to node, 2 bytes)" in capsys.readouterr().out
    decode(["074a"], as_json=True)
    found = json.loads(capsys.readouterr().out)
    assert (found["core"], found["direction"]) == ("4g", "up")
    assert set(found["fields"][0]) == {"name", "hex", "value"}
