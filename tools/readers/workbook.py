"""An xlsx workbook as CSV text."""

import csv
import io
import warnings
import zipfile
from datetime import timedelta
from pathlib import Path

from protocol.errors import InputError


def workbook_text(path: Path, data: bytes, most_bytes: int) -> tuple[str, list[str]]:
    """The first sheet that has values, row for row, and a note if there are other sheets."""
    from openpyxl import load_workbook

    try:
        unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())
        if unpacked <= most_bytes:
            with warnings.catch_warnings(action="ignore"):
                sheets = load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets
                for sheet in sheets:
                    sheet.reset_dimensions()
                    rows = [list(map(_text, row)) for row in sheet.iter_rows(values_only=True)]
                    if any(map(any, rows)):
                        note = f"{path}: of {len(sheets)} sheets, only {sheet.title!r} was read"
                        return _as_csv(rows), [note] * (len(sheets) > 1)
            return "", []
    except Exception:  # openpyxl lets through whatever a damaged part makes its parsers raise.
        raise InputError(f"{path}: is a damaged workbook, or a zip archive to unpack") from None
    raise InputError(f"{path}: unpacks to more than {most_bytes >> 20} MiB, the limit")


def _text(value: object) -> str:
    if isinstance(value, timedelta):
        value = value.total_seconds()
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return "" if value is None else str(value)


def _as_csv(rows: list[list[str]]) -> str:
    text, width = io.StringIO(), max(map(len, rows))
    csv.writer(text, lineterminator="\n").writerows(row + [""] * (width - len(row)) for row in rows)
    return text.getvalue()
