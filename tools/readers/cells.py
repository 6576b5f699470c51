"""Cells, from a file of their own or from the columns of a trace."""

import math
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from protocol.errors import InputError
from protocol.spreadsheet import from_text
from protocol.topology import is_area_code
from tools.readers.column import Column
from tools.readers.numeric import is_number, read_numbers
from tools.readers.options import Options
from tools.readers.parsing import parse_table
from tools.readers.table import Table, skipped_note
from tools.readers.text import read_text

CELL_NAMES = (
    *("cell", "cellid", "cid", "ci", "eci", "ecgi", "cgi", "nci", "cellname"),
    *("loc", "location", "locationid", "tower", "towerid", "antenna", "antennaid"),
)
CELL_DETAILS = {
    "lon": ("celllon", "celllng", "lon", "lng", "long", "longitude"),
    "lat": ("celllat", "lat", "latitude"),
    "x": ("x", "xm", "easting"),
    "y": ("y", "ym", "northing"),
    "ta": ("ta", "tac", "trackingarea", "trackingareacode", "lac", "la", "locationarea", "area"),
    "site": ("site", "siteid", "enb", "enbid", "enodeb", "enodebid", "gnb", "gnbid"),
    "bsc": ("bsc", "bscid", "bscname"),
}

# OpenCelliD's exports by country have no header.
_OPENCELLID_ROW = re.compile(r"(GSM|UMTS|CDMA|LTE|NR)(,[\d.-]*){13}(\n|$)")
_OPENCELLID_PLACES = {"radio": 0, "mcc": 1, "ta": 3, "cell": 4, "lon": 6, "lat": 7}
_EARTH_RADIUS = 6_371_008.8
_MOST_DEGREES = {"lon": 360, "lat": 90}

Position = tuple[float, float]


@dataclass
class Cells:
    """Cells are known by their index in `names`. A list is None if the file has no such column."""

    names: list[str]
    tacs: list[int] | None = None
    positions: list[Position] | None = None  # In metres.
    sites: list[int] | None = None
    bscs: list[int] | None = None
    origin: Position | None = field(default=None, compare=False)  # Of lon and lat, in radians.
    areas: list[str] | None = field(default=None, compare=False)  # As the file writes them.
    notes: list[str] = field(default_factory=list, compare=False)


def read_cells(path: Path, options: Options | None = None) -> Cells:
    """Read a cells file. The cells keep its order."""
    options = options or Options()
    text = read_text(path)
    aliases = {"cell": (*CELL_NAMES, "id", "name"), **CELL_DETAILS}
    aliases |= {"radio": ("radio",), "mcc": ("mcc",)}
    numbered = _OPENCELLID_PLACES if _OPENCELLID_ROW.match(text.head) else None
    table = parse_table(text, aliases, ["cell"], options, numbered)
    if options.skip_bad_rows:
        skip_bad_cells(table)
    if not table.lines:
        raise InputError(f"{path}: no cells below the header")
    identities = table.columns["cell"]
    qualify_names(table)
    cells = describe_cells(table, list(dict.fromkeys(table.filled("cell"))), options.core)
    if cells.sites is None and "radio" in table and "mcc" in table:
        rows = zip(table.columns["cell"], table.columns["radio"], identities, strict=True)
        enbs = {n: int(i) >> 8 if r == "LTE" and i.isdecimal() else n for n, r, i in rows}
        first: dict[int | str, int] = {}
        cells.sites = [first.setdefault(enbs[name], n) for n, name in enumerate(cells.names)]
    cells.names = list(map(from_text, cells.names))
    cells.notes = table.notes + skipped_note(table.skipped, table.first_fault)
    return cells


def skip_bad_cells(table: Table) -> None:
    for column in ("cell", "ta", "site", "bsc"):
        if column in table:
            table.skip_unless(column, map(bool, table.columns[column]))
    for axis in position_axes(table):
        limit = _MOST_DEGREES.get(axis, math.inf)
        table.skip_unless(axis, (_within(value, limit) for value in table.columns[axis]))


def _within(text: str, limit: float) -> bool:
    try:
        return abs(float(text)) <= limit and math.isfinite(float(text))
    except ValueError:
        return is_number(text)


def qualify_names(table: Table) -> None:
    """Name a cell AREA-ID if its id recurs in another of the operator's areas.

    Under the plain heading `ta`, which is ours, such a pair is more likely a mistake.
    """
    if "ta" not in table or table.headings["ta"].casefold() == "ta":
        return
    areas, names = table.filled("ta"), table.filled("cell")
    counts = Counter(name for _, name in set(zip(areas, names, strict=True)))
    if shared := {name for name, count in counts.items() if count > 1}:
        table.columns["cell"] = Column(
            f"{area}-{name}" if name in shared else name
            for area, name in zip(areas, names, strict=True)
        )
        table.notes.append(
            f"{table.path}: cell ids in several areas, each named AREA-ID: {len(shared):,}"
        )


