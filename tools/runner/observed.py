"""A pilot's observations, in a temporary database so that a long warm-up needs no more memory."""

import sqlite3
import weakref
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from protocol.errors import IdlemodeError
from protocol.observations import Observation


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except sqlite3.OperationalError as error:
        raise IdlemodeError(
            f"cannot keep the pilot's observations: {error}; set TMPDIR to a folder with more room"
        ) from None


class Observed:
    """By UE, then by time."""

    def __init__(self, pieces: Iterable[list[Observation]]) -> None:
        # With no name, SQLite makes a file once its cache is full, and removes it at the end.
        base = self._base = sqlite3.connect("", check_same_thread=False)
        weakref.finalize(self, base.close)
        self._length = 0
        with _explained():
            base.execute("PRAGMA journal_mode = OFF")
            base.execute("CREATE TABLE heard (imsi, time, kind, cell)")
            for piece in pieces:
                base.executemany("INSERT INTO heard VALUES (?, ?, ?, ?)", piece)
                self._length += len(piece)
            base.execute("CREATE TABLE seen AS SELECT * FROM heard ORDER BY imsi, time, rowid")
            base.commit()

    def __iter__(self) -> Iterator[Observation]:
        with _explained():
            rows = self._base.execute("SELECT * FROM seen ORDER BY rowid")
            yield from map(Observation._make, rows)

    def __len__(self) -> int:
        return self._length
