"""What S1AP and NGAP messages mean, in one shape for both interfaces."""

from msgspec import Struct

from protocol.messages import HOME_NODE, HOME_PLMN, Imsi, Tai, TempId, Value
from protocol.ran.pdu import Element


class Cell(Value, frozen=True):
    """A cell's global identity: 28 bits for LTE, 36 for NR.

    NGAP takes a cell for NR unless `lte` is set, as it is for the cells of an ng-eNB.
    """

    id: int
    plmn: str = HOME_PLMN
    lte: bool = False


class Site(Value, frozen=True):
    """An eNB or gNB. Its id is the leading `bits` bits of its cells' ids.

    An eNB has 18, 20, 21 or 28 bits, and a gNB 22 to 32.
    """

    id: int
    bits: int
    plmn: str = HOME_PLMN


class NodeId(Value, frozen=True):
    """A GUMMEI (group, then 8 bits of code) or GUAMI (region, then 16 bits of set and pointer)."""

    node: int = HOME_NODE
    plmn: str = HOME_PLMN


class Slice(Value, frozen=True):
    sst: int = 1
    sd: int | None = None


class Bearer(Value, frozen=True):
    """An E-RAB or a PDU session. Each message carries only some of these fields.

    `address` and `teid` are the sender's end of the user-plane tunnel. `qci` is the 5QI in 5G.
    `flow`, `slice` and `rates` are for 5G alone; of several QoS flows, the first is read.
    """

    id: int
    address: bytes = b""
    teid: int = 0
    nas: bytes | None = None
    qci: int = 9
    priority: int = 8
    flow: int = 1
    slice: Slice = Slice()
    rates: tuple[int, int] | None = None
    cause: str | None = None


class Diagnostics(Value, frozen=True):
    """What an Error Indication is about. An element is (criticality, id, what is wrong)."""

    procedure: int | None = None
    outcome: int | None = None
    criticality: int | None = None
    elements: tuple[tuple[int, int, str], ...] | None = None


class Message(Struct, omit_defaults=True, repr_omit_defaults=True, gc=False):
    """One PDU. None is an absent element. A field that its kind does not have is not sent."""

    kind: str
    core_id: int | None = None  # The MME's or AMF's id of the connection.
    ran_id: int | None = None  # The base station's.
    nas: bytes | None = None
    tai: Tai | None = None
    cell: Cell | None = None
    identity: TempId | Imsi | None = None  # An S-TMSI holds no PLMN and only part of the node.
    establishment: str | None = None  # The RRC establishment cause, such as "mo-Signalling".
    cause: str | None = None  # Group and value, such as "radioNetwork:user-inactivity".
    bearers: tuple[Bearer, ...] | None = None
    failed: tuple[Bearer, ...] | None = None
    rates: tuple[int, int] | None = None  # The UE's greatest bit rates, down and up.
    algorithms: tuple[int, ...] | None = None  # Ciphering, integrity; in 5G again for E-UTRA.
    key: bytes | None = None  # KeNB or KgNB.
    next_hop: tuple[int, bytes] | None = None  # Chaining count and key.
    masked_imeisv: int | None = None
    capability: bytes | None = None  # The UE's radio capability.
    context_request: str | None = None  # "requested"
    node: NodeId | None = None
    slices: tuple[Slice, ...] | None = None
    areas: tuple[Tai, ...] | None = None  # Those to page, or those that a site serves.
    index: int | None = None  # The 4G UE identity index: the IMSI modulo 1024.
    domain: str | None = None  # "ps" or "cs"
    drx: str | None = None  # "v32" to "v256"
    site: Site | None = None
    name: str | None = None
    nodes: tuple[NodeId, ...] | None = None
    capacity: int | None = None
    wait: str | None = None  # "v1s" to "v60s"
    # What a Reset ends, as (core_id, ran_id). Empty is the whole interface.
    connections: tuple[tuple[int | None, int | None], ...] | None = None
    diagnostics: Diagnostics | None = None
    other: tuple[Element, ...] = ()  # Elements that have no field here. They are sent last.

    def carried(self) -> list[bytes]:
        """Every NAS message in the PDU: those of its bearers, then its own."""
        found = [bearer.nas for bearer in self.bearers or () if bearer.nas is not None]
        return found if self.nas is None else [*found, self.nas]
