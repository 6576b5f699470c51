"""The testbed's node and host under seeded loss, delay, duplication, reordering and crashes.

A failure names its scheme and seed. Replay it with, for example,
IDLEMODE_TEST_SEEDS=7 pytest -k "invariants and pbs"; a range is written 1-50.
"""

import os
import random
from contextlib import closing

import pytest
from msgspec import msgpack, structs

from network_node.catalogue import PAGING_POLICIES, UPDATE_POLICIES
from network_node.live.node import LiveNode
from network_node.live.store import NodeStore
from network_node.live.wire import Wire
from network_node.policies import Setup
from network_node.schemes import parse_scheme
from optimizer.task import Task
from protocol import frames
from protocol import records as r
from protocol.errors import DecodeError, InputError
from protocol.link.control import Broadcast, FullWire
from protocol.messages import FIRST_IMSI
from protocol.tables.file import encode_tables
from protocol.topology import Topology
from tests.support.guides import blocks
from tools.runner.making import make_tables
from tools.scenarios.scenario import Scenario
from tools.scenarios.world import build_world
from tools.testbed.sources import GeneratedSource, TraceSource
from ue_agent.happenings import Happening
from ue_agent.live.host import Air, Host
from ue_agent.live.store import HostStore

SIDE = 4
GRID = Topology(
    [f"c{n}" for n in range(SIDE * SIDE)],
    [1 + n % SIDE // 2 + 2 * (n // SIDE // 2) for n in range(SIDE * SIDE)],
    [(500.0 * (n % SIDE), 500.0 * (n // SIDE)) for n in range(SIDE * SIDE)],
)
SCHEMES = [
    *(name if name in PAGING_POLICIES else f"{name}+last-cell" for name in UPDATE_POLICIES),
    *(f"static+{name}" for name in PAGING_POLICIES if name not in UPDATE_POLICIES),
]
_first, _, _last = os.environ.get("IDLEMODE_TEST_SEEDS", "1").partition("-")
SEEDS = range(int(_first), int(_last or _first) + 1)


class Bed:
    def __init__(
        self,
        folder,
        seed=1,
        scheme="static+last-cell",
        core="4g",
        ues=4,
        start=0.0,
        periodic=0,
        air=None,
        full=False,
    ):
        self.folder, self.random = folder, random.Random(seed)
        self.lives = random.Random(f"lives {seed}")
        self.setup, self.scheme = Setup(GRID, core, periodic=periodic), parse_scheme(scheme)
        self.air = air or Air(own_rule=self.scheme.own_rule)
        self.wires = (Wire(), FullWire(1)) if full else (None, None)
        self.imsis = range(FIRST_IMSI, FIRST_IMSI + ues)
        self.states, self.flying = {}, []
        self.cells, self.calls, self.trouble = [0] * ues, 0, 0.0
        self.start_node()
        self.start_host(start)

    def state(self, role):
        if role in self.states:
            self.states[role].close()
        kind = NodeStore if role == "node" else HostStore
        state = self.states[role] = kind(self.folder and self.folder / role)
        state.db.execute("PRAGMA synchronous = OFF")  # No crash here takes the system down.
        return state

    def start_node(self):
        self.node = LiveNode(self.setup, self.scheme, self.state("node"), wire=self.wires[0])

    def start_host(self, now):
        self.host = Host(
            self.node.broadcast,
            self.air,
            self.imsis,
            self.state("UE host"),
            now,
            wire=self.wires[1],
        )
        self.host.run_to(now, {ue: [(now, 0, cell)] for ue, cell in enumerate(self.cells)})

    def subscribers(self):
        """Without `guest`, which holds the time by the wall clock."""
        rows = {imsi: self.node.stored(imsi) for imsi in self.node.clocks}
        return {imsi: msgpack.encode(structs.replace(x, guest=None)) for imsi, x in rows.items()}

    def crash_node(self):
        before = self.subscribers(), +self.node.tally.counts
        assert self.node.stats.dropped == 0
        self.start_node()
        assert (self.subscribers(), +self.node.tally.counts) == before

    def crash_host(self):
        """Everything was saved before the open request left."""
        rows = [self.host._row(ue) for ue in range(len(self.imsis))]
        now, state = self.host.time, self.state("UE host")
        reborn = Host(self.node.broadcast, self.air, self.imsis, state, now, wire=self.wires[1])
        assert [reborn._row(ue) for ue in range(len(self.imsis))] == rows
        self.start_host(now)

    def happens(self, weight=1.0):
        return self.random.random() < self.trouble * weight

    def settle(self):
        while self.host.request is not None:
            if self.happens(0.1):
                self.crash_node()
            if self.happens(0.05):
                self.crash_host()
            self.flying.append(("up", self.host.request))
            self.random.shuffle(self.flying)
            for _ in range(2 * len(self.flying)):
                if not self.flying or self.happens():
                    break  # The rest is delayed.
                way, payload = packet = self.flying.pop()
                if self.happens():
                    self.flying.insert(0, packet)
                if self.happens():
                    continue
                if way == "down":
                    self.host.receive(payload)
                elif (reply := self.node.answer("host", payload)) is not None:
                    self.flying.append(("down", reply))

    def live(self, slices):
        for _ in range(slices):
            self.settle()
            now, events = self.host.time, {}
            for ue, cell in enumerate(self.cells):
                step = self.lives.choice((1, 1, 1, -1, SIDE))
                self.cells[ue] = (cell + step) % len(GRID)
                events[ue] = [(now + 100, Happening.MOVE, self.cells[ue])]
                if self.lives.random() < 0.4:
                    kind = self.lives.choice((Happening.CALL_IN, Happening.CALL_OUT))
                    events[ue].append((now + 599, kind, self.lives.choice((0.0, 150.0))))
                    self.calls += kind == Happening.CALL_IN
            self.host.run_to(now + 600, events)
            self.settle()
            self.node.refresh()

    def pass_time(self, seconds):
        self.settle()
        self.host.run_to(self.host.time + seconds, {})
        self.settle()

    def check_all_answer(self):
        self.trouble = 0.0
        self.pass_time(1)
        self.pass_time(1000)
        counts = self.node.tally.counts
        assert counts["calls"] == counts["answered"] + counts["missed"] + counts["unreachable"]
        assert counts["calls"] <= self.calls
        answered = counts["answered"]
        for ue in range(len(self.imsis)):
            self.host.order(ue, Happening.CALL_IN)
            self.calls += 1
        self.pass_time(1)
        self.pass_time(100)
        assert counts["answered"] - answered == len(self.imsis)
        subs = self.node.node.registry.subscribers.values()
        assert [sub.cell for sub in sorted(subs, key=lambda sub: sub.imsi)] == self.cells
        assert len({sub.tmsi for sub in subs}) == len(self.imsis)
        assert self.node.stats.dropped == 0

    def close(self):
        for state in self.states.values():
            state.close()


def simulate(folder, scheme, seed, full=False):
    core = "2g" if scheme == "static+last-cell" else ("4g", "5g")[seed % 2]
    with closing(Bed(folder, seed, scheme, core, full=full)) as bed:
        bed.trouble = 0.2
        bed.live(8)
        if bed.scheme.tables:
            task = Task(
                GRID, list(bed.node.state.observations(True)), 0.0, bed.host.time + 1, budget=1.0
            )
            bed.node.take_tables(encode_tables(make_tables(task, bed.scheme)))
        assert bed.node.node.scheme.text == scheme
        bed.live(10)
        bed.check_all_answer()
        return bed.subscribers(), bed.node.tally.counts, bed.host.tally.counts


@pytest.mark.parametrize("seed", SEEDS, ids="seed{}".format)
@pytest.mark.parametrize("scheme", SCHEMES)
def test_invariants_hold(tmp_path, scheme, seed):
    simulate(tmp_path, scheme, seed)


@pytest.mark.parametrize("seed", [*SEEDS, SEEDS.stop], ids="seed{}".format)
@pytest.mark.parametrize("scheme", ["static+blanket", "pbs", "etam+last-cell"])
def test_invariants_hold_on_the_full_wire(tmp_path, scheme, seed):
    simulate(tmp_path, scheme, seed, full=True)


@pytest.mark.parametrize("core", ["4g", "5g"])
@pytest.mark.parametrize("frame", range(1, 10))
def test_the_full_wire_survives_a_restart_at_any_step_of_an_attach_or_a_call(tmp_path, core, frame):
    with closing(Bed(tmp_path, core=core, ues=1, full=True)) as bed:
        for _ in range(frame):
            if bed.host.request is None:
                bed.host.order(0, Happening.CALL_OUT, 100)
                bed.host.run_to(bed.host.time + 1, {})
            if bed.host.request is not None:
                bed.host.receive(bed.node.answer("host", bed.host.request))
        bed.crash_node()
        bed.check_all_answer()


@pytest.mark.parametrize("parked", [False, True])
def test_invariants_hold_for_a_users_rule(tmp_path, monkeypatch, parked):
    (tmp_path / "haunts.py").write_text(blocks("guides/write-a-scheme.md", "python")[0])
    if parked:
        monkeypatch.setattr("ue_agent.live.host.COHORT", 2)
        monkeypatch.setattr("ue_agent.live.host.SMALL_HOST", 0)
    *_, counts = simulate(tmp_path, str(tmp_path / "haunts.py"), 1)
    assert 0 < counts["mobility"] < counts["moves"]


def test_a_host_without_the_users_rule_updates_on_every_move(tmp_path):
    (tmp_path / "haunts.py").write_text(blocks("guides/write-a-scheme.md", "python")[0])
    with closing(Bed(None, scheme=str(tmp_path / "haunts.py"), air=Air())) as bed:
        bed.live(10)
        bed.check_all_answer()
        assert bed.host.tally.counts["mobility"] == bed.host.tally.counts["moves"] == 40


@pytest.mark.parametrize("saved", [True, False])
@pytest.mark.parametrize("scheme", ["pbs", "movement+selective", "distance+last-cell"])
def test_cohorts_and_parked_trackers_change_nothing(tmp_path, monkeypatch, scheme, saved):
    def outcome(name):
        with closing(Bed(tmp_path / name if saved else None, scheme=scheme)) as bed:
            bed.live(30)
            parked = sum(lane.phone.tracker is None for lane in bed.host.lanes)
            rows = [bed.host._row(ue) for ue in range(len(bed.imsis))]
            bed.host.shut_down()
            bed.settle()
            return parked, (rows, bed.subscribers(), bed.node.tally.counts, bed.host.radio.sent)

    parked, whole = outcome("whole")
    monkeypatch.setattr("ue_agent.live.host.COHORT", 1)
    monkeypatch.setattr("ue_agent.live.host.SMALL_HOST", 0)
    assert parked == 0 and outcome("parked") == (3, whole)


def test_invariants_hold_with_parked_trackers(tmp_path, monkeypatch):
    monkeypatch.setattr("ue_agent.live.host.COHORT", 2)
    monkeypatch.setattr("ue_agent.live.host.SMALL_HOST", 0)
    simulate(tmp_path, "pbs", 2)


def test_a_seed_replays(tmp_path):
    assert simulate(tmp_path / "a", "pbs", 5) == simulate(tmp_path / "b", "pbs", 5)


@pytest.mark.parametrize("kind", ["2g", "4g", "5g", "4g full", "5g full"])
def test_a_node_that_lost_its_state_gets_all_ues_back(kind):
    with closing(Bed(None, core=kind[:2], full="full" in kind)) as bed:
        bed.live(3)
        bed.start_node()
        bed.host.hear(bed.node.broadcast)
        bed.check_all_answer()
        assert bed.host.tally.counts["forced"] == bed.node.tally.counts["rejects"] == 4


@pytest.mark.parametrize("ues", [257, 65_537])
def test_ues_that_power_on_at_one_instant_all_register(ues):
    with closing(Bed(None, ues=ues)) as bed:
        bed.settle()
        subs = bed.node.node.registry.subscribers.values()
        assert len({sub.tmsi for sub in subs if sub.registered}) == ues


def test_a_host_may_restart_with_an_earlier_clock():
    with closing(Bed(None)) as bed:
        bed.live(5)
        bed.start_host(0.0)
        bed.check_all_answer()


@pytest.mark.parametrize("record", [r.Tick(2**63, 0), r.Tick(-1, 0), r.Tick(FIRST_IMSI, 1e300)])
def test_a_record_out_of_range_spoils_only_its_frame(record):
    with closing(Bed(None)) as bed:
        with pytest.raises(DecodeError):
            bed.node.answer("other", frames.encode(1, 1, [record]))
        bed.check_all_answer()


def test_a_state_directory_is_checked(tmp_path):
    with closing(NodeStore(tmp_path)) as state:
        with pytest.raises(InputError, match="in use"):
            NodeStore(tmp_path)
        LiveNode(Setup(GRID), parse_scheme("pbs"), state)
        with pytest.raises(InputError, match="core"):
            LiveNode(Setup(GRID, "5g"), parse_scheme("pbs"), state)
    with pytest.raises(InputError, match="not the state of a UE host"):
        HostStore(tmp_path)
    with closing(NodeStore(tmp_path)) as state:
        state.db.execute("PRAGMA user_version = 99")
    with pytest.raises(InputError, match="format 99"):
        NodeStore(tmp_path)
    (tmp_path / "state.sqlite").write_bytes(b"junk" * 999)
    with pytest.raises(InputError, match="cannot use the state"):
        NodeStore(tmp_path)


def test_a_trace_goes_by_cell_names_and_resumes(tmp_path):
    trace = tmp_path / "trace.csv"
    trace.write_text("ue,time,cell\na,10,c9\na,20,c3\na,30,c12\n")
    world = build_world(Scenario(trace=str(trace), tas=1, calls_per_day=0))
    with closing(Bed(None)) as bed:
        cells = bed.node.broadcast
    assert TraceSource(world, cells, None).take(20) == {0: [(10, 0, 9), (20, 0, 3)]}
    assert TraceSource(world, cells, 25).take(99) == {0: [(25, 0, 3), (30, 0, 12)]}
    trace.write_text("ue,time,cell\na,10,elsewhere\n")
    with pytest.raises(InputError, match="no cell 'elsewhere'"):
        TraceSource(build_world(Scenario(trace=str(trace), tas=1)), cells, None)


@pytest.mark.parametrize("mobility", ["city", "commuter", "waypoint", "walk"])
def test_generated_moves_and_calls_are_those_of_a_run(mobility):
    scenario = Scenario(ues=5, tas=1, mobility=mobility)
    world = build_world(scenario)
    grid = world.topology
    cells = Broadcast("4g", 0, grid.names, grid.tacs, tuple(grid.positions), grid.sites)
    source = GeneratedSource(0.0, cells, scenario, range(FIRST_IMSI, FIRST_IMSI + 5))
    for until, events in world.workload.batches(range(5)):
        assert source.take(until) == events
