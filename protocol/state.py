"""A state directory: one SQLite file with a format version, held by one process at a time."""

import sqlite3
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar, overload

import msgspec

from protocol.errors import DecodeError, InputError
from protocol.link.session import Fatal

FORMAT = 2
FILE = "state.sqlite"

T = TypeVar("T")

_SCHEMA = """
CREATE TABLE IF NOT EXISTS meta (key TEXT PRIMARY KEY, value BLOB);
CREATE TABLE IF NOT EXISTS ues (imsi INTEGER PRIMARY KEY, value BLOB);
CREATE TABLE IF NOT EXISTS replies (
    host TEXT, session TEXT, seq TEXT, reply BLOB, PRIMARY KEY (host, session));
CREATE TABLE IF NOT EXISTS observations (imsi INTEGER, time REAL, kind TEXT, cell INTEGER);
"""


class State:
    """With no directory the database is a temporary one. `role` is "node" or "UE host".

    An older format is migrated when it is opened for writing. Each role's store says how.
    """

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
                if not 1 <= version <= FORMAT:
                    raise InputError(
                        f"{directory}: the state has format {version}; "
                        f"this version reads 1 to {FORMAT}"
                    )
                if self.get("role", str) != role:
                    raise InputError(f"{directory}: this is not the state of a {role}")
                if version < FORMAT and not read_only:
                    self._migrate()
        except BaseException:
            self.close()
            raise

    def _migrate(self) -> None:
        """One transaction, so a failure or a crash leaves the old format whole."""
        with self.db:
            self.db.execute("BEGIN")
            try:
                self._from_format_1()
            except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
                raise msgspec.DecodeError(f"a row is damaged ({error!r})") from None
            self.db.execute(f"PRAGMA user_version = {FORMAT}")

    def _from_format_1(self) -> None:
        raise NotImplementedError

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
        except (sqlite3.Error, OSError, msgspec.DecodeError, DecodeError) as error:
            raise InputError(f"{self.directory}: cannot use the state: {error}") from None

    @contextmanager
    def writing(self) -> Iterator[None]:
        """All of the block's changes are on the disk when it ends, or none."""
        try:
            with self.db:
                yield
        except sqlite3.Error as error:
            raise Fatal(f"{self.directory}: cannot save the state: {error}") from None

    @overload
    def get(self, key: str, shape: type[T]) -> T | None: ...
    @overload
    def get(self, key: str, shape: object) -> Any: ...
    def get(self, key: str, shape: Any) -> Any:
        row = self.db.execute("SELECT value FROM meta WHERE key = ?", (key,)).fetchone()
        return None if row is None else msgspec.msgpack.decode(row[0], type=shape)

    def put(self, key: str, value: object) -> None:
        self.db.execute("REPLACE INTO meta VALUES (?, ?)", (key, msgspec.msgpack.encode(value)))

    def put_ues(self, records: Iterable[tuple[int, object]]) -> None:
        rows = [(imsi, msgspec.msgpack.encode(record)) for imsi, record in records]
        self.db.executemany("REPLACE INTO ues VALUES (?, ?)", rows)

    def rewrite_ues(self, convert: Callable[[bytes], object]) -> None:
        """A few at a time, since all of a large state may not fit in memory."""
        last, query = -1, "SELECT * FROM ues WHERE imsi > ? ORDER BY imsi LIMIT 256"
        while rows := self.db.execute(query, (last,)).fetchall():
            self.put_ues((imsi, convert(row)) for imsi, row in rows)
            last = rows[-1][0]

    def close(self) -> None:
        while self._open:
            self._open.pop().close()
