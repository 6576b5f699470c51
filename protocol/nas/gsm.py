"""2G: mobility management, TS 24.008 clause 9.2, and the Paging Response of TS 44.018."""

from math import ceil

from protocol import messages as m
from protocol.errors import DecodeError
from protocol.nas import elements as e
from protocol.nas.elements import NO_KEY, SHORT_AREAS, constant, ignored
from protocol.nas.framing import BOTH, DOWN, LV, UP, Codec, Element, Form, Layout

MM, RR = 0x05, 0x06
T3212_UNIT = 360
DELETED_LAC = 0xFFFE  # what a phone stores while it has no location area


def _header(data: bytes) -> bytes:
    if len(data) < 2:
        raise DecodeError("too short to hold a message type")
    if data[0] == MM:
        return _mm(data[1] & 0x3F)  # the top bits are a sequence number
    if data[0] == RR:
        return data[:2]
    raise DecodeError("not a mobility management or radio resource message")


def _mm(code: int) -> bytes:
    return bytes((MM, code))


def _round_periodic(seconds: float) -> int:
    if seconds > 255 * T3212_UNIT:
        raise ValueError(f"{seconds:g} s is outside 0 to {255 * T3212_UNIT} s")
    return ceil(seconds / T3212_UNIT) * T3212_UNIT


def _read_old_lai(octets: bytes) -> m.Tai | None:
    return None if int.from_bytes(octets[3:]) == DELETED_LAC else SHORT_AREAS.read(octets)


def _write_new_lai(areas: tuple[m.Tai, ...]) -> bytes:
    if len(areas) != 1:
        raise ValueError("2G has no lists, and needs exactly one location area")
    return SHORT_AREAS.write(areas[0])


OLD_LAI = Form(
    _read_old_lai,
    lambda lai: SHORT_AREAS.write(lai or m.Tai(DELETED_LAC)),
)
NEW_LAI = Form(lambda octets: (SHORT_AREAS.read(octets),), _write_new_lai)
TMSI = e.identity_form({4: e.read_tmsi}, {m.TempId: e.write_tmsi})
UPDATING_TYPE = e.choice(
    {0: "mobility", 1: "periodic", 2: "initial"},
    {"mobility": NO_KEY << 4, "periodic": NO_KEY << 4 | 1, "initial": NO_KEY << 4 | 2},
    0x03,
)

CAUSE = Element("Reject cause", 1, "cause", e.CAUSE)
IDENTITY = Element("Mobile identity", LV, "identity", e.MOBILE_IDENTITY)
LAI = Element("Location area identification", 5, "tai_list", NEW_LAI)
T3246 = Element("T3246 value", LV, "backoff", e.GPRS_TIMER.form, iei=0x36)
CLASSMARK_1 = constant("Mobile station classmark 1", 1, "53")
CLASSMARK_2 = constant("Mobile station classmark 2", LV, "53 18 00")

LAYOUTS = (
    Layout("ImsiDetachIndication", _mm(0x01), UP, m.DetachRequest, (CLASSMARK_1, IDENTITY)),
    Layout("LocationUpdatingAccept", _mm(0x02), DOWN, m.RegisterAccept, (
        LAI,
        Element("Mobile identity", LV, "identity", TMSI, iei=0x17),
        ignored(0x4A, "Equivalent PLMNs"),
    ), {"initial": False}),
    Layout("LocationUpdatingReject", _mm(0x04), DOWN, m.RegisterReject, (
        CAUSE,
        T3246,
    ), {"initial": False}),
    Layout("LocationUpdatingRequest", _mm(0x08), UP, m.RegisterRequest, (
        Element("Location updating type and key sequence number", 1, "kind", UPDATING_TYPE),
        Element("Location area identification", 5, "last_tai", OLD_LAI),
        CLASSMARK_1,
        IDENTITY,
        ignored(0x33, "Mobile station classmark for UMTS"),
    )),
    Layout("IdentityRequest", _mm(0x18), DOWN, m.IdentityRequest, (
        constant("Identity type", 1, "01"),
    )),
    Layout("IdentityResponse", _mm(0x19), UP, m.IdentityResponse, (IDENTITY,)),
    Layout("TmsiReallocationCommand", _mm(0x1A), DOWN, m.Reallocation, (
        LAI,
        Element("Mobile identity", LV, "identity", TMSI),
    )),
    Layout("TmsiReallocationComplete", _mm(0x1B), UP, m.Complete, (), {"of": "reallocation"}),
    Layout("CmServiceAccept", _mm(0x21), DOWN, m.ServiceAccept),
    Layout("CmServiceReject", _mm(0x22), DOWN, m.ServiceReject, (CAUSE, T3246)),
    Layout("CmServiceRequest", _mm(0x24), UP, m.ServiceRequest, (
        constant("CM service type and key sequence number", 1, "71"),
        CLASSMARK_2,
        IDENTITY,
    ), {"paged": False}),
    Layout("PagingResponse", bytes((RR, 0x27)), UP, m.ServiceRequest, (
        constant("Ciphering key sequence number", 1, "07"),
        CLASSMARK_2,
        IDENTITY,
    ), {"paged": True}),
    Layout("MmStatus", _mm(0x31), BOTH, m.Status, (CAUSE,)),
)  # fmt: skip

CODEC = Codec("2g", LAYOUTS, header=_header, round_periodic=_round_periodic)
