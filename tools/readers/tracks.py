"""Positions over time: GPX, NMEA, GeoLife, SUMO floating-car data, ns-2 and BonnMotion."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import islice, pairwise
from operator import itemgetter
from pathlib import Path
from xml.parsers import expat

import numpy as np

from protocol.errors import InputError
from tools.readers import looks
from tools.readers.column import Column
from tools.readers.nmea import SENTENCE, read_fixes
from tools.readers.positions import like_degrees
from tools.readers.records import blocks_of, sort_by_time
from tools.readers.text import Text

Fix = tuple[float, float, float]  # time, and lon and lat or x and y

_MOST_SAMPLES = 20_000_000  # A few lines can ask for any number.
_STEP = 20.0  # Metres between the samples of a simulator's straight leg.
_FARTHEST = 1e8
_PERSON = "\0"  # Marks SUMO's people while it is unknown whether a vehicle has the same id.
_NS_SET = re.compile(r"\$node_\((\d+)\)\s+set\s+([XYZ])_\s+(\S+)")
_NS_AT = re.compile(r'\$ns_?\s+at\s+(\S+)\s+"\s*(.*?)\s*"')
_NS_DEST = re.compile(r"\$node_\((\d+)\)\s+setdest\s+(\S+)\s+(\S+)\s+(\S+)")
_NS_ORDER = np.dtype(
    [("time", "f8"), ("node", "i4"), ("verb", "U7"), ("a", "f8"), ("b", "f8"), ("c", "f8")]
)
_WAYPOINTS = re.compile(r"(?:#.*\n|\n)*[\d.]+(?: [\d.eE+-]+){2,} *(?:\n|$)")


@dataclass
class Tracks:
    """Fixes, each after its UE's name, from one file or several of one format."""

    skip_bad_rows: bool = False
    format: str = ""
    degrees: bool = False
    fixes: Column[tuple[str, float, float, float]] = field(default_factory=Column)
    skipped: int = 0
    first_fault: str = ""

    def add(self, ue: str, time: float, x: float, y: float) -> None:
        """Raises ValueError for a fix that cannot be."""
        east, north = (360, 90) if self.degrees else (_FARTHEST, _FARTHEST)
        if not (math.isfinite(time) and abs(x) <= east and abs(y) <= north):
            raise ValueError(f"position {x:g}, {y:g} at time {time:g} is out of range")
        self.fixes.append((ue, time, x, y))

    def bad_row(self, path: Path, line: int, cause: Exception) -> None:
        if isinstance(cause, InputError):
            raise cause
        text = f"no {cause}" if isinstance(cause, KeyError) else str(cause)[:120]
        fault = f"{path}, line {line}: bad {self.format} record: {text}"
        if not self.skip_bad_rows:
            raise InputError(fault) from None
        self.skipped += 1
        self.first_fault = self.first_fault or fault

    def begin(self, path: Path, format: str, degrees: bool) -> None:
        if self.format and (self.format, self.degrees) != (format, degrees):
            raise InputError(f"{path}: is {format}, but other files are {self.format}")
        self.format, self.degrees = format, degrees


def reader_of(text: Text) -> Callable[[Text, Tracks, str], None] | None:
    """What adds the file's fixes, if it is in one of these formats. A lone track gets the name."""
    head = "" if text.record else text.head.lstrip()
    if head.startswith("<"):
        return _read_xml
    if head.startswith("Geolife trajectory"):
        return _read_geolife
    if "$" in head and SENTENCE.search(head):
        return _read_nmea
    if "$" in head and re.search(r"^[ \t]*\$(node_\(|ns_? )", head, re.MULTILINE):
        return _read_ns2
    if ".movements" in text.path.suffixes or _looks_like_waypoints(head):
        return _read_bonnmotion
    return None


def _looks_like_waypoints(head: str) -> bool:
    """A table without a header is all numbers too, but its rows do not all start at time 0."""
    rows = [line for line in head.split("\n")[:5] if line and not line.startswith("#")]
    return bool(_WAYPOINTS.match(head)) and all(row.startswith("0.0 ") for row in rows)


def _instant(text: str) -> float:
    moment = datetime.fromisoformat(text.strip())
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def _read_nmea(text: Text, tracks: Tracks, ue: str) -> None:
    tracks.begin(text.path, "NMEA", degrees=True)
    for fix in read_fixes(text, text.notes):
        tracks.add(ue, *fix)


