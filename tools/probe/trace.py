"""A capture as a trace: its sightings become moves, and its pages and service requests calls."""

import math
from collections import Counter
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from itertools import chain
from operator import itemgetter
from pathlib import Path

from protocol.errors import InputError
from protocol.ran.codec import Interface
from protocol.ran.messages import Cell, Message, Site
from tools.probe.calls import Call
from tools.probe.connections import Connection
from tools.probe.network import Seen, joined, own_cells
from tools.probe.pdus import Association
from tools.probe.reading import follow
from tools.probe.ues import Ue, ue_name
from tools.probe.watcher import Watcher
from tools.readers.cells import Cells
from tools.readers.column import Column
from tools.readers.moves import tidy
from tools.readers.options import Options
from tools.readers.recording import Recording
from tools.readers.records import sort_by_time
from tools.readers.remarks import cell_counts, counted, span
from tools.readers.times import read_bound
from tools.readers.trace import Trace
from tools.readers.window import Window
from ue_agent.happenings import Happening

SILENT_MOVES = (
    "A capture shows no silent moves: an idle UE is seen only when it updates or is called. "
    "So schemes with smaller areas than the captured network's, or that count cells or distance, "
    "get too few updates and look cheaper than they are. Paging looks easier too, as a UE seems "
    "to stay in one cell until it is next seen."
)

_ENB_BITS, _LTE_BITS, _NR_BITS = 20, 28, 36

Row = tuple[float, int, int, float]  # Time, the UE's number, the happening and its value.


@dataclass
class CapturedTrace(Trace):
    """`warnings` are those of the notes that belong with any result from it."""

    warnings: list[str] = field(default_factory=list)


class _Recorder(Watcher):
    def __init__(self, interface: Interface, imsis: bool) -> None:
        self._lte, self._imsis = interface.core == "4g", imsis
        self.rows: Column[Row] = Column()
        self.cells: dict[Cell, tuple[int, int, Association]] = {}  # Number, TAC and where seen.
        self.sites: dict[Association, Site] = {}
        self.served: dict[Site, list[int]] = {}
        self.names: dict[int, str] = {}
        self.proved: dict[int, int] = {}  # The number of the UE that each turned out to be.
        self.unseen_calls = 0
        self._off: dict[int, float] = {}

    def site(self, association: Association, setup: Message) -> None:
        if site := setup.site or self.sites.get(association):
            self.sites[association] = site
            self.served[site] = [tai.tac for tai in setup.areas or ()] or self.served.get(site, [])

    def call(self, call: Call) -> None:
        if call.ue is None:
            self.unseen_calls += 1
        elif call.delay is None:
            self._add(call.time, call.ue, Happening.CALL_IN)

    def closed(self, connection: Connection) -> None:
        if not connection.sightings or not (connection.account or connection.linked):
            return
        ue, call = connection.ue, connection.call
        # A UE answers from the cell where it heard the page, so it was there by then.
        start = call.time if call else connection.start
        for number, (time, cell, tai, association) in enumerate(connection.sightings):
            index = self.cells.setdefault(cell, (len(self.cells), tai.tac, association))[0]
            self._add(time if number else start, ue, Happening.MOVE, index)
        if (off := self._off.pop(ue.number, None)) is not None:
            self._add(max(start, math.nextafter(off, math.inf)), ue, Happening.SWITCH_ON)
        service = connection.procedure == "service"
        length = max(0.0, connection.end - connection.start) if service else 0.0
        if call or service:
            kind = Happening.CALL_IN if call or connection.paged else Happening.CALL_OUT
            self._add(start, ue, kind, length)
        if connection.detached is not None:
            self._off[ue.number] = connection.detached
            self._add(connection.detached, ue, Happening.SWITCH_OFF)

    def retired(self, ue: Ue) -> None:
        if ue.into:
            self.proved[ue.number] = ue.into.number
        else:
            self.names[ue.number] = ue_name(ue.number, ue.imsi, self._imsis)

    def seen(self) -> list[Seen]:
        """In the order of their numbers."""
        found = []
        for cell, (_, tac, association) in self.cells.items():
            site = self.sites.get(association)
            key = (site.id, site.bits) if site else self.site_of(cell.id) or association.number
            found.append(Seen(cell, tac, key))
        return found

    def site_of(self, identity: int) -> Hashable:
        """A gNB's share of the identity is the operator's choice, which a set-up tells."""
        if self._lte:
            return identity >> _LTE_BITS - _ENB_BITS, _ENB_BITS
        if self.served:
            bits = next(iter(self.served)).bits
            return identity >> _NR_BITS - bits, bits
        return None

    def stand_ins(self, seen: list[Seen]) -> list[Seen]:
        """A cell for each site that was set up and heard no UE, as it is paged all the same."""
        heard, taken = {each.site for each in seen}, {each.cell.id for each in seen}
        found = []
        for site, tacs in self.served.items():
            first = site.id << (_LTE_BITS if self._lte else _NR_BITS) - site.bits
            for number, tac in enumerate(dict.fromkeys(tacs), first):
                if (site.id, site.bits) not in heard and number not in taken:
                    taken.add(number)
                    found.append(Seen(Cell(number, site.plmn), tac, (site.id, site.bits)))
        return found

    def _add(self, time: float, ue: Ue, kind: Happening, value: float = 0.0) -> None:
        self.rows.append((time, ue.number, int(kind), value))