def describe_cells(table: Table, names: list[str], core: str) -> Cells:
    """Give the named cells what the table says of them. Rows of one cell must agree."""
    axes = position_axes(table)
    details: dict[str, Column[Any]] = {axis: read_axis(table, axis) for axis in axes}
    details |= {column: table.filled(column) for column in ("ta", "site", "bsc") if column in table}
    cells = Cells(names)
    if not details:
        return cells
    firsts: dict[str, tuple[Any, ...]] = {}
    for row, values in enumerate(zip(table.columns["cell"], *details.values(), strict=True)):
        first = firsts.setdefault(values[0], values)
        if values != first:
            compared = zip(details, values[1:], first[1:], strict=True)
            column, here, there = next(each for each in compared if each[1] != each[2])
            line = table.lines[table.columns["cell"].index(values[0])]
            cause = f"has {column} {here!r} here but {there!r} on line {line}"
            raise table.bad_value(row, "cell", cause)

    known = {column: [firsts[name][n] for name in names] for n, column in enumerate(details, 1)}
    if axes:
        points = list(zip(known[axes[0]], known[axes[1]], strict=True))
        cells.origin = centre(points) if "lon" in axes else None
        cells.positions = list(project(points, cells.origin)) if cells.origin else points
    if "ta" in known:
        cells.areas = known["ta"]
        cells.tacs = _tacs(table, cells.areas, core)
    if "bsc" in known:
        cells.bscs = _number(known["bsc"], start=0)
    if "site" in known:
        cells.sites = _number(known["site"], start=0)
    return cells


def natural_order(names: Iterable[str]) -> list[str]:
    """The distinct names, with `c2` before `c10`."""

    def key(name: str) -> tuple[list[str | int], str]:
        parts = re.split(r"(\d{1,100})", name)
        return [int(part) if index % 2 else part for index, part in enumerate(parts)], name

    return sorted(set(names), key=key)


def position_axes(table: Table) -> tuple[str, ...]:
    pairs = (("x", "y"), ("lon", "lat"))
    for pair in pairs:
        if all(axis in table for axis in pair):
            return pair
    for pair in pairs:
        for present, absent in (pair, pair[::-1]):
            if present in table:
                raise InputError(f"{table.path}: has a {present!r} column but no {absent!r} column")
    return ()


def read_axis(table: Table, axis: str) -> Column[float]:
    numbers = read_numbers(table, axis)
    if limit := _MOST_DEGREES.get(axis):
        for row, number in enumerate(numbers):
            if abs(number) > limit:
                cause = f"is beyond {limit} degrees; are lon and lat swapped, or in metres (x,y)?"
                raise table.bad_value(row, axis, cause)
    elif table.unit(axis) == "km":
        return Column(number * 1000 for number in numbers)
    return numbers


def centre(points: Collection[Position]) -> Position:
    """The middle of points in degrees, in radians."""
    # A circular mean, so that cells on both sides of the date line stay neighbours.
    lon0 = math.atan2(
        math.fsum(math.sin(math.radians(lon)) for lon, _ in points),
        math.fsum(math.cos(math.radians(lon)) for lon, _ in points),
    )
    return lon0, math.fsum(math.radians(lat) for _, lat in points) / len(points)


def project(points: Iterable[Position], origin: Position) -> Iterator[Position]:
    """Degrees to metres east and north of the origin (azimuthal equidistant projection)."""
    lon0, lat0 = origin
    for point in points:
        lon, lat = map(math.radians, point)
        along = math.cos(lat) * math.cos(lon - lon0)
        east = math.cos(lat) * math.sin(lon - lon0)
        north = math.cos(lat0) * math.sin(lat) - math.sin(lat0) * along
        up = math.sin(lat0) * math.sin(lat) + math.cos(lat0) * along
        distance = _EARTH_RADIUS * math.atan2(math.hypot(east, north), up)
        bearing = math.atan2(east, north)
        # Millimetres, so that the last bits of a platform's sines decide no tie.
        yield round(distance * math.sin(bearing), 3), round(distance * math.cos(bearing), 3)


def _tacs(table: Table, labels: list[str], core: str) -> list[int]:
    """The file's own codes wherever the core can carry them, else the lowest that are free."""
    distinct = natural_order(labels)
    owners: dict[int, str] = {}
    for label in sorted(distinct, key=len):
        # Data frames write a column of integers as 7.0.
        match = re.fullmatch(r"(\d{1,9})(?:[.,]0)?", label)
        if match and is_area_code(int(match[1]), core):
            owners.setdefault(int(match[1]), label)
    codes = {label: code for code, label in owners.items()}
    others = [label for label in distinct if label not in codes]
    free = (n for n in range(1, 1 << 24) if n not in owners and is_area_code(n, core))
    codes.update(zip(others, free, strict=False))
    if len(codes) < len(distinct):
        raise InputError(f"{table.path}: more tracking areas than a {core.upper()} core has codes")
    if others:
        table.notes.append(
            f"{table.path}: areas renumbered, since a {core.upper()} core cannot carry their "
            f"codes: {len(others):,} of {len(codes):,}, such as {others[0]!r} to {codes[others[0]]}"
        )
    return [codes[label] for label in labels]


def _number(labels: list[str], start: int) -> list[int]:
    numbers = {label: number for number, label in enumerate(natural_order(labels), start)}
    return [numbers[label] for label in labels]
