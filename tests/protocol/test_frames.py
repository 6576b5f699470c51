import math
from contextlib import suppress

import msgpack
import pytest
from hypothesis import given
from hypothesis import strategies as st

from protocol import frames
from protocol.errors import DecodeError, InputError
from protocol.records import (
    Call,
    Connect,
    Downlink,
    Handover,
    Page,
    Release,
    Tick,
    Traffic,
    Uplink,
    Wait,
)

UE = 1010000000001
UPS = [
    Uplink(UE, 1.5, 3, b"\x07\x41", 9, (b"\x01",)),
    Handover(UE, 2.0, 4),
    Traffic(UE, 2.0, 30.0),
    Call(UE, 3.0),
    Tick(UE, 4.0),
]
DOWNS = [
    Downlink(UE, 1.0, b"\x07\x42"),
    Connect(UE, 1.0),
    Release(UE, 1.0),
    Page(UE, 1.0, ((b"\x00\x0a", (1, 2)),)),
    Wait(UE, 1.0, None, False),
]


def packed(**fields):
    return msgpack.packb({"v": 1, "session": 7, "seq": 1, "records": [], **fields})


def test_round_trip():
    assert frames.decode_up(frames.encode(7, 1, UPS)) == frames.Frame(1, 7, 1, UPS)
    assert frames.decode_down(frames.encode(7, 1, DOWNS, 2)) == frames.Frame(1, 7, 1, DOWNS, 2)


@pytest.mark.parametrize("count", [0, 1, 15, 16, 65535, 65536])
def test_records_encoded_ahead_make_the_same_frame(count):
    records = [Release(UE, 1.0)] * count
    ahead, taken = frames.encode_until([records[:1], records[1:]], frames.MAX_BYTES)
    assert (frames.encode(7, 1, ahead), taken) == (frames.encode(7, 1, records), 2)


def test_layout_is_plain_msgpack():
    assert frames.encode(7, 1, [Tick(UE, 4.0)]) == packed(records=[["tick", UE, 4.0]])


def test_integer_times_short_records_and_new_keys_are_read():
    frame = frames.decode_up(packed(records=[["up", UE, 5, 0, b"x"]], later="ignored"))
    assert frame.records == [Uplink(UE, 5.0, 0, b"x")]


BAD = {
    "empty": b"",
    "garbage": b"\xc1junk",
    "not a map": msgpack.packb([1, 7, 1, []]),
    "truncated": packed()[:-1],
    "trailing bytes": packed() + b"\x00",
    "missing key": msgpack.packb({"v": 1}),
    "negative seq": packed(seq=-1),
    "unknown record": packed(records=[["other", UE, 0]]),
    "wrong direction": frames.encode(7, 1, DOWNS),
    "nan": packed(records=[["tick", UE, math.nan]]),
    "infinite time": packed(records=[["tick", UE, math.inf]]),
    "infinite call": packed(records=[["call", UE, 0, math.inf]]),
    "many records": packed(records=[["tick", UE, 0]] * (frames.MAX_RECORDS + 1)),
    "many bytes": packed(padding=bytes(frames.MAX_BYTES)),
    "false length": packed()[:-1] + b"\xdd\xff\xff\xff\xff",
    "deep": packed(x=0)[:-1] + b"\x91" * 100_000 + b"\x00",
}


@pytest.mark.parametrize("name", BAD)
def test_bad_frame(name):
    with pytest.raises(DecodeError):
        frames.decode_up(BAD[name])


def test_other_version_is_named():
    with pytest.raises(DecodeError, match="version 2"):
        frames.decode_up(msgpack.packb({"v": 2}))


def test_infinite_deadline():
    with pytest.raises(DecodeError):
        frames.decode_down(frames.encode(7, 1, [Wait(UE, 0.0, math.inf, False)]))


@given(st.sampled_from([UPS, DOWNS]), st.integers(0, 150), st.binary(max_size=12))
def test_damage_raises_only_decode_error(records, at, junk):
    good = frames.encode(7, 1, records)
    for payload in (junk, good[:at] + junk + good[at + len(junk) :]):
        for decode in (frames.decode_up, frames.decode_down):
            with suppress(DecodeError):
                decode(payload)


@pytest.mark.parametrize("name", ["", "a/b", "+", "#", "x" * 65])
def test_bad_name(name):
    with pytest.raises(InputError):
        frames.check_name(name)
