"""The rows of one file, or of a folder of them, as one table."""

import re
from itertools import repeat
from pathlib import Path

from protocol.errors import InputError
from tools.readers.column import Column
from tools.readers.meaning import Meaning, NoSuchColumn, understand
from tools.readers.options import Options
from tools.readers.sheet import Sheet, open_sheet
from tools.readers.table import Table
from tools.readers.text import Text, read_text
from tools.readers.tracks import Tracks, reader_of

_SUFFIXES = {
    *(".csv", ".tsv", ".txt", ".gpx", ".xml", ".xlsx", ".parquet", ".geojson", ".nmea"),
    *(".gz", ".bz2", ".xz"),
}

Meanings = dict[tuple[str, ...], tuple[Sheet, Meaning]]  # By header: like files are read alike.


def read_table(path: Path, kind: str, options: Options) -> Table:
    return _table(read_text(path, options.encoding), kind, options, {}, in_folder=False)


def read_files(
    path: Path, kind: str, tracks: Tracks | None, options: Options, notes: list[str]
) -> Table | None:
    """Fill `tracks`, or else return the rows of all the files. The table has a `ue` column."""
    folder = path.is_dir()
    whole, first, misfit, empty = None, path, None, 0
    meanings: Meanings = {}
    timeless: list[tuple[Path, InputError]] = []
    for file in _list_folder(path, notes) if folder else [path]:
        text, ue = read_text(file, options.encoding), _lone_ue(file, path if folder else None)
        if folder and text.is_blank():
            empty += 1
            continue
        if tracks and not options.numbered() and (read := reader_of(text)):
            read(text, tracks, ue)
            notes += text.notes
            continue
        try:
            table = _table(text, kind, options, meanings, folder)
        except NoSuchColumn as error:
            if not folder or error.column != "time" or not _is_cell_list(text, options):
                raise
            timeless.append((file, error))
            continue
        if "ue" not in table:
            table.columns["ue"] = Column(repeat(ue, len(table.lines)))
        if whole is None or (folder and not whole.lines and not whole.skipped):
            whole, first = table, file
        elif table.headings == whole.headings:
            _join(path, whole, table)
        else:
            misfit = misfit or file
    if empty:
        notes.append(f"{path}: empty files: {empty:,}")
    if timeless:
        if len(timeless) > 1 or (whole is None and not (tracks and tracks.format)):
            raise timeless[0][1]
        notes.append(f"{timeless[0][0]}: is not read as {kind}, since it looks like a cell list")
    if whole and tracks and tracks.format:
        raise InputError(f"{first}: is a table, but other files are {tracks.format}")
    if misfit:
        raise InputError(f"{misfit}: has other columns than {first}")
    if whole and "ue" not in whole.headings:
        who = "each file is one UE" if folder else "all rows are one UE's"
        notes.append(f"{path}: no 'ue' column, so {who}; see --columns")
    return whole


def _table(text: Text, kind: str, options: Options, meanings: Meanings, in_folder: bool) -> Table:
    alike = (first.laid_over(text) for first, _ in meanings.values())
    sheet = next(filter(None, alike), None) or open_sheet(text, kind, options)
    known = meanings.get(tuple(sheet.header))
    meaning = known[1] if known else understand(sheet, kind, options, in_folder)
    table = sheet.table(meaning.places, options.skip_bad_rows)
    table.ignored = [h for n, h in enumerate(sheet.header) if n not in meaning.places.values()]
    if table.lines and not known:
        meanings[tuple(sheet.header)] = sheet, meaning
        table.notes += meaning.notes
    return table


def _is_cell_list(text: Text, options: Options) -> bool:
    try:
        return len(understand(open_sheet(text, "cells", options), "cells", Options()).places) > 1
    except InputError:
        return False


def _lone_ue(file: Path, folder: Path | None) -> str:
    """The name of the UE, if the file gives none."""
    if ".plt" in file.suffixes:  # Data/000/Trajectory/20081023025304.plt
        parent = file.absolute().parent
        return (parent.parent if parent.name.casefold() == "trajectory" else parent).name
    stem = Path(re.sub(r"\.(gz|bz2|xz|zip)$", "", file.name)).stem
    return stem if folder is None else (file.parent.relative_to(folder) / stem).as_posix()


def _join(folder: Path, whole: Table, table: Table) -> None:
    if whole.path != folder:  # It is still the first file's table.
        whole.sources = Column(repeat(str(whole.path), len(whole.lines)))
        whole.path = folder
    for column, values in table.columns.items():
        whole.columns[column].extend(values)
    whole.lines.extend(table.lines)
    whole.sources.extend(repeat(str(table.path), len(table.lines)))
    whole.notes = (whole.notes + table.notes)[:5]
    whole.skipped += table.skipped
    whole.first_fault = whole.first_fault or table.first_fault


def _list_folder(path: Path, notes: list[str]) -> list[Path]:
    found = sorted(file for file in path.rglob("*") if file.is_file())
    files = [file for file in found if ".plt" in file.suffixes] or [
        file
        for file in found
        if file.suffix.lower() in _SUFFIXES
        and not any(
            part.lower().startswith((".", "_", "~$", "readme", "license"))
            for part in file.relative_to(path).parts
        )
    ]
    if not files:
        raise InputError(f"{path}: no trace files in this directory")
    if others := sorted(set(found) - set(files)):
        notes.append(f"{path}: files not read as traces: {len(others):,}, such as {others[0].name}")
    return files
