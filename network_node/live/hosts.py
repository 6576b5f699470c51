"""What the node knows of the UE hosts: who is there, and whose IMSIs are whose."""

from dataclasses import dataclass

from protocol.errors import DecodeError
from protocol.frames import Frame
from protocol.link.control import SILENT_S, Beat
from protocol.records import Up

MAX_HOSTS = 256


@dataclass
class Known:
    """`heard` is by the node's monotonic clock."""

    beat: Beat
    heard: float
    left: bool = False

    def online(self, now: float) -> bool:
        return not self.left and now - self.heard < SILENT_S

    @property
    def imsis(self) -> range:
        return range(self.beat.first, self.beat.first + self.beat.ues)


class Hosts:
    """A host is refused while an earlier one holds its name or any of its IMSIs."""

    def __init__(self) -> None:
        self.known: dict[str, Known] = {}
        self._refused: dict[str, tuple[str, float]] = {}

    def hear(self, name: str, beat: Beat, now: float) -> bool:
        """Whether the host has to be told something."""
        old = self.known.get(name)
        same = old is not None and old.beat.instance == beat.instance
        if not beat.online:
            self._refused.pop(beat.instance, None)
            if old and same:
                old.left = True
            return False
        new = Known(beat, now)
        if reason := self._conflict(name, new, now):
            news = beat.instance not in self.refused(now)
            if news and len(self._refused) >= MAX_HOSTS:
                raise DecodeError(f"more than {MAX_HOSTS} refused hosts")
            self._refused[beat.instance] = reason, now
            return news
        if old is None and len(self.known) >= MAX_HOSTS:
            oldest = min(self.known, key=lambda other: self.known[other].heard)
            if self.known[oldest].online(now):
                raise DecodeError(f"more than {MAX_HOSTS} hosts")
            del self.known[oldest]
        if old and beat.time is None:  # It has not yet read its own counts back.
            beat.counts, beat.sent = old.beat.counts, old.beat.sent
        self._refused.pop(beat.instance, None)
        self.known[name] = new
        return not (old and same and old.online(now))

    def _conflict(self, name: str, new: Known, now: float) -> str | None:
        for other, known in self.known.items():
            if known.online(now) and known.beat.instance != new.beat.instance:
                low = max(known.imsis.start, new.imsis.start)
                high = min(known.imsis.stop, new.imsis.stop) - 1
                if low <= high:
                    return f"host {name} overlaps host {other} in IMSIs {low:015d} to {high:015d}"
                if other == name:
                    return f"a second host is named {name}"
        return None

    def beat_of(self, name: str) -> Beat | None:
        return self.known[name].beat if name in self.known else None

    def check(self, name: str, frame: Frame[Up], now: float) -> None:
        """Raise DecodeError unless this sender may speak for all the UEs of the frame."""
        imsis, own = {record.ue for record in frame.records}, self.known.get(name)
        if own and own.beat.session not in (None, frame.session):
            raise DecodeError(f"the frame is not of the session that host {name} reported")
        if own and (outside := [imsi for imsi in imsis if imsi not in own.imsis]):
            raise DecodeError(f"IMSI {min(outside):015d} is outside the range of host {name}")
        low, high = min(imsis, default=0), max(imsis, default=-1)
        for other, known in self.known.items():
            held = known.imsis
            near = known is not own and low < held.stop and held.start <= high
            if near and known.online(now) and (taken := [n for n in imsis if n in held]):
                raise DecodeError(f"IMSI {min(taken):015d} belongs to host {other}")

    def refused(self, now: float) -> dict[str, str]:
        self._refused = {k: v for k, v in self._refused.items() if now - v[1] < SILENT_S}
        return {instance: reason for instance, (reason, _) in self._refused.items()}

    def owner(self, imsi: int) -> Known | None:
        owners = (known for known in self.known.values() if imsi in known.imsis)
        return max(owners, key=lambda known: (not known.left, known.heard), default=None)
