"""Tables that are not text, as CSV: Parquet, GeoJSON and data frames."""

import csv
import io
import json
import struct
from collections.abc import Iterable, Iterator, Sequence
from datetime import timedelta
from itertools import islice
from pathlib import Path
from typing import Any

from protocol.errors import InputError
from tools.readers import scratch

Rows = Iterator[Sequence[object]]  # The header, then the rows.


def as_csv(rows: Iterable[Sequence[object]]) -> scratch.Scratch:
    """A line for each row."""
    data, rest = scratch.Scratch(), iter(rows)
    while chunk := list(islice(rest, scratch.CHUNK)):
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(map(_field, row) for row in chunk)
        data.append(text.getvalue().encode(errors="replace"))
    return data


def _field(value: Any) -> str:
    if isinstance(value, str):
        return value if value.isprintable() else " ".join(value.replace("\0", "").splitlines())
    if isinstance(value, timedelta):
        value = value.total_seconds()
    if isinstance(value, float):
        return "" if value != value else str(int(value) if value.is_integer() else float(value))
    if isinstance(value, bytes):
        return _from_wkb(value)
    if isinstance(value, dict) and value.keys() >= {"x", "y"}:  # GeoArrow's own point.
        return f"POINT ({value['x']} {value['y']})"
    if getattr(value, "ndim", 0):
        value = [getattr(part, "tolist", lambda part=part: part)() for part in value]
    text = "" if value is None else str(value)
    return "" if text in ("NaT", "<NA>") else text.replace("\n", " ")


def _from_wkb(data: bytes) -> str:
    """A flat line or polygon, or any point, as WKT. Other bytes are an id."""
    if len(data) >= 21 and data[0] < 2:
        order = "<" if data[0] else ">"
        kind, count, ring = struct.unpack_from(f"{order}3I", data, 1)
        name, start, count = {
            2: ("LINESTRING ({})", 9, count),
            3: ("POLYGON (({}))", 13, ring),
        }.get(kind, ("POINT ({})", 5, 1))
        if kind in (1, 2, 3, 1001, 0x8000_0001) and len(data) >= start + 16 * count:
            points = struct.iter_unpack(f"{order}2d", data[start : start + 16 * count])
            return name.format(", ".join(f"{x!r} {y!r}" for x, y in points))
    return data.decode() if data.isascii() and data.decode().isprintable() else data.hex()


def parquet_rows(path: Path, data: scratch.Scratch) -> Rows:
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise InputError(
            f"{path}: reading Parquet needs the extra: pip install 'idlemode[parquet]'"
        ) from None
    try:
        file = pyarrow.parquet.ParquetFile(data.path or pyarrow.py_buffer(data.read(0, data.size)))
        with file:
            yield ["" if n.startswith("__index_level") else n for n in file.schema_arrow.names]
            for batch in file.iter_batches(scratch.CHUNK):
                yield from zip(*map(_plain, batch.columns), strict=True)
    except (pyarrow.ArrowException, OSError, ValueError, OverflowError) as error:
        raise InputError(f"{path}: the Parquet file is damaged or cut short ({error})") from None


def _plain(column: Any) -> list[Any]:
    import pyarrow

    # Python's times end at microseconds.
    if pyarrow.types.is_timestamp(column.type):
        column = column.cast(pyarrow.timestamp("us", column.type.tz), safe=False)
    elif pyarrow.types.is_duration(column.type):
        column = column.cast(pyarrow.duration("us"), safe=False)
    return list(column.to_pylist())


def is_frame(value: object) -> bool:
    return any(hasattr(value, name) for name in ("itertuples", "iter_rows", "to_batches"))


def frame_rows(frame: Any) -> Rows:
    """Of pandas and what is built on it, Polars or Arrow. A named or timed index is a column."""
    if hasattr(frame, "itertuples"):
        index = frame.index
        levels = [index.get_level_values(n) for n in range(index.nlevels)]
        named = [(level.name or "time" * (level.dtype.kind == "M"), level) for level in levels]
        extra = [(name, level) for name, level in named if name and name not in frame.columns]
        yield [*(name for name, _ in extra), *frame.columns]
        columns = (frame.iloc[:, n] for n in range(len(frame.columns)))
        yield from zip(*(level for _, level in extra), *columns, strict=True)
    elif hasattr(frame, "iter_rows"):
        yield frame.columns
        yield from frame.iter_rows()
    else:
        yield frame.schema.names
        for batch in frame.to_batches(scratch.CHUNK):
            yield from zip(*map(_plain, batch.columns), strict=True)


def geojson_rows(path: Path, text: str) -> Rows:
    """A row for each feature: its properties, its id and its geometry."""
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: not valid JSON: too deep, or a number too long") from None
    features = [document] if document.get("type") == "Feature" else document.get("features")
    if not isinstance(features, list):
        raise InputError(f"{path}: is JSON, but no GeoJSON FeatureCollection; save it as CSV")
    rows = []
    for number, feature in enumerate(features, 1):
        try:
            row = dict(feature.get("properties") or {})
            if "id" in feature and "id" not in map(str.casefold, row):
                row["id"] = feature["id"]
            rows.append(row | {"geometry": _wkt(feature["geometry"])})
        except (AttributeError, KeyError, TypeError, ValueError, IndexError):
            raise InputError(f"{path}, feature {number}: has no sound geometry") from None
    header = list(dict.fromkeys(name for row in rows for name in row)) or ["geometry"]
    yield header
    yield from ([row.get(name) for name in header] for row in rows)


def _wkt(geometry: dict[str, Any] | None) -> str:
    if geometry is None:
        return ""
    points = [geometry["coordinates"]]
    while isinstance(points[0][0], list):
        points = [part for group in points for part in group]
    vertices = ", ".join(f"{float(x)!r} {float(y)!r}" for x, y, *_ in points)
    return f"{geometry['type'].upper()} ({vertices})"
