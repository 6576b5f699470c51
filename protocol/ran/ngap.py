"""NGAP, between a gNB and an AMF (TS 38.413 clause 9)."""

from typing import Any

from protocol.messages import Tai, TempId
from protocol.ran import sessions, shared
from protocol.ran.codec import Interface
from protocol.ran.fields import CAPABILITY, KEY, NAS, Bearers, ConnectionId, Field, Tailed
from protocol.ran.messages import Cell, Message, NodeId, Site, Slice
from protocol.ran.per import Bits, Choice, Enumerated, Integer, ListOf, Maybe, Sequence, String
from protocol.ran.procedures import NGAP_PROCEDURES
from protocol.ran.shared import ALGORITHMS, NAME, PLMN

_ENB_BITS = (20, 18, 21)
_ONE_SLICE = (Slice(),)


def _location_in(value: Any) -> tuple[Cell, Tai]:
    index, ((plmn, cell), tai, _) = value
    return Cell(cell, plmn, lte=index == 0), tai


def _location_out(value: tuple[Cell, Tai]) -> Any:
    cell, tai = value
    return 0 if cell.lte else 1, ((cell.plmn, cell.id), tai)


def _site_in(value: Any) -> Site:
    index, (plmn, (kind, number)) = value
    return Site(number, _ENB_BITS[kind], plmn) if index else Site(number[1], number[0], plmn)


def _site_out(site: Site) -> Any:
    if site.bits in _ENB_BITS:
        return 1, (site.plmn, (_ENB_BITS.index(site.bits), site.id))
    return 0, (site.plmn, (0, (site.bits, site.id)))


def _served_in(value: Any) -> tuple[tuple[Tai, ...], tuple[Slice, ...]]:
    areas = tuple(Tai(tac, plmn) for tac, plmns in value for plmn, _ in plmns)
    return areas, _slices_in([each for _, plmns in value for each in plmns])


def _served_out(value: tuple[tuple[Tai, ...], tuple[Slice, ...] | None]) -> Any:
    areas, slices = value
    return [
        (tac, [(plmn, slices or _ONE_SLICE) for plmn in plmns])
        for tac, plmns in shared.by_area(areas)
    ]


def _slices_in(plmns: Any) -> tuple[Slice, ...]:
    return tuple(dict.fromkeys(each for _, slices in plmns for each in slices))


def _support(message: Message) -> Any:
    """Every PLMN of the AMF, each with all its slices."""
    plmns = dict.fromkeys(node.plmn for node in message.nodes or (NodeId(),))
    return tuple((plmn, message.slices or _ONE_SLICE) for plmn in plmns)


_CORE_ID = Integer(0, 2**40 - 1)
_RAN_ID = Integer(0, 2**32 - 1)
_TAI = shared.tai(24)
_STAMP = Maybe(Bits(32))
_LOCATION = Choice(
    Sequence(Sequence(PLMN, Bits(28)), _TAI, _STAMP),
    Sequence(Sequence(PLMN, Bits(36)), _TAI, _STAMP),
    None,
    None,
).mapped(_location_in, _location_out)
_S_TMSI = Sequence(Bits(16), Bits(32)).mapped(
    lambda v: TempId(v[1], node=v[0]), lambda t: (t.node & 0xFFFF, t.tmsi)
)
_PAGED = Choice(_S_TMSI, None).mapped(lambda v: v[1], lambda identity: (0, identity))
_NODE = Sequence(PLMN, Bits(8), Bits(16)).mapped(
    lambda v: NodeId(v[1] << 16 | v[2], v[0]), lambda n: (n.plmn, n.node >> 16, n.node & 0xFFFF)
)
_NODES = ListOf(1, 256, Sequence(_NODE, Maybe(NAME)).mapped(lambda v: v[0], lambda node: (node,)))
_SITE = Choice(
    Sequence(PLMN, Choice(String(22, 32, 1), None)),
    Sequence(PLMN, Choice(*map(Bits, _ENB_BITS), None)),
    None,
    None,
).mapped(_site_in, _site_out)
_SUPPORT = ListOf(1, 12, Sequence(PLMN, ListOf(1, 1024, Sequence(sessions.SLICE))))
_SERVED = ListOf(1, 256, Sequence(Bits(24), _SUPPORT)).mapped(_served_in, _served_out)
_CONNECTIONS = ListOf(1, 65536, Sequence(Maybe(_CORE_ID), Maybe(_RAN_ID)))
_RESET = Choice(shared.RESET_ALL, _CONNECTIONS, None).mapped(
    lambda v: v[1] if v[0] else (), lambda some: (1, some) if some else (0, "reset-all")
)
_ESTABLISHMENT = Enumerated(
    "emergency highPriorityAccess mt-Access mo-Signalling mo-Data mo-VoiceCall mo-VideoCall"
    " mo-SMS mps-PriorityAccess mcs-PriorityAccess ... notAvailable mo-ExceptionData"
)

