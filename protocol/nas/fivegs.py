"""5G: 5GS mobility management, TS 24.501 clause 8.2."""

import struct
from collections.abc import Callable

from construct import Bytes, Const, GreedyBytes, Int8ub, Int24ub, Struct

from protocol import messages as m
from protocol.errors import DecodeError
from protocol.nas import elements as e
from protocol.nas.elements import GPRS_TIMER_3, NO_KEY, constant, ignored
from protocol.nas.framing import BOTH, DOWN, LV, LV_E, UP, Codec, Element, Form, Layout

SECURITY_HEADER = 7

_SUCI = Struct(
    "type" / Int8ub,
    "plmn" / Bytes(3),
    "routing" / Bytes(2),
    "scheme" / Const(0, Int8ub),  # the null scheme
    "key" / Int8ub,
    "msin" / GreedyBytes,
)
_S_TMSI = struct.Struct(">BHI")  # As for a GUTI, construct would be too slow.


def _header(data: bytes) -> bytes:
    if len(data) < 3:
        raise DecodeError("too short to hold a message type")
    if data[0] != 0x7E or data[1] & 0x0F:
        raise DecodeError("not a plain 5GS mobility management message")
    return _mm(data[2])


def _protected(data: bytes) -> int:
    return SECURITY_HEADER if len(data) > 1 and data[0] == 0x7E and 1 <= data[1] & 15 <= 4 else 0


def _mm(code: int) -> bytes:
    return bytes((0x7E, 0x00, code))


def _read_suci(octets: bytes) -> m.Imsi:
    parsed = _SUCI.parse(octets)
    if parsed.type & 0x70:
        raise ValueError("the SUCI holds no IMSI")
    msin = e.read_bcd(parsed.msin).removesuffix("f")
    return m.Imsi(e.decimal(e.read_plmn(parsed.plmn) + msin, 6, 15))


def _write_suci(imsi: m.Imsi) -> bytes:
    """An IMSI does not tell the length of its MNC: it is taken to be the home network's."""
    digits, split = e.decimal(imsi.digits, 6, 15), len(m.HOME_PLMN)
    plmn, msin = e.write_plmn(digits[:split]), e.write_bcd(digits[split:])
    values = {"type": 1, "plmn": plmn, "routing": b"\xf0\xff", "key": 0, "msin": msin}
    return bytes(_SUCI.build(values))


def _read_s_tmsi(octets: bytes) -> m.TempId:
    if len(octets) != 7:
        raise ValueError("wrong length")
    _, node, tmsi = _S_TMSI.unpack(octets)
    return m.TempId(tmsi, node=node)


def _write_s_tmsi(identity: m.TempId) -> bytes:
    return _S_TMSI.pack(0xF4, identity.node & 0xFFFF, identity.tmsi)


AREAS = e.Areas(Int24ub)
_READERS: dict[int, Callable[[bytes], m.Imsi | m.TempId]] = {
    1: _read_suci,
    2: e.read_guti,
    4: _read_s_tmsi,
}
_write_guti = e.guti_writer(2)
IDENTITY = e.identity_form(_READERS, {m.Imsi: _write_suci, m.TempId: _write_guti})
SHORT_IDENTITY = e.identity_form(_READERS, {m.Imsi: _write_suci, m.TempId: _write_s_tmsi})
GUTI = e.identity_form({2: e.read_guti}, {m.TempId: _write_guti})
# Emergency registration and the other types read as initial.
REGISTRATION_TYPE = e.choice(
    {**dict.fromkeys(range(8), "initial"), 2: "mobility", 3: "periodic"},
    {"initial": NO_KEY << 4 | 1, "mobility": NO_KEY << 4 | 2, "periodic": NO_KEY << 4 | 3},
    0x07,
)
SERVICE_TYPE = e.choice(
    {code << 4: code == 2 for code in range(16)},
    {False: 0x10 | NO_KEY, True: 0x20 | NO_KEY},
    0xF0,
)
DEREGISTRATION_TYPE = e.choice({0: "final", 4: "reattach"}, {"final": 1, "reattach": 5}, 0x04)

CAUSE = Element("5GMM cause", 1, "cause", e.CAUSE)
OWN_IDENTITY = Element("5GS mobile identity", LV_E, "identity", IDENTITY)
NEW_GUTI = Element("5G-GUTI", LV_E, "identity", GUTI, iei=0x77)
TAI_LIST = Element("TAI list", LV, "tai_list", AREAS.many, iei=0x54)
RESEND = Form(lambda octets: bool(octets[0] & 2), lambda on: b"\x02" if on else None)
PAYLOAD = (
    Element("Payload container type", 1, "payload_type", e.NUMBER),
    Element("Payload container", LV_E, "payload", e.OCTETS),
    Element("PDU session ID", 1, "session", e.NUMBER, iei=0x12),
)

