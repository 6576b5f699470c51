"""The NAS codecs: against pycrate, against captured messages, and against bad bytes."""

import csv
from contextlib import suppress
from itertools import combinations

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec import NODEFAULT
from msgspec.structs import fields, replace

from protocol import messages as m
from protocol.errors import DecodeError, InputError
from protocol.nas import CORES, codec
from protocol.nas.options import found_in
from protocol.security.context import HEADER_SIZE, header_type
from tests.support import nas_oracle
from tests.support.paths import ROOT, SHARED

CAPTURES = SHARED / "data" / "nas"
GUTI = m.TempId(0xC0000001)
LAYOUTS = [
    pytest.param(core, layout, id=f"{core}-{layout.name}")
    for core in CORES
    for layout in codec(core).layouts
]
OCTETS = ("rand", "autn", "response", "auts", "digest", "capability", "imeisv", "ksi")
every_core = pytest.mark.parametrize("core", CORES)


def seeded(examples):
    return settings(max_examples=examples, derandomize=True, deadline=None, database=None)


def messages(core, layout):
    """Every message that `layout` carries without loss."""
    plmns = st.sampled_from(["00101", "001001", "310260", "46000"])
    tacs = st.integers(0, 24) | st.integers(0, 0xFFFFFF if core == "5g" else 0xFFFD)
    tais = st.builds(m.Tai, tacs, plmns)
    imsis = st.builds(m.Imsi, st.text("0123456789", min_size=6, max_size=15))
    tmsis = st.integers(0, 2**32 - 1)
    if core == "2g" or (core, layout.name) == ("4g", "IdentityResponse"):
        temporary = st.builds(m.TempId, tmsis)
    elif layout.name == "ServiceRequest":
        temporary = st.builds(m.TempId, tmsis, node=st.integers(0, 0xFFFF))
    else:
        temporary = st.builds(m.TempId, tmsis, plmns, st.integers(0, 0xFFFFFF))
    lists = st.lists(tais, min_size=1, max_size=1 if core == "2g" else 16, unique=True)
    values = {
        "identity": temporary | imsis if True in layout.directions else temporary,
        "kind": st.sampled_from(["mobility", "periodic"] + ["initial"] * (core != "4g")),
        "last_tai": tais | st.none(),
        "tai_list": lists.map(tuple),
        "periodic": (st.integers(0, 12_000) | st.integers(0, 90_000)).map(codec(core).periodic),
        "backoff": st.sampled_from([0, 2, 62, 120, 1860, 11_160]),
        "cause": st.integers(0, 255),
        "paged": st.booleans(),
        "switch_off": st.booleans(),
        "long_timer": st.booleans(),
        "ksi": st.integers(0, 6),
        "abba": st.binary(min_size=2, max_size=2),
        "auts": st.binary(min_size=14, max_size=14),
        "digest": st.binary(min_size=8, max_size=8),
        **dict.fromkeys(("rand", "autn", "response"), st.binary(min_size=16, max_size=16)),
        "algorithms": st.tuples(st.integers(0, 3), st.integers(0, 3)),
        "capability": st.sampled_from([b"\xa0\x20", b"\xf0\x70\xc0\x40"]),
        "wants_imeisv": st.booleans(),
        "wants_request": st.booleans(),
        "imeisv": st.text("0123456789", min_size=16, max_size=16),
        "request": st.just(codec(core).encode(m.RegisterRequest("initial", GUTI))[1]),
        "payload_type": st.just(1),
        "payload": st.just(bytes.fromhex("2e0101c1ffff91")),
        "session": st.integers(1, 15),
    }
    if layout.meaning is m.NetworkDetach:
        values["kind"] = st.sampled_from(["reattach", "final"] + ["imsi"] * (core == "4g"))
    chosen = {key: st.just(value) for key, value in layout.implies.items()}
    defaults = {field.name: field.default for field in fields(layout.meaning)}
    for element in layout.elements:
        if element.key and element.key not in chosen:
            default = defaults[element.key]
            needed, absent = element.iei is None or default is NODEFAULT, st.just(default)
            chosen[element.key] = values[element.key] if needed else values[element.key] | absent
    return st.builds(lambda given: layout.meaning(**given), st.fixed_dictionaries(chosen))