def _read_geolife(text: Text, tracks: Tracks, ue: str) -> None:
    tracks.begin(text.path, "GeoLife", degrees=True)
    for number, line in enumerate(islice(text.lines(), 6, None), 7):
        if line.strip():
            try:
                lat, lon, _, _, _, day, clock = line.split(",")
                tracks.add(ue, _instant(f"{day}T{clock}"), float(lon), float(lat))
            except ValueError as error:
                tracks.bad_row(text.path, number, error)


def _read_xml(text: Text, tracks: Tracks, ue: str) -> None:
    path, parser = text.path, expat.ParserCreate()
    open_tags: list[str] = []
    point: dict[str, str] = {}
    untimed: list[int] = []
    ids: dict[str, set[str]] = {"vehicle": set(), "person": set()}
    before = len(tracks.fixes)

    def start(name: str, attributes: dict[str, str]) -> None:
        tag = name.rpartition(":")[2]
        if not open_tags:
            if tag == "gpx":
                tracks.begin(text.path, "GPX", degrees=True)
            elif tag == "fcd-export":
                tracks.begin(text.path, "SUMO FCD", degrees=_sumo_in_degrees(text))
            else:
                raise InputError(f"{path}: is XML, but neither GPX nor SUMO's fcd-export")
        open_tags.append(tag)
        if tag in ("trkpt", "timestep"):
            point.clear()
            point.update(attributes)
        elif tag in ("vehicle", "person") and open_tags[-2] == "timestep":
            try:
                x, y = float(attributes["x"]), float(attributes["y"])
                ids[tag].add(attributes["id"])
                tracks.add(
                    _PERSON * (tag == "person") + attributes["id"], _sumo_time(point["time"]), x, y
                )
            except (KeyError, ValueError) as error:
                tracks.bad_row(text.path, parser.CurrentLineNumber, error)

    def characters(data: str) -> None:
        if open_tags[-2:] == ["trkpt", "time"]:
            point["time"] = point.get("time", "") + data

    def end(name: str) -> None:
        if open_tags.pop() != "trkpt":
            return
        if "time" not in point:
            untimed.append(parser.CurrentLineNumber)
        else:
            try:
                tracks.add(ue, _instant(point["time"]), float(point["lon"]), float(point["lat"]))
            except (KeyError, ValueError) as error:
                tracks.bad_row(text.path, parser.CurrentLineNumber, error)

    def refuse_entity(*declaration: object) -> None:
        raise InputError(f"{path}, line {parser.CurrentLineNumber}: XML entities are not read")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.EntityDeclHandler = characters, refuse_entity
    try:
        begun = False
        for piece in text.pieces():
            parser.Parse(piece if begun else piece.lstrip(), False)
            begun = begun or bool(piece.strip())
        parser.Parse("", True)
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code)
        raise InputError(f"{path}, line {error.lineno}: damaged or cut-off XML: {cause}") from None
    if untimed and len(tracks.fixes) == before:
        tracks.first_fault = f"{path}, line {untimed[0]}: a GPX point with no 'time'"
    if untimed:
        text.notes.append(
            f"{path}: points without a time are left out: {len(untimed):,}, "
            f"the first at line {untimed[0]}"
        )
    if ids["person"]:
        shared = ids["person"] & ids["vehicle"]
        names = {_PERSON + name: "person " * (name in shared) + name for name in ids["person"]}
        tracks.fixes = Column((names.get(n, n), t, x, y) for n, t, x, y in tracks.fixes)
        if shared:
            text.notes.append(
                f"{path}: people with a vehicle's id, named 'person ID': {len(shared):,}"
            )


def _sumo_in_degrees(text: Text) -> bool:
    """SUMO echoes its switch as it was typed. Without that, it gives metres two decimals."""
    if switch := re.search(r"""fcd-output\.geo +value=["'](\w*)""", text.head):
        return switch[1].casefold() in (*looks.TRUE, "on", "x")
    axes = [re.findall(rf"""\s{axis}=["']([^"']*)""", text.head) for axis in "xy"]
    if not all(values and all(map(looks.degrees, values)) for values in axes):
        return False
    numbers = [[float(value.replace(",", ".")) for value in values] for values in axes]
    return max(map(abs, numbers[1])) <= 90 and like_degrees([(min(n), max(n)) for n in numbers])


def _sumo_time(text: str) -> float:
    """Seconds, or [d:]hh:mm:ss as `--human-readable-time` writes."""
    parts = zip(reversed(text.split(":")), (1, 60, 3600, 86400), strict=False)
    return sum(float(part) * seconds for part, seconds in parts)


def _finite(*texts: str) -> list[float]:
    numbers = [float(text) for text in texts]
    if not all(abs(number) <= _FARTHEST for number in numbers):
        raise ValueError("a number is out of range")
    return numbers


