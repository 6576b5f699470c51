"""What the core made of the UEs' requests: how long it took, and whom it turned away."""

from collections import Counter, OrderedDict

from protocol import messages as m
from protocol.errors import DecodeError
from protocol.gauges import Latencies
from protocol.nas import codec
from protocol.tally import Tally
from ue_agent.wire.modem import Modem

_OPENERS = {
    "AttachRequest": "attach",
    "TrackingAreaUpdateRequest": "update",
    "RegistrationRequest": "update",
    "ServiceRequest": "service",
}
ACCEPTS = ("AttachAccept", "TrackingAreaUpdateAccept", "RegistrationAccept")
_REJECTS = (
    "AttachReject",
    "TrackingAreaUpdateReject",
    "RegistrationReject",
    "ServiceReject",
    "AuthenticationReject",
)
# What cores answer for an IMSI that they lack (TS 29.272 annex A, TS 29.524 4).
_UNKNOWN_SUBSCRIBER = (2, 3, 7, 8, 11)
WRONG_KEY, UNKNOWN = "wrong key", "unknown subscriber"


class Outcomes:
    """`refused` has, by IMSI, the reason and the reject cause of each UE that never got in."""

    def __init__(self, core: str, tally: Tally, latencies: Latencies) -> None:
        self._codec, self._tally, self._latencies = codec(core), tally, latencies
        self.rejects: Counter[tuple[str, int | None]] = Counter()
        self.admitted: set[int] = set()
        self.refused: dict[int, tuple[str, int | None]] = {}
        # By IMSI and oldest first: the procedure, and its start.
        self.open: OrderedDict[int, tuple[str, float]] = OrderedDict()

    def sent(self, modem: Modem, now: float, name: str) -> None:
        if procedure := _OPENERS.get(name):
            attaches = procedure == "update" and modem.phone.owed == "initial"
            self.open[modem.imsi] = "attach" if attaches else procedure, now
            self.open.move_to_end(modem.imsi)
        elif modem.trouble == WRONG_KEY:
            self._refuse(modem.imsi, WRONG_KEY, None)

    def heard(self, modem: Modem, now: float, name: str, plain: bytes) -> None:
        if name in ACCEPTS:
            self.admitted.add(modem.imsi)
            self.refused.pop(modem.imsi, None)
            self.served(modem.imsi, now)
        elif name in _REJECTS:
            self._rejected(modem.imsi, now, name, plain)
        elif name == "GutiReallocationCommand":
            self._tally.add(now, "reallocations")

    def unanswered(self, since: float) -> int:
        """Requests from before that time are given up."""
        while self.open and next(iter(self.open.values()))[1] < since:
            self.open.popitem(last=False)
        return len(self.open)

    def served(self, imsi: int, now: float) -> None:
        if (opened := self.open.pop(imsi, None)) and opened[1] >= self._tally.counted_from:
            self._latencies.add(opened[0], now - opened[1])

    def _rejected(self, imsi: int, now: float, name: str, plain: bytes) -> None:
        try:
            message = self._codec.decode(plain, False)
        except DecodeError:
            return
        cause = message.cause if isinstance(message, m.RegisterReject | m.ServiceReject) else None
        self.open.pop(imsi, None)
        if now >= self._tally.counted_from:
            self._tally.add(now, "rejects")
            self.rejects[name, cause] += 1
        if cause is None:
            self._refuse(imsi, WRONG_KEY, None)
        else:
            self._refuse(imsi, UNKNOWN if cause in _UNKNOWN_SUBSCRIBER else "rejected", cause)

    def _refuse(self, imsi: int, reason: str, cause: int | None) -> None:
        if imsi not in self.admitted:
            self.refused.setdefault(imsi, (reason, cause))