def ordered(msg):
    if not hasattr(msg, "tai_list"):
        return msg
    return replace(msg, tai_list=tuple(sorted(msg.tai_list, key=lambda t: (t.plmn, t.tac))))


def assert_pycrate_agrees(tree, msg):
    found = nas_oracle.read(tree)
    assert ordered(replace(msg, **found)) == ordered(msg)
    for key in ("identity", "tai_list", "last_tai", "periodic", "backoff", "cause", *OCTETS):
        assert key in found or getattr(msg, key, None) in (None, ()), key
    assert found.get("long_timer", False) == getattr(msg, "long_timer", False)


@pytest.mark.parametrize(("core", "layout"), LAYOUTS)
@seeded(30)
@given(data=st.data())
def test_round_trip_and_pycrate_reads_the_same(core, layout, data):
    nas, msg = codec(core), data.draw(messages(core, layout))
    name, octets = nas.encode(msg)
    for uplink in layout.directions:
        assert name == layout.name == nas.name(octets, uplink)
        assert ordered(nas.decode(octets, uplink)) == ordered(msg)
        assert_pycrate_agrees(nas_oracle.parse(core, octets, uplink), msg)


def captured(name):
    if not (CAPTURES / name).exists():
        pytest.skip(f"the captured messages are not at {CAPTURES / name}")
    with (CAPTURES / name).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file, delimiter="\t"))


def check_captured(core, data, uplink):
    """Decodes `data`, and tells whether pycrate could read it to compare."""
    msg = codec(core).decode(data, uplink)
    if core != "2g" and 0 < header_type(core, data) < 5:
        data = data[HEADER_SIZE[core] :]
    nas = nas_oracle.NAS
    tree, error = (nas.parse_NAS_MO if uplink else nas.parse_NAS_MT)(data)
    if not error:
        assert_pycrate_agrees(tree, msg)
    return not error


def test_messages_of_commercial_networks():
    compared = 0
    for row in captured("commercial.tsv"):
        core, uplink = "4g" if row["system"] == "EPS" else "2g", row["dir"] == "UL"
        data = bytes.fromhex(row["hex"])
        if row["message"].startswith("RAU"):
            with pytest.raises(DecodeError):
                codec(core).decode(data, uplink)
        else:
            compared += check_captured(core, data, uplink)
    assert compared > 800


def test_vectors_of_pycrate():
    cores = {"MM": "2g", "EMM": "4g", "5GMM": "5g"}
    compared = 0
    for row in captured("pycrate.tsv"):
        system, name = row["message"].split(" ", 1)
        if system in cores and name not in ("Ext Serv Request", "CP Service Request"):
            uplink = not name.endswith(("Accept", "Rej"))
            compared += check_captured(cores[system], bytes.fromhex(row["hex"]), uplink)
    assert compared >= 19


def survives(core, data, uplink):
    for function in (codec(core).decode, codec(core).split, codec(core).name):
        with suppress(DecodeError):
            function(data, uplink)


@every_core
@seeded(500)
@given(data=st.data(), tail=st.binary(max_size=40), uplink=st.booleans())
def test_arbitrary_bytes_raise_only_decode_error(core, data, tail, uplink):
    heads = [b"", b"\x17", b"\x7e\x01", *(layout.header for layout in codec(core).layouts)]
    survives(core, data.draw(st.sampled_from(heads)) + tail, uplink)


