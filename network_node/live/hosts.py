"""What the node knows of the UE hosts: who is there, and whose IMSIs are whose."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from msgspec import Struct

from protocol.errors import DecodeError
from protocol.frames import Frame
from protocol.link.control import SILENT_S, Beat
from protocol.records import Up

MAX_HOSTS = 256


@dataclass
class Known:
    """`heard` is by the node's monotonic clock. From then on the UEs' clock goes at `pace`."""

    beat: Beat
    heard: float
    left: bool = False
    pace: float = 1.0

    def online(self, now: float) -> bool:
        return not self.left and now - self.heard < SILENT_S

    @property
    def imsis(self) -> range:
        return range(self.beat.first, self.beat.first + self.beat.ues)


class Guest(Struct):
    """A UE whose host reports no clock, as of its last record: its `time`, and when that came."""

    host: str
    session: int
    time: float
    heard: float


def to_wall(moment: float) -> float:
    """A moment of the monotonic clock, in a form that outlives the process."""
    return time.time() - (time.monotonic() - moment)


def from_wall(wall: float) -> float:
    return time.monotonic() - max(0.0, time.time() - wall)


class Hosts:
    """IMSIs stay with the name that used them first, also while that host is away.

    With `allowed`, which gives each name its range, that alone decides.
    """

    def __init__(self, allowed: Mapping[str, range] | None = None) -> None:
        self.allowed = allowed
        self.known: dict[str, Known] = {}
        self.guests: dict[int, Guest] = {}
        self._refused: dict[str, tuple[str, float]] = {}

    def hear(self, name: str, beat: Beat, now: float) -> bool:
        """Whether the host has to be told something."""
        old = self.known.get(name)
        same = old is not None and old.beat.instance == beat.instance
        if not beat.online:
            self._refused.pop(beat.instance, None)
            if old and same:
                old.left, old.pace = True, 1.0 if old.beat.done else old.beat.speed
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
        if beat.time is not None and (old is None or old.beat.time is None):
            self.guests = {imsi: each for imsi, each in self.guests.items() if each.host != name}
        self._refused.pop(beat.instance, None)
        self.known[name] = new
        return not (old and same and old.online(now))

    def _conflict(self, name: str, new: Known, now: float) -> str | None:
        imsis, old = new.imsis, self.known.get(name)
        if old and old.beat.instance != new.beat.instance and old.online(now):
            return self._overlap(name, imsis, name, old, now) or f"a second host is named {name}"
        if self.allowed is not None:
            return self._not_allowed(name, imsis.start, imsis.stop - 1) if imsis else None
        for other, known in self.known.items():
            if other != name and (reason := self._overlap(name, imsis, other, known, now)):
                return reason
        if old is None or old.imsis != imsis:
            for imsi, guest in self.guests.items():
                if imsi in imsis and guest.host != name:
                    return f"host {name} claims IMSI {imsi:015d}, which belongs to {guest.host}"
        return None

    @staticmethod
    def _overlap(name: str, imsis: range, other: str, known: Known, now: float) -> str | None:
        low, high = max(known.imsis.start, imsis.start), min(known.imsis.stop, imsis.stop) - 1
        if low > high:
            return None
        reason = f"host {name} overlaps host {other} in IMSIs {low:015d} to {high:015d}"
        advice = f"; {other} is away but keeps them: use its --name, or give the node --hosts"
        return reason if known.online(now) else reason + advice

    def _not_allowed(self, name: str, low: int, high: int) -> str | None:
        assert self.allowed is not None
        if (own := self.allowed.get(name)) is None:
            return f"host {name} is not in the node's --hosts file"
        if low in own and high in own:
            return None
        return f"host {name} may use only the IMSIs {own[0]:015d} to {own[-1]:015d}"

    def beat_of(self, name: str) -> Beat | None:
        return self.known[name].beat if name in self.known else None

    def check(
        self, name: str, frame: Frame[Up], of_no_ue: Callable[[Up], bool] = lambda _: False
    ) -> None:
        """Raise DecodeError unless this sender may speak for all the UEs of the frame."""
        imsis, own = (
            {record.ue for record in frame.records if not of_no_ue(record)},
            self.known.get(name),
        )
        if own and own.beat.session not in (None, frame.session):
            raise DecodeError(f"the frame is not of the session that host {name} reported")
        if own and (outside := [imsi for imsi in imsis if imsi not in own.imsis]):
            raise DecodeError(f"IMSI {min(outside):015d} is outside the range of host {name}")
        low, high = min(imsis, default=0), max(imsis, default=-1)
        if self.allowed is not None:
            if reason := self._not_allowed(name, low, high) if imsis else None:
                raise DecodeError(reason)
            return
        for other, known in self.known.items():
            held = known.imsis
            near = known is not own and low < held.stop and held.start <= high
            if near and (taken := [n for n in imsis if n in held]):
                raise DecodeError(f"IMSI {min(taken):015d} belongs to host {other}")
        for imsi in imsis & self.guests.keys():
            if (holder := self.guests[imsi].host) != name:
                raise DecodeError(f"IMSI {imsi:015d} belongs to host {holder}")

    def refused(self, now: float) -> dict[str, str]:
        self._refused = {k: v for k, v in self._refused.items() if now - v[1] < SILENT_S}
        return {instance: reason for instance, (reason, _) in self._refused.items()}

    def owner(self, imsi: int) -> Known | None:
        owners = (known for known in self.known.values() if imsi in known.imsis)
        return max(owners, key=lambda known: (not known.left, known.heard), default=None)

    def pacemaker(self, now: float) -> str | None:
        """The host whose clock ends the epochs: of those online, that of the lowest IMSI."""
        running = (
            (known.beat.first, name)
            for name, known in self.known.items()
            if known.online(now) and known.beat.time is not None
        )
        return min(running, default=(0, None))[1]

    def keeps_time(self, name: str) -> bool:
        return name in self.known and self.known[name].beat.time is not None

    def time_of(self, imsi: int, now: float) -> float | None:
        """What the UE's clock shows by now, though its host may be silent."""
        if guest := self.guests.get(imsi):
            return guest.time + now - guest.heard
        owner = self.owner(imsi)
        if owner is None or owner.beat.time is None:
            return None
        return owner.beat.time + (now - owner.heard) * owner.pace
