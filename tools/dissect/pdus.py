"""Explains an S1AP or NGAP PDU, or a BSSMAP page. Raises only DecodeError."""

from collections.abc import Callable
from contextlib import suppress
from ipaddress import ip_address
from typing import Any

from protocol.errors import DecodeError
from protocol.messages import Imsi, Tai, TempId
from protocol.ran import bssmap
from protocol.ran.codec import Interface
from protocol.ran.interfaces import INTERFACES
from protocol.ran.messages import Bearer, Cell, Diagnostics, NodeId, Site, Slice
from protocol.ran.paging import PAGE_NAMES
from protocol.ran.pdu import CRITICALITIES, Element
from protocol.ran.per import UnknownChoiceError
from protocol.ran.shared import digits_of
from tools.dissect import identities
from tools.dissect.element_names import ELEMENT_NAMES
from tools.dissect.nas import explain_nas
from tools.dissect.rows import Explanation, Field

_OUTCOMES = ("initiating message", "successful outcome", "unsuccessful outcome")
# The codes of the procedures that a base station starts, and of those that either end does.
_STARTED_BELOW = {
    "4g": "0 2 3 4 8 12 13 16 17 18 20 22 24 28 29 32 33 37 40 42 45 47 49 50 51 53 55 56 57 58 60"
    " 62 63 65",
    "5g": "2 10 11 12 15 17 18 19 21 25 27 30 33 34 35 37 38 42 44 46 47 48 49 50 52 53 55 57 58"
    " 59 60 62 69 70 75 77 78 80",
}
_STARTED_BY_BOTH = ("Reset", "ErrorIndication", "PrivateMessage", "Procedure")
_LABELS = {"core_id": "core's id", "ran_id": "base station's id", "tai": "TAI", "areas": "TAIs"}


def cores_of(data: bytes) -> list[str]:
    """The cores whose interface explains this PDU best. The two share their frame."""
    scores = {core: _likeness(interface, data) for core, interface in INTERFACES.items()}
    return [core for core, score in scores.items() if score == max(scores.values())]


def _likeness(interface: Interface, data: bytes) -> int:
    pdu = interface.split(data)
    layout = interface.layout(pdu.outcome, pdu.procedure)
    score = 100 * interface.recognises(data) + (layout.criticality == pdu.criticality)
    score -= 100 * (layout.kind not in interface.layouts)
    members = layout.members and {member.id for member in layout.members}
    for key, _, value in pdu.elements:
        score -= 4 * (key not in ELEMENT_NAMES[interface.core])
        if members:
            score += 2 if key in members else -2
        if key in interface.fields:
            try:
                interface.fields[key].decode(value)
                score += 1
            except DecodeError:
                score -= 4
    return score


