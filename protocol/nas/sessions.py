"""The session messages that give a UE its one bearer (TS 24.301 8.3) or session (TS 24.501 8.3).

Every function takes any bytes. One that is too short to read counts as another message.
"""

from contextlib import suppress

from protocol.nas.options import element

BEARER, SESSION = 5, 1  # The ids that we choose.
_ESM, _5GSM = 0x02, 0x2E
_APN = b"\x08internet"
_NAME_SERVER = bytes((192, 0, 2, 53))

# A phone asks for name servers by IPCP and by container, for its address, and for the MTU.
_ASKED = bytes.fromhex("80  8021 10 01010010 810600000000 830600000000  000d00 000a00 001000")
_GIVEN = bytes.fromhex("80 000d04") + _NAME_SERVER + bytes.fromhex("001002 05dc")

ESM_NAMES = {
    0xC1: "ActivateDefaultBearerRequest",
    0xC2: "ActivateDefaultBearerAccept",
    0xC5: "ActivateDedicatedBearerRequest",
    0xC6: "ActivateDedicatedBearerAccept",
    0xC9: "ModifyBearerRequest",
    0xCA: "ModifyBearerAccept",
    0xCD: "DeactivateBearerRequest",
    0xCE: "DeactivateBearerAccept",
    0xD0: "PdnConnectivityRequest",
    0xD1: "PdnConnectivityReject",
    0xD9: "EsmInformationRequest",
    0xDA: "EsmInformationResponse",
}


def address_of(imsi: int) -> bytes:
    """The address that our node gives."""
    return (10 << 24 | imsi & 0xFFFFFF).to_bytes(4)


# 4G


def is_esm(data: bytes) -> bool:
    return len(data) > 2 and data[0] & 15 == _ESM


def connectivity_request(phone: bool) -> bytes:
    return bytes.fromhex("02 01 d0 11") + (element(0x27, _ASKED) if phone else b"")


def bearer_request(asked: bytes, address: bytes) -> bytes:
    """The answer to a PDN Connectivity Request: QCI 9, IPv4, and 1 Gbit/s each way."""
    transaction, kind = asked[1:2] or b"\x01", asked[3] >> 4 if len(asked) > 3 else 1
    data = bytes((BEARER << 4 | _ESM,)) + transaction + b"\xc1\x01\x09"
    data += bytes((len(_APN),)) + _APN + b"\x05\x01" + address
    data += element(0x5E, bytes.fromhex("fefe eeee 0303"))
    if kind != 1:
        data += b"\x58\x32"  # Cause 50: IPv4 only.
    return data + (element(0x27, _GIVEN) if b"\x00\x0d\x00" in asked[4:] else b"")


def bearer_given(data: bytes) -> tuple[int, bytes | None] | None:
    """The id and IPv4 address in an Activate Default EPS Bearer Context Request."""
    if not is_esm(data) or data[2] != 0xC1:
        return None
    with suppress(IndexError):
        at = 4 + data[3]
        at += 1 + data[at]
        return data[0] >> 4, _ipv4(data[at + 1 : at + 1 + data[at]])
    return None


def bearer_accept(bearer: int) -> bytes:
    return bytes((bearer << 4 | _ESM, 0, 0xC2))


def ue_answer(data: bytes) -> bytes | None:
    """A UE agrees to all that the network asks. Each answer's type follows its request's."""
    if data[2] == 0xD9:
        return bytes((_ESM, data[1], 0xDA))
    return bytes((data[0], 0, data[2] + 1)) if data[2] in (0xC1, 0xC5, 0xC9, 0xCD) else None


def node_answer(data: bytes) -> bytes | None:
    """A second connection is refused with cause 32, service option not supported."""
    return bytes((_ESM, data[1], 0xD1, 32)) if data[2] == 0xD0 else None


# 5G


def establishment_request(phone: bool) -> bytes:
    """For IPv4, with integrity protection at any rate."""
    data = bytes((_5GSM, SESSION, 1, 0xC1)) + bytes.fromhex("ffff 91")
    return data + (bytes.fromhex("a1 280100") + element(0x7B, _ASKED) if phone else b"")


def establishment_accept(asked: bytes, address: bytes) -> bytes | None:
    """One QoS rule that matches all, and 1 Gbit/s each way. None for any other message."""
    if len(asked) < 6 or asked[0] != _5GSM or asked[3] != 0xC1:
        return None
    data = asked[:3] + bytes.fromhex("c2 11  0009 01 0006 31 310101 ff 01  06 0603e8 0603e8")
    data += element(0x29, b"\x01" + address) + element(0x22, b"\x01")
    if b"\x00\x0d\x00" in asked[6:]:
        data += element(0x7B, _GIVEN)
    return data + element(0x25, _APN)


def session_given(data: bytes) -> tuple[int, bytes | None] | None:
    """The id and IPv4 address in a PDU Session Establishment Accept."""
    if len(data) < 8 or data[0] != _5GSM or data[3] != 0xC2:
        return None
    with suppress(IndexError):
        at = 7 + int.from_bytes(data[5:7])
        at += 1 + data[at]
        at += 2 * (data[at] == 0x59)  # A cause may stand before the address.
        if data[at] == 0x29:
            return data[1], _ipv4(data[at + 2 : at + 2 + data[at + 1]])
    return data[1], None


def release_complete(data: bytes) -> bytes | None:
    """The answer to a PDU Session Release Command. None for any other message."""
    return data[:3] + b"\xd4" if len(data) > 3 and (data[0], data[3]) == (_5GSM, 0xD3) else None


def active(identifier: int) -> bytes:
    """The value of a status element in which only this bearer or session is active; 0 for none."""
    return (1 << identifier & 0xFFFE).to_bytes(2, "little")


def _ipv4(address: bytes) -> bytes | None:
    """After the type comes IPv4, or IPv6's interface identifier and then IPv4."""
    at = {1: 1, 3: 9}.get(address[0] & 7)
    return address[at : at + 4] if at and len(address) >= at + 4 else None
