"""Explains a NAS message as its octets stand. Raises only DecodeError."""

from contextlib import suppress

from msgspec.structs import replace

from protocol.errors import DecodeError
from protocol.security.context import HEADER_SIZE
from tools.dissect import gsm, headers
from tools.dissect.layouts import Layout, Part
from tools.dissect.rows import Explanation, Field
from tools.dissect.values import shown

_SECURITY_HEADERS = {
    1: "integrity protected",
    2: "integrity protected and ciphered",
    3: "integrity protected with new security context",
    4: "integrity protected and ciphered with new security context",
    5: "integrity protected and partially ciphered",
}
_MM, _RR, _EMM, _GMM = 5, 6, 7, 8  # Protocol discriminators (TS 24.007 11.2.3.1.1).
_PROTOCOLS = {"2g": "2G", "4g": "EPS", "5g": "5GS"}
# Elements that hold a whole NAS message, and its core.
_CONTAINERS = {
    ("4g", "ESM message container"): "4g",
    ("4g", "Replayed NAS message container"): "4g",
    ("5g", "NAS message container"): "5g",
    ("5g", "EPS NAS message container"): "4g",
    ("5g", "Payload container"): "5g",
}
_DEEPEST = 4


def core_of(data: bytes) -> str | None:
    """The core whose NAS begins like `data`."""
    if data[0] in (0x7E, 0x2E):
        return "5g"
    if data[0] & 15 == _EMM or headers.session_name("4g", data):
        return "4g"
    return "2g" if data[0] & 15 in (_MM, _RR, _GMM) else None


def explain_nas(core: str, data: bytes, depth: int = 0) -> Explanation:
    if core == "4g" and data and data[0] & 0xCF == 0xC7:
        return _service_request(data)
    if len(data) < headers.PLAIN_SIZE[core]:
        raise DecodeError("too short to hold a message type")
    if core == "5g" and data[0] == 0x7E and data[1] & 15:
        return _protected(core, data, data[1] & 15, depth)
    if core == "4g" and data[0] & 15 == _EMM and data[0] >> 4:
        return _protected(core, data, data[0] >> 4, depth)
    return _plain(core, data, depth)


def _service_request(data: bytes) -> Explanation:
    if len(data) < 4:
        raise DecodeError("ServiceRequest: cut short of its four octets")
    numbers = f"key set {data[1] >> 5}, sequence number {data[1] & 31}"
    fields = [
        Field("Header", data[:1].hex(), "ServiceRequest"),
        Field("KSI and sequence number", data[1:2].hex(), numbers),
        Field("Short MAC", data[2:4].hex(), "not checked"),
        *([_rest(data[4:])] if data[4:] else []),
    ]
    return Explanation("4g", "up", "ServiceRequest", len(data), fields)


def _protected(core: str, data: bytes, kind: int, depth: int) -> Explanation:
    size = HEADER_SIZE[core]
    if kind not in _SECURITY_HEADERS or (kind, core) == (5, "5g"):
        raise DecodeError(f"security header type {kind} is reserved")
    if len(data) < size + headers.PLAIN_SIZE[core]:
        raise DecodeError(f"a security header takes {size} octets, and a message must follow it")
    body, text, inner = data[size:], f"{kind} ({_SECURITY_HEADERS[kind]})", None
    if kind not in (2, 4):
        inner = _plain(core, body, depth, hidden=kind == 5)
    else:
        with suppress(DecodeError):
            inner = _plain(core, body, depth)
        # A session message has too few fixed bits to be told from ciphered octets.
        if inner and (session := headers.session_name(core, body)):
            text, inner = f"{text}; under the null cipher it would be {session}", None
        elif inner:
            text += "; what follows reads as plain, as under the null cipher"
    fields = [
        Field("Security header type", data[: size - 5].hex(), text),
        Field("Message authentication code", data[size - 5 : size - 1].hex(), "not checked"),
        Field("Sequence number", data[size - 1 : size].hex(), str(data[size - 1])),
    ]
    if inner:
        return replace(inner, bytes=len(data), fields=fields + inner.fields)
    fields.append(Field("Ciphered message", body.hex(), "ciphered; it cannot be read without keys"))
    direction = "up" if kind == 4 else "either"
    return Explanation(core, direction, "CipheredMessage", len(data), fields, ciphered=True)


