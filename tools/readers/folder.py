"""The rows of a trace, from one file or from a folder of them."""

from itertools import repeat
from pathlib import Path

from protocol.errors import InputError
from tools.readers.cells import position_axes
from tools.readers.column import Column
from tools.readers.headings import TRACE
from tools.readers.options import Options
from tools.readers.parsing import parse_table
from tools.readers.table import Table
from tools.readers.text import Text, read_text
from tools.readers.tracks import Tracks, read_tracks

_TRACE_SUFFIXES = {".csv", ".tsv", ".txt", ".gpx", ".xml", ".xlsx", ".gz"}


def read_files(path: Path, tracks: Tracks, options: Options, notes: list[str]) -> Table | None:
    """Fill `tracks`, or else return the rows of all the files as one table."""
    folder = path.is_dir()
    whole, first, misfit, empty = None, path, None, 0
    for file in _list_folder(path, notes) if folder else [path]:
        text, ue = read_text(file), _lone_ue(file, path if folder else None)
        if folder and text.is_blank():
            empty += 1
        elif not options.numbered() and read_tracks(text, tracks, ue):
            notes += text.notes
        else:
            table = _parse(text, ue, folder, options, notes)
            if whole is None:
                whole, first = table, file
            elif table.headings == whole.headings:
                _join(path, whole, table)
            else:
                misfit = misfit or file
    if empty:
        notes.append(f"{path}: empty files: {empty:,}")
    if whole and tracks.format:
        raise InputError(f"{first}: is a table, but other files are {tracks.format}")
    if misfit:
        raise InputError(f"{misfit}: has other columns than {first}")
    return whole


def _lone_ue(file: Path, folder: Path | None) -> str:
    """The name of the UE, if the file gives none."""
    if ".plt" in file.suffixes:  # Data/000/Trajectory/20081023025304.plt
        parent = file.absolute().parent
        return (parent.parent if parent.name.casefold() == "trajectory" else parent).name
    stem = Path(file.name.removesuffix(".gz")).stem
    return stem if folder is None else (file.parent.relative_to(folder) / stem).as_posix()


def _parse(text: Text, ue: str, in_folder: bool, options: Options, notes: list[str]) -> Table:
    numbered = options.numbered()
    table = parse_table(text, TRACE, ["time"], options, numbered)
    options.found.update(numbered or ())
    needed = ["time"] + ["ue"] * ("cell" in table and not in_folder)
    for column in needed + ["cell"] * ("cell" in table or not position_axes(table)):
        if column not in table:
            instead = ", nor lon,lat or x,y" * (column == "cell")
            raise InputError(
                f"{text.path}, line {table.header_line}: no {column!r} column{instead}; "
                f"give --columns {column}=NAME"
            )
    if "ue" not in table:
        table.columns["ue"] = Column(repeat(ue, len(table.lines)))
        if not in_folder:
            notes.append(f"{text.path}: no 'ue' column, so all rows are one UE's; see --columns")
    return table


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
        if file.suffix.lower() in _TRACE_SUFFIXES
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
