"""S1AP, between an eNB and an MME (TS 36.413 clause 9)."""

from typing import Any

from msgspec.structs import replace

from protocol.errors import DecodeError, InputError
from protocol.messages import Imsi, Tai, TempId
from protocol.ran import shared
from protocol.ran.causes import S1AP_CAUSES
from protocol.ran.codec import Interface
from protocol.ran.fields import CAPABILITY, KEY, NAS, Bearers, ConnectionId, Field, Tailed
from protocol.ran.messages import Bearer, Cell, Message, NodeId, Site
from protocol.ran.pdu import IGNORE, REJECT
from protocol.ran.per import (
    Bits,
    Choice,
    Enumerated,
    Fields,
    Integer,
    ListOf,
    Maybe,
    Octets,
    Sequence,
    Type,
)
from protocol.ran.procedures import S1AP_PROCEDURES
from protocol.ran.shared import ADDRESS, ALGORITHMS, NAME, PLMN, TEID

_SITE_BITS = (20, 28, 18, 21)  # Macro, home, short macro and long macro.


def _items(key: int, criticality: int, item: Type) -> Type:
    """A list whose every item is wrapped as an element of its own."""

    def load(value: tuple[int, int, Any]) -> Any:
        if value[0] != key:
            raise DecodeError(f"element {value[0]} stands in a list of elements {key}")
        return value[2]

    wrapped = Fields(Integer(0, 65535), Integer(0, 2), Octets(item))
    return ListOf(1, 256, wrapped.mapped(load, lambda value: (key, criticality, value)))


def _site_out(site: Site) -> tuple[str, tuple[int, int]]:
    if site.bits not in _SITE_BITS:
        raise InputError(f"an eNB's id has 18, 20, 21 or 28 bits, not {site.bits}")
    return site.plmn, (_SITE_BITS.index(site.bits), site.id)


def _nodes_in(pools: Any) -> tuple[NodeId, ...]:
    """Each group of a pool goes with each of its codes and PLMNs."""
    if sum(len(plmns) * len(groups) * len(codes) for plmns, groups, codes in pools) > 65536:
        raise DecodeError("the MME claims more than 65,536 identities")
    return tuple(
        NodeId(group << 8 | code, plmn)
        for plmns, groups, codes in pools
        for plmn in plmns
        for group in groups
        for code in codes
    )


def _with_nas(message: Message) -> tuple[Bearer, ...] | None:
    """These requests have no NAS element of their own: the first bearer carries it."""
    if message.nas is None or not message.bearers:
        return message.bearers
    return (replace(message.bearers[0], nas=message.nas), *message.bearers[1:])


def _request_out(bearer: Bearer) -> tuple[Any, ...]:
    quality = (bearer.qci, (bearer.priority, 0, 0))
    return bearer.id, quality, bearer.address, bearer.teid, bearer.nas


def _request(nas: Type | Maybe) -> Type:
    return Sequence(_BEARER_ID, _QUALITY, ADDRESS, TEID, nas).mapped(
        lambda v: Bearer(v[0], v[2], v[3], v[4], v[1][0], v[1][1][0]), _request_out
    )