@pytest.mark.parametrize(("core", "layout"), LAYOUTS)
@seeded(5)
@given(data=st.data())
def test_damaged_messages_raise_only_decode_error(core, layout, data):
    octets = codec(core).encode(data.draw(messages(core, layout)))[1]
    for at, octet in enumerate(octets):
        survives(core, octets[:at], layout.directions[0])
        for other in (0, 1, 0xFF, octet ^ 1, octet ^ 0x20, octet ^ 0x40):
            survives(core, octets[:at] + bytes([other]) + octets[at + 1 :], layout.directions[0])


@pytest.mark.parametrize(
    ("core", "octets", "cause", "request_"),
    [
        ("4g", "", None, False),
        ("4g", "0201d011", None, False),
        ("4g", "07ff", 97, False),
        ("4g", "0749", 97, False),
        ("4g", "0748700bf600", 96, True),
        ("4g", "07457900", 96, False),
        ("4g", "0760", None, False),
        ("5g", "7e00", None, False),
        ("5g", "7e00ff", 97, False),
        ("5g", "7e004171000100", 96, True),
        ("2g", "053f", 97, False),
        ("2g", "050870", 96, True),
    ],
)
def test_errors_say_how_to_answer(core, octets, cause, request_):
    with pytest.raises(DecodeError) as caught:
        codec(core).decode(bytes.fromhex(octets), True)
    assert (caught.value.cause, caught.value.request) == (cause, request_)


@pytest.mark.parametrize(
    ("core", "extra"),
    [(core, extra) for core in CORES for extra in ("b1", "6902aabb")]
    + [("4g", "7f0002aabb"), ("5g", "7f0002aabb")],
)
def test_fault_6_an_unknown_optional_element_is_passed_over(core, extra):
    nas, extra = codec(core), bytes.fromhex(extra)
    msg = m.RegisterRequest("mobility", GUTI, m.Tai(7))
    bare = nas.encode(replace(msg, last_tai=None))[1]
    full = nas.encode(msg)[1]
    for at in (len(bare), len(full)):
        octets = full[:at] + extra + full[at:]
        assert nas.decode(octets, True) == msg


def test_bad_optional_elements_count_as_absent_and_the_first_repeat_counts():
    decode = codec("4g").decode
    assert decode(bytes.fromhex("074900 5401ff 5a49 5a21 500bf6"), False) == m.RegisterAccept(
        False, periodic=3240
    )


def list_octets(core, tais):
    octets = codec(core).encode(m.RegisterAccept(False, tuple(tais)))[1]
    assert set(codec(core).decode(octets, False).tai_list) == set(tais)
    assert set(nas_oracle.read(nas_oracle.parse(core, octets, False))["tai_list"]) == set(tais)
    return found_in(core, octets, False).elements[0x54][2:]


@pytest.mark.parametrize(
    ("core", "tais", "octets"),
    [
        ("4g", map(m.Tai, (1, 2, 3)), "22 00f110 0001"),
        ("4g", map(m.Tai, (3, 1, 2)), "22 00f110 0001"),
        ("4g", map(m.Tai, (1, 3, 7)), "02 00f110 0001 0003 0007"),
        ("4g", map(m.Tai, (1, 2, 3, 4, 9)), "23 00f110 0001 00 00f110 0009"),
        ("4g", [m.Tai(1), m.Tai(2, "310260")], "41 00f110 0001 130062 0002"),
        ("5g", map(m.Tai, (1, 2, 3)), "22 00f110 000001"),
    ],
)
def test_fault_7_known_lists(core, tais, octets):
    assert list_octets(core, list(tais)) == bytes.fromhex(octets)


@pytest.mark.parametrize(("core", "width"), [("4g", 2), ("5g", 3)])
@pytest.mark.parametrize("count", [1, 13, 16])
def test_fault_7_list_lengths(core, width, count):
    assert len(list_octets(core, [m.Tai(2 * n) for n in range(count)])) == 4 + width * count
    assert len(list_octets(core, [m.Tai(n) for n in range(count)])) == 4 + width


