"""A lasting process's events and capture, in files that rotate."""

import io
import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

from protocol.errors import InputError
from protocol.link.logs import warn
from protocol.link.session import Fatal
from protocol.schemes.scheme_messages import NAMES as SCHEME_MESSAGES
from ue_agent.radio import Row

Write = Callable[[Sequence[Any]], None]
Pdu = tuple[float, int, int, bool, bytes]
"""The time, the IMSI or 0, the site, whether it goes to the node, and the octets."""

_AT_ONCE = 64  # Rows between two looks at a file's size.


@dataclass(frozen=True)
class Files:
    """A file that reaches `rotate` bytes is set aside, and the latest `keep` of those are kept.

    `inputs` must not be overwritten.
    """

    events: Path | None = None
    pcap: Path | None = None
    out: Path | None = None
    rotate: int = 100_000_000
    keep: int = 10
    inputs: Sequence[Path] = ()


class _Series:
    """`events.csv` is the newest, then `events.1.csv` and so on. Each opens by itself."""

    def __init__(self, path: Path, files: Files) -> None:
        self._files = files
        self._write: Write | None = None
        if path.is_dir():
            raise InputError(f"cannot write {path}: it is a directory")
        self._rotates = path.is_file() or not path.exists()  # Not a pipe or a device.
        self.path = Path(os.path.realpath(path)) if self._rotates else path
        for source in files.inputs:
            if self.holds(Path(os.path.realpath(source))):
                raise InputError(f"cannot write {path}: {source} is an input of this run")

    def holds(self, path: Path) -> bool:
        number = path.name.removesuffix(self.path.suffix).rpartition(".")[2]
        return path == self.path or (number.isdecimal() and path == self._older(int(number)))

    def _older(self, number: int) -> Path:
        path = self.path
        return path.with_name(f"{path.stem}.{number}{path.suffix}") if number else path

    def open(self) -> None:
        """What an earlier process wrote is set aside, not overwritten."""
        self.path.parent.mkdir(parents=True, exist_ok=True)
        if self._rotates and self.path.exists() and self.path.stat().st_size:
            keep = self._files.keep
            free = next((n for n in range(1, keep + 1) if not self._older(n).exists()), None)
            if free is None:
                warn("oldest_file_dropped", file=str(self._older(keep)))
            for number in range(free or keep, 0, -1):
                self._older(number - 1).replace(self._older(number))
        self._file: BinaryIO = self.path.open("wb")

    def begin(self, writer: Callable[[BinaryIO], Write]) -> None:
        self._writer = writer
        self._write = writer(self._file)

    def write(self, rows: Sequence[Any]) -> None:
        assert self._write is not None
        try:
            for at in range(0, len(rows), _AT_ONCE):
                if self._rotates and self._file.tell() >= self._files.rotate:
                    self._file.close()
                    self.open()
                    self._write = self._writer(self._file)
                self._write(rows[at : at + _AT_ONCE])
            self._file.flush()
        except OSError as error:
            raise Fatal(f"cannot write {self.path}: {error.strerror or error}") from None

    def close(self) -> None:
        with suppress(OSError, AttributeError):
            self._file.close()


class Recorder:
    """It opens the files at once, so that a bad path shows at the start. Call `begin` next."""

    def __init__(self, files: Files) -> None:
        self._events = _Series(files.events, files) if files.events else None
        self._pcap = _Series(files.pcap, files) if files.pcap else None
        self._all = [series for series in (self._events, self._pcap) if series]
        self.begun = self._full = False
        if self._events and self._pcap and self._events.path == self._pcap.path:
            raise InputError(f"cannot write {files.pcap}: another output has that name")
        for series in self._all:
            try:
                series.open()
            except OSError as error:
                self.close()
                raise InputError(f"cannot write {series.path}: {error.strerror}") from None

    def __bool__(self) -> bool:
        return bool(self._all)

    def begin(self, core: str, full: bool, cells: Sequence[str], ues: Sequence[str] | None) -> None:
        """Without `ues` a row names its UE by IMSI. Cell -1 is one that the node does not know."""

        def events(file: BinaryIO) -> Write:
            from tools.runner.events import EventWriter

            text = io.TextIOWrapper(file, "utf-8", newline="", write_through=True)
            return EventWriter(text, ues, [*cells, ""]).write

        self.begun, self._full = True, full
        if self._events:
            self._events.begin(events)
        if self._pcap:
            self._pcap.begin(lambda file: (_pdus if full else _messages)(file, core))

    def write(self, rows: Sequence[Row], pdus: Sequence[Pdu] = ()) -> None:
        """The capture holds the PDUs on the full wire, else the rows' messages."""
        if self._events:
            self._events.write(rows)
        if self._pcap:
            self._pcap.write(pdus if self._full else rows)

    def close(self) -> None:
        for series in self._all:
            series.close()


def _messages(file: BinaryIO, core: str) -> Write:
    from tools.capture.pcap import PcapWriter

    capture = PcapWriter(file, core)

    def write(rows: Iterable[Row]) -> None:
        for moment, _, direction, message, _, payloads in rows:
            for payload in () if message in SCHEME_MESSAGES else payloads:
                capture.write(moment, direction, payload)

    return write


def _pdus(file: BinaryIO, core: str) -> Write:
    from tools.capture.pcap import SctpPcapWriter

    capture = SctpPcapWriter(file, core)

    def write(pdus: Iterable[Pdu]) -> None:
        for moment, _, site, uplink, data in pdus:
            capture.write(moment, site, uplink, data)

    return write
