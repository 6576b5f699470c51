"""Turn a scenario into the cells, moves and calls of a run."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from optimizer.areas import default_area_count, plan_areas
from protocol.clock import utc_offset
from protocol.errors import InputError
from protocol.topology import Topology
from tools.mobility.calls import DAY, CallShape
from tools.mobility.city import City, Commuters
from tools.mobility.layout import Coverage, make_layout
from tools.mobility.model import Crowd, Mobility, Setting
from tools.mobility.people import PERSON_TYPES, person_types
from tools.mobility.wander import Walkers, Waypoints
from tools.readers.files import Cells, Options, Trace, read_calls, read_cells, read_trace
from tools.readers.near import keep_near
from tools.readers.recording import Recording
from tools.readers.records import Block, Records
from tools.readers.remarks import call_counts, cell_counts
from tools.scenarios.plan import World
from tools.scenarios.scenario import DEFAULT_DAYS, DEFAULT_UES, Outage, Scenario
from tools.scenarios.timeline import Timeline
from ue_agent.happenings import Happening

_OUTAGE_EDGES = {
    "off": (Happening.SWITCH_OFF, Happening.SWITCH_ON),
    "death": (Happening.DEATH, Happening.SWITCH_ON),
    "coverage": (Happening.COVERAGE_LOST, Happening.COVERAGE_BACK),
}
_LONGEST_GENERATED_DAYS = 3660
_CALL_KEYS = {"calls_per_day", "class_calls", "call_curve", "call_duration"}
# Each model, what the notes call it, and its cells an hour if no speed is given.
_MODELS: dict[str, tuple[type[Crowd], str, float | None]] = {
    "city": (City, "the built-in city", None),
    "commuter": (Commuters, "fixed commuter routes", None),
    "waypoint": (Waypoints, "the random waypoint model", 3.0),
    "walk": (Walkers, "a random walk", 3.0),
}


def reading_options(scenario: Scenario) -> Options:
    return Options(
        columns=scenario.columns,
        skip_bad_rows=scenario.skip_bad_rows,
        start=scenario.from_,
        until=scenario.until,
        gap_off=scenario.gap_off,
        cell_radius=scenario.cell_radius,
        core=scenario.core,
        operator=scenario.operator,
        radio=scenario.radio,
        encoding=scenario.encoding,
        time_format=scenario.time_format,
        point_interval=scenario.point_interval,
    )


def read_moves(scenario: Scenario, cells: Cells | None, options: Options) -> Trace:
    from tools.probe.files import is_capture  # Late: most runs need no reader of captures.

    path, zone = Path(scenario.trace or ""), scenario.timezone
    if is_capture(path):
        from tools.probe.trace import read_capture

        keys = Path(scenario.subscribers) if scenario.subscribers else None
        trace: Trace = read_capture(path, cells, zone, options, keys, scenario.imsis)
    else:
        trace = read_trace(path, cells, zone, options)
    return keep_near(trace, Path(scenario.cells or "")) if scenario.near_trace else trace


@dataclass
class Inputs:
    """What a scenario's files hold. `notes` tell what was understood, and then anything odd."""

    cells: Cells | None
    trace: Trace | None
    calls: Recording | None
    notes: list[str]


def read_inputs(scenario: Scenario) -> Inputs:
    options = reading_options(scenario)
    cells, trace, calls = None, None, None
    sizes: list[str] = []
    notes: list[str] = []
    if scenario.cells is not None:
        cells = read_cells(Path(scenario.cells), options)
        sizes.append(f"Read {scenario.cells}: {cell_counts(len(cells.names), cells.tacs)}.")
        notes += cells.notes
    if scenario.trace is not None:
        trace = read_moves(scenario, cells, options)
        cells, options.known["ue"] = trace.cells, set(trace.moves.names)
        sizes.insert(0, trace.summary)
        notes += trace.notes
    if scenario.calls is not None:
        window = None if trace is None else trace.window
        calls = read_calls(Path(scenario.calls), scenario.timezone, options, notes, window)
    elif trace and trace.calls and _CALL_KEYS.isdisjoint(scenario.given):
        notes.append("The trace's own calls are used; --calls-per-day generates calls instead.")
        calls = trace.calls(notes)
    if calls is not None:
        incoming, outgoing = call_counts(calls)
        sizes.append(
            f"Calls of {scenario.calls or scenario.trace}: {incoming:,} in and {outgoing:,} out."
        )
    options.check_columns_found()
    return Inputs(cells, trace, calls, list(dict.fromkeys(sizes + options.understood + notes)))


