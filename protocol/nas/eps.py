"""4G: EPS mobility management, TS 24.301 clause 8.2."""

from protocol import messages as m
from protocol.errors import DecodeError
from protocol.nas import elements as e
from protocol.nas.elements import GPRS_TIMER, GPRS_TIMER_3, NO_KEY, constant, ignored
from protocol.nas.framing import BOTH, DOWN, LV, LV_E, UP, Codec, Element, Form, Layout

DEFAULT_T3412 = 54 * 60
SECURITY_HEADER = 6


def _header(data: bytes) -> bytes:
    if data and data[0] & 0xCF == 0xC7:  # security header types 12 to 15 all read as 12
        return b"\xc7"
    if len(data) < 2:
        raise DecodeError("too short to hold a message type")
    if data[0] != 0x07:
        raise DecodeError("not a plain EPS mobility management message")
    return data[:2]


def _protected(data: bytes) -> int:
    return SECURITY_HEADER if data[:1] in (b"\x17", b"\x27", b"\x37", b"\x47") else 0


def _round_periodic(seconds: float) -> int:
    return (GPRS_TIMER if seconds <= GPRS_TIMER.longest else GPRS_TIMER_3).round_up(seconds)


def _write_t3412(seconds: int | None) -> bytes:
    return GPRS_TIMER.write(DEFAULT_T3412 if seconds is None else min(seconds, GPRS_TIMER.longest))


def _write_t3412_extended(seconds: int) -> bytes | None:
    return GPRS_TIMER_3.write(seconds) if seconds > GPRS_TIMER.longest else None


def _emm(code: int) -> bytes:
    return bytes((0x07, code))


_write_guti = e.guti_writer(6)
IDENTITY = e.identity_form(
    {1: e.read_imsi, 6: e.read_guti}, {m.Imsi: e.write_imsi, m.TempId: _write_guti}
)
GUTI = e.identity_form({6: e.read_guti}, {m.TempId: _write_guti})
T3412 = Form(GPRS_TIMER.read, _write_t3412)
# Types 1 and 2 are combined updates; the unused 4 and 5 read as 0.
UPDATE_TYPE = e.choice(
    {**dict.fromkeys((0, 1, 2, 4, 5), "mobility"), 3: "periodic"},
    {"mobility": NO_KEY << 4, "periodic": NO_KEY << 4 | 3},
    0x07,
)
# TS 24.301 9.9.3.7: the values that are not listed there read as "re-attach not required".
DETACH_TYPE = e.choice(
    {**dict.fromkeys(range(8), "final"), 1: "reattach", 3: "imsi"},
    {"reattach": 1, "final": 2, "imsi": 3},
    0x07,
)

CAUSE = Element("EMM cause", 1, "cause", e.CAUSE)
OWN_IDENTITY = Element("EPS mobile identity", LV, "identity", IDENTITY)
NEW_GUTI = Element("GUTI", LV, "identity", GUTI, iei=0x50)
TAI_LIST = Element("TAI list", LV, "tai_list", e.SHORT_AREAS.many, iei=0x54)
LAST_TAI = Element("Last visited registered TAI", 5, "last_tai", e.SHORT_AREAS.one, iei=0x52)
# It follows T3412 in a message, and so replaces it.
T3412_EXTENDED = Element(
    "T3412 extended value",
    LV,
    "periodic",
    Form(GPRS_TIMER_3.read, _write_t3412_extended),
    iei=0x5E,
)
# One octet: the IEI is its upper half, and its lowest bit announces T3412 extended.
LONG_TIMER = Element(
    "MS network feature support",
    0,
    "long_timer",
    e.PRESENT,
    iei=0xC1,
)

# The session messages of an attach: one IPv4 default bearer, number 5, on the APN "internet".
PDN_CONNECTIVITY_REQUEST = "02 01 d0 11"
ACTIVATE_DEFAULT_BEARER = "52 01 c1  01 09  09 08 696e7465726e6574  05 01 0a000001"
DEFAULT_BEARER_ACCEPT = "52 00 c2"