def _read_bonnmotion(text: Text, tracks: Tracks, ue: str) -> None:
    tracks.begin(text.path, "BonnMotion", degrees=False)
    width = 4 if text.head.startswith("#3D") else 3
    lines = enumerate(text.lines(), 1)
    rows = ((number, line) for number, line in lines if line.strip() and line[0] != "#")
    for node, (number, line) in enumerate(rows):
        try:
            values = _finite(*line.split())
            if len(values) % width:
                raise ValueError(f"{len(values)} numbers are not waypoints of {width} each")
            waypoints = list(zip(values[::width], values[1::width], values[2::width], strict=True))
            if any(after[0] < before[0] for before, after in pairwise(waypoints)):
                raise ValueError("its times go backwards")
        except ValueError as error:
            tracks.bad_row(text.path, number, error)
        else:
            _walk(tracks, str(node), waypoints)


def _read_ns2(text: Text, tracks: Tracks, ue: str) -> None:
    tracks.begin(text.path, "ns-2", degrees=False)
    nodes: dict[str, int] = {}
    orders = Column(_ns2_orders(text, tracks, nodes))
    names = list(nodes)
    paths: dict[str, list[Fix]] = {}
    fields = (map(itemgetter(n), orders) for n in range(len(_NS_ORDER.descr)))
    for block in sort_by_time(blocks_of(_NS_ORDER, *fields)):
        for time, node, verb, *values in block.tolist():
            path = paths.setdefault(names[node], [(min(0.0, time), 0.0, 0.0)])
            _obey(path, time, verb, values)
            while len(path) > 2:  # Only the last leg can still change.
                _sample_leg(tracks, names[node], path.pop(0), path[0])
    for name, path in paths.items():
        _walk(tracks, name, path)


def _ns2_orders(
    text: Text, tracks: Tracks, nodes: dict[str, int]
) -> Iterator[tuple[float | str, ...]]:
    """Rows of `_NS_ORDER`. Numbers the nodes as they come."""
    for number, line in enumerate(map(str.strip, text.lines()), 1):
        if not line or line.startswith("#") or re.search(r"\$god_|^set +god_", line):
            continue
        try:
            at = _NS_AT.fullmatch(line)
            time, command = (_finite(at[1])[0], at[2]) if at else (0.0, line)
            if match := _NS_SET.fullmatch(command):
                verb, values = match[2], _finite(match[3], "0", "0")
            elif match := _NS_DEST.fullmatch(command):
                verb, values = "setdest", _finite(*match.groups()[1:])
            else:
                raise ValueError("neither `set X_` nor `setdest`")
        except ValueError as error:
            tracks.bad_row(text.path, number, error)
        else:
            yield time, nodes.setdefault(match[1], len(nodes)), verb, *values


def _obey(path: list[Fix], time: float, verb: str, values: list[float]) -> None:
    """Add to a node's waypoints. A new order cuts short the leg that it is on."""
    if path[-1][0] > time:
        arrival = path.pop()
        path.append(_between(path[-1], arrival, time))
    elif path[-1][0] < time:
        path.append((time, *path[-1][1:]))
    _, x, y = path[-1]
    if verb in "XY":
        placed = (time, values[0], y) if verb == "X" else (time, x, values[0])
        if len(path) > 1 and path[-2][0] < time:
            path.append(placed)
        else:
            path[-1] = placed
    elif verb == "setdest" and values[2] > 1e-9:
        path.append((time + math.dist((x, y), values[:2]) / values[2], values[0], values[1]))


def _between(a: Fix, b: Fix, time: float) -> Fix:
    share = (time - a[0]) / (b[0] - a[0])
    return time, a[1] + share * (b[1] - a[1]), a[2] + share * (b[2] - a[2])


def _walk(tracks: Tracks, ue: str, waypoints: list[Fix]) -> None:
    for a, b in pairwise(waypoints):
        _sample_leg(tracks, ue, a, b)
    tracks.add(ue, *waypoints[-1])


def _sample_leg(tracks: Tracks, ue: str, a: Fix, b: Fix) -> None:
    """From `a` up to, but without, `b`."""
    steps = math.ceil(math.dist(a[1:], b[1:]) / _STEP) if b[0] > a[0] else 1
    if len(tracks.fixes) + steps > _MOST_SAMPLES:
        raise InputError(f"the trace has more than {_MOST_SAMPLES:,} positions; use a part of it")
    tracks.add(ue, *a)
    for step in range(1, steps):
        tracks.add(ue, *_between(a, b, a[0] + (b[0] - a[0]) * step / steps))
