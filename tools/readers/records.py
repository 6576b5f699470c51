"""Records in order of time that may be larger than memory, and the sort that makes them."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tools.readers import scratch

Block = NDArray[np.void]  # Has a field `time`.

_FAN_IN = 32


class Records:
    """Blocks of one dtype, kept end to end. The caller gives them in order of time."""

    def __init__(self, blocks: Iterable[Block], in_memory: bool = False) -> None:
        self._bytes = scratch.Scratch(in_memory)
        self._dtype: np.dtype[np.void] = np.dtype([("time", "<f8")])
        for block in blocks:
            self._dtype = block.dtype
            self._bytes.append(block.tobytes())

    def __len__(self) -> int:
        return self._bytes.size // self._dtype.itemsize

    def __iter__(self) -> Iterator[Block]:
        """Blocks that are never empty, and read-only."""
        return (self._read(row, scratch.CHUNK) for row in range(0, len(self), scratch.CHUNK))

    def time(self, row: int) -> float:
        """A negative row counts from the end."""
        return float(self._read(row % len(self), 1)["time"][0])

    def _read(self, row: int, count: int) -> Block:
        size = self._dtype.itemsize
        return np.frombuffer(self._bytes.read(row * size, count * size), self._dtype)


def block_of(dtype: np.dtype[np.void], *fields: Any) -> Block:
    """The first field is a sequence; the others may be scalars."""
    block = np.empty(len(fields[0]), dtype)
    for name, values in zip(dtype.names or (), fields, strict=True):
        block[name] = values
    return block


def blocks_of(dtype: np.dtype[np.void], *fields: Iterable[Any]) -> Iterator[Block]:
    sources = [iter(field) for field in fields]
    while (lists := [list(islice(source, scratch.CHUNK)) for source in sources])[0]:
        yield block_of(dtype, *lists)


def joined(blocks: list[Block]) -> Block:
    """As `np.concatenate`, which is several times slower on records."""
    return np.frombuffer(b"".join([block.tobytes() for block in blocks]), blocks[0].dtype)


def sort_by_time(blocks: Iterable[Block]) -> Records:
    """A merge sort. Records of one instant keep their order."""
    levels: list[list[Records]] = [[]]  # Each level's runs are `_FAN_IN` times the last's.
    for run in _runs(blocks):
        levels[0].append(run)
        for level, runs in enumerate(levels):
            if len(runs) == _FAN_IN:
                if level + 1 == len(levels):
                    levels.append([])
                levels[level + 1].append(Records(_merge(runs)))
                runs.clear()
    runs = [run for level in reversed(levels) for run in level]
    return runs[0] if len(runs) == 1 else Records(_merge(runs))


def _runs(blocks: Iterable[Block]) -> Iterator[Records]:
    """A full run is large enough to leave memory."""
    held, size = [], 0
    for block in blocks:
        held.append(block)
        size += len(block)
        if size >= 32 * scratch.CHUNK:
            yield Records([_sorted(held)])
            held, size = [], 0
    if size:
        yield Records([_sorted(held)])


def _sorted(blocks: list[Block]) -> Block:
    whole = joined(blocks)
    return whole.take(np.argsort(whole["time"], kind="stable"))


def _merge(runs: list[Records]) -> Iterator[Block]:
    heads = [(next(rest), rest) for rest in map(iter, runs)]
    while heads:
        # Nothing still unread comes before the end of the head that ends first.
        bound, first = min((head["time"][-1], n) for n, (head, _) in enumerate(heads))
        due = []
        for n, (head, rest) in enumerate(heads):
            cut = head["time"].searchsorted(bound, "right" if n <= first else "left")
            due.append(head[:cut])
            heads[n] = head[cut:], rest
        yield _sorted(due)
        rest = heads[first][1]
        if (following := next(rest, None)) is None:
            del heads[first]
        else:
            heads[first] = following, rest