LAYOUTS = (
    Layout("RegistrationRequest", _mm(0x41), UP, m.RegisterRequest, (
        Element("5GS registration type and ngKSI", 1, "kind", REGISTRATION_TYPE),
        OWN_IDENTITY,
        Element("Last visited registered TAI", 6, "last_tai", AREAS.one, iei=0x52),
        ignored(0x10, "5GMM capability"),
        ignored(0x2E, "UE security capability"),
        ignored(0x2F, "Requested NSSAI"),
    )),
    Layout("RegistrationAccept", _mm(0x42), DOWN, m.RegisterAccept, (
        constant("5GS registration result", LV, "01"),
        NEW_GUTI,
        TAI_LIST,
        Element("T3512 value", LV, "periodic", GPRS_TIMER_3.form, iei=0x5E),
        ignored(0x15, "Allowed NSSAI"),
        ignored(0x16, "T3502 value"),
        ignored(0x21, "5GS network feature support"),
    ), {"initial": False}),
    Layout("ConfigurationUpdateCommand", _mm(0x54), DOWN, m.Reallocation, (
        Element("Configuration update indication", 0, constant=b"", iei=0xD1),  # acknowledge
        NEW_GUTI,
        TAI_LIST,
        ignored(0x46, "Local time zone", 1),
        ignored(0x47, "Universal time and local time zone", 7),
    ), otherwise=m.Information),
    Layout("ConfigurationUpdateComplete", _mm(0x55), UP, m.Complete, (), {"of": "reallocation"}),
    Layout("RegistrationComplete", _mm(0x43), UP, m.Complete, (), {"of": "update"}),
    Layout("RegistrationReject", _mm(0x44), DOWN, m.RegisterReject, (
        CAUSE,
        e.T3346,
    ), {"initial": False}),
    Layout("DeregistrationRequest", _mm(0x45), UP, m.DetachRequest, (
        Element("De-registration type and ngKSI", 1, "switch_off", e.SWITCH_OFF),
        OWN_IDENTITY,
    )),
    Layout("DeregistrationAccept", _mm(0x46), DOWN, m.DetachAccept),
    Layout("DeregistrationRequest", _mm(0x47), DOWN, m.NetworkDetach, (
        Element("De-registration type", 1, "kind", DEREGISTRATION_TYPE),
        Element("5GMM cause", 1, "cause", e.CAUSE, iei=0x58),
        e.T3346,
    )),
    Layout("DeregistrationAccept", _mm(0x48), UP, m.NetworkDetachAccept),
    Layout("ServiceRequest", _mm(0x4C), UP, m.ServiceRequest, (
        Element("ngKSI and service type", 1, "paged", SERVICE_TYPE),
        Element("5G-S-TMSI", LV_E, "identity", SHORT_IDENTITY),
    )),
    Layout("ServiceReject", _mm(0x4D), DOWN, m.ServiceReject, (CAUSE, e.T3346)),
    Layout("ServiceAccept", _mm(0x4E), DOWN, m.ServiceAccept),
    Layout("IdentityRequest", _mm(0x5B), DOWN, m.IdentityRequest, (
        constant("Identity type", 1, "01"),
    )),
    Layout("IdentityResponse", _mm(0x5C), UP, m.IdentityResponse, (OWN_IDENTITY,)),
    Layout("AuthenticationRequest", _mm(0x56), DOWN, m.AuthenticationRequest, (
        e.KEY_SET,
        Element("ABBA", LV, "abba", e.sized(2, 255)),
        Element("RAND", 16, "rand", e.sized(16, 16), iei=0x21),
        Element("AUTN", LV, "autn", e.sized(16, 16), iei=0x20),
    )),
    Layout("AuthenticationResponse", _mm(0x57), UP, m.AuthenticationResponse, (
        Element("RES*", LV, "response", e.sized(16, 16), iei=0x2D),
    )),
    Layout("AuthenticationReject", _mm(0x58), DOWN, m.AuthenticationReject),
    Layout("AuthenticationFailure", _mm(0x59), UP, m.AuthenticationFailure, (CAUSE, e.AUTS)),
    Layout("SecurityModeCommand", _mm(0x5D), DOWN, m.SecurityModeCommand, (
        e.ALGORITHMS,
        e.KEY_SET,
        e.REPLAYED,
        Element("IMEISV request", 0, "wants_imeisv", e.PRESENT, iei=0xE1),
        ignored(0x57, "Selected EPS NAS security algorithms", 1),
        Element("Additional 5G security information", LV, "wants_request", RESEND, iei=0x36),
    )),
    Layout("SecurityModeComplete", _mm(0x5E), UP, m.SecurityModeComplete, (
        Element("IMEISV", LV_E, "imeisv", e.imeisv_form(5), iei=0x77),
        Element("NAS message container", LV_E, "request", e.OCTETS, iei=0x71),
    )),
    Layout("SecurityModeReject", _mm(0x5F), UP, m.SecurityModeReject, (CAUSE,)),
    Layout("UlNasTransport", _mm(0x67), UP, m.Transport, (
        *PAYLOAD,
        ignored(0x59, "Old PDU session ID", 1),
    ), {"uplink": True}),
    Layout("DlNasTransport", _mm(0x68), DOWN, m.Transport, (
        *PAYLOAD,
        ignored(0x58, "5GMM cause", 1),
    ), {"uplink": False}),
    Layout("5gmmStatus", _mm(0x64), BOTH, m.Status, (CAUSE,)),
)  # fmt: skip

CODEC = Codec(
    "5g",
    LAYOUTS,
    header=_header,
    round_periodic=GPRS_TIMER_3.round_up,
    long_ieis=range(0x70, 0x80),
    protected=_protected,
    overhead=SECURITY_HEADER,
)
