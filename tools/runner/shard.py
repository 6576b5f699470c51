"""A range of UEs with a node of their own, and the two drivers that run them."""

import math
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice, pairwise
from operator import sub

from network_node.node import Node
from protocol.cores import CORES, LONGEST_T3412
from protocol.messages import FIRST_IMSI
from protocol.records import Down, Up
from protocol.signalling import Signalling
from protocol.tally import Tally
from tools.runner.epochs import before, epoch_ends
from tools.runner.wire import Captured, FullWire
from tools.runner.work import Workers
from tools.scenarios.plan import Plan, World
from ue_agent.happenings import Event
from ue_agent.lane import Lane
from ue_agent.phone import Phone, Surroundings
from ue_agent.radio import Radio, Row

Pooled = list[Counter[tuple[int, ...]]]
"""The evidence of each policy that learns."""
Booking = tuple[float, ...]
"""A UE's index, then what it added to each of `Shard.spent`."""

# Lanes that are under way at once over MQTT. A step of each about fills one frame.
WAVE = 2000
# How long after the end open procedures may go on, in virtual seconds.
CLOSING_TIME = 2 * 86400.0


@dataclass
class Totals:
    counts: Counter[str] = field(default_factory=Counter)
    sent: Counter[tuple[str, int]] = field(default_factory=Counter)
    mqtt: Counter[str] = field(default_factory=Counter)
    signalling: Signalling | None = None

    def add(self, other: "Totals") -> None:
        self.counts.update(other.counts)
        self.sent.update(other.sent)
        self.mqtt.update(other.mqtt)
        if other.signalling is not None:
            self.signalling = self.signalling or Signalling(other.signalling.interface)
            self.signalling.add(other.signalling)


@dataclass
class Step:
    """Every lane has reached `until`. `evidence` comes when that ends an epoch."""

    until: float
    rows: list[Row]
    evidence: Pooled | None = None
    booked: list[Booking] = field(default_factory=list)
    pdus: list[Captured] = field(default_factory=list)