def _plain(core: str, data: bytes, depth: int, hidden: bool = False) -> Explanation:
    """With `hidden`, its containers are ciphered."""
    if core != "2g" and (name := headers.session_name(core, data)):
        return _named(core, "either", name, data, headers.PLAIN_SIZE[core] + 1)
    layout, at = _layout(core, data), headers.PLAIN_SIZE[core]
    if core == "2g" and data[0] & 15 == _GMM:
        return _named(core, layout.direction, layout.name, data, at)
    fields = [Field("Header", data[:at].hex(), layout.name)]
    for part in layout.split(data, at):
        if part.value is None or not (part.name or any(data[at:])):
            fields.append(_rest(data[at:], part.name))
            break
        if hidden and part.name.endswith("container"):
            fields.append(Field(part.name, part.octets.hex(), "ciphered"))
        else:
            fields.append(_field(core, part, part.value, depth))
        at += len(part.octets)
    return Explanation(core, layout.direction, layout.name, len(data), fields)


def _layout(core: str, data: bytes) -> Layout:
    protocol = data[0] & 15
    if core == "2g" and protocol in (_MM, _RR, _GMM):
        table = {_MM: gsm.LAYOUTS, _RR: gsm.PAGING_RESPONSE, _GMM: gsm.GPRS_LAYOUTS}[protocol]
        code = data[1] & 0x3F if protocol == _MM else data[1]  # The top bits number the message.
        up, down = table.get((code, True)), table.get((code, False))
    elif data[:1] == b"\x07" if core == "4g" else core == "5g" and data[0] == 0x7E:
        code = data[headers.PLAIN_SIZE[core] - 1]
        up, down = (headers.layout_of(core, data, uplink) for uplink in (True, False))
    else:
        raise DecodeError(f"not a plain {_PROTOCOLS[core]} mobility management message")
    # Both ends send an EPS Detach Request. The UE's goes on with an identity of up to 11 octets.
    layout = down if up and down and not (len(data) > 3 and 1 <= data[3] <= 11) else up or down
    if layout is None:
        raise DecodeError(f"the standard has no mobility management message of type 0x{code:02x}")
    return layout


def _named(core: str, direction: str, name: str, data: bytes, at: int) -> Explanation:
    fields = [Field("Header", data[:at].hex(), name)]
    fields += [Field("Contents", data[at:].hex(), "not taken apart")] if data[at:] else []
    return Explanation(core, direction, name, len(data), fields)


def _rest(data: bytes, name: str = "") -> Field:
    if not any(data):
        return Field("Trailing octets", data.hex(), "padding")
    return Field("Trailing octets", data.hex(), f"incomplete {name or 'element'}, passed over")


def _field(core: str, part: Part, value: bytes, depth: int) -> Field:
    octets = part.octets.hex()
    if not part.name:
        return Field(f"Unknown element 0x{part.octets[0]:02x}", octets, value.hex())
    if " + " in part.name:
        low, high = part.name.split(" + ")
        halves = {low: value[0] & 15, high: value[0] >> 4}
        text = "; ".join(f"{n}: {_text(core, n, half.to_bytes())}" for n, half in halves.items())
        return Field(f"{low} and {high}", octets, text)
    if (inside := _CONTAINERS.get((core, part.name))) and depth < _DEEPEST:
        with suppress(DecodeError):
            inner = explain_nas(inside, value, depth + 1)
            return Field(part.name, octets, inner.message, (inner,))
        if part.name == "NAS message container":
            return Field(part.name, octets, "ciphered")
    return Field(part.name, octets, _text(core, part.name, value))


def _text(core: str, name: str, value: bytes) -> str:
    if not value:
        return "no value"
    try:
        return shown(core).get(name, bytes.hex)(value)
    except (ValueError, IndexError) as error:
        reason = error if isinstance(error, ValueError) else "too short"
        return f"{value.hex()} (invalid: {reason})"