_CORE_ID = Integer(0, 2**32 - 1)
_RAN_ID = Integer(0, 2**24 - 1)
_CAUSE = shared.cause(
    Choice(*map(Enumerated, S1AP_CAUSES), added=()), {"nas:deregister": "nas:detach"}
)
_TAI = shared.tai(16)
_CELL = Sequence(PLMN, Bits(28)).mapped(lambda v: Cell(v[1], v[0]), lambda c: (c.plmn, c.id))
_S_TMSI = Sequence(Bits(8), Bits(32)).mapped(
    lambda v: TempId(v[1], node=v[0]), lambda t: (t.node & 0xFF, t.tmsi)
)
_IMSI = shared.whole_octets(3, 8, 8).mapped(
    lambda data: Imsi(shared.digits_of(data).rstrip("f")),
    lambda imsi: shared.bcd(imsi.digits + "f" * (len(imsi.digits) % 2)),
)
_PAGED = Choice(_S_TMSI, _IMSI, added=()).mapped(
    lambda v: v[1], lambda identity: (isinstance(identity, Imsi), identity)
)
_NODE = Sequence(PLMN, Bits(16), Bits(8)).mapped(
    lambda v: NodeId(v[1] << 8 | v[2], v[0]), lambda n: (n.plmn, n.node >> 8, n.node & 0xFF)
)
_NODES = ListOf(
    1, 8, Sequence(ListOf(1, 32, PLMN), ListOf(1, 65535, Bits(16)), ListOf(1, 256, Bits(8)))
).mapped(_nodes_in, lambda nodes: [([n.plmn], [n.node >> 8], [n.node & 0xFF]) for n in nodes])
_SITE = Sequence(PLMN, Choice(Bits(20), Bits(28), added=(Bits(18), Bits(21)))).mapped(
    lambda v: Site(v[1][1], _SITE_BITS[v[1][0]], v[0]), _site_out
)
_SERVED = ListOf(1, 256, Sequence(Bits(16), ListOf(1, 6, PLMN))).mapped(
    lambda v: tuple(Tai(tac, plmn) for tac, plmns in v for plmn in plmns), shared.by_area
)
_RATE = Integer(0, 10_000_000_000)
_BEARER_ID = Integer(0, 15, more=True)
_QUALITY = Sequence(
    Integer(0, 255),
    Sequence(Integer(0, 15), Bits(1), Bits(1)),
    Maybe(Sequence(_RATE, _RATE, _RATE, _RATE)),
)
_TUNNEL = Sequence(_BEARER_ID, ADDRESS, TEID).mapped(
    lambda v: Bearer(*v), lambda b: (b.id, b.address, b.teid)
)
_WITH_CAUSE = _items(
    35,
    IGNORE,
    Sequence(_BEARER_ID, _CAUSE).mapped(
        lambda v: Bearer(v[0], cause=v[1]), lambda b: (b.id, b.cause or "nas:normal-release")
    ),
)
_RELEASED = _items(15, IGNORE, Sequence(_BEARER_ID).mapped(Bearer, lambda bearer: bearer.id))
_CONNECTION = Sequence(Maybe(_CORE_ID), Maybe(_RAN_ID))
_RESET = Choice(shared.RESET_ALL, _items(91, REJECT, _CONNECTION), added=()).mapped(
    lambda v: v[1] if v[0] else (), lambda some: (1, some) if some else (0, "reset-all")
)
_ESTABLISHMENT = Enumerated(
    "emergency highPriorityAccess mt-Access mo-Signalling mo-Data ..."
    " delay-TolerantAccess mo-VoiceCall mo-ExceptionData"
)

_FIELDS = {
    0: ConnectionId("MME UE S1AP id", "core_id", _CORE_ID, 4),
    2: Field("Cause", "cause", _CAUSE),
    8: ConnectionId("eNB UE S1AP id", "ran_id", _RAN_ID, 3),
    16: Bearers("E-RABs to set up", _items(17, REJECT, _request(Octets())), _with_nas),
    22: Bearers("E-RABs to switch, downlink", _items(23, REJECT, _TUNNEL)),
    24: Bearers("E-RABs to set up", _items(52, REJECT, _request(Maybe(Octets()))), _with_nas),
    26: NAS,
    28: Bearers("E-RABs set up", _items(39, IGNORE, _TUNNEL)),
    29: Field("E-RABs not set up", "failed", _WITH_CAUSE),
    33: Field("E-RABs to release", "bearers", _WITH_CAUSE),
    34: Field("E-RABs not released", "failed", _WITH_CAUSE),
    40: shared.NEXT_HOP,
    43: Tailed("UE paging identity", _PAGED, 6),
    44: shared.DRX,
    46: Field("TAI list", "areas", _items(47, IGNORE, Sequence(_TAI))),
    48: Field("E-RABs not set up", "failed", _WITH_CAUSE),
    51: Bearers("E-RABs set up", _items(50, IGNORE, _TUNNEL)),
    58: shared.DIAGNOSTICS,
    59: Field("Global eNB id", "site", _SITE),
    60: Field("eNB name", "name", NAME),
    61: Field("MME name", "name", NAME),
    64: Field("Supported TAs", "areas", _SERVED),
    65: shared.WAIT,
    66: Field("UE aggregate maximum bit rate", "rates", Sequence(_RATE, _RATE), shared.RATES),
    67: Field("TAI", "tai", _TAI),
    69: Field("E-RABs released", "bearers", _RELEASED),
    73: KEY,
    74: CAPABILITY,
    75: Field("GUMMEI", "node", _NODE),
    80: Field("UE identity index", "index", Bits(10)),
    87: shared.CAPACITY,
    88: ConnectionId("Source MME UE S1AP id", "core_id", _CORE_ID, 4),
    92: Field("Reset type", "connections", _RESET, ()),
    93: Field(
        "Connections",
        "connections",
        _items(91, IGNORE, _CONNECTION),
        get=lambda message: message.connections or None,
    ),
    96: Tailed("S-TMSI", _S_TMSI, 6),
    99: shared.id_pair(
        "UE S1AP ids", Choice(Sequence(_CORE_ID, _RAN_ID), _CORE_ID, added=()), 4, 3
    ),
    100: Field("E-UTRAN CGI", "cell", _CELL),
    105: Field("Served GUMMEIs", "nodes", _NODES, (NodeId(),)),
    107: Field(
        "UE security capabilities",
        "algorithms",
        Sequence(ALGORITHMS, ALGORITHMS),
        (shared.AES_ONLY, shared.AES_ONLY),
    ),
    109: Field("CN domain", "domain", Enumerated("ps cs"), "ps"),
    134: Field("RRC establishment cause", "establishment", _ESTABLISHMENT),
    137: shared.DRX,
    189: Field(
        "User location", "cell tai", Sequence(_CELL, _TAI), get=shared.together("cell", "tai")
    ),
    192: shared.MASKED_IMEISV,
}

