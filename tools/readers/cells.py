"""Cells, from a file of their own or from the columns of a trace."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from protocol.errors import InputError
from protocol.spreadsheet import from_text
from protocol.topology import is_area_code
from tools.readers import looks
from tools.readers.column import Column
from tools.readers.folder import read_table
from tools.readers.identities import name_cells
from tools.readers.networks import choose_network
from tools.readers.options import Options
from tools.readers.positions import (
    Position,
    centre,
    position_axes,
    project,
    read_axis,
    settle_positions,
    skip_bad_positions,
    without_fix,
)
from tools.readers.table import Table, skipped_note

_GROUPS = ("ta", "site", "bsc")
_WIDEST_CELL = 100_000.0  # Metres from a cell's middle to a phone in it.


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
    selection: dict[str, Any] = field(default_factory=dict, compare=False)  # Of a larger list.


def read_cells(path: Path, options: Options | None = None) -> Cells:
    """Read a cells file. The cells keep its order."""
    options = options or Options()
    table = read_table(path, "cells", options)
    if not table.lines:
        raise InputError(f"{path}: no cells below the header")
    selection = choose_network(table, options)
    settle_positions(table, options, of_cells=True)
    if "cell" not in table:
        table.columns["cell"] = Column(map(str, range(1, len(table.lines) + 1)))
        table.notes.append(f"{path}: no 'cell' column, so the cells are numbered from 1")
    if options.skip_bad_rows:
        skip_bad_cells(table)
        skip_bad_positions(table)
        if not table.lines:
            raise InputError(f"{path}: no cells but bad ones, such as {table.first_fault}")
    identities = table.columns["cell"]
    name_cells(table)
    cells = describe_cells(table, list(table.filled("cell").distinct()), options.core)
    if cells.sites is None and "radio" in table and "mcc" in table:
        rows = zip(table.columns["cell"], table.columns["radio"], identities, strict=True)
        enbs = {n: int(i) >> 8 if r == "LTE" and i.isdecimal() else n for n, r, i in rows}
        first: dict[int | str, int] = {}
        cells.sites = [first.setdefault(enbs[name], n) for n, name in enumerate(cells.names)]
    cells.names = list(map(from_text, cells.names))
    cells.notes = table.notes + skipped_note(table.skipped, table.first_fault)
    cells.selection = selection
    options.understood.append(table.description())
    return cells


def skip_bad_cells(table: Table) -> None:
    for column in ("cell", *_GROUPS):
        if column in table:
            table.skip_unless(column, map(bool, table.columns[column]))


def describe_cells(table: Table, names: list[str], core: str, of_phones: bool = False) -> Cells:
    """Give the named cells what the table says of them. Rows of one cell must agree.

    With `of_phones`, positions may differ or lack: they are then the phones' own.
    """
    cells, axes = Cells(names), position_axes(table)
    details: dict[str, Column[Any]] = {c: table.filled(c) for c in _GROUPS if c in table}
    if not of_phones:
        details |= {axis: read_axis(table, axis) for axis in axes}
    known = _agreed(table, names, details) if details else {}
    points = None
    if axes:
        own = (known[axis] for axis in axes)
        points = _seen_at(table, names) if of_phones else list(zip(*own, strict=True))
    if points:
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


def _agreed(
    table: Table, names: list[str], details: dict[str, Column[Any]]
) -> dict[str, list[Any]]:
    firsts: dict[str, tuple[Any, ...]] = {}
    for row, values in enumerate(zip(table.columns["cell"], *details.values(), strict=True)):
        first = firsts.setdefault(values[0], values)
        if values != first:
            compared = zip(details, values[1:], first[1:], strict=True)
            column, here, there = next(each for each in compared if each[1] != each[2])
            where = table.where(table.columns["cell"].index(values[0]))
            cause = f"has {column} {here!r} here but {there!r} on {where}"
            raise table.bad_value(row, "cell", cause)
    return {column: [firsts[name][n] for name in names] for n, column in enumerate(details, 1)}


def _seen_at(table: Table, names: list[str]) -> list[Position] | None:
    """The mean of the positions in each cell's rows. None if some cell has no position."""
    axes, fixed = position_axes(table), table.copy()
    if zero := without_fix(table):
        fixed.keep(Column(not each for each in zero))
    try:
        xs, ys = (read_axis(fixed, axis) for axis in axes)
    except InputError:
        rows = zip(*(fixed.columns[axis] for axis in axes), strict=True)
        fixed.keep(Column(not looks.blank(x) and not looks.blank(y) for x, y in rows))
        xs, ys = (read_axis(fixed, axis) for axis in axes)
    degrees = "lon" in axes
    seen: dict[str, list[float]] = {}  # The first position, the sums of offsets from it, a count.
    widest, strays = (0.0, ""), 0
    for name, x, y in zip(fixed.columns["cell"], xs, ys, strict=True):
        own = seen.get(name) or seen.setdefault(name, [x, y, 0.0, 0.0, 0])
        own[4] += 1
        if x != own[0] or y != own[1]:
            east, north = (x - own[0] + 180) % 360 - 180 if degrees else x - own[0], y - own[1]
            strays += 1
            own[2], own[3] = own[2] + east, own[3] + north
            widest = max(widest, (math.hypot(east, north) * (111_000 if degrees else 1), name))
    if strays == 1 and table.headings.get("cell") == "cell":  # In our own format, that is a slip.
        _agreed(fixed, [], dict(zip(axes, (xs, ys), strict=True)))
    if widest[0] > _WIDEST_CELL:
        table.notes.append(
            f"{table.path}: cell {widest[1]!r} is seen at places about {widest[0] / 1000:,.0f} km "
            "apart; if its id is not unique, give --columns cell=NAME, ta=NAME or site=NAME"
        )
    if unplaced := [name for name in names if name not in seen]:
        table.notes.append(
            f"{table.path}: positions are not used, since some cells have none: "
            f"{len(unplaced):,}, such as {unplaced[0]!r}; --skip-bad-rows leaves their rows out"
        )
        return None
    if widest[0]:
        table.notes.append(
            f"{table.path}: the positions are the phone's, not the cell's; "
            "each cell is put at the mean of those in its rows"
        )
    return [(x + east / n, y + north / n) for x, y, east, north, n in map(seen.__getitem__, names)]


def natural_order(names: Iterable[str]) -> list[str]:
    """The distinct names, with `c2` before `c10`."""

    def key(name: str) -> tuple[list[str | int], str]:
        parts = re.split(r"(\d{1,100})", name)
        return [int(part) if index % 2 else part for index, part in enumerate(parts)], name

    return sorted(set(names), key=key)


def _tacs(table: Table, labels: list[str], core: str) -> list[int]:
    """The file's own codes wherever the core can carry them, else the lowest that are free."""
    distinct = natural_order(labels)
    owners: dict[int, str] = {}
    in_hex = "hex" in table.headings["ta"].casefold()
    for label in sorted(distinct, key=len):
        # Data frames write a column of integers as 7.0.
        match = re.fullmatch(r"(\d{1,9})(?:[.,]0)?", label)
        code = int(match[1]) if match else 0
        if re.fullmatch(rf"(?i)(0x){'?' * in_hex}[\da-f]{{1,6}}", label):
            code = int(label, 16)
        if is_area_code(code, core):
            owners.setdefault(code, label)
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