def explain_pdu(core: str, data: bytes) -> Explanation:
    interface = INTERFACES[core]
    pdu = interface.split(data)
    layout = interface.layout(pdu.outcome, pdu.procedure)
    fields = [_element(interface, element) for element in pdu.elements]
    body = "".join(field.hex for field in fields)
    # Where the elements stand, unless the PDU is so long that it came in fragments.
    at = max(data.find(bytes.fromhex(body)), 0) if body else len(data)
    text = f"{layout.name}: {_OUTCOMES[pdu.outcome]} of procedure {pdu.procedure}, "
    text += f"criticality {CRITICALITIES[pdu.criticality]}, {len(fields)} elements"
    fields.insert(0, Field("Header", data[: at or 7].hex(), text))
    if at and (rest := data[at + len(body) // 2 :]):
        fields.append(Field("Additions", rest.hex(), "not taken apart"))
    if layout.kind == "Paging":
        return Explanation(core, "page", PAGE_NAMES[core], len(data), fields, interface.name)
    below = str(pdu.procedure) in _STARTED_BELOW[core].split()
    direction = "up" if below != bool(pdu.outcome) else "down"
    if layout.kind.startswith(_STARTED_BY_BOTH):
        direction = "either"
    return Explanation(core, direction, layout.name, len(data), fields, interface.name)


def _element(interface: Interface, element: Element) -> Field:
    core, octets, field = interface.core, element.encode().hex(), interface.fields.get(element.id)
    name = field.name if field else ELEMENT_NAMES[core].get(element.id, f"Element {element.id}")
    if field is None:
        return Field(name, octets, element.value.hex())
    try:
        value = field.decode(element.value)
    except UnknownChoiceError:
        return Field(name, octets, element.value.hex())
    except DecodeError as error:
        return Field(name, octets, f"{element.value.hex()} (invalid: {error})")
    if len(field.attributes) > 1:
        parts = zip(field.attributes, value, strict=True)
        texts = (f"{_LABELS.get(a, a)} {_text(core, a, v)}" for a, v in parts if v is not None)
        return Field(name, octets, "; ".join(texts))
    attribute = field.attributes[0]
    if attribute == "nas":
        inner = _carried(core, value)
        return Field(name, octets, inner.message, (inner,))
    bearers = value if attribute == "bearers" else ()
    carried = tuple(_carried(core, bearer.nas) for bearer in bearers if bearer.nas is not None)
    return Field(name, octets, _text(core, attribute, value), carried)


def _carried(core: str, data: bytes) -> Explanation:
    try:
        return explain_nas(core, data)
    except DecodeError as error:
        fields = [Field("Contents", data.hex(), str(error))]
        return Explanation(core, "either", "UndecodedMessage", len(data), fields)


def _text(core: str, attribute: str, value: Any) -> str:
    if show := _BY_ATTRIBUTE.get(attribute):
        return show(value)
    if isinstance(value, tuple):
        separator = "; " if attribute in ("bearers", "failed", "nodes") else ", "
        return separator.join(_text(core, "", each) for each in value)
    match value:
        case Tai():
            return f"{value.plmn}/{value.tac}"
        case Imsi():
            return f"IMSI {value.digits}"
        case TempId():
            short = identities.short_4g if core == "4g" else identities.short_5g
            return short(value.node, value.tmsi)
        case Cell() if core == "4g" or value.lte:
            return f"{value.plmn}/{value.id} (eNB {value.id >> 8}, sector {value.id & 255})"
        case Cell():
            return f"{value.plmn}/{value.id}"
        case Site():
            return f"{value.plmn}/{value.id}, of {value.bits} bits"
        case NodeId():
            return f"PLMN {value.plmn}, {_node(core, value.node)}"
        case Slice():
            return f"SST {value.sst}" + ("" if value.sd is None else f" SD 0x{value.sd:06x}")
        case Bearer():
            return _bearer(core, value)
        case Diagnostics():
            faults = [f"element {key} {fault}" for _, key, fault in value.elements or ()]
            about = [] if value.procedure is None else [f"procedure {value.procedure}"]
            return ", ".join(about + faults) or "none"
    return value.hex() if isinstance(value, bytes) else identities.printable(str(value))


def _node(core: str, node: int) -> str:
    if core == "4g":
        return f"MME group {node >> 8}, code {node & 255}"
    return f"AMF region {node >> 16}, set {node >> 6 & 1023}, pointer {node & 63}"


def _bearer(core: str, bearer: Bearer) -> str:
    """Only what every list that has the field must have sent: the rest holds our defaults."""
    text = f"{'E-RAB' if core == '4g' else 'session'} {bearer.id}"
    if bearer.address:
        address = bearer.address.hex()
        with suppress(ValueError):
            address = str(ip_address(bearer.address))
        text += f", tunnel {address} TEID 0x{bearer.teid:08x}"
    return text + (f", {bearer.cause}" if bearer.cause else "")


_BY_ATTRIBUTE: dict[str, Callable[[Any], str]] = {
    "domain": str.upper,
    "rates": lambda rates: f"{rates[0]:,} bit/s down, {rates[1]:,} bit/s up",
    "algorithms": lambda masks: ", ".join(f"0x{mask:04x}" for mask in masks),
    "masked_imeisv": lambda number: f"{number:016x}",
    "next_hop": lambda hop: f"chaining count {hop[0]}, key {hop[1].hex()}",
    "connections": lambda pairs: (
        ", ".join("/".join("-" if each is None else str(each) for each in ids) for ids in pairs)
        or "the whole interface"
    ),
}


def explain_bssmap_page(data: bytes) -> Explanation:
    elements = bssmap.elements(data)
    header = data[: len(data) - sum(len(octets) for _, octets, _ in elements)]
    fields = [Field("Header", header.hex(), f"Paging, {len(elements)} elements")]
    for key, octets, value in elements:
        name, show = _BSSMAP.get(key, (f"Element {key}", bytes.hex))
        fields.append(Field(name, octets.hex(), show(value)))
    return Explanation("2g", "page", PAGE_NAMES["2g"], len(data), fields, "bssmap")


def _number(value: bytes, size: int) -> int:
    if len(value) != size:
        raise DecodeError(f"an element has {len(value)} octets where {size} are due")
    return int.from_bytes(value)


def _bssmap_cells(value: bytes) -> str:
    kind = _number(value[:1], 1) & 0x0F
    if kind != 5:
        return "all cells" if kind == 6 else f"list of kind {kind}: {value[1:].hex()}"
    return "LAC " + ", ".join(str(_number(value[at : at + 2], 2)) for at in range(1, len(value), 2))


_BSSMAP: dict[int, tuple[str, Callable[[bytes], str]]] = {
    bssmap.IMSI: ("IMSI", lambda value: digits_of(value)[1:].removesuffix("f")),
    bssmap.TMSI: ("TMSI", lambda value: f"0x{_number(value, 4):08x}"),
    bssmap.CELLS: ("Cell identifier list", _bssmap_cells),
}
