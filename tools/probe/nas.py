"""Reads from NAS messages who a UE is, why it came, and what it was given."""

from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import suppress

from protocol.errors import DecodeError
from protocol.messages import Tai
from protocol.nas import elements, fivegs
from protocol.security.context import HEADER_SIZE
from protocol.security.subscribers import Sim
from tools.dissect import headers
from tools.dissect.layouts import Layout
from tools.probe.ciphering import Challenge, Listener
from tools.probe.connections import Connection
from tools.probe.ues import Identity, Ues
from tools.probe.watcher import Watcher

CIPHERED, UNKNOWN = "(ciphered)", "(unknown)"
AREAS = {"4g": elements.SHORT_AREAS, "5g": fivegs.AREAS}

_OPENS = {
    "AttachRequest": "attach",
    "TrackingAreaUpdateRequest": "update",
    "RegistrationRequest": "update",
    "ServiceRequest": "service",
    "ExtendedServiceRequest": "service",
    "ControlPlaneServiceRequest": "service",
    "DetachRequest": "detach",
    "DeregistrationRequest": "detach",
    "UplinkNasTransport": "update",
    "UplinkGenericNasTransport": "update",
    "UlNasTransport": "update",
}
_OWN_IDENTITY = ("EPS mobile identity", "Old GUTI", "5GS mobile identity", "5G-S-TMSI")
_REGISTER_AGAIN = (9, 10)  # The reject causes: identity unknown, and implicitly detached.


