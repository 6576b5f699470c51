"""How each NAS element's value is shown. One that is not listed is shown in hex."""

from functools import cache

from protocol.nas import elements, fivegs
from protocol.nas.elements import GPRS_TIMER, GPRS_TIMER_3, Timer, read_bcd
from tools.dissect import choices, identities
from tools.dissect.causes import cause_name
from tools.dissect.choices import Show
from tools.dissect.identities import printable

# TS 23.038 6.2.1.
_GSM_ALPHABET = (
    "@£$¥èéùìòÇ\nØø\rÅåΔ_ΦΓΛΩΠΨΣΘΞ\x1bÆæßÉ !\"#¤%&'()*+,-./0123456789:;<=>?"
    "¡ABCDEFGHIJKLMNOPQRSTUVWXYZÄÖÑÜ§¿abcdefghijklmnopqrstuvwxyzäöñüà"
)


def _timer(timer: Timer) -> Show:
    return lambda v: "deactivated" if v[0] >> 5 == Timer.OFF else f"{timer.read(v)} s"


def _supported(*families: str) -> Show:
    """An octet for each family, whose highest bit stands for algorithm 0."""

    def show(value: bytes) -> str:
        pairs = zip(families, value, strict=False)
        found = [f"{name}{n}" for name, octet in pairs for n in range(8) if octet << n & 0x80]
        rest = value[len(families) :]
        return " ".join(found or ["no algorithm"]) + (f"; then {rest.hex()}" if rest else "")

    return show


def _members(value: bytes) -> str:
    bits = int.from_bytes(value[:2], "little")
    return ", ".join(str(n) for n in range(1, 16) if bits >> n & 1) or "none"


def _pieces(value: bytes) -> list[bytes]:
    """Each stands behind its length."""
    found = []
    while value:
        found.append(identities.sized(value[1 : 1 + value[0]], value[0]))
        value = value[1 + value[0] :]
    return found


def _slice(value: bytes) -> str:
    own = 4 if len(value) >= 4 else 1
    text = f"SST {value[0]}" + (f" SD 0x{value[1:4].hex()}" if own == 4 else "")
    return text + (f" for the home network's {_slice(value[own:])}" if value[own:] else "")


def _network_name(value: bytes) -> str:
    """TS 24.008 10.5.3.5a."""
    if value[0] >> 4 & 7:
        return printable(value[1:].decode("utf-16-be", "replace"))
    bits, size = int.from_bytes(value[1:], "little"), (8 * len(value) - 8 - (value[0] & 7)) // 7
    text = "".join(_GSM_ALPHABET[bits >> 7 * n & 127] for n in range(size))
    return printable(text.rstrip("\r") if value[0] & 7 else text.rstrip("\r@"))


def _zone(value: bytes) -> str:
    hours, quarters = divmod(10 * (value[0] & 7) + (value[0] >> 4), 4)
    return f"UTC{'-' if value[0] & 8 else '+'}{hours:02}:{15 * quarters:02}"


def _time(value: bytes) -> str:
    digits = read_bcd(value[:6])
    parts = (digits[at : at + 2] for at in range(0, 12, 2))
    return "20{}-{}-{} {}:{}:{} UTC, zone ".format(*parts) + _zone(value[6:])


def _each(show: Show, *names: str) -> dict[str, Show]:
    return dict.fromkeys(names, show)


_TIMERS = ("T3412", "T3402", "T3423", "T3442", "T3346", "T3246", "T3324", "T3448", "T3502")
_LONG_TIMERS = ("T3412 extended", "T3447", "T3512", "Requested T3512", "Back-off timer")
_LISTS = (
    "TAI list",
    "Forbidden TAIs for roaming",
    "Forbidden TAIs for regional provision of service",
)
_COMMON = {
    **_each(_timer(GPRS_TIMER), *(f"{name} value" for name in _TIMERS)),
    **_each(_timer(GPRS_TIMER_3), *(f"{name} value" for name in _LONG_TIMERS)),
    **_each(_timer(GPRS_TIMER_3), "Per MS T3212", "Lower bound timer value"),
    **_each(identities.mobile_identity, "Mobile identity", "MS identity", "M-TMSI", "IMEISV"),
    **_each(
        identities.location_area,
        "Location area identification",
        "Old location area identification",
    ),
    **_each(_network_name, "Full name for network", "Short name for network"),
    "Last visited registered TAI": identities.area,
    "Equivalent PLMNs": identities.plmn_list,
    "EPS bearer context status": lambda value: f"active: {_members(value)}",
    "Local time zone": _zone,
    "Universal time and local time zone": _time,
}
_EPS_ALGORITHMS = _supported("EEA", "EIA")
_FIVEGS_ALGORITHMS = _supported("5G-EA", "5G-IA", "EEA", "EIA")
_EPS = {
    **_each(identities.eps_identity, "EPS mobile identity", "GUTI", "Old GUTI", "Additional GUTI"),
    **_each(lambda value: elements.show_areas(elements.SHORT_AREAS.many.read(value)), *_LISTS),
    **_each(_EPS_ALGORITHMS, "UE network capability", "Replayed UE security capabilities"),
    "UE additional security capability": lambda v: _supported("5G-EA", "5G-IA")(v[::2]),
}
_FIVEGS = {
    **_each(
        identities.fivegs_identity,
        *("5GS mobile identity", "Mobile identity", "5G-GUTI", "Additional GUTI", "5G-S-TMSI"),
        *("IMEISV", "Non-IMEISV PEI"),
    ),
    **_each(lambda value: elements.show_areas(fivegs.AREAS.many.read(value)), *_LISTS),
    **_each(_FIVEGS_ALGORITHMS, "UE security capability", "Replayed UE security capabilities"),
    **_each(_EPS_ALGORITHMS, "S1 UE network capability", "Replayed S1 UE security capabilities"),
    **_each(
        lambda value: ", ".join(map(_slice, _pieces(value))),
        *(f"{which} NSSAI" for which in ("Requested", "Allowed", "Configured", "Pending")),
    ),
    **_each(
        lambda value: f"sessions: {_members(value)}",
        *("PDU session status", "Uplink data status", "Allowed PDU session status"),
    ),
    **_each(lambda value: str(value[0]), "PDU session ID", "Old PDU session ID"),
    "S-NSSAI": _slice,
    "DNN": lambda value: printable(b".".join(_pieces(value))),
    "T3324 value": _timer(GPRS_TIMER_3),
    "Non-3GPP de-registration timer value": _timer(GPRS_TIMER),
}


@cache
def shown(core: str) -> dict[str, Show]:
    """By the element's name."""
    own = {"2g": choices.GSM, "4g": choices.EPS | _EPS, "5g": choices.FIVEGS | _FIVEGS}[core]
    causes = _each(
        lambda value: f"{value[0]} ({cause_name(core, value[0])})",
        *("Reject cause", "EMM cause", "5GMM cause"),
    )
    return choices.COMMON | _COMMON | causes | own
