"""Tells a 4G or 5G message's kind from its first octets."""

from tools.dissect import eps, fivegs
from tools.dissect.layouts import Layout

PLAIN_SIZE = {"2g": 2, "4g": 2, "5g": 3}  # Of the header, which ends with the message type.


def layout_of(core: str, plain: bytes, uplink: bool) -> Layout | None:
    """That of a plain mobility management message."""
    if core == "4g":
        return eps.LAYOUTS.get((plain[1], uplink)) if len(plain) > 1 and plain[0] == 7 else None
    if len(plain) > 2 and plain[0] == 0x7E and not plain[1] & 15:
        return fivegs.LAYOUTS.get((plain[2], uplink))
    return None


def session_name(core: str, plain: bytes) -> str | None:
    """That of a plain session management message."""
    if core == "4g":
        return eps.SESSION_MESSAGES.get(plain[2]) if len(plain) > 2 and plain[0] & 15 == 2 else None
    return fivegs.SESSION_MESSAGES.get(plain[3]) if len(plain) > 3 and plain[0] == 0x2E else None


def looks_plain(core: str, body: bytes, uplink: bool) -> bool:
    """Whether what a header calls ciphered reads as a message, as under the null cipher."""
    if layout := layout_of(core, body, uplink):
        return core == "5g" or layout.fits(body, PLAIN_SIZE[core])
    # Of the bearer identities, 1 to 4 are reserved.
    return core == "4g" and bool(session_name(core, body)) and not 1 <= body[0] >> 4 <= 4
