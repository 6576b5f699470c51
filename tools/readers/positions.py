"""Positions in a table: shapes in one column, degrees or metres, and their projection."""

import math
import re
from collections.abc import Collection, Iterable, Iterator
from itertools import chain, compress, islice, repeat
from operator import not_

from protocol.errors import InputError
from tools.readers import looks
from tools.readers.column import Column
from tools.readers.headings import key
from tools.readers.numeric import is_number, read_numbers
from tools.readers.options import SHAPES, Options
from tools.readers.table import Table

Position = tuple[float, float]

_EARTH_RADIUS = 6_371_008.8
_MOST_DEGREES = {"lon": 360, "lat": 90}
_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
# The first two numbers of a vertex. A height may follow.
_VERTEX = re.compile(rf"({_NUMBER})[ ,]+({_NUMBER})(?:[ ,]+{_NUMBER})?(?=\s*\])")
_WKT_VERTEX = re.compile(rf"[(,]\s*({_NUMBER}) +({_NUMBER})(?: +{_NUMBER}){{0,2}}\s*(?=[,)])")
_ZEROS = {"0" + "." * bool(n) + "0" * n for n in range(16)}
_POLYLINE_STEP = 15.0  # Seconds, as in Porto's taxi data, where the form comes from.


def position_axes(table: Table) -> tuple[str, ...]:
    return next((pair for pair in (("x", "y"), ("lon", "lat")) if pair[0] in table), ())


def settle_positions(table: Table, options: Options, of_cells: bool) -> None:
    """Leave the table with `lon` and `lat`, or `x` and `y` in metres, or neither."""
    if column := next((each for each in ("shape", *SHAPES) if each in table), None):
        _unpack(table, column, options, of_cells)
    elif "x" in table and "x" not in options.columns and _in_degrees(table, options, of_cells):
        swap = any(abs(number) > 90 for number in _numbers(table.columns["y"]))
        for axis, name in zip("xy", ("lat", "lon") if swap else ("lon", "lat"), strict=True):
            table.columns[name] = table.columns.pop(axis)
            table.headings[name] = table.headings.pop(axis)
        x, y = (table.headings[name] for name in (("lat", "lon") if swap else ("lon", "lat")))
        table.notes.append(
            f"{table.path}: {x!r} and {y!r} are read as degrees, {y if swap else x!r} being the "
            f"longitude; for metres give --columns x={key(x)},y={key(y)}"
        )
    if axes := position_axes(table):
        metres = "km" if table.unit("x") == "km" else "metres"
        table.units |= dict.fromkeys(axes, "degrees" if "lon" in axes else metres)


def _numbers(values: Iterable[str]) -> Iterator[float]:
    return (float(text.replace(",", ".")) for text in values if looks.number(text))


def _in_degrees(table: Table, options: Options, of_cells: bool) -> bool:
    x, y = table.columns["x"], table.columns["y"]
    heading = table.headings["x"]
    if key(heading) in ("xm", "easting") or table.unit("x") in ("m", "km", "metres", "meters"):
        return False
    first = [*islice(x, 500), *islice(y, 500)]
    fine = 2 * sum(bool(looks.degrees(text)) for text in first) >= len(first) > 0
    if not fine and options.degrees is not True:
        return False
    if any(abs(number) > 180 for number in _numbers(chain(x, y))):
        return False
    # A receiver without a fix writes zeros.
    ranges = [
        (min(filter(None, _numbers(v)), default=0), max(filter(None, _numbers(v)), default=0))
        for v in (x, y)
    ]
    if min(max(-low, high) for low, high in ranges) > 90:
        return False
    if options.degrees is not None:
        return options.degrees
    if (verdict := like_degrees(ranges)) or of_cells or options.cell_radius is not None:
        if not verdict:
            table.notes.append(
                f"{table.path}: positions are read as metres; for degrees give "
                f"--columns lon={key(heading)},lat={key(table.headings['y'])}"
            )
        return verdict
    names = key(heading), key(table.headings["y"])
    raise InputError(
        f"{table.path}: the positions may be degrees or metres; give --columns "
        "lon={},lat={} for degrees, or --columns x={},y={} for metres".format(*names, *names)
    )


def like_degrees(ranges: list[Position]) -> bool:
    """A simulator's field begins near its origin. A region of the earth is small and far off."""
    size = max(high - low for low, high in ranges)
    return max(max(low, -high) for low, high in ranges) > 2 * size


def _vertices(text: str) -> list[tuple[str, str]]:
    text = text.replace("\xa0", " ")
    if looks.pair(text):
        first, second = re.findall(_NUMBER, text)
        return [(first, second)]
    if not looks.shape(text) or text[-1] not in ")]":
        return []
    found = (_VERTEX if text[0] == "[" else _WKT_VERTEX).findall(text)
    whole = text.count("[") - 1 if text[0] == "[" else text.count(",") + 1
    return found if len(found) == whole else []


def _middle(vertices: list[tuple[str, str]]) -> tuple[str, str]:
    if len(vertices) == 1:
        return vertices[0]
    x, y = zip(*((float(a), float(b)) for a, b in vertices), strict=True)
    return repr((min(x) + max(x)) / 2), repr((min(y) + max(y)) / 2)