class Nas:
    """`sizes` counts messages by name and length, security header included."""

    def __init__(self, core: str, sims: Mapping[int, Sim], ues: Ues, watcher: Watcher) -> None:
        self._core, self._ues, self._watcher = core, ues, watcher
        self._header, self._plain_header = HEADER_SIZE[core], headers.PLAIN_SIZE[core]
        self.listener = Listener(core, sims)
        self.sizes: Counter[tuple[str, int]] = Counter()
        self.deciphered = 0
        self._handlers: dict[str, Callable[[Connection, bytes, bytes, Layout], None]] = {}
        for handler, names in (
            (self._request, "AttachRequest TrackingAreaUpdateRequest RegistrationRequest"),
            (self._accept, "AttachAccept TrackingAreaUpdateAccept RegistrationAccept"),
            (self._accept, "GutiReallocationCommand ConfigurationUpdateCommand"),
            (self._reject, "AttachReject TrackingAreaUpdateReject RegistrationReject"),
            (self._reject, "ServiceReject"),
            (self._detach, "DetachRequest DeregistrationRequest"),
            (self._identity, "IdentityResponse"),
            (self._challenge, "AuthenticationRequest"),
            (self._security_mode, "SecurityModeCommand"),
        ):
            self._handlers |= dict.fromkeys(names.split(), handler)
        self._now = 0.0
        self._tai: Tai | None = None

    def opening(self, data: bytes) -> tuple[str, Identity | None, bool]:
        """The procedure that a first message opens, its identity, and if it answers a page."""
        kind = self._header_type(data)
        if kind >= 12:
            return "service", None, False
        plain = data[self._header :] if kind else data
        layout = headers.layout_of(self._core, plain, True)
        if layout is None:
            return "update" if kind in (2, 4) else "other", None, False
        procedure, identity, paged = _OPENS.get(layout.name, "other"), None, False
        if len(layout.mandatory) > 1 and layout.mandatory[1].name in _OWN_IDENTITY:
            at = self._plain_header + 1  # Its length follows the header and one octet of types.
            start = at - layout.mandatory[1].size
            if value := plain[start : start + int.from_bytes(plain[at:start])]:
                identity = self._identity_in(value)
        if len(plain) > 3:
            if layout.name == "RegistrationRequest" and self._cause(plain) == "initial":
                procedure = "attach"
            paged = layout.name == "ServiceRequest" and plain[3] >> 4 == 2
        return procedure, identity, paged

    def read(
        self, now: float, connection: Connection, data: bytes, uplink: bool, tai: Tai | None
    ) -> None:
        """`tai` is where the UE is, if the PDU says."""
        kind, held = self._header_type(data), connection.ue.keys
        plain: bytes | None = data
        if kind >= 12:
            held.short(data)
            self.sizes["ServiceRequest", len(data)] += 1
            return
        if kind == 3 and not uplink:  # Its count is checked once its keys are known.
            plain = data[self._header :]
        elif kind:
            plain = self.listener.open(held, data, uplink, kind in (2, 4))
            self.deciphered += plain is not None and kind in (2, 4) and bool(held.k_enc)
            if plain and plain[:2] == b"\x7e\x02":  # free5GC has repeated the outer header type.
                plain = b"\x7e\x00" + plain[2:]
        if plain is None:
            self.sizes[CIPHERED, len(data)] += 1
            # A message of a header alone is a Complete, which confirms a new identity.
            bare = uplink and len(data) == self._header + self._plain_header
            connection.renamed |= (bare and kind == 2) or connection.procedure == "attach"
        elif layout := headers.layout_of(self._core, plain, uplink):
            self.sizes[layout.name, len(data)] += 1
            if handler := self._handlers.get(layout.name):
                self._now, self._tai = now, tai
                try:  # noqa: SIM105 (`suppress` would take 3% of all the time)
                    handler(connection, data, plain, layout)
                except DecodeError:
                    pass  # A real node would refuse it, and learn nothing.
        else:
            self.sizes[headers.session_name(self._core, plain) or UNKNOWN, len(data)] += 1

    def _header_type(self, data: bytes) -> int:
        """0 for a plain message, and for one too short for its header."""
        if len(data) < 4:
            return 0
        if self._core == "5g":
            kind = data[1] & 15 if data[0] == 0x7E and data[1] & 15 <= 4 else 0
        else:
            kind = data[0] >> 4 if data[0] & 15 == 7 else 0
        return kind if kind >= 12 or len(data) > self._header else 0

    def _identity_in(self, value: bytes) -> Identity | None:
        kind, five = value[0] & 7, self._core == "5g"
        if (kind, len(value)) in (((2, 11), (4, 7)) if five else ((6, 11),)):
            return int.from_bytes(value[-6:] if five else value[-5:])
        with suppress(ValueError, IndexError):
            if kind == 1 and not five:
                return elements.read_imsi(value).digits
            if value[0] & 0x77 == 1 and not value[6] & 15:  # A SUCI that hides nothing.
                digits = elements.read_plmn(value[1:4]) + elements.read_bcd(value[8:])
                return elements.decimal(digits.rstrip("f"), 6, 15)
        return None

    def _cause(self, request: bytes) -> str:
        if self._core == "5g":  # Type 6 is a mobility update of disaster roaming.
            return {2: "mobility", 3: "periodic", 6: "mobility"}.get(request[3] & 7, "initial")
        if request[1] == 0x41:
            return "initial"
        return "periodic" if request[2] & 7 == 3 else "mobility"

    def _request(self, connection: Connection, data: bytes, plain: bytes, layout: Layout) -> None:
        if len(plain) <= self._plain_header:
            return
        ue, cause, old = connection.ue, self._cause(plain), connection.ue.tai
        if cause == "mobility":
            values = layout.values(plain, self._plain_header)
            if inner := values.get("NAS message container"):
                inner = self.listener.container(ue.keys, inner)
                if inner[:3] == plain[:3]:
                    values = layout.values(inner, self._plain_header)
            with suppress(KeyError, ValueError):
                old = AREAS[self._core].read(values["Last visited registered TAI"])
        elif cause == "initial" and ue.dropped:
            cause = "forced"
        ue.dropped = False
        self._watcher.update(self._now, ue, cause, old, self._tai)

    def _accept(self, connection: Connection, data: bytes, plain: bytes, layout: Layout) -> None:
        values = layout.values(plain, self._plain_header)
        guti = values.get("GUTI") or values.get("5G-GUTI")
        if guti and isinstance(identity := self._identity_in(guti), int):
            self._ues.give(connection.ue, identity)
        periodic = None
        if timer := values.get("T3412 extended value") or values.get("T3512 value"):
            periodic = elements.GPRS_TIMER_3.read(timer)
        elif timer := values.get("T3412 value"):
            periodic = elements.GPRS_TIMER.read(timer)
        self._watcher.given(values.get("TAI list"), periodic)

    def _reject(self, connection: Connection, data: bytes, plain: bytes, layout: Layout) -> None:
        cause = next(layout.split(plain, self._plain_header)).octets[0]
        connection.ue.dropped = cause in _REGISTER_AGAIN
        self._watcher.rejected(layout.name, cause)

    def _detach(self, connection: Connection, data: bytes, plain: bytes, layout: Layout) -> None:
        kind = next(layout.split(plain, self._plain_header)).octets[0] & 7
        if layout.direction == "down":
            connection.ue.dropped = kind == 1 if self._core == "4g" else kind >= 4
        elif kind & 3 != 2 or (self._core == "4g" and kind == 6):  # 2 leaves only 2G, or Wi-Fi.
            connection.detached = self._now

    def _identity(self, connection: Connection, data: bytes, plain: bytes, layout: Layout) -> None:
        value = layout.values(plain, self._plain_header).get("Mobile identity")
        if value and isinstance(identity := self._identity_in(value), str):
            self._name(connection, identity)

    def _challenge(self, connection: Connection, data: bytes, plain: bytes, layout: Layout) -> None:
        ue, values = connection.ue, layout.values(plain, self._plain_header)
        rand, autn = values.get("RAND", b""), values.get("AUTN", b"")
        if len(rand) == len(autn) == 16 and ue.tai and ue.tai.plmn.isdecimal():
            ue.keys.challenge = Challenge(rand, autn, values.get("ABBA", b""), ue.tai.plmn)

    def _security_mode(
        self, connection: Connection, data: bytes, plain: bytes, layout: Layout
    ) -> None:
        ue, chosen = connection.ue, next(layout.split(plain, self._plain_header)).octets[0]
        if data is not plain:
            imsi = self.listener.security_mode(ue.keys, int(ue.imsi or 0) or None, data, chosen)
            if imsi and not ue.imsi:
                self._name(connection, f"{imsi:015d}")

    def _name(self, connection: Connection, imsi: str) -> None:
        before = connection.ue
        connection.ue, connection.linked = self._ues.name(before, imsi), True
        if connection.ue is not before and before.into is None:
            connection.ue.tai = before.tai  # It came with an identity that another once had.
