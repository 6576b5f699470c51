"""The node with a state that outlives it. No network I/O: a frame goes in, a saved reply out."""

import dataclasses
import secrets
import time
from collections import Counter, OrderedDict
from collections.abc import Callable, Mapping
from functools import partial

import msgspec

from network_node.live.epochs import Epochs
from network_node.live.hosts import Guest, Hosts, Known, from_wall, to_wall
from network_node.live.ledger import UPDATES, Ledger
from network_node.live.store import Account, NodeStore, Session, StoredReport, StoredSubscriber
from network_node.live.wire import Wire, is_setup
from network_node.node import Node
from network_node.pager import LOAD
from network_node.policies import Observer, Setup, ruler_of
from network_node.registry import Subscriber
from network_node.schemes import DEFAULT, Scheme, parse_scheme
from network_node.service import read_request, reply_to
from protocol import records as r
from protocol.errors import DecodeError, InputError
from protocol.link import control
from protocol.link.logs import warn
from protocol.link.mqtt import LinkStats
from protocol.observations import Observation
from protocol.signalling import INTERFACES, Signalling
from protocol.tables.file import Tables, decode_tables
from protocol.tally import Tally

MAX_SESSIONS = 256
MAX_SUBSCRIBERS = 1_000_000
MAX_CALLS = 1024
KEPT_OBSERVATIONS = 1_000_000


