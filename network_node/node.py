"""The node's procedures, for all three cores. No I/O: a record goes in, records come out."""

import math
from collections.abc import Sequence
from functools import lru_cache

from network_node.pager import Pager
from network_node.policies import Observer, Setup, ruler_of
from network_node.registry import Command, Paging, Registry, Subscriber
from network_node.schemes import DEFAULT, Scheme, parse_scheme
from protocol import messages as m
from protocol import records as r
from protocol.cores import COMMAND_REPEATS, CORES, LONGEST_T3412, REACHABLE_MARGIN, Cause
from protocol.errors import DecodeError
from protocol.nas import codec
from protocol.observations import Observation, ObservationKind
from protocol.schemes import scheme_messages
from protocol.tally import Tally
from protocol.topology import Topology

Extras = Sequence[scheme_messages.SchemeMessage]


@lru_cache(4096)
def _tais(tacs: tuple[int, ...]) -> tuple[m.Tai, ...]:
    return tuple(map(m.Tai, tacs))


class Node:
    def __init__(
        self,
        topology: Topology | Setup,
        scheme: Scheme | None = None,
        tally: Tally | None = None,
    ) -> None:
        """A bare topology gets the default set-up."""
        setup = topology if isinstance(topology, Setup) else Setup(topology)
        self.setup, self.scheme = setup, scheme or parse_scheme(DEFAULT)
        self.topology, self._cells = setup.topology, len(setup.topology)
        self.tally = tally or Tally()
        self.registry = Registry()
        self._core, self._codec = CORES[setup.core], codec(setup.core)
        self.update_policy, paging = self.policies = self.scheme.build(setup)
        self._ruler = ruler_of(self.update_policy)
        self.periodic = self.scheme.periodic_timer(setup.core, setup.periodic)
        self._reachable_for = self.periodic + REACHABLE_MARGIN if self.periodic else math.inf
        self.observers: list[Observer] = [
            policy for policy in self.policies if type(policy).observe is not Observer.observe
        ]
        self._reports = setup.report_cells or any(p.needs_reports for p in self.policies)
        self._pager = Pager(setup, paging, self.tally)
        self._out: list[r.Down] = []

    def handle(self, record: r.Up) -> list[r.Down]:
        """The reply ends with a Wait, which holds the node's next deadline for this UE."""
        out: list[r.Down] = []
        self._out = out
        now = record.time
        sub = self.registry.subscribers.get(record.ue) or Subscriber(record.ue)
        if type(record) is r.Uplink:
            self._uplink(sub, now, record)
        elif type(record) is r.Tick:
            self._expire(sub, now)
        elif type(record) is r.Call:
            self._call(sub, now, record.seconds, record.service)
        elif type(record) is r.Handover:
            if sub.registered and 0 <= record.cell < self._cells:
                self._locate(sub, now, "handover", record.cell)
        elif type(record) is r.Detach:
            self._detach(sub, now, record)
        elif sub.connected_until is not None:
            if type(record) is r.Traffic:
                self._hold(sub, now, record.seconds)
            elif type(record) is r.LinkLost:
                self._release(sub, now)
        out.append(self._wait(sub, now))
        return out

    def wait(self, imsi: int, now: float) -> r.Wait:
        return self._wait(self.registry.subscribers.get(imsi) or Subscriber(imsi), now)

    def _wait(self, sub: Subscriber, now: float) -> r.Wait:
        due, command = self._own_deadline(sub), sub.command
        if command is None:
            return r.Wait(sub.imsi, now, None if due == math.inf else due, sub.paging is not None)
        return r.Wait(sub.imsi, now, min(due, command.due), True)

    def abandon(self, sub: Subscriber) -> None:
        """The connection is lost, and the open command with it. Both identities stay valid.

        That ends an attach too (TS 24.301 5.5.1.2.7 a), unless the UE is being paged.
        """
        if sub.command is not None and sub.command.attach and sub.paging is None:
            self._deregister(sub)
        elif not sub.detach:
            sub.command = None

    def resume_search(self, sub: Subscriber, old: Paging) -> None:
        """Take over a search from another node. It starts again from its first round."""
        self._pager.begin(sub, old.started, 0.0, old.service)
        assert sub.paging is not None
        sub.paging.calls, sub.paging.due = old.calls, old.due

    def _uplink(self, sub: Subscriber, now: float, record: r.Uplink) -> None:
        extras: Extras = ()
        try:
            message = self._codec.decode(record.message, True)
            if record.scheme:
                extras = [scheme_messages.decode(data) for data in record.scheme]
        except DecodeError as error:
            self.tally.add(now, "malformed")
            if error.cause is not None:
                self._answer_malformed(sub, now, record.message, error)
            return
        if not 0 <= record.cell < self._cells:
            if isinstance(message, m.RegisterRequest):
                initial = message.kind == "initial"
                self._refuse(sub, now, m.RegisterReject(initial, Cause.NO_SUITABLE_CELLS))
            elif isinstance(message, m.ServiceRequest):
                self._refuse(sub, now, m.ServiceReject(Cause.NO_SUITABLE_CELLS))
            return
        for extra in extras:
            if isinstance(extra, scheme_messages.VisitedCellReport):
                for cell, time in sub.take_report(now, extra):
                    if cell < self._cells:
                        self._observe(sub, time, "visit", cell)
        if sub.detach and self._goes_on_detaching(sub, now, message):
            sub.cell, sub.seen_at = record.cell, now
        elif type(message) is m.RegisterRequest:
            kind = message.kind
            if self._core.circuit_switched and (
                isinstance(message.identity, m.Imsi) or (kind == "mobility" and not sub.registered)
            ):
                kind = "initial"  # A 2G power-on often comes as a normal update.
            self._locate(sub, now, kind, record.cell)
            self._register(sub, now, kind, message.identity, extras, message.long_timer)
        elif type(message) is m.ServiceRequest:
            self._locate(sub, now, "response" if sub.paging else "service", record.cell)
            self._serve(sub, now, message, record.tmsi)
        else:
            sub.cell, sub.seen_at = record.cell, now
            self._follow_up(sub, now, message)

    def _answer_malformed(
        self, sub: Subscriber, now: float, data: bytes, error: DecodeError
    ) -> None:
        """A request gets its own procedure's reject: TS 24.301 5.5.1.2.7 b and 5.6.1.7 b."""
        assert error.cause is not None
        bad_element = error.cause == Cause.INVALID_MANDATORY
        name = self._codec.name(data, True) if error.request or bad_element else ""
        if error.request:
            self._refuse(sub, now, m.RegisterReject(name == "AttachRequest", error.cause))
        elif name.endswith("ServiceRequest"):
            self._refuse(sub, now, m.ServiceReject(error.cause))
        else:
            self._send(sub, now, m.Status(error.cause))

    def _follow_up(self, sub: Subscriber, now: float, message: m.Message) -> None:
        command = sub.command
        if isinstance(message, m.Complete):
            if command is not None and command.resumes is None and not sub.detach:
                sub.tacs, sub.command = command.tacs or sub.tacs, None
                self.registry.confirm(sub)
                self._conclude(sub, now)
        elif isinstance(message, m.IdentityResponse):
            if command and command.resumes and isinstance(message.identity, m.Imsi):
                asked = command.extras, command.long_timer
                self._register(sub, now, command.resumes, message.identity, *asked)
        elif isinstance(message, m.NetworkDetachAccept):
            if sub.detach:
                self._drop(sub, now)
        elif isinstance(message, m.DetachRequest):
            if self._knows(sub, message.identity):
                self._deregister(sub)
            if not message.switch_off and not self._core.circuit_switched:
                self._send(sub, now, m.DetachAccept())
        elif not isinstance(message, m.Status):
            self._send(sub, now, m.Status(Cause.WRONG_STATE))

    def _locate(self, sub: Subscriber, now: float, kind: ObservationKind, cell: int) -> None:
        if self.observers:
            self._observe(sub, now, kind, cell)
        sub.cell, sub.seen_at = cell, now

    def _observe(self, sub: Subscriber, time: float, kind: ObservationKind, cell: int) -> None:
        seen = Observation(sub.imsi, time, kind, cell)
        for observer in self.observers:
            observer.observe(sub, seen)

    def _knows(self, sub: Subscriber, identity: m.Imsi | m.TempId) -> bool:
        """An identity must belong to the sender's address. This stands in for authentication."""
        if isinstance(identity, m.TempId):
            ours = identity.plmn == m.HOME_PLMN and identity.node == m.HOME_NODE
            return ours and self.registry.recognises(sub, identity.tmsi)
        return identity.digits == f"{sub.imsi:015d}"

    def _register(
        self,
        sub: Subscriber,
        now: float,
        kind: m.Kind,
        identity: m.Imsi | m.TempId,
        extras: Extras,
        long_timer: bool,
    ) -> None:
        initial = kind == "initial"
        may_attach = initial or self._core.circuit_switched
        if self._knows(sub, identity):
            if sub.command is not None and sub.command.attach and not initial:
                self._deregister(sub)  # TS 24.301 5.5.1.2.7 g
            if sub.registered or may_attach:
                self._accept(sub, now, kind, identity, extras, long_timer)
            else:
                self._refuse(sub, now, m.RegisterReject(False, Cause.IMPLICITLY_DETACHED))
        elif isinstance(identity, m.Imsi):
            sub.command = None
            self._refuse(sub, now, m.RegisterReject(initial, Cause.INVALID_MANDATORY))
        elif may_attach:
            self.registry.subscribers[sub.imsi] = sub
            command = self._command(sub, now, self._send(sub, now, m.IdentityRequest()))
            command.resumes, command.extras, command.long_timer = kind, extras, long_timer
        else:
            self._refuse(sub, now, m.RegisterReject(False, Cause.UNKNOWN_IDENTITY))

    def _accept(
        self,
        sub: Subscriber,
        now: float,
        kind: m.Kind,
        shown: m.Imsi | m.TempId,
        asked: Extras,
        long_timer: bool,
    ) -> None:
        core = self._core
        self.registry.subscribers[sub.imsi] = sub
        attaching = kind == "initial" or not sub.registered
        answer = None
        if self._ruler is None:
            sub.area = None
        else:
            answer = self._ruler.register(sub, asked)
        sub.tacs = self._list_for(sub, now)
        sub.registered, sub.command, sub.idle_since = True, None, now
        in_use = shown.tmsi if isinstance(shown, m.TempId) else None
        identity = None
        if (
            attaching
            or self.setup.reallocate
            or in_use != sub.tmsi
            or (kind == "mobility" and core.new_identity_on_move)
            or (kind == "periodic" and core.new_identity_on_timer)
            or (sub.paging is not None and core.new_identity_after_paging)
        ):
            identity = m.TempId(self.registry.reallocate(sub, in_use))
        periodic = self.periodic  # In every accept: TS 24.301 8.2.26.2, TS 24.501 8.2.7.16.
        if periodic > LONGEST_T3412 and core.name == "4g" and not long_timer:
            periodic = LONGEST_T3412  # TS 24.301 5.5.1.2.4
        accept = m.RegisterAccept(kind == "initial", _tais(sub.tacs), periodic, identity)
        extras: tuple[bytes, ...] = ()
        if attaching and self._reports:
            extras = (scheme_messages.encode(scheme_messages.SchemeParameters(True)),)
        if self._ruler is not None:
            answers = (self._ruler.rule if attaching else None, answer)
            extras += tuple(scheme_messages.encode(x) for x in answers if x is not None)
        record = self._send(sub, now, accept, extras)
        if identity is not None:
            self._command(sub, now, record).attach = attaching and core.attach_needs_complete
        self._conclude(sub, now)

    def _list_for(self, sub: Subscriber, now: float) -> tuple[int, ...]:
        own, wanted = self.topology.tacs[sub.cell], self.update_policy.assign(sub, now)
        if not wanted or wanted == (own,):
            return (own,)
        known = filter(self.topology.areas.__contains__, dict.fromkeys((own, *wanted)))
        return tuple(known)[: 1 if self._core.circuit_switched else m.MAX_LIST]

    def _reallocate_if_due(self, sub: Subscriber, now: float, in_use: int | None) -> None:
        """After a page response. Until the UE confirms a new list, it may be in either."""
        tacs = self._list_for(sub, now) if self.update_policy.revises(sub) else ()
        if tacs and set(tacs) == set(sub.tacs):
            tacs = ()
        if tacs and not self._core.new_identity_after_paging:
            self.tally.add(sub.paging.started if sub.paging else now, "reallocations")
        if tacs or self._core.new_identity_after_paging:
            identity = m.TempId(self.registry.reallocate(sub, in_use))
            record = self._send(sub, now, m.Reallocation(identity, _tais(tacs)))
            self._command(sub, now, record).tacs = tacs
            sub.tacs = tuple(dict.fromkeys(sub.tacs + tacs))

    def _serve(
        self, sub: Subscriber, now: float, request: m.ServiceRequest, tmsi: int | None
    ) -> None:
        core = self._core
        if (shown := request.identity) is None:
            known = tmsi is not None and self.registry.recognises(sub, tmsi)
        else:
            known = self._knows(sub, shown)
            tmsi = shown.tmsi if type(shown) is m.TempId else None
        if not (known and sub.registered):
            cause = Cause.IMPLICITLY_DETACHED if known else Cause.UNKNOWN_IDENTITY
            refusal = m.ServiceReject(Cause.UNKNOWN_IN_VLR if core.circuit_switched else cause)
            self._refuse(sub, now, refusal)
            return
        if core.name == "5g" or (core.circuit_switched and not request.paged):
            self._send(sub, now, m.ServiceAccept())
        if sub.paging is not None:
            self._reallocate_if_due(sub, now, tmsi)
        # Even a call of no length ends by a deadline, so the UE can first announce its traffic.
        self._hold(sub, now, self._pager.end(sub, "answered"))

    def _call(self, sub: Subscriber, now: float, seconds: float, service: str) -> None:
        self.tally.add(now, "calls")
        if self.observers and sub.registered:
            self._observe(sub, now, "call", sub.cell)
        if sub.detach:
            self.tally.add(now, "unreachable")
        elif sub.connected_until is not None:
            self.tally.add(now, "answered")
            self._hold(sub, now, seconds)
        elif sub.paging is not None:
            sub.paging.calls.append((now, seconds))
        elif sub.registered and now < sub.idle_since + self._reachable_for:
            self._pager.begin(sub, now, seconds, service)
            self._page(sub, now)
        else:
            self.tally.add(now, "unreachable")

    def _detach(self, sub: Subscriber, now: float, order: r.Detach) -> None:
        """TS 24.301 5.5.2.3. An idle UE is paged first. An MSC has no message for it."""
        if not sub.registered or sub.detach:
            return
        if self._core.circuit_switched:
            self._drop(sub, now)
            return
        request = m.NetworkDetach("reattach" if order.reattach else "final", order.cause)
        sub.detach = self._codec.encode(request)[1]
        if sub.connected_until is not None or sub.command is not None:
            self._send_detach(sub, now)
        elif sub.paging is None:
            self._pager.begin(sub, now, 0.0)
            assert sub.paging is not None
            sub.paging.calls.clear()
            self._page(sub, now)

    def _send_detach(self, sub: Subscriber, now: float) -> None:
        self._pager.end(sub, "missed")
        self._out.append(record := r.Downlink(sub.imsi, now, sub.detach))
        self._command(sub, now, record)

    def _goes_on_detaching(self, sub: Subscriber, now: float, message: m.Message) -> bool:
        """A request gets the detach for an answer, unless it is the attach that was asked for."""
        if isinstance(message, m.RegisterRequest) and message.kind == "initial":
            request = self._codec.decode(sub.detach, False)
            if isinstance(request, m.NetworkDetach) and request.kind == "reattach":
                self._deregister(sub)
                return False
        if not isinstance(message, m.RegisterRequest | m.ServiceRequest):
            return False
        if sub.command is None:
            self._send_detach(sub, now)
        return True

    def _page(self, sub: Subscriber, now: float) -> None:
        reachable = now < sub.idle_since + self._reachable_for
        page = self._pager.next_round(sub, now) if reachable else None
        if page is None:
            self._pager.end(sub, "missed")
            if sub.detach:
                self._deregister(sub)
            elif self.policies[1].gives_up(sub):
                self.tally.add(now, "implicit_detaches")
                self._deregister(sub)
        else:
            self._out.append(page)

    def _own_deadline(self, sub: Subscriber) -> float:
        """When the connection, the paging round or the registration ends, whichever applies."""
        if sub.connected_until is not None:
            return sub.connected_until
        if sub.paging is not None:
            unreachable = sub.idle_since + self._reachable_for
            return unreachable if unreachable < sub.paging.due else sub.paging.due
        return sub.idle_since + 2 * self._reachable_for if sub.registered else math.inf

    def _expire(self, sub: Subscriber, now: float) -> None:
        command = sub.command
        if command is not None and command.due <= now:
            if command.repeats < COMMAND_REPEATS:
                command.repeats += 1
                command.due = now + self._core.command_timer
                self.tally.add(now, "retransmissions")
                first = command.record
                self._out.append(r.Downlink(sub.imsi, now, first.message, first.scheme))
            elif command.attach or sub.detach:  # TS 24.301 5.5.1.2.7 c and 5.5.2.3.5 a
                self._drop(sub, now)
            else:
                sub.command = None
                if sub.connected_until is None:
                    self._release(sub, now)
        if sub.connected_until is not None and sub.connected_until <= now:
            self._release(sub, now)
        if sub.paging is not None and self._own_deadline(sub) <= now:
            self._page(sub, now)
        if sub.connected_until is None and self._own_deadline(sub) <= now:
            self.tally.add(now, "implicit_detaches")
            self._deregister(sub)

    def _conclude(self, sub: Subscriber, now: float) -> None:
        """The UE was heard: that answers a page. Let it go unless a call or command keeps it."""
        seconds = sub.paging and self._pager.end(sub, "answered")
        if seconds:
            self._hold(sub, now, seconds)
        elif sub.connected_until is None and sub.command is None:
            self._release(sub, now)

    def _hold(self, sub: Subscriber, now: float, seconds: float) -> None:
        if sub.connected_until is None:
            sub.connected_until = now
            self._out.append(r.Connect(sub.imsi, now))
        if now + seconds > sub.connected_until:
            sub.connected_until = now + seconds

    def _release(self, sub: Subscriber, now: float) -> None:
        sub.connected_until, sub.idle_since = None, now
        self._out.append(r.Release(sub.imsi, now))

    def _deregister(self, sub: Subscriber) -> None:
        """The identity stays, so a returning UE is told that it was detached."""
        self._pager.end(sub, "missed")
        sub.registered, sub.command, sub.connected_until = False, None, None
        sub.detach = b""

    def _drop(self, sub: Subscriber, now: float) -> None:
        self._deregister(sub)
        self._release(sub, now)

    def _refuse(self, sub: Subscriber, now: float, reject: m.Message) -> None:
        self.tally.add(now, "rejects")
        self._send(sub, now, reject)

    def _command(self, sub: Subscriber, now: float, record: r.Downlink) -> Command:
        sub.command = Command(record, now + self._core.command_timer)
        return sub.command

    def _send(
        self, sub: Subscriber, now: float, message: m.Message, scheme: tuple[bytes, ...] = ()
    ) -> r.Downlink:
        record = r.Downlink(sub.imsi, now, self._codec.encode(message)[1], scheme)
        self._out.append(record)
        return record