IGNORED_IN_REQUESTS = (
    ignored(0x10, "TMSI based NRI container"),
    ignored(0x11, "Mobile station classmark 2"),
    ignored(0x13, "Old location area identification", 5),
    ignored(0x17, "Additional information requested", 1),
    ignored(0x19, "Old P-TMSI signature", 3),
    ignored(0x20, "Mobile station classmark 3"),
    ignored(0x31, "MS network capability"),
    ignored(0x40, "Supported codecs"),
    ignored(0x50, "Additional GUTI"),
    ignored(0x5C, "DRX parameter", 2),
    ignored(0x5D, "Voice domain preference and UE's usage setting"),
)
IGNORED_IN_ACCEPTS = (
    ignored(0x13, "Location area identification", 5),
    ignored(0x17, "T3402 value", 1),
    ignored(0x23, "MS identity"),
    ignored(0x34, "Emergency number list"),
    ignored(0x4A, "Equivalent PLMNs"),
    ignored(0x53, "EMM cause", 1),
    ignored(0x59, "T3423 value", 1),
    ignored(0x64, "EPS network feature support"),
)
BEARER_STATUS = ignored(0x57, "EPS bearer context status")

LAYOUTS = (
    Layout("AttachRequest", _emm(0x41), UP, m.RegisterRequest, (
        constant("EPS attach type and key set identifier", 1, "71"),
        OWN_IDENTITY,
        constant("UE network capability", LV, "e0 60"),
        constant("ESM message container", LV_E, PDN_CONNECTIVITY_REQUEST),
        LAST_TAI,
        LONG_TIMER,
        *IGNORED_IN_REQUESTS,
    ), {"kind": "initial"}),
    Layout("AttachAccept", _emm(0x42), DOWN, m.RegisterAccept, (
        constant("EPS attach result", 1, "01"),
        Element("T3412 value", 1, "periodic", T3412),
        Element("TAI list", LV, "tai_list", e.SHORT_AREAS.many),
        constant("ESM message container", LV_E, ACTIVATE_DEFAULT_BEARER),
        NEW_GUTI,
        T3412_EXTENDED,
        *IGNORED_IN_ACCEPTS,
    ), {"initial": True}),
    Layout("AttachComplete", _emm(0x43), UP, m.Complete, (
        constant("ESM message container", LV_E, DEFAULT_BEARER_ACCEPT),
    ), {"of": "initial"}),
    Layout("AttachReject", _emm(0x44), DOWN, m.RegisterReject, (CAUSE, e.T3346), {"initial": True}),
    Layout("DetachRequest", _emm(0x45), UP, m.DetachRequest, (
        Element("Detach type and key set identifier", 1, "switch_off", e.SWITCH_OFF),
        OWN_IDENTITY,
    )),
    Layout("DetachAccept", _emm(0x46), DOWN, m.DetachAccept),
    Layout("DetachRequest", _emm(0x45), DOWN, m.NetworkDetach, (
        Element("Detach type", 1, "kind", DETACH_TYPE),
        Element("EMM cause", 1, "cause", e.CAUSE, iei=0x53),
    )),
    Layout("DetachAccept", _emm(0x46), UP, m.NetworkDetachAccept),
    Layout("TrackingAreaUpdateRequest", _emm(0x48), UP, m.RegisterRequest, (
        Element("EPS update type and key set identifier", 1, "kind", UPDATE_TYPE),
        Element("Old GUTI", LV, "identity", IDENTITY),
        LAST_TAI,
        LONG_TIMER,
        ignored(0x55, "NonceUE", 4),
        ignored(0x58, "UE network capability"),
        BEARER_STATUS,
        *IGNORED_IN_REQUESTS,
    )),
    Layout("TrackingAreaUpdateAccept", _emm(0x49), DOWN, m.RegisterAccept, (
        constant("EPS update result", 1, "00"),
        Element("T3412 value", 1, "periodic", T3412, iei=0x5A),
        NEW_GUTI,
        TAI_LIST,
        T3412_EXTENDED,
        BEARER_STATUS,
        *IGNORED_IN_ACCEPTS,
    ), {"initial": False}),
    Layout("TrackingAreaUpdateComplete", _emm(0x4A), UP, m.Complete, (), {"of": "update"}),
    Layout("TrackingAreaUpdateReject", _emm(0x4B), DOWN, m.RegisterReject, (
        CAUSE,
        e.T3346,
    ), {"initial": False}),
    Layout("ServiceRequest", b"\xc7", UP, m.ServiceRequest, (
        constant("KSI and sequence number", 1, "00"),
        constant("Short MAC", 2, "0000"),
    )),
    Layout("ServiceReject", _emm(0x4E), DOWN, m.ServiceReject, (
        CAUSE,
        ignored(0x5B, "T3442 value", 1),
        e.T3346,
    )),
    Layout("GutiReallocationCommand", _emm(0x50), DOWN, m.Reallocation, (
        Element("GUTI", LV, "identity", GUTI),
        TAI_LIST,
    )),
    Layout("GutiReallocationComplete", _emm(0x51), UP, m.Complete, (), {"of": "reallocation"}),
    Layout("IdentityRequest", _emm(0x55), DOWN, m.IdentityRequest, (
        constant("Identity type", 1, "01"),
    )),
    Layout("IdentityResponse", _emm(0x56), UP, m.IdentityResponse, (
        Element("Mobile identity", LV, "identity", e.MOBILE_IDENTITY),
    )),
    Layout("AuthenticationRequest", _emm(0x52), DOWN, m.AuthenticationRequest, (
        e.KEY_SET,
        Element("RAND", 16, "rand", e.sized(16, 16)),
        Element("AUTN", LV, "autn", e.sized(16, 16)),
    )),
    Layout("AuthenticationResponse", _emm(0x53), UP, m.AuthenticationResponse, (
        Element("RES", LV, "response", e.sized(4, 16)),
    )),
    Layout("AuthenticationReject", _emm(0x54), DOWN, m.AuthenticationReject),
    Layout("AuthenticationFailure", _emm(0x5C), UP, m.AuthenticationFailure, (CAUSE, e.AUTS)),
    Layout("SecurityModeCommand", _emm(0x5D), DOWN, m.SecurityModeCommand, (
        e.ALGORITHMS,
        e.KEY_SET,
        e.REPLAYED,
        Element("IMEISV request", 0, "wants_imeisv", e.PRESENT, iei=0xC1),
        ignored(0x55, "Replayed nonceUE", 4),
        ignored(0x56, "NonceMME", 4),
        Element("HashMME", LV, "digest", e.sized(8, 8), iei=0x4F),
    )),
    Layout("SecurityModeComplete", _emm(0x5E), UP, m.SecurityModeComplete, (
        Element("IMEISV", LV, "imeisv", e.imeisv_form(3), iei=0x23),
        Element("Replayed NAS message container", LV_E, "request", e.OCTETS, iei=0x79),
    )),
    Layout("SecurityModeReject", _emm(0x5F), UP, m.SecurityModeReject, (CAUSE,)),
    Layout("EmmInformation", _emm(0x61), DOWN, m.Information, (
        ignored(0x46, "Local time zone", 1),
        ignored(0x47, "Universal time and local time zone", 7),
    )),
    Layout("EmmStatus", _emm(0x60), BOTH, m.Status, (CAUSE,)),
)  # fmt: skip

CODEC = Codec(
    "4g",
    LAYOUTS,
    header=_header,
    round_periodic=_round_periodic,
    long_ieis=range(0x78, 0x80),
    protected=_protected,
    overhead=SECURITY_HEADER,
)