def build_world(scenario: Scenario, moving: bool = True) -> World:
    """Read the scenario's files, and generate what they leave out: no moves, unless `moving`."""
    inputs = read_inputs(scenario)
    cells, notes = inputs.cells, inputs.notes
    if cells is None:
        layout = make_layout(scenario.layout, scenario.layout_cells, scenario.cell_radius)
        cells = Cells([f"c{n}" for n in range(1, len(layout) + 1)], None, layout, None)
    if inputs.trace is None:
        timeline = _generated_timeline(scenario, cells, notes, moving)
    else:
        timeline = _trace_timeline(scenario, inputs.trace.moves)

    if inputs.calls is not None:
        timeline.calls_per_day = []
        _add_calls(timeline, Path(scenario.calls or scenario.trace or ""), inputs.calls, notes)
    elif timeline.calls_per_day and timeline.end - timeline.start > _LONGEST_GENERATED_DAYS * DAY:
        raise InputError(
            f"{scenario.trace}: the trace spans {(timeline.end - timeline.start) / DAY:,.0f} days, "
            "too long to generate calls for; check its times, or give --calls"
        )
    _add_outages(timeline, scenario.outage, notes)
    if scenario.wire == "plain":
        idle = (key for key in ("handset", "ciphering") if key in scenario.given)
        notes += (f"The key {key} has no effect without --wire full." for key in idle)

    tacs = _tracking_areas(scenario, cells, notes)
    topology = Topology(cells.names, tacs, cells.positions, cells.sites, cells.bscs)
    planned = (scenario.tas is not None or cells.tacs is None) and len(topology.areas) > 1
    warnings = getattr(inputs.trace, "warnings", [])  # A capture has some.
    return World(topology, timeline, notes, planned, cells.selection, warnings)


def call_rates(scenario: Scenario, names: Sequence[str]) -> list[float]:
    by_type = [scenario.class_calls.get(kind, scenario.calls_per_day) for kind in PERSON_TYPES]
    if scenario.calls is not None or not any(by_type):
        return []
    if not scenario.class_calls:
        return [scenario.calls_per_day] * len(names)
    return [by_type[kind] for kind in person_types(names, scenario.people, scenario.seed).tolist()]


def _call_shape(scenario: Scenario) -> CallShape:
    return CallShape(scenario.call_curve, scenario.call_duration, scenario.timezone)


def mobility_on(coverage: Coverage, scenario: Scenario) -> Mobility:
    model, _, usual_pace = _MODELS[scenario.mobility]
    setting = Setting(
        coverage,
        scenario.seed,
        scenario.people,
        scenario.speed,
        None if scenario.speed else scenario.cells_per_hour or usual_pace,
        scenario.pause,
        scenario.jitter,
    )
    return Mobility(model, setting)


def _generated_timeline(
    scenario: Scenario, cells: Cells, notes: list[str], moving: bool
) -> Timeline:
    if moving and cells.positions is None:
        raise InputError(
            f"{scenario.cells}: generating moves needs cell positions; "
            "add lon,lat or x,y columns, or give --trace"
        )
    ues, days = scenario.ues or DEFAULT_UES, scenario.days or DEFAULT_DAYS
    title = _MODELS[scenario.mobility][1]
    mobility = None
    if moving and cells.positions is not None:
        notes.append(f"Moves are synthetic, from {title} on {len(cells.names):,} cells.")
        mobility = mobility_on(Coverage(cells.positions), scenario)
    names = [f"ue{n}" for n in range(1, ues + 1)]
    start = -utc_offset(0, scenario.timezone) % DAY  # The first local midnight.
    return Timeline(
        names=names,
        start=start,
        end=start + days * DAY,
        recorded={},
        power_on=[start] * ues,
        calls_per_day=call_rates(scenario, names),
        seed=scenario.seed,
        call_shape=_call_shape(scenario),
        mobility=mobility,
    )