def read_capture(
    path: Path,
    listed: Cells | None,
    timezone: str,
    options: Options,
    subscribers: Path | None = None,
    imsis: bool = False,
) -> CapturedTrace:
    """Over the listed cells, if any, and those that the capture shows."""
    if options.cell_radius is not None:
        raise InputError(f"{path}: cell_radius shapes generated cells and cannot go with a capture")
    if listed is None and (options.operator or options.radio):
        raise InputError(f"{path}: --operator and --radio choose from a cell list; give --cells")
    reading = follow(
        path,
        lambda interface: _Recorder(interface, imsis),
        core=options.core,
        insist=False,
        subscribers=subscribers,
    )
    recorder, notes = reading.watcher, list[str]()
    seen = recorder.seen()
    if not seen:
        raise InputError(f"{path}: no UE opens a connection in this capture, so it has no moves")
    if listed is None:
        if extra := recorder.stand_ins(seen):
            notes.append(f"Stand-in cells for the sites that heard no UE: {len(extra):,}.")
        cells, indexes = own_cells(seen + extra, options.core, notes), list(range(len(seen)))
    else:
        cells, indexes = joined(seen, listed, recorder.site_of, options.core, path, notes)
    first = min(map(itemgetter(0), recorder.rows))
    window = Window(
        read_bound("--from", options.start, timezone, first) if options.start else -math.inf,
        read_bound("--until", options.until, timezone, first) if options.until else math.inf,
    )
    moves, switches, calls = _recordings(path, recorder, indexes, window, notes)
    sightings = len(moves.events)
    moves, gaps = tidy(moves, options.gap_off, only_changes=False)
    if options.gap_off:
        notes.append(f"Gaps taken as switched off: {gaps:,}.")
    if switches.names:
        blocks = chain(moves.events, switches.renumbered(moves.names))
        moves = Recording(moves.names, sort_by_time(blocks))
    pdus = counted(reading.follower.sizes.total(), f"{reading.follower.interface} PDU")
    summary = (
        f"Read {path}: {pdus}, "
        f"{counted(sightings, 'sighting')}, {counted(len(moves.names), 'UE')}, "
        f"{cell_counts(len(cells.names), cells.tacs)}, "
        f"{span(moves.events.time(0), moves.events.time(-1), timezone)}."
    )
    warnings = [*reading.notes, SILENT_MOVES]
    return CapturedTrace(cells, moves, notes + warnings, summary, window, lambda _: calls, warnings)


def _recordings(
    path: Path, recorder: _Recorder, indexes: list[int], window: Window, notes: list[str]
) -> tuple[Recording, Recording, Recording]:
    """The moves, the switching on and off, and the calls, of UEs from their first sighting on."""

    def rows(*kinds: Happening) -> Iterable[Row]:
        for time, ue, kind, value in recorder.rows:
            if kind in kinds and window.start <= time < window.until:
                yield time, recorder.proved.get(ue, ue), kind, value

    firsts: dict[int, float] = {}
    for time, ue, _, _ in rows(Happening.MOVE):
        firsts[ue] = min(time, firsts.get(ue, math.inf))
    if not firsts:
        raise InputError(f"{path}: no UE is seen within --from and --until")
    early: Counter[int] = Counter()

    def recording(*kinds: Happening) -> Recording:
        kept: Column[Row] = Column()
        for time, ue, kind, value in rows(*kinds):
            if time < firsts.get(ue, math.inf):
                early[kind] += 1
            else:
                kept.append(
                    (time, ue, kind, indexes[int(value)] if kind == Happening.MOVE else value)
                )
        names = Column(recorder.names[row[1]] for row in kept)
        times, _, happenings, values = (map(itemgetter(at), kept) for at in range(4))
        return Recording.of(names, times, happenings, values)

    moves, switches = (
        recording(Happening.MOVE),
        recording(Happening.SWITCH_ON, Happening.SWITCH_OFF),
    )
    calls = recording(Happening.CALL_IN, Happening.CALL_OUT)
    if lost := recorder.unseen_calls + early[Happening.CALL_IN]:
        notes.append(f"Unanswered calls to UEs that had not been seen are left out: {lost:,}.")
    return moves, switches, calls
