"""A state directory: one SQLite file with a format version, held by one process at a time."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import msgspec

from protocol.errors import InputError
from protocol.link.session import Fatal

FORMAT = 1
FILE = "state.sqlite"

_SCHEMA = """
CREATE TABLE IF NOT EXISTS meta (key TEXT PRIMARY KEY, value BLOB);
CREATE TABLE IF NOT EXISTS ues (imsi INTEGER PRIMARY KEY, value BLOB);
CREATE TABLE IF NOT EXISTS replies (
    host TEXT, session TEXT, seq TEXT, reply BLOB, PRIMARY KEY (host, session));
CREATE TABLE IF NOT EXISTS observations (imsi INTEGER, time REAL, kind TEXT, cell INTEGER);
"""


class State:
    """With no directory the database is a temporary one. `role` is "node" or "UE host"."""

    def __init__(self, directory: Path | None, role: str, read_only: bool = False) -> None:
        self.directory = directory
        self._open: list[sqlite3.Connection] = []
        try:
            with self.reading():
                self.db = self._connect(read_only)
                if not read_only and not self.db.execute("PRAGMA user_version").fetchone()[0]:
                    self.db.executescript(_SCHEMA)
                    self.put("role", role)
                    self.db.execute(f"PRAGMA user_version = {FORMAT}")
                    self.db.commit()
                version = self.db.execute("PRAGMA user_version").fetchone()[0]
                if version != FORMAT:
                    raise InputError(
                        f"{directory}: the state has format {version}; this version reads {FORMAT}"
                    )
                if self.get("role") != role:
                    raise InputError(f"{directory}: this is not the state of a {role}")
        except BaseException:
            self.close()
            raise

    def _connect(self, read_only: bool) -> sqlite3.Connection:
        if self.directory is None:
            return self._keep(sqlite3.connect(""))
        path = self.directory / FILE
        if read_only:
            if not path.is_file():
                raise InputError(f"{self.directory}: no node has kept its state here")
            return self._keep(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True))
        self.directory.mkdir(parents=True, exist_ok=True)
        # SQLite's lock works on every system, and ends with the process however that ends.
        lock = self._keep(sqlite3.connect(self.directory / "lock", timeout=0.5))
        try:
            lock.execute("BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise
            raise InputError(f"{self.directory} is in use by another process") from None
        db = self._keep(sqlite3.connect(path))
        db.execute("PRAGMA journal_mode = WAL")
        db.execute("PRAGMA synchronous = FULL")
        db.execute("PRAGMA cache_size = -512")  # In KiB. The system caches the file as well.
        return db

    def _keep(self, db: sqlite3.Connection) -> sqlite3.Connection:
        self._open.append(db)
        return db

    @contextmanager
    def reading(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError, msgspec.DecodeError) as error:
            raise InputError(f"{self.directory}: cannot use the state: {error}") from None

    @contextmanager
    def writing(self) -> Iterator[None]:
        """All of the block's changes are on the disk when it ends, or none."""
        try:
            with self.db:
                yield
        except sqlite3.Error as error:
            raise Fatal(f"{self.directory}: cannot save the state: {error}") from None

    def get(self, key: str, default: Any = None) -> Any:
        row = self.db.execute("SELECT value FROM meta WHERE key = ?", (key,)).fetchone()
        return default if row is None else msgspec.msgpack.decode(row[0])

    def put(self, key: str, value: object) -> None:
        self.db.execute("REPLACE INTO meta VALUES (?, ?)", (key, msgspec.msgpack.encode(value)))

    def close(self) -> None:
        while self._open:
            self._open.pop().close()