# Each element as its id, r(eject) or i(gnore), and ! if it is mandatory.
_MESSAGES = {
    "S1SetupRequest": "59r! 60i 64r! 137i!",
    "S1SetupResponse": "61i 105r! 87i! 58i",
    "S1SetupFailure": "2i! 65i 58i",
    "ENBConfigurationUpdate": "60i 64r 137i",
    "ENBConfigurationUpdateAcknowledge": "58i",
    "ENBConfigurationUpdateFailure": "2i! 65i 58i",
    "InitialUEMessage": "8r! 26r! 67r! 100i! 134i! 96r 75r",
    "DownlinkNASTransport": "0r! 8r! 26r!",
    "UplinkNASTransport": "0r! 8r! 26r! 100i! 67i!",
    "NASNonDeliveryIndication": "0r! 8r! 26i! 2i!",
    "InitialContextSetupRequest": "0r! 8r! 66r! 24r! 107r! 73r! 74i 192i",
    "InitialContextSetupResponse": "0i! 8i! 51i! 48i 58i",
    "InitialContextSetupFailure": "0i! 8i! 2i! 58i",
    "E-RABSetupRequest": "0r! 8r! 66r 16r!",
    "E-RABSetupResponse": "0i! 8i! 28i 29i 58i",
    "E-RABReleaseCommand": "0r! 8r! 66r 33i! 26i",
    "E-RABReleaseResponse": "0i! 8i! 69i 34i 58i 189i",
    "UECapabilityInfoIndication": "0r! 8r! 74i!",
    "UEContextReleaseRequest": "0r! 8r! 2i!",
    "UEContextReleaseCommand": "99r! 2i!",
    "UEContextReleaseComplete": "0i! 8i! 58i 189i",
    "Paging": "80i! 43i! 44i 109i! 46i!",
    "PathSwitchRequest": "8r! 22r! 88r! 100i! 67i! 107i!",
    "PathSwitchRequestAcknowledge": "0i! 8i! 66i 40r! 58i",
    "PathSwitchRequestFailure": "0i! 8i! 2i! 58i",
    "ErrorIndication": "0i 8i 2i 58i 96i",
    "Reset": "2i! 92r!",
    "ResetAcknowledge": "93i 58i",
}

S1AP = Interface(
    "s1ap",
    core="4g",
    port=36412,
    ppid=18,
    fields=_FIELDS,
    procedures=S1AP_PROCEDURES,
    messages=_MESSAGES,
    prefixes={"S1Setup": "Setup", "ENBConfigurationU": "ConfigurationU", "E-RAB": "Bearer"},
    common=(0, 2, 8, 67, 100),
)
