"""Shows the identities of UEs and areas. A value of the wrong shape raises ValueError."""

from protocol.nas.elements import read_bcd

_SUPI_FORMATS = ("IMSI", "network specific identifier", "GCI", "GLI")
_SCHEMES = {0: "null scheme", 1: "ECIES profile A", 2: "ECIES profile B"}


def sized(value: bytes, size: int) -> bytes:
    if len(value) != size:
        raise ValueError(f"{len(value)} octets where {size} are due")
    return value


def plmn(value: bytes) -> str:
    digits = read_bcd(sized(value, 3))
    return f"{digits[:3]}-{digits[4:]}{digits[3].strip('f')}"


def area(value: bytes) -> str:
    return f"{plmn(value[:3])}-{int.from_bytes(value[3:])}"


def location_area(value: bytes) -> str:
    return area(value) + (" (deleted)" if value[3:] in (b"\xff\xfe", b"\0\0") else "")


def plmn_list(value: bytes) -> str:
    return ", ".join(plmn(value[at : at + 3]) for at in range(0, len(value), 3))


def short_4g(code: int, tmsi: int) -> str:
    return f"MME code {code}, M-TMSI 0x{tmsi:08x}"


def short_5g(node: int, tmsi: int) -> str:
    return f"AMF set {node >> 6}, pointer {node & 0x3F}, 5G-TMSI 0x{tmsi:08x}"


def _digits(value: bytes) -> str:
    return read_bcd(value)[1:].removesuffix("f")


def mobile_identity(value: bytes) -> str:
    """TS 24.008 10.5.1.4."""
    kind = value[0] & 7
    if kind in (1, 2, 3):
        return f"{('IMSI', 'IMEI', 'IMEISV')[kind - 1]} {_digits(value)}"
    if kind == 4:
        return f"TMSI 0x{sized(value, 5)[1:].hex()}"
    if kind == 5:
        return f"TMGI {value[1:].hex()}"
    return f"reserved type of identity {kind}: {value.hex()}" if kind else "no identity"


def eps_identity(value: bytes) -> str:
    """TS 24.301 9.9.3.12."""
    kind = value[0] & 7
    if kind == 6:
        short = short_4g(sized(value, 11)[6], int.from_bytes(value[7:]))
        return f"GUTI: PLMN {plmn(value[1:4])}, MME group {int.from_bytes(value[4:6])}, {short}"
    if kind in (1, 3):
        return f"{'IMSI' if kind == 1 else 'IMEI'} {_digits(value)}"
    return f"reserved type of identity {kind}: {value.hex()}"


def fivegs_identity(value: bytes) -> str:
    """TS 24.501 9.11.3.4."""
    kind = value[0] & 7
    if kind in (2, 4):
        sized(value, 11 if kind == 2 else 7)
        short = short_5g(int.from_bytes(value[-6:-4]), int.from_bytes(value[-4:]))
        if kind == 4:
            return f"5G-S-TMSI: {short}"
        return f"5G-GUTI: PLMN {plmn(value[1:4])}, AMF region {value[4]}, {short}"
    if kind in (3, 5):
        return f"{'IMEI' if kind == 3 else 'IMEISV'} {_digits(value)}"
    if kind in (6, 7):
        address = sized(value[1:], 6 if kind == 6 else 8).hex(":")
        return f"{'MAC address' if kind == 6 else 'EUI-64'} {address}"
    return _suci(value) if kind else "no identity"


def _suci(value: bytes) -> str:
    form = value[0] >> 4 & 7
    if 1 <= form < len(_SUPI_FORMATS):
        return f"SUCI of a {_SUPI_FORMATS[form]}: {printable(value[1:])}"
    home, routing, scheme = plmn(value[1:4]), read_bcd(value[4:6]).rstrip("f"), value[6] & 15
    facts = f"PLMN {home}, routing indicator {routing or 'none'}, "
    facts += f"{_SCHEMES.get(scheme, f'protection scheme {scheme}')}, key {value[7]}"
    if scheme:
        return f"SUCI of a concealed IMSI: {facts}, output {value[8:].hex()}"
    return f"SUCI of IMSI {home.replace('-', '')}{read_bcd(value[8:]).rstrip('f')}: {facts}"


def printable(value: bytes | str) -> str:
    """Text from the wire must not steer the terminal."""
    text = value if isinstance(value, str) else value.decode("utf-8", "replace")
    return "".join(each if each.isprintable() else "\ufffd" for each in text)