def _unpack(table: Table, column: str, options: Options, of_cells: bool) -> None:
    heading, first = table.headings[column], list(islice(table.columns[column], 200))
    if not of_cells:
        empty = (text.upper().endswith(("[]", "EMPTY")) for text in table.columns[column])
        table.leave_out(empty, "rows with an empty shape")
    optional = of_cells and "time" in table
    sound = (bool(_vertices(v)) or optional and looks.blank(v) for v in table.columns[column])
    if options.skip_bad_rows:
        table.skip_unless(column, sound)
    elif (row := next((n for n, good in enumerate(sound) if not good), None)) is not None:
        raise table.bad_value(row, column, "is no position such as POINT (11.5 48.1)")
    shapes = Column(_vertices(text) or [("", "")] for text in table.columns.pop(column))
    del table.headings[column]
    if not of_cells and looks.mostly(looks.line, first):
        points = _along_lines(table, shapes, options, listed=first[0].startswith("["))
    else:
        points = Column(map(_middle, shapes))
        if any(len(shape) > 1 for shape in shapes):
            table.notes.append(f"{table.path}: the middle of each shape is taken as its position")
    a, b = Column(point[0] for point in points), Column(point[1] for point in points)
    if column == "shape":
        column = _order(table, heading, a, b, options, looks.mostly(looks.pair, first))
    axes = {"lonlat": ("lon", "lat"), "latlon": ("lat", "lon"), "xy": ("x", "y")}[column]
    table.columns |= dict(zip(axes, (a, b), strict=True))
    table.headings |= dict.fromkeys(axes, heading)


def _order(
    table: Table, heading: str, a: Column[str], b: Column[str], options: Options, bare: bool
) -> str:
    """WKT and GeoJSON put the longitude first; people put it last."""
    first, second = (max(map(abs, _numbers(values)), default=0) for values in (a, b))
    if max(first, second) > 360 or min(first, second) > 90 or options.degrees is False:
        return "xy"
    if max(first, second) > 90:
        return "lonlat" if first > 90 else "latlon"
    taken, other = ("latlon", "lonlat") if bare else ("lonlat", "latlon")
    name = heading.removeprefix("column ")
    table.notes.append(
        f"{table.path}: {heading!r} is read with the {'latitude' if bare else 'longitude'} first; "
        f"to swap, give --columns {other}={key(name)}"
    )
    return taken


def _along_lines(
    table: Table, lines: Column[list[tuple[str, str]]], options: Options, listed: bool
) -> Column[tuple[str, str]]:
    """Make a row of each vertex, with its `share` of the trip's time or its `delay` in seconds."""
    step = options.point_interval
    if step is None and "end" not in table and not listed:
        raise InputError(
            f"{table.path}: its lines have a start but no end; give --columns end=NAME, "
            "or --set point_interval=15s for the time between their points"
        )
    sizes = Column(map(len, lines))
    for column, values in table.columns.items():
        table.columns[column] = Column(chain.from_iterable(map(repeat, values, sizes)))
    table.lines = Column(chain.from_iterable(map(repeat, table.lines, sizes)))
    table.sources = Column(chain.from_iterable(map(repeat, table.sources, sizes)))
    if step is None and "end" in table:
        shares = (n / max(size - 1, 1) for size in sizes for n in range(size))
        table.columns["share"] = Column(map(repr, shares))
        table.notes.append(f"{table.path}: a line's points are spread evenly from start to end")
    else:
        step = step or _POLYLINE_STEP
        table.drop("end")
        table.columns["delay"] = Column(repr(n * step) for size in sizes for n in range(size))
        table.notes.append(
            f"{table.path}: a line's points are taken as {step:g} s apart; "
            "--set point_interval=DURATION changes that"
        )
    return Column(chain.from_iterable(lines))


def without_fix(table: Table) -> Column[bool] | None:
    """Which rows are at 0, 0, a receiver's "no fix". None if the other rows are near there."""
    if "lon" not in table or _ZEROS.isdisjoint(table.columns["lat"]):
        return None
    lons, lats = table.columns["lon"], table.columns["lat"]
    zero = Column(a in _ZEROS and b in _ZEROS for a, b in zip(lons, lats, strict=True))
    others = compress(zip(lons, lats, strict=True), map(not_, zero))
    near = any(max(map(abs, _numbers(point)), default=90) < 2 for point in others)
    return None if near or all(zero) else zero


def skip_bad_positions(table: Table) -> None:
    for axis in position_axes(table):
        scaled = re.search("e[67]$", key(table.headings[axis]))
        table.skip_unless(
            axis, (_within(value, "" if scaled else axis) for value in table.columns[axis])
        )


def _within(text: str, axis: str) -> bool:
    try:
        return abs(float(text)) <= _MOST_DEGREES.get(axis, math.inf) and math.isfinite(float(text))
    except ValueError:
        return is_number(text)


def read_axis(table: Table, axis: str) -> Column[float]:
    numbers = read_numbers(table, axis)
    if limit := _MOST_DEGREES.get(axis):
        if scaled := re.search("e([67])$", key(table.headings[axis])):  # As Android writes them.
            numbers = Column(number / 10 ** int(scaled[1]) for number in numbers)
        if max(map(abs, numbers), default=0) > limit:
            row = next(row for row, number in enumerate(numbers) if abs(number) > limit)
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