_FIELDS = {
    0: Field("Allowed NSSAI", "slices", ListOf(1, 8, Sequence(sessions.SLICE)), _ONE_SLICE),
    1: Field("AMF name", "name", NAME, "idlemode"),
    10: ConnectionId("AMF UE NGAP id", "core_id", _CORE_ID, 5),
    15: Field("Cause", "cause", sessions.CAUSE),
    19: shared.DIAGNOSTICS,
    21: shared.DRX,
    26: Tailed("5G-S-TMSI", _S_TMSI, 7),
    27: Field("Global RAN node id", "site", _SITE),
    28: Field("GUAMI", "node", _NODE, NodeId()),
    34: shared.MASKED_IMEISV,
    38: NAS,
    50: shared.DRX,
    55: Field("PDU sessions not set up", "failed", sessions.NOT_SET_UP),
    58: Field("PDU sessions not set up", "failed", sessions.NOT_SET_UP),
    60: Field("PDU sessions", "bearers", sessions.IDS),
    69: Field("PDU sessions released", "failed", sessions.WITH_CAUSE),
    70: Field("PDU sessions released", "bearers", sessions.RELEASED),
    71: Bearers("PDU sessions to set up", sessions.TO_SET_UP),
    72: Bearers("PDU sessions set up", sessions.SET_UP),
    74: Bearers("PDU sessions to set up", sessions.TO_SET_UP),
    75: Bearers("PDU sessions set up", sessions.SET_UP),
    76: Bearers("PDU sessions to switch", sessions.TO_SWITCH),
    77: Field("PDU sessions switched", "bearers", sessions.SWITCHED),
    79: Field("PDU sessions to release", "bearers", sessions.WITH_CAUSE),
    80: Field("PLMN support", "slices", _SUPPORT.mapped(_slices_in, tuple), get=_support),
    82: Field("RAN node name", "name", NAME),
    85: ConnectionId("RAN UE NGAP id", "ran_id", _RAN_ID, 4),
    86: shared.CAPACITY,
    88: Field("Reset type", "connections", _RESET, ()),
    90: Field("RRC establishment cause", "establishment", _ESTABLISHMENT),
    93: shared.NEXT_HOP,
    94: KEY,
    96: Field("Served GUAMIs", "nodes", _NODES, (NodeId(),)),
    100: ConnectionId("Source AMF UE NGAP id", "core_id", _CORE_ID, 5),
    102: Field("Supported TAs", "areas slices", _SERVED, get=shared.together("areas", "slices")),
    103: Field("TAI list", "areas", ListOf(1, 16, Sequence(_TAI))),
    107: shared.WAIT,
    110: Field("UE aggregate maximum bit rate", "rates", sessions.RATES),
    111: Field(
        "Connections", "connections", _CONNECTIONS, get=lambda message: message.connections or None
    ),
    112: Field("UE context request", "context_request", Enumerated("requested ...")),
    114: shared.id_pair("UE NGAP ids", Choice(Sequence(_CORE_ID, _RAN_ID), _CORE_ID, None), 5, 4),
    115: Tailed("UE paging identity", _PAGED, 7),
    117: CAPABILITY,
    119: Field(
        "UE security capabilities",
        "algorithms",
        Sequence(*[ALGORITHMS] * 4).mapped(tuple, lambda some: (*some, 0, 0)),
        (shared.AES_ONLY, shared.AES_ONLY),
    ),
    121: Field("User location", "cell tai", _LOCATION, get=shared.together("cell", "tai")),
    133: Field("PDU sessions", "bearers", sessions.IDS),
}

# Each element as its id, r(eject) or i(gnore), and ! if it is mandatory.
_MESSAGES = {
    "NGSetupRequest": "27r! 82i 102r! 21i!",
    "NGSetupResponse": "1r! 96r! 86i! 80r! 19i",
    "NGSetupFailure": "15i! 107i 19i",
    "RANConfigurationUpdate": "82i 102r 21i 27i",
    "RANConfigurationUpdateAcknowledge": "19i",
    "RANConfigurationUpdateFailure": "15i! 107i 19i",
    "InitialUEMessage": "85r! 38r! 121r! 90i! 26r 112i 0r",
    "DownlinkNASTransport": "10r! 85r! 38r! 110i 0r",
    "UplinkNASTransport": "10r! 85r! 38r! 121i!",
    "NASNonDeliveryIndication": "10r! 85r! 38i! 15i!",
    "InitialContextSetupRequest": "10r! 85r! 110r 28r! 71r 0r! 119r! 94r! 117i 34i 38i",
    "InitialContextSetupResponse": "10i! 85i! 72i 55i 19i",
    "InitialContextSetupFailure": "10i! 85i! 15i! 19i",
    "PDUSessionResourceSetupRequest": "10r! 85r! 38r 74r! 110i",
    "PDUSessionResourceSetupResponse": "10i! 85i! 75i 58i 19i",
    "PDUSessionResourceReleaseCommand": "10r! 85r! 38i 79r!",
    "PDUSessionResourceReleaseResponse": "10i! 85i! 70i! 121i 19i",
    "UERadioCapabilityInfoIndication": "10r! 85r! 117i!",
    "UEContextReleaseRequest": "10r! 85r! 133r 15i!",
    "UEContextReleaseCommand": "114r! 15i!",
    "UEContextReleaseComplete": "10i! 85i! 121i 60r 19i",
    "Paging": "115i! 50i 103i!",
    "PathSwitchRequest": "85r! 100r! 121i! 119i! 76r!",
    "PathSwitchRequestAcknowledge": "10i! 85i! 119r 93r! 77i! 0r! 19i",
    "PathSwitchRequestFailure": "10i! 85i! 69i! 19i",
    "ErrorIndication": "10i 85i 15i 19i 26i",
    "NGReset": "15i! 88r!",
    "NGResetAcknowledge": "111i 19i",
}

NGAP = Interface(
    "ngap",
    core="5g",
    port=38412,
    ppid=60,
    fields=_FIELDS,
    procedures=NGAP_PROCEDURES,
    messages=_MESSAGES,
    prefixes={
        "NGSetup": "Setup",
        "NGReset": "Reset",
        "RANConfigurationU": "ConfigurationU",
        "PDUSessionResource": "Bearer",
        "UERadioCapabilityInfo": "UECapabilityInfo",
    },
    common=(10, 15, 85, 121),
)
