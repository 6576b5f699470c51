"""A list of plain values that may be larger than memory."""

import marshal
from collections.abc import Iterable, Iterator, KeysView
from itertools import chain, islice
from operator import countOf, indexOf
from typing import Generic, TypeVar

from tools.readers import scratch

T = TypeVar("T")

_PREFIX = 8  # Bytes that give a block's length.


class Column(Generic[T]):
    """Made to be read from start to end, any number of times. Looking up one row is as slow."""

    def __init__(self, values: Iterable[T] = ()) -> None:
        self._full = scratch.Scratch()
        self._stored = 0
        self._last: list[T] = []
        self._distinct: tuple[int, dict[T, None]] = (0, {})  # At that length.
        self.extend(values)

    def append(self, value: T) -> None:
        self._last.append(value)
        if len(self._last) >= scratch.CHUNK:
            self._store()

    def extend(self, values: Iterable[T]) -> None:
        rest = iter(values)
        while True:
            self._last += islice(rest, scratch.CHUNK - len(self._last))
            if len(self._last) < scratch.CHUNK:
                return
            self._store()

    def distinct(self) -> KeysView[T]:
        """In order of appearance. They stay in memory, so this is for names and not for times."""
        if self._distinct[0] != len(self):
            self._distinct = len(self), dict.fromkeys(self)
        return self._distinct[1].keys()

    def index(self, value: T) -> int:
        return indexOf(self, value)

    def count(self, value: T) -> int:
        return countOf(self, value)

    def __len__(self) -> int:
        return self._stored + len(self._last)

    def __iter__(self) -> Iterator[T]:
        return chain.from_iterable(self._blocks())

    def __contains__(self, value: object) -> bool:
        return any(value in block for block in self._blocks())

    def __getitem__(self, row: int) -> T:
        return next(islice(self, row, None))

    def _store(self) -> None:
        data = marshal.dumps(self._last)
        self._full.append(len(data).to_bytes(_PREFIX) + data)
        self._stored += len(self._last)
        self._last = []

    def _blocks(self) -> Iterator[list[T]]:
        offset = 0
        while offset < self._full.size:
            size = int.from_bytes(self._full.read(offset, _PREFIX))
            yield marshal.loads(self._full.read(offset + _PREFIX, size))
            offset += _PREFIX + size
        yield self._last
