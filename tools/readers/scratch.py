"""Bytes that move from memory to a temporary file once they are many."""

import os
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import suppress

from protocol.errors import IdlemodeError

# Rows handled at once. Every buffer of the readers is a multiple of it.
CHUNK = 4096


class Scratch:
    """Written by appending. A pickle holds the bytes if they are in memory, else the file's name.

    The file goes with the object that made it, at the latest on exit; never with a copy. It is
    open only during a call, since Windows cannot remove an open file.
    """

    def __init__(self, in_memory: bool = False) -> None:
        """With `in_memory`, no file is made whatever the size."""
        self.size = 0
        self._in_memory = in_memory
        self._held = bytearray()
        self.path: str | None = None

    def append(self, data: bytes) -> None:
        self.size += len(data)
        self._held += data
        if self._in_memory or self.size <= 512 * CHUNK:
            return
        try:
            if self.path is None:
                descriptor, self.path = tempfile.mkstemp(prefix="idlemode-")
                weakref.finalize(self, _remove, self.path, os.getpid())
                os.close(descriptor)
            with open(self.path, "r+b") as file:
                file.seek(0, os.SEEK_END)
                file.write(self._held)
        except OSError as error:
            raise IdlemodeError(
                f"cannot write temporary files in {tempfile.tempdir or 'any folder'}: "
                f"{error.strerror}; set TMPDIR to a folder with more room"
            ) from None
        self._held = bytearray()

    def read(self, offset: int, size: int) -> bytes:
        """Fewer than `size` bytes only at the end."""
        if self.path is None:
            return bytes(memoryview(self._held)[offset : offset + size])
        with suppress(FileNotFoundError), open(self.path, "rb") as file:
            file.seek(offset)
            data = file.read(size)
            if len(data) == min(size, self.size - offset):
                return data
        raise IdlemodeError(f"the temporary file {self.path} was removed or cut short while in use")

    def pieces(self) -> Iterator[bytes]:
        size = 64 * CHUNK
        return (self.read(offset, size) for offset in range(0, self.size, size))


def _remove(path: str, owner: int) -> None:
    if os.getpid() == owner:  # A forked child inherits the finalizer.
        with suppress(OSError):
            os.remove(path)