@pytest.mark.parametrize(
    "value",
    [
        "30 00f110 0000",
        "2f 00f110 0000 20 00f110 0010",
        "10 00f110" + "".join(f"{n:04x}" for n in range(17)),
        "50" + "".join(f"00f110{n:04x}" for n in range(17)),
    ],
)
def test_fault_7_of_17_areas_the_first_16_are_kept(value):
    value = bytes.fromhex(value)
    msg = codec("4g").decode(b"\x07\x49\x00\x54" + bytes([len(value)]) + value, False)
    assert msg.tai_list == tuple(map(m.Tai, range(16)))


def fewest_octets(tais, width):
    """Tries every way to split `tais` into partial lists."""
    if not tais:
        return 0
    sizes = []
    for count in range(len(tais)):
        for others in combinations(tais[1:], count):
            part = [tais[0], *others]
            tacs = [tai.tac for tai in part]
            if len({tai.plmn for tai in part}) > 1:
                size = 1 + (3 + width) * len(part)
            else:
                size = 4 + width * (1 if max(tacs) - min(tacs) == count else len(part))
            sizes.append(size + fewest_octets([t for t in tais if t not in part], width))
    return min(sizes)


@pytest.mark.parametrize(("core", "width"), [("4g", 2), ("5g", 3)])
@seeded(100)
@given(
    tais=st.lists(
        st.builds(m.Tai, st.integers(1, 7), st.sampled_from(["00101"] * 4 + ["310260", "46000"])),
        min_size=1,
        max_size=7,
        unique=True,
    )
)
def test_the_shortest_list_is_sent(core, width, tais):
    assert len(list_octets(core, tais)) == fewest_octets(tais, width)


@pytest.mark.parametrize(
    ("core", "msg"),
    [
        ("4g", m.RegisterAccept(False, tuple(map(m.Tai, range(17))))),
        ("4g", m.RegisterAccept(False, (m.Tai(0xFFFF), m.Tai(0x10000), m.Tai(0x10001)))),
        ("5g", m.RegisterAccept(False, (m.Tai(1 << 24),))),
        ("5g", m.RegisterAccept(False, (m.Tai(-1),))),
        ("4g", m.RegisterAccept(True)),
        ("4g", m.ServiceAccept()),
        ("4g", m.DetachRequest(m.TempId(1 << 32))),
        ("4g", m.IdentityResponse(m.Imsi("12ab567"))),
        ("5g", m.ServiceRequest()),
        ("2g", m.RegisterAccept(False, (m.Tai(1), m.Tai(2)))),
        ("2g", m.DetachAccept()),
    ],
)
def test_what_a_core_cannot_say_is_refused(core, msg):
    with pytest.raises(InputError):
        codec(core).encode(msg)


@pytest.mark.parametrize(
    ("core", "asked", "sent"),
    [
        ("4g", 0, 0),
        ("4g", 0.5, 2),
        ("4g", 30, 30),
        ("4g", 3240, 3240),
        ("4g", 11_161, 11_400),
        ("5g", 30, 30),
        ("5g", 3240, 3600),
        ("2g", 30, 360),
        ("2g", 91_800, 91_800),
    ],
)
def test_the_periodic_timer_rounds_up(core, asked, sent):
    assert codec(core).periodic(asked) == sent


@every_core
@pytest.mark.parametrize("seconds", [-1, 1e9, float("inf"), float("nan")])
def test_an_impossible_periodic_timer_is_refused(core, seconds):
    with pytest.raises(InputError):
        codec(core).periodic(seconds)


def test_security_overhead():
    assert [codec(core).security_overhead("IdentityRequest") for core in CORES] == [0, 6, 7]
    assert [codec(core).security_overhead("ServiceRequest") for core in CORES] == [0, 0, 7]


def test_an_unknown_core_is_refused():
    with pytest.raises(InputError, match="2g, 4g, 5g"):
        codec("3g")


@every_core
def test_the_docs_name_every_message(core):
    page = (ROOT / "docs/interfaces/messages.md").read_text(encoding="utf-8")
    assert [x.name for x in codec(core).layouts if f"`{x.name}`" not in page] == []
