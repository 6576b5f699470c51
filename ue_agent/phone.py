"""The UE's state machine. It does no I/O: events and `now` go in, records come out."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from protocol import messages as m
from protocol import records as r
from protocol.cores import AWAIT_RELEASE, LONG_RETRY, Cause
from protocol.errors import DecodeError
from protocol.ran.paging import paged_tmsi
from protocol.schemes import scheme_messages
from ue_agent.assisted import AssistedTracker
from ue_agent.own_rule import OwnTracker
from ue_agent.profile import ProfileTracker
from ue_agent.surroundings import Surroundings
from ue_agent.trackers import DistanceTracker, MovementTracker, Tracker, Verdict
from ue_agent.visited import VisitedCells

__all__ = ["Phone", "Surroundings"]

# At most one runs. `pause` follows a detach by the network, and ends early in a new area.
Timer = Literal["periodic", "request", "retry", "backoff", "service", "pause"]

_DROPPED = (Cause.UNKNOWN_IN_VLR, Cause.UNKNOWN_IDENTITY, Cause.IMPLICITLY_DETACHED)
_NOT_HERE = (Cause.TA_NOT_ALLOWED, Cause.NO_ROAMING_IN_TA, Cause.NO_SUITABLE_CELLS)
_PROTOCOL_ERRORS = (95, 96, 97, 99, 111)  # Trying again soon is of no use: TS 24.301 5.5.3.2.6 d.
_NOWHERE: frozenset[int] = frozenset()
_tai = lru_cache(4096)(m.Tai)  # A shared one is hashed once, and compared by identity.


@lru_cache(4096)  # UEs with one list share one set.
def _home_areas(tai_list: tuple[m.Tai, ...]) -> frozenset[int]:
    return frozenset(tai.tac for tai in tai_list if tai.plmn == m.HOME_PLMN)


@dataclass(slots=True, eq=False)
class Phone:
    """Each event leaves what is to be sent in `outbox`. Call `expire` at `deadline`."""

    imsi: int
    around: Surroundings
    outbox: list[r.Up]
    visited: VisitedCells
    cell: int = -1
    on: bool = True
    covered: bool = True
    connected: bool = False
    registered: bool = False
    identity: m.TempId | None = None
    area: frozenset[int] = _NOWHERE
    last_tac: int | None = None
    periodic: int = 0
    owed: m.Kind | None = None  # The registration that has begun and is not yet accepted.
    _fresh: bool = True  # No registration has begun since power-on.
    _tried_tac: int = -1
    _attempts: int = 0
    _timer: Timer | None = None
    _due: float = math.inf
    _call_seconds: float = 0.0
    _reports: bool = False
    _forbidden: frozenset[int] = _NOWHERE
    _plmn_forbidden: bool = False
    _barred: bool = False  # The SIM counts as invalid.
    tracker: Tracker | None = None  # If the node gave a rule, this and not `area` decides.

    @classmethod
    def new(cls, imsi: int, around: Surroundings) -> "Phone":
        phone = cls(imsi, around, [], VisitedCells(), periodic=around.broadcast_periodic)
        if around.own_rule is not None:
            phone.tracker = OwnTracker(around)
        return phone

    @property
    def deadline(self) -> float:
        """Out of coverage a timer that ends waits for the UE to be back."""
        return self._due if self.covered else math.inf

    @property
    def listening(self) -> bool:
        return self.on and self.covered and self.cell >= 0

    def move(self, now: float, cell: int) -> None:
        if cell == self.cell:
            return
        if self.cell >= 0:
            self.around.tally.add(now, "moves")
        self.cell = cell
        if self.on and self.covered:
            self.visited.enter(now, cell)
            if self.tracker is not None:
                self.tracker.enter(now, cell)
                if self.connected:
                    self.tracker.located()
            if self.connected:
                self.outbox.append(r.Handover(self.imsi, now, cell))
            tac = self.around.tacs[cell]
            settled = self.registered and not self.owed and self.tracker is None
            if settled and tac == self.last_tac and tac in self.area:
                return  # Most moves end here, and the check would find nothing to do.
            self._check_area(now)

    def call(self, now: float, seconds: float) -> None:
        """Start a call. A UE that has no service does not try."""
        if self.connected:
            self.outbox.append(r.Traffic(self.imsi, now, seconds))
        elif self.listening and self._in_service() and self._timer != "backoff":
            self._call_seconds = seconds
            self._request_service(now, paged=False)

    def switch_on(self, now: float) -> None:
        if not self.on:
            self.on = self._fresh = True
            self._resume(now)
            self._check_area(now)

    def switch_off(self, now: float, cleanly: bool) -> None:
        """The identity survives, as on a SIM."""
        if cleanly and self.listening and self.registered:
            self._send(now, m.DetachRequest(self._best_identity()))
        self._lose_link(now)
        self.on = self.registered = self._barred = False
        self.owed = self._timer = None
        self._due = math.inf
        self._forbidden = _NOWHERE

    def cover(self, now: float, covered: bool) -> None:
        returned, self.covered = covered and not self.covered, covered
        if returned:
            self._resume(now)
        if covered:
            self._due = max(self._due, now)
            self._check_area(now)
        else:
            self._lose_link(now)

    def postpone(self, seconds: float) -> None:
        """Its request left this much later than it thinks, so the timer ends later too."""
        self._due += seconds

    def expire(self, now: float) -> None:
        timer, self._timer, self._due = self._timer, None, math.inf
        if timer == "periodic":
            if self._allowed():
                self._begin(now, "periodic")
            else:
                self._rest(now)
        elif timer == "request":
            self._attempt_failed(now)
        elif self.owed and self._allowed():
            if not self._in_2g_call():
                self._resend(now)
        else:
            self._call_seconds = 0.0
            self._rest(now)
            self._check_area(now)

    def receive(self, record: r.Downlink | r.Connect | r.Release | r.Page) -> None:
        now = record.time
        try:
            if type(record) is r.Downlink:
                self._read(now, record)
            elif type(record) is r.Page:
                self._hear(now, record)
            elif type(record) is r.Connect:
                self._set_connected(now, True)
            else:
                self._released(now)
        except DecodeError as error:
            self.around.tally.add(now, "malformed")
            if error.cause is not None and isinstance(record, r.Downlink):
                self._send(now, m.Status(error.cause))

    def _resume(self, now: float) -> None:
        if self.tracker is not None and self.listening:
            self.tracker.resume(now, self.cell)

    def _set_connected(self, now: float, connected: bool) -> None:
        self.connected = connected
        if connected and self.tracker is not None:
            self.tracker.located()
        if connected and self._call_seconds:
            self.outbox.append(r.Traffic(self.imsi, now, self._call_seconds))
        self._call_seconds = 0.0
        if not self.owed and self._timer != "backoff" and self._timer != "pause":
            self._rest(now)

    def _released(self, now: float) -> None:
        """An update that a 2G call held back, or the attach after a detach, is due now."""
        held_back = self.connected and self.around.core.circuit_switched
        self._set_connected(now, False)
        if held_back or not (self.registered or self.owed):
            self._check_area(now)

    def _lose_link(self, now: float) -> None:
        if self.connected:
            self.outbox.append(r.LinkLost(self.imsi, now))
            self._set_connected(now, False)

    def _hear(self, now: float, page: r.Page) -> None:
        if self.connected or not self.registered or self.identity is None:
            return
        if self._timer == "request":  # TS 24.301 5.6.2.2.1.1
            return
        core, tmsi = self.around.core_name, self.identity.tmsi
        for data, cells in page.parts:
            if self.cell in cells and paged_tmsi(core, data) == tmsi:
                if self._in_service():
                    self._request_service(now, paged=True)
                elif self.owed and self._allowed():
                    self._resend(now)
                return

    def _read(self, now: float, record: r.Downlink) -> None:
        message = self.around.codec.decode(record.message, False)
        extras = [scheme_messages.decode(data) for data in record.scheme] if record.scheme else ()
        for extra in extras:
            if isinstance(extra, scheme_messages.SchemeParameters):
                self._reports = extra.report_cells
        if type(message) is m.RegisterAccept:
            self._accepted(now, message, extras)
        elif isinstance(message, m.Reallocation):
            self.identity = message.identity
            self._send(now, m.Complete("reallocation"))
            if message.tai_list:
                self.area = _home_areas(message.tai_list)
                self._check_area(now)
        elif isinstance(message, m.IdentityRequest):
            self._send(now, m.IdentityResponse(m.Imsi(f"{self.imsi:015d}")))
        elif isinstance(message, m.RegisterReject | m.ServiceReject):
            if self.owed or self._timer == "service":
                self._rejected(now, message.cause, message.backoff)
            else:
                self._send(now, m.Status(Cause.WRONG_STATE))
        elif isinstance(message, m.NetworkDetach):
            self._detached(now, message)

    def _accepted(
        self, now: float, accept: m.RegisterAccept, extras: Sequence[scheme_messages.SchemeMessage]
    ) -> None:
        before = self.identity
        if accept.identity is not None:
            self.identity = accept.identity
        if accept.identity is not None or accept.initial:
            self._send(now, m.Complete("initial" if accept.initial else "update"))
        if accept.tai_list:
            self.area = _home_areas(accept.tai_list)
        if accept.periodic is not None:
            self.periodic = accept.periodic
        if not self.owed:
            return
        if extras or self.tracker is not None:
            # Only 4G has an accept of its own for the attach. A repeat has the identity in use.
            may_attach = accept.initial or (
                self.around.core_name != "4g" and accept.identity != before
            )
            self._take_rule(now, extras, may_attach)
        # A late repeat can name an area that the UE has left. Its newer request then goes on.
        tac = self._tac()
        if self.tracker is None:
            done = tac in self.area
        else:
            verdict = self.tracker.accepted(self.cell, extras)
            done = verdict is Verdict.DONE and self.tracker.accepts_list(tac in self.area)
            if verdict is Verdict.AGAIN:
                self._resend(now)
        if done:
            self.owed, self.registered, self.last_tac = None, True, tac
            self.visited.acknowledge()
            self._rest(now)

    def _take_rule(
        self, now: float, extras: Sequence[scheme_messages.SchemeMessage], may_attach: bool
    ) -> None:
        """An attach brings the node's rule, or none. The same rule keeps what was learned."""
        rule = next((x for x in extras if isinstance(x, scheme_messages.UpdateRule)), None)
        if rule is None:
            answers = (
                scheme_messages.AreaCentre,
                scheme_messages.UmbAnswer,
                scheme_messages.OwnAnswer,
            )
            ruled = any(isinstance(extra, answers) for extra in extras)
            if self.owed == "initial" and may_attach and not ruled:
                self.tracker = None
        elif self.tracker is None or self.tracker.rule != rule:
            self.tracker = tracker_for(rule, self.around)
            self._resume(now)

    def _rejected(self, now: float, cause: int, backoff: int | None) -> None:
        core = self.around.core
        if cause in _DROPPED:
            self.registered = False
            if cause != Cause.IMPLICITLY_DETACHED:
                self._forget()
        if cause in _DROPPED and self.owed != "initial":
            self._begin(now, "initial")
        elif self._shut_out(now, cause, backoff):
            return
        elif self.owed:
            if cause in _PROTOCOL_ERRORS:
                self._attempts = core.attempts
            self._attempt_failed(now)
        else:
            self._rest(now)

    def _shut_out(self, now: float, cause: int | None, backoff: int | None) -> bool:
        """Obey a cause that bars the SIM, the network, the area or the next while, if it is one."""
        core = self.around.core
        if cause == Cause.CONGESTION and backoff:
            self._attempts = 0
            self._start("backoff", now + backoff)
            return True
        if cause in core.barring:
            self._barred = True
        elif cause == Cause.PLMN_NOT_ALLOWED:
            self._plmn_forbidden = True
        elif cause in _NOT_HERE:
            self._forbidden |= {self._tac()}
            self.area -= self._forbidden
        else:
            return False
        roams_on = cause in (Cause.NO_ROAMING_IN_TA, Cause.NO_SUITABLE_CELLS)
        if not (roams_on and (self.registered or core.circuit_switched)):
            self.registered = False
            self._forget()
        self.owed = None
        self._rest(now)
        return True

    def _detached(self, now: float, request: m.NetworkDetach) -> None:
        """TS 24.301 5.5.2.3.2 and 5.5.2.3.4, TS 24.501 5.5.2.3."""
        unknown = request.kind == "final" and request.cause == Cause.UNKNOWN_IMSI
        if request.kind == "imsi" or (unknown and self.around.core_name == "4g"):
            if not self.owed:  # These end the 2G half of a combined attach, and we have none.
                self._send(now, m.NetworkDetachAccept())
            return
        self._send(now, m.NetworkDetachAccept())
        self.registered, self.owed, self._call_seconds = False, None, 0.0
        if request.kind == "reattach":
            self._start("retry", now + AWAIT_RELEASE)
        elif not self._shut_out(now, request.cause, request.backoff):
            self._forget()
            self._tried_tac = self._tac()
            self._start("pause", now + LONG_RETRY)

    def _check_area(self, now: float) -> None:
        if not self.listening or self._plmn_forbidden or self._barred or self._timer == "backoff":
            return
        tac, tracker = self.around.tacs[self.cell], self.tracker
        if tac in self._forbidden or (self.connected and self._in_2g_call()):
            return
        if self._timer == "pause" and tac == self._tried_tac:
            return
        if self.owed and (tracker.asked_for(self.cell) if tracker else tac == self._tried_tac):
            if self._timer is None:  # The repeat fell due during a call.
                self._resend(now)
            return
        holds = tac in self.area
        if tracker:
            holds = tracker.accepts_list(holds) and tracker.holds(self.cell)
        if self.registered and not holds:
            self._begin(now, "mobility")
        elif self.owed:
            self._attempts = 0
            self._resend(now)
        elif not self.registered:
            self._begin(now, "initial")
        else:
            self.last_tac = tac

    def _begin(self, now: float, kind: m.Kind) -> None:
        forced = kind == "initial" and not self._fresh
        self.around.tally.add(now, "forced" if forced else kind)
        self.owed, self._fresh, self._attempts = kind, False, 0
        self._request(now)

    def _resend(self, now: float) -> None:
        self.around.tally.add(now, "retransmissions")
        self._request(now)

    def _request(self, now: float) -> None:
        assert self.owed is not None
        last = None if self.last_tac is None else _tai(self.last_tac)
        extras: tuple[bytes, ...] = ()
        if self._reports:
            extras = (scheme_messages.encode(self.visited.report(now)),)
        if self.tracker is not None and (extra := self.tracker.request(self.cell)) is not None:
            extras += (scheme_messages.encode(extra),)
        self._tried_tac = self._tac()
        around, kind = self.around, self.owed
        if kind == "initial" and around.core.circuit_switched and not self._updated_here():
            kind = "mobility"  # TS 24.008 4.4.3
        self._send(
            now, m.RegisterRequest(kind, self._best_identity(), last, around.long_timer), extras
        )
        self._start("request", now + around.core.request_timer)

    def _updated_here(self) -> bool:
        """Under a rule, location areas do not decide where a registration holds."""
        return self.last_tac == self._tac() or None not in (self.last_tac, self.tracker)

    def _attempt_failed(self, now: float) -> None:
        core = self.around.core
        self._attempts += 1
        if self._attempts < core.attempts:
            self._start("retry", now + core.retry_timer)
            return
        self._attempts = 0
        if self.owed == "initial":
            self._forget()
        wait = self.periodic if core.circuit_switched and self.periodic else LONG_RETRY
        self._start("retry", now + wait)

    def _request_service(self, now: float, paged: bool) -> None:
        if paged and self._timer == "service":
            self.around.tally.add(now, "retransmissions")
        self._send(now, m.ServiceRequest(paged, self.identity or self._best_identity()))
        self._timer, self._due = "service", now + self.around.core.service_timer

    def _rest(self, now: float) -> None:
        """Stop the running timer. The periodic one starts if the UE is registered and idle."""
        self._timer, self._due = None, math.inf
        if self.periodic and self.registered and not self.connected:
            self._start("periodic", now + self.periodic)

    def _start(self, timer: Timer, due: float) -> None:
        self._timer, self._due = timer, due

    def _forget(self) -> None:
        self.identity, self.last_tac, self.area = None, None, _NOWHERE

    def _send(self, now: float, message: m.Message, scheme: tuple[bytes, ...] = ()) -> None:
        tmsi = None if self.identity is None else self.identity.tmsi
        data = self.around.codec.encode(message)[1]
        self.outbox.append(r.Uplink(self.imsi, now, self.cell, data, tmsi, scheme))

    def _best_identity(self) -> m.Imsi | m.TempId:
        return self.identity or m.Imsi(f"{self.imsi:015d}")

    def _tac(self) -> int:
        return self.around.tacs[self.cell]

    def _in_2g_call(self) -> bool:
        """Then no location update may start: TS 24.008 4.4."""
        return self.connected and self.around.core.circuit_switched

    def _allowed(self) -> bool:
        return not (self._plmn_forbidden or self._barred or self._tac() in self._forbidden)

    def _in_service(self) -> bool:
        if not self.registered or self.owed:
            return False
        return self._tac() in self.area if self.tracker is None else self._allowed()


def tracker_for(rule: scheme_messages.UpdateRule, around: Surroundings) -> Tracker:
    if isinstance(rule, scheme_messages.ProfileRule):
        return (AssistedTracker if rule.assisted else ProfileTracker)(rule, around)
    if isinstance(rule, scheme_messages.DistanceRule):
        return DistanceTracker(rule, around)
    if isinstance(rule, scheme_messages.MovementRule):
        return MovementTracker(rule, around)
    if isinstance(rule, scheme_messages.OwnRule):
        return OwnTracker(around)
    return Tracker(rule, around)