def _trace_timeline(scenario: Scenario, moves: Recording) -> Timeline:
    arrivals = sorted(zip(moves.first_times(), moves.names, strict=True))
    names = [name for _, name in arrivals]
    return Timeline(
        names=names,
        start=arrivals[0][0],
        end=moves.events.time(-1),
        recorded={},
        power_on=[time for time, _ in arrivals],
        calls_per_day=call_rates(scenario, names),
        seed=scenario.seed,
        call_shape=_call_shape(scenario),
        stored=[Records(moves.renumbered(names))],
    )


def _add_calls(timeline: Timeline, path: Path, calls: Recording, notes: list[str]) -> None:
    strangers = sorted(set(calls.names) - set(timeline.names))
    if strangers and len(strangers) == len(calls.names):
        raise InputError(
            f"{path}: no call is for a known UE; the calls name {_some(strangers)}, "
            f"the moves {_some(timeline.names)}"
        )
    if strangers:
        notes.append(f"UEs with calls but no moves never power on: {_some(strangers)}.")
        timeline.names += strangers
        timeline.power_on += [math.inf] * len(strangers)

    def in_run(block: Block) -> Block:
        return block[(timeline.start <= block["time"]) & (block["time"] <= timeline.end)]

    outside = len(calls.events) - sum(len(in_run(block)) for block in calls.events)
    if outside and timeline.mobility is not None:
        if outside == len(calls.events):
            raise InputError(
                f"{path}: no call falls in the city's run, "
                f"{timeline.start:.0f} to {timeline.end:.0f} s"
            )
        notes.append(f"Calls outside the city's days are left out: {outside:,}.")
    elif outside:
        notes.append(f"Calls before the trace's first row or after its last: {outside:,}.")
        timeline.end = max(timeline.end, calls.events.time(-1))

    blocks = calls.renumbered(timeline.names)
    timeline.stored.append(Records(blocks if timeline.mobility is None else map(in_run, blocks)))


def _add_outages(timeline: Timeline, outages: Sequence[Outage], notes: list[str]) -> None:
    index = {name: ue for ue, name in enumerate(timeline.names)}
    for number, outage in enumerate(outages, 1):
        if outage.ue not in index:
            raise InputError(
                f"outage {number}: no UE is named {outage.ue!r}; there are {_some(timeline.names)}"
            )
        ue = index[outage.ue]
        if timeline.start + outage.at < timeline.power_on[ue]:
            raise InputError(f"outage {number}: it begins before {outage.ue!r} has powered on")
        if timeline.start + outage.at > timeline.end:
            notes.append(f"Outage {number} begins after the run ends, and has no effect.")
        edges = zip((outage.at, outage.until), _OUTAGE_EDGES[outage.kind], strict=True)
        for offset, happening in edges:
            if offset is not None and timeline.start + offset <= timeline.end:
                event = (timeline.start + offset, int(happening), 0.0)
                timeline.recorded.setdefault(ue, []).append(event)


def _tracking_areas(scenario: Scenario, cells: Cells, notes: list[str]) -> Sequence[int]:
    if scenario.tas is None and cells.tacs is not None:
        return cells.tacs
    size = len(cells.names)
    count = scenario.tas or default_area_count(size)
    if scenario.tas is None:
        notes.append(f"Tracking areas are planned for the {size:,} cells. --tas sets their number.")
    if count == 1:
        return [1] * size
    if cells.positions is None:
        raise InputError(
            f"{scenario.cells or scenario.trace}: cannot plan tracking areas without positions; "
            "give --cells with lon,lat, x,y or ta columns, or use --tas 1"
        )
    return plan_areas(cells.positions, count, scenario.seed)


def _some(names: Sequence[str]) -> str:
    shown = ", ".join(map(repr, names[:3]))
    return shown if len(names) <= 3 else f"{shown} and {len(names) - 3:,} more"
