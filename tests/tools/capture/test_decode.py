"""`idlemode decode`."""

import contextlib
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from protocol.errors import InputError
from protocol.messages import FIRST_IMSI, TempId
from protocol.ran.paging import encode_page
from tools.capture.explain import CORES, explain, parse_hex
from tools.capture.sizes import samples
from tools.cli.decode import decode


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


@pytest.mark.parametrize("text", ["074a", "07 4A", "0x074a", "0x07, 0x4a", "07:4a\n"])
def test_hex_forms(text):
    assert parse_hex(text) == b"\x07\x4a"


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
