"""Key derivation: annex A of TS 33.401 for 4G and of TS 33.501 for 5G."""

import hmac
from hashlib import sha256

from protocol.nas.elements import write_plmn

DEFAULT_ABBA = bytes(2)
_3GPP_ACCESS = b"\x01"
_INNER_PAD, _OUTER_PAD = (bytes(n ^ pad for n in range(256)) for pad in (0x36, 0x5C))


def kdf(key: bytes, code: int, *parameters: bytes) -> bytes:
    """TS 33.220 B.2, for a key of up to 64 octets."""
    text = bytes((code,))
    for parameter in parameters:
        text += parameter + len(parameter).to_bytes(2)
    # HMAC (RFC 2104) by hand: the library's takes three times as long over so short a text.
    block = key.ljust(64, b"\0")
    inner = sha256(block.translate(_INNER_PAD) + text).digest()
    return sha256(block.translate(_OUTER_PAD) + inner).digest()


def serving_network_name(plmn: str) -> bytes:
    return f"5G:mnc{plmn[3:]:0>3}.mcc{plmn[:3]}.3gppnetwork.org".encode()


def k_asme(ck_ik: bytes, plmn: str, hidden_sqn: bytes) -> bytes:
    return kdf(ck_ik, 0x10, write_plmn(plmn), hidden_sqn)


def k_amf(ck_ik: bytes, plmn: str, hidden_sqn: bytes, imsi: str, abba: bytes) -> bytes:
    network = serving_network_name(plmn)
    k_ausf = kdf(ck_ik, 0x6A, network, hidden_sqn)
    return kdf(kdf(k_ausf, 0x6C, network), 0x6D, imsi.encode(), abba)


def res_star(ck_ik: bytes, plmn: str, rand: bytes, res: bytes) -> bytes:
    return kdf(ck_ik, 0x6B, serving_network_name(plmn), rand, res)[16:]


def nas_keys(core: str, master: bytes, ciphering: int, integrity: int) -> tuple[bytes, bytes]:
    """The ciphering key and the integrity key, for the algorithms of these numbers."""
    code = 0x69 if core == "5g" else 0x15
    return (
        kdf(master, code, b"\x01", bytes((ciphering,)))[16:],
        kdf(master, code, b"\x02", bytes((integrity,)))[16:],
    )


def station_key(core: str, master: bytes, uplink_count: int) -> bytes:
    """KeNB or KgNB."""
    if core == "5g":
        return kdf(master, 0x6E, uplink_count.to_bytes(4), _3GPP_ACCESS)
    return kdf(master, 0x11, uplink_count.to_bytes(4))


def next_hop(core: str, master: bytes, previous: bytes) -> bytes:
    """The key for the base station after a path switch."""
    return kdf(master, 0x6F if core == "5g" else 0x12, previous)


def request_digest(request: bytes) -> bytes:
    """HashMME, by which a UE can tell that its unprotected request was altered (annex I)."""
    return hmac.digest(bytes(32), request, "sha256")[-8:]
