"""Turn a scenario into the cells, moves and calls of a run."""

import math
from collections.abc import Sequence
from pathlib import Path

from optimizer.areas import default_area_count, plan_areas
from protocol.errors import InputError
from protocol.topology import Topology
from tools.importers.files import Cells, read_calls, read_cells, read_trace
from tools.mobility.calls import DAY
from tools.mobility.city import City
from tools.mobility.layout import hexagonal_layout
from tools.scenarios.scenario import DEFAULT_DAYS, DEFAULT_UES, Outage, Scenario
from tools.scenarios.timeline import EVENT_ORDER, Timeline
from tools.scenarios.workload import Event, Happening, World

_OUTAGE_EDGES = {
    "off": (Happening.SWITCH_OFF, Happening.SWITCH_ON),
    "death": (Happening.DEATH, Happening.SWITCH_ON),
    "coverage": (Happening.COVERAGE_LOST, Happening.COVERAGE_BACK),
}
_LONGEST_GENERATED_DAYS = 3660


def build_world(scenario: Scenario) -> World:
    """Read the scenario's files, and generate what they leave out."""
    notes: list[str] = []
    cells = None if scenario.cells is None else read_cells(Path(scenario.cells))
    if scenario.trace is None:
        if cells is None:
            layout = hexagonal_layout()
            cells = Cells([f"c{n}" for n in range(1, len(layout) + 1)], None, layout, None)
        timeline = _city_timeline(scenario, cells, notes)
    else:
        trace = read_trace(Path(scenario.trace), cells, scenario.timezone)
        cells = trace.cells
        notes += trace.notes
        timeline = _trace_timeline(scenario, trace.moves)

    if scenario.calls is not None:
        _add_calls(timeline, Path(scenario.calls), scenario.timezone, notes)
    elif scenario.calls_per_day and timeline.end - timeline.start > _LONGEST_GENERATED_DAYS * DAY:
        raise InputError(
            f"{scenario.trace}: the trace spans {(timeline.end - timeline.start) / DAY:,.0f} days, "
            "too long to generate calls for; check its times, or give --calls"
        )
    _add_outages(timeline, scenario.outage, notes)
    for events in timeline.recorded.values():
        events.sort(key=EVENT_ORDER)

    tacs = _tracking_areas(scenario, cells, notes)
    topology = Topology(cells.names, tacs, cells.positions, cells.sites)
    planned = (scenario.tas is not None or cells.tacs is None) and len(topology.areas) > 1
    return World(topology, timeline, notes, areas_open=planned)


def _call_rate(scenario: Scenario) -> float:
    return scenario.calls_per_day if scenario.calls is None else 0


def _city_timeline(scenario: Scenario, cells: Cells, notes: list[str]) -> Timeline:
    if cells.positions is None:
        raise InputError(
            f"{scenario.cells}: generating moves needs cell positions; "
            "add lon,lat or x,y columns, or give --trace"
        )
    ues, days = scenario.ues or DEFAULT_UES, scenario.days or DEFAULT_DAYS
    notes.append(f"Moves are synthetic, from the built-in city on {len(cells.names):,} cells.")
    return Timeline(
        names=[f"ue{n}" for n in range(1, ues + 1)],
        start=0.0,
        end=days * DAY,
        recorded={},
        power_on=[0.0] * ues,
        calls_per_day=_call_rate(scenario),
        seed=scenario.seed,
        city=City(cells.positions, scenario.seed),
    )


def _trace_timeline(scenario: Scenario, moves: dict[str, list[Event]]) -> Timeline:
    arrivals = sorted((min(events)[0], name) for name, events in moves.items() if events)
    if not arrivals:
        raise InputError(f"{scenario.trace}: the trace has no rows")
    names = [name for _, name in arrivals]
    return Timeline(
        names=names,
        start=arrivals[0][0],
        end=max(max(moves[name])[0] for name in names),
        recorded={ue: moves[name] for ue, name in enumerate(names)},
        power_on=[time for time, _ in arrivals],
        calls_per_day=_call_rate(scenario),
        seed=scenario.seed,
    )


def _add_calls(timeline: Timeline, path: Path, timezone: str, notes: list[str]) -> None:
    calls = read_calls(path, timezone)
    strangers = sorted(calls.keys() - set(timeline.names))
    if strangers and len(strangers) == len(calls):
        raise InputError(
            f"{path}: no call is for a known UE; the calls name {_some(strangers)}, "
            f"the moves {_some(timeline.names)}"
        )
    if strangers:
        notes.append(f"UEs with calls but no moves never power on: {_some(strangers)}.")
        timeline.names += strangers
        timeline.power_on += [math.inf] * len(strangers)

    times = [event[0] for events in calls.values() for event in events]
    outside = sum(not timeline.start <= time <= timeline.end for time in times)
    if outside and timeline.city is not None:
        if outside == len(times):
            raise InputError(f"{path}: no call falls in the city's run, 0 to {timeline.end:.0f} s")
        notes.append(f"Calls outside the city's days are left out: {outside:,}.")
    elif outside:
        notes.append(f"Calls before the trace's first row or after its last: {outside:,}.")
        timeline.end = max(timeline.end, max(times))

    earliest = -math.inf if timeline.city is None else timeline.start
    for ue, name in enumerate(timeline.names):
        if name in calls:
            kept = (event for event in calls[name] if earliest <= event[0] <= timeline.end)
            timeline.recorded.setdefault(ue, []).extend(kept)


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
        notes.append(f"Tracking areas planned for {size:,} cells: {count:,}. --tas changes that.")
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