class Shard:
    def __init__(
        self,
        plan: Plan,
        ues: range,
        logging: bool = False,
        stop: float | None = None,
        capturing: bool = False,
    ) -> None:
        """With `stop`, the run breaks off just before that time."""
        scenario, world, since = plan.scenario, plan.world, plan.counted_from
        self._workload, self._ues, self._stop = world.workload, ues, stop
        self._scenario = scenario
        self.node = Node(plan.setup, plan.scheme, Tally(since))
        self._tally = Tally(since)
        self._radio = Radio(scenario.core, since, scenario.loss, logging, scenario.service)
        broadcast = self.node.periodic if CORES[scenario.core].circuit_switched else 0
        around = Surroundings(
            scenario.core,
            world.topology.tacs,
            self._tally,
            broadcast,
            world.topology.positions,
            scenario.timezone,
            plan.scheme.own_rule,
        )
        self._wire = None
        self.handle: Callable[[Up], list[Down]] = self.node.handle
        new_lane: Callable[[int, Phone, Radio, str], Lane] = Lane
        if scenario.wire == "full":
            around.long_timer = scenario.handset == "phone" or self.node.periodic > LONGEST_T3412
            self._wire = FullWire(plan, self.node, self._tally, capturing)
            self.handle, new_lane = self._wire.front.handle, self._wire.lane
        self.lanes = [
            new_lane(ue, Phone.new(FIRST_IMSI + ue, around), self._radio, f"{scenario.seed}/{name}")
            for ue, name in zip(ues, world.workload.names_of(ues), strict=True)
        ]

    def run_in_memory(self) -> None:
        for _ in self.steps():
            pass

    def steps(
        self, exchange: Callable[[list[Up]], list[Down]] | None = None, booking: bool = False
    ) -> Generator[Step, Pooled | None, None]:
        """Run span by span: in memory, or through `exchange`.

        Send the evidence of all shards in answer to a step that has some, or None if this is all.
        `booking` is for a run in memory, where one lane runs at a time.
        """
        drive = self._in_memory if exchange is None else partial(self._in_waves, exchange)
        learners = [policy for policy in self.node.policies if policy.learns]
        if self._wire and self._ues.start == 0:  # The sites are all shards', and set up once.
            self._wire.set_up(self._workload.start, exchange)
        for until, lanes, ends_epoch in self._spans(in_epochs=bool(learners)):
            booked: list[Booking] = []
            drive(self._booking(lanes, booked) if booking else lanes)
            step = Step(until, self._radio.take_rows(), booked=booked)
            if self._wire:
                step.pdus = self._wire.take_pdus()
            if ends_epoch:
                step.evidence = [policy.evidence for policy in learners]
            pooled = yield step
            if ends_epoch:
                for index, policy in enumerate(learners):
                    policy.evidence = policy.evidence if pooled is None else pooled[index].copy()
                    policy.refresh()

    def totals(self) -> Totals:
        counts = self._tally.counts + self.node.tally.counts
        counts["lost"] = self._radio.lost
        counts["registered"] = sum(s.registered for s in self.node.registry.subscribers.values())
        signalling = self._wire.signalling if self._wire else None
        return Totals(counts, self._radio.sent, signalling=signalling)

    def spent(self) -> tuple[float, ...]:
        """So far: the cost, updates, cells paged and incoming calls."""
        phones, node = self._tally.counts.get, self.node.tally.counts.get
        updates = phones("mobility", 0) + phones("periodic", 0) + phones("forced", 0)
        paged = node("cells_paged", 0)
        cost = self._scenario.update_cost * (updates + node("reallocations", 0) / 2) + paged
        if self._wire and self._scenario.cost != "cells":
            cost = self._wire.signalling.cost(self._scenario.cost)
        return cost, updates, paged, node("calls", 0)

    def _booking(self, lanes: Iterable[Lane], booked: list[Booking]) -> Iterator[Lane]:
        earlier = self.spent()
        for lane in lanes:
            yield lane
            if (now := self.spent()) != earlier:
                booked.append((lane.phone.imsi - FIRST_IMSI, *map(sub, now, earlier)))
                earlier = now

    def _in_memory(self, lanes: Iterable[Lane]) -> None:
        handle = self.handle
        for lane in lanes:
            advance, deliver = lane.advance, lane.deliver
            while records := advance():
                for record in records:
                    for reply in handle(record):
                        deliver(reply)

    def _in_waves(self, exchange: Callable[[list[Up]], list[Down]], lanes: Iterable[Lane]) -> None:
        """A wave takes one step of many lanes, so frames are full."""
        by_ue, first, waiting = self.lanes, FIRST_IMSI + self._ues.start, iter(lanes)
        active: list[Lane] = []
        while active := [*active, *islice(waiting, WAVE - len(active))]:
            stepping, active = active, []
            records: list[Up] = []
            for lane in stepping:
                if step := lane.advance():
                    records += step
                    active.append(lane)
            if records:
                for reply in exchange(records):
                    by_ue[reply.ue - first].deliver(reply)

    def _spans(self, in_epochs: bool) -> Iterator[tuple[float, Iterable[Lane], bool]]:
        """Each span's end, the lanes that have work in it, and whether it ends an epoch."""
        workload = self._workload
        batches = workload.batches(self._ues)
        if self._stop is not None:
            batches = before(batches, self._stop)
        ends = epoch_ends(workload.start) if in_epochs else iter(())
        end = next(ends, math.inf)
        for until, events in batches:
            lanes = self._loaded(events, min(end, until))
            while end <= until:
                yield end, lanes, True
                end = next(ends)
                lanes = self._woken(min(end, until))
            yield until, lanes, False
        if self._stop is None:
            for lane in self.lanes:
                lane.load((), workload.end + CLOSING_TIME, closing=True)
            yield workload.end, self.lanes, False

    def _loaded(self, events: Mapping[int, list[Event]], until: float) -> Iterator[Lane]:
        """A lane gets its events only when its turn comes, so that few exist at once."""
        for ue, lane in zip(self._ues, self.lanes, strict=True):
            if (own := events.get(ue)) or lane.wakes <= until:
                lane.load(own or (), until)
                yield lane

    def _woken(self, until: float) -> Iterator[Lane]:
        for lane in self.lanes:
            if lane.wakes <= until:
                lane.until = until
                yield lane


def for_workers(world: World, workers: Workers, ues: range) -> World:
    return replace(world, workload=world.workload.portable(ues)) if workers.remote else world


def split(plan: Plan, workers: Workers) -> list[tuple[Plan, range]]:
    """For each worker a range of UEs, in order, and the plan as it needs it."""
    ues = len(plan.world.workload.names)
    count = max(1, min(workers.count, ues))
    ranges = (range(a, b) for a, b in pairwise(ues * n // count for n in range(count + 1)))
    return [(replace(plan, world=for_workers(plan.world, workers, part)), part) for part in ranges]


def run_shard(
    plan: Plan, ues: range, logging: bool, booking: bool = False, capturing: bool = False
) -> Generator[Step | Totals, Pooled | None, None]:
    """A shard's steps on the scenario's transport, and then its totals."""
    shard, scenario = Shard(plan, ues, logging, capturing=capturing), plan.scenario
    framing: Counter[str] = Counter()
    if scenario.transport == "memory":
        yield from shard.steps(booking=booking)
    else:
        from tools.runner.transport import broker_url, mqtt_exchange

        with (
            broker_url(scenario.transport) as url,
            mqtt_exchange(url, shard.handle, framing) as exchange,
        ):
            yield from shard.steps(exchange)
    totals = shard.totals()
    totals.mqtt = framing
    del shard  # A worker may keep this generator for a while.
    yield totals