class LiveNode(Observer):
    """`clocks` holds each UE's latest time and the node's deadline for it.

    The default scheme runs in place of one that needs tables, until they come. `accounts` and
    `loads` hold what it has counted for each host that reports; the second is not saved.
    `held` has what the node last said to a UE unasked.

    A record goes to `handle`, then through the `front` if there is one, to `on_record`. That may be
    replaced by something that calls `counted`.
    """

    def __init__(
        self,
        setup: Setup,
        scheme: Scheme,
        state: NodeStore,
        kept_observations: int = KEPT_OBSERVATIONS,
        allowed: Mapping[str, range] | None = None,
        wire: Wire | None = None,
    ) -> None:
        self.wire = wire
        scheme.check(setup.core, setup.topology.positions is not None)
        self.topology, self.state, self._kept = setup.topology, state, kept_observations
        self.scheme, self._needs = scheme, set(scheme.tables)
        reports = setup.report_cells or bool(self._needs)
        self._setup = dataclasses.replace(setup, report_cells=reports)
        self.stats, self.tally = LinkStats(), Tally()
        self.hosts, self._epochs = Hosts(allowed), Epochs(self.refresh)
        self.held: dict[int, r.Page | r.Release] = {}
        self.loads: dict[str, Counter[str]] = {}
        self.clocks: dict[int, tuple[float, float | None]] = {}
        self.on_record: Callable[[r.Up], list[r.Down]] = self.counted
        self._last: OrderedDict[tuple[str, int], tuple[int, bytes]] = OrderedDict()
        self._dirty: set[int] = set()
        self._seen: list[Observation] = []
        with state.reading():
            self._load()
        with state.writing():
            state.put("broadcast", self.broadcast)
            state.put("scheme", scheme.text)

    def _load(self) -> None:
        state, topology, setup = self.state, self.topology, self._setup
        identity = secrets.token_hex(8)
        if old := state.get("broadcast", control.Broadcast):
            identity = old.state
            if old.names == topology.names and topology.is_renumbered_as(old.tacs):
                topology = self.topology = topology.regrouped(old.tacs)
            for what, before, now in (
                ("cells", old.names, topology.names),
                ("tracking areas", old.tacs, topology.tacs),
                ("core", old.core, setup.core),
            ):
                if before != now:
                    raise InputError(
                        f"{state.directory}: the state does not match this node's {what}; "
                        "give the same options as before, or a new directory"
                    )
        data = state.get("tables", bytes)
        self.tables = decode_tables(data, topology) if data else None
        if self.tables and not self._needs <= self.tables.sections.keys():
            self.tables = None
        self.node = node = self._build(self.tables)
        self.broadcast = control.Broadcast(
            setup.core,  # type: ignore[arg-type]
            node.periodic if setup.core == "2g" else 0,
            topology.names,
            topology.tacs,
            None if topology.positions is None else tuple(topology.positions),
            topology.sites,
            setup.timezone,
            identity,
        )
        # Registrations made under other rules are void. A new identity has the UEs come back.
        rules = self.scheme.text.partition("+")[0] + "+full" * bool(self.wire), setup.periodic
        if state.get("rules", tuple[str, float]) not in (None, rules):
            self.broadcast = msgspec.structs.replace(self.broadcast, state=secrets.token_hex(8))
            state.forget_subscribers()
        state.put("rules", rules)
        self.tally.counts.update(state.get("counts", dict[str, int]))
        counted = state.get("ledger", dict[str, int]) or {}
        self.ledger = Ledger(setup.core, len(topology), counted, self.wire is not None)
        self.accounts = state.accounts()
        self.signalling = self.front = None
        if self.wire:
            self.signalling = Signalling(INTERFACES[setup.core])
            self.signalling.add_sums(state.get("signalling", dict[str, tuple[int, int, int]]) or {})
            self.front = self.wire.front(
                node, lambda record: self.on_record(record), self.ledger, self.signalling
            )
        hosts = self.hosts
        for name, kept in state.hosts().items():
            hosts.known[name] = Known(kept.beat, from_wall(kept.heard), True, kept.pace)
        everywhere = tuple(range(len(topology)))
        for imsi, row in state.subscribers():
            self.clocks[imsi] = row.clock
            if row.guest and not hosts.keeps_time(row.guest[0]):
                hosts.guests[imsi] = Guest(*row.guest[:3], from_wall(row.guest[3]))
            node.registry.restore(sub := row.subscriber(imsi, everywhere))
            if self.front and row.security:
                self.front.restore(imsi, row.security)
            if sub.paging is not None:
                node.resume_search(sub, sub.paging)
        self._last.update((key, (seq, reply)) for key, seq, reply in state.replies())

    def _build(self, tables: Tables | None) -> Node:
        """Policies that learn across UEs get their counts back from the stored observations."""
        sections = tables.sections if tables else {}
        setup = dataclasses.replace(self._setup, topology=self.topology, tables=sections)
        waits = self._needs and tables is None
        node = Node(setup, parse_scheme(DEFAULT) if waits else self.scheme, self.tally)
        if learners := [policy for policy in node.policies if policy.learns]:
            subs: dict[int, Subscriber] = {}
            for seen in self.state.observations():
                if (sub := subs.get(seen.imsi)) is None:
                    sub = subs[seen.imsi] = Subscriber(seen.imsi)
                for policy in learners:
                    policy.observe(sub, seen)
                if seen.kind not in ("visit", "call"):
                    sub.registered, sub.cell, sub.seen_at = True, seen.cell, seen.time
            for policy in learners if subs else ():
                policy.refresh()
        node.observers.append(self)
        self._by_list = ruler_of(node.update_policy) is None
        return node

    def take_tables(self, data: bytes) -> str:
        """Return their version. Raises InputError, and then the old tables stay."""
        tables = decode_tables(data, self.topology)
        if lacking := self._needs - tables.sections.keys():
            raise InputError(f"these tables hold nothing for {min(lacking)}")
        try:
            node = self._build(tables)
        except (LookupError, TypeError, ValueError, AttributeError, msgspec.MsgspecError) as error:
            raise InputError(f"the scheme cannot use these tables: {error}") from None
        with self.state.writing():
            self.state.put("tables", data)
        node.registry = self.node.registry
        self.node, self.tables = node, tables
        if self.front:
            self.front.serve(node)
        for sub in node.registry.subscribers.values():
            if sub.paging is not None:
                node.resume_search(sub, sub.paging)
        return tables.version

    @property
    def problems(self) -> list[str]:
        wanted, running = self.scheme.text, self.node.scheme.text
        return [f"{wanted} waits for tables; {running} runs until then"] * (wanted != running)

    def refresh(self) -> None:
        for policy in self.node.policies:
            if policy.learns:
                policy.refresh()

    def observe(self, sub: Subscriber, seen: Observation) -> None:
        self._seen.append(seen)
        if seen.kind in UPDATES:
            self.ledger.update(sub, seen, self.node.periodic, self._by_list)

    def hear(self, host: str, beat: control.Beat, now: float) -> bool:
        """Take a host's report. Returns whether the host has to be told something."""
        news = self.hosts.hear(host, beat, now)
        if self.hosts.beat_of(host) is beat and beat.time is not None:
            if beat.session is not None:
                self.ledger.take_report(self._account(host, beat.session), beat.counts)
            if host == self.hosts.pacemaker(now):
                self._epochs.follow(beat, beat.time)
        return news

    def _account(self, host: str, session: int) -> Account:
        if host not in self.accounts or self.accounts[host].session != session:
            self.accounts[host], self.loads[host] = Account(session), Counter()
        return self.accounts[host]

    def keep_house(self, now: float) -> None:
        """Save what the hosts have reported. If none keeps time, epochs go by the wall clock."""
        known = self.hosts.known
        if self.hosts.guests and self.hosts.pacemaker(now) is None:
            self._epochs.reach(time.time(), 1.0)
        with self.state.writing():
            reports = {k: StoredReport(v.beat, to_wall(v.heard), v.pace) for k, v in known.items()}
            self.state.put("reports", reports)
            for host in list(self.accounts):
                if host not in known:
                    del self.accounts[host]
                    self.loads.pop(host, None)
                self.state.put_account(host, self.accounts.get(host))
            self._write()

    def answer(self, host: str, payload: bytes) -> bytes | None:
        """The reply to a frame, or None if it is outdated. All that it says is saved first."""
        frame = read_request(host, payload)
        for record in frame.records:
            if not 0 <= record.ue <= control.MAX_IMSI or abs(record.time) > control.MAX_TIME:
                raise DecodeError("frame with an IMSI or a time out of range")
        key = host, frame.session
        seq, reply = self._last.get(key, (-1, b""))
        if frame.seq <= seq:
            self.stats.resent += 1
            return reply if frame.seq == seq else None
        self.hosts.check(host, frame, partial(is_setup, self.broadcast.core))
        now, beat, before = time.monotonic(), self.hosts.beat_of(host), self.tally.counts.copy()
        if beat and frame.records and host == self.hosts.pacemaker(now):
            self._epochs.follow(beat, frame.records[0].time)
        guest = None if self.hosts.keeps_time(host) else key
        reply = reply_to(frame, partial(self._serve, guest, now))
        self._last[key] = frame.seq, reply
        self._last.move_to_end(key)
        with self.state.writing():
            self.state.put_reply(key, frame.seq, reply)
            if beat:
                self._book(key, self.tally.counts - before)
            if len(self._last) > MAX_SESSIONS and (spare := self._spare_session(key)):
                del self._last[spare]
                self.state.drop_reply(spare)
            self._write()
        return reply

    def _book(self, key: Session, gained: Mapping[str, int]) -> None:
        account = self._account(*key)
        for name, count in gained.items():
            if not name.startswith(LOAD):
                account.counts[name] = account.counts.get(name, 0) + count
            elif key[0] in self.loads:
                self.loads[key[0]][name] += count
        self.state.put_account(key[0], account)

    def _serve(self, guest: Session | None, now: float, record: r.Up) -> list[r.Down]:
        """The reply repeats a page or a release that came about unasked, if that still holds."""
        imsi, out = record.ue, self.handle(record)
        if (sub := self.node.registry.subscribers.get(imsi)) is None:
            return out
        if guest:
            self.hosts.guests[imsi] = Guest(*guest, record.time, now)
        held = self.held.pop(imsi, None)
        holds = sub.paging if isinstance(held, r.Page) else sub.connected_until is None
        if held and holds and len(out) == 1:
            out.insert(0, msgspec.structs.replace(held, time=record.time))
        return out

    def _spare_session(self, newest: tuple[str, int]) -> tuple[str, int] | None:
        """The oldest, but never a known host's: its resent frame would be counted again."""
        for key in self._last:
            beat = self.hosts.beat_of(key[0])
            if key != newest and not (beat and beat.session == key[1]):
                return key
        return None

    def answered(self, host: str) -> int:
        """The number of the last frame that a known host got a reply to, or -1."""
        beat = self.hosts.beat_of(host)
        if beat is None or beat.session is None:
            return -1
        return self._last.get((host, beat.session), (-1,))[0]

    def handle(self, record: r.Up) -> list[r.Down]:
        """Call `save` before any of the result leaves this process."""
        imsi, now = record.ue, record.time
        subscribers = self.node.registry.subscribers
        sub = subscribers.get(imsi)
        if sub is None and len(subscribers) >= MAX_SUBSCRIBERS:
            return self._drop(record, f"the node has {MAX_SUBSCRIBERS} subscribers")
        if isinstance(record, r.Call) and sub and sub.paging and len(sub.paging.calls) >= MAX_CALLS:
            return self._drop(record, f"{MAX_CALLS} calls wait for this UE", sub.paging.due)
        if sub is not None and (back := self.clocks.get(imsi, (now,))[0] - now) > 0:
            _turn_back(sub, back)
        try:
            out = self.front.handle(record) if self.front else self.on_record(record)
        except InputError:
            raise  # A user's policy is at fault, and the error says how.
        except Exception as error:  # The host would send it again after every restart.
            out = self._drop(record, repr(error))
        return self.noted(out)

    def noted(self, out: list[r.Down]) -> list[r.Down]:
        """Keep the deadlines of a reply, and mark its UEs to be saved."""
        for wait in out:
            if type(wait) is r.Wait and wait.ue in self.node.registry.subscribers:
                self.clocks[wait.ue] = wait.time, wait.deadline
                self._dirty.add(wait.ue)
        return out

    def counted(self, record: r.Up) -> list[r.Down]:
        self.ledger.note(record, None)
        out = self.node.handle(record)
        sub = self.node.registry.subscribers.get(record.ue)
        for each in out:
            self.ledger.note(each, sub)
        return out

    def _drop(self, record: r.Up, reason: str, due: float | None = None) -> list[r.Down]:
        self.stats.dropped += 1
        warn("record_dropped", imsi=f"{record.ue:015d}", reason=reason[:200])
        return [r.Wait(record.ue, record.time, due, due is not None)]

    def save(self) -> None:
        if self._dirty:
            with self.state.writing():
                self._write()

    def _write(self) -> None:
        if self.state.directory:
            self.state.put_ues((imsi, self.stored(imsi)) for imsi in self._dirty)
        if self._seen:
            self.state.add_observations(self._seen, self._kept)
        counts = self.tally.counts
        for key in [key for key in counts if key.startswith(LOAD)]:
            del counts[key]  # One for every hour and cell is too many to save with each frame.
        self.state.put("counts", dict(counts))
        self.state.put("ledger", dict(self.ledger.counts))
        if self.signalling:
            self.state.put("signalling", self.signalling.sums())
        self._dirty.clear()
        self._seen.clear()

    def stored(self, imsi: int) -> StoredSubscriber:
        sub = self.node.registry.subscribers[imsi]
        row = StoredSubscriber.of(sub, len(self.topology), self.clocks[imsi])
        row.security = self.front.state(imsi) if self.front else None
        if guest := self.hosts.guests.get(imsi):
            row.guest = guest.host, guest.session, guest.time, to_wall(guest.heard)
        return row


def _turn_back(sub: Subscriber, seconds: float) -> None:
    """The UE's host restarted with an earlier clock. Each timer keeps the time that it had left."""
    sub.idle_since -= seconds
    sub.seen_at -= seconds
    sub.visited = tuple((cell, at - seconds) for cell, at in sub.visited)
    if sub.connected_until is not None:
        sub.connected_until -= seconds
    if sub.command is not None:
        sub.command.due -= seconds
    if sub.paging is not None:
        sub.paging.due -= seconds
