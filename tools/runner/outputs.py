"""Output files, which appear whole or not at all."""

import os
import re
import secrets
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO, Self

import msgspec

from protocol.errors import IdlemodeError, InputError
from tools.scenarios.scenario import KEYS, Scenario


class Outputs:
    """Files that are written under temporary names, and renamed if the block ends well."""

    def __init__(self, inputs: Iterable[Path] = ()) -> None:
        self._inputs = list(inputs)
        self._files: list[BinaryIO] = []
        self._temporaries: dict[Path, Path] = {}  # by final name
        self._new_folders: list[Path] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        try:
            if failure is None:
                self._publish()
        finally:
            self._discard()

    def open(self, path: Path) -> BinaryIO:
        """Start a file, and any folder that it needs; raise InputError if it cannot be done."""
        try:
            file = self._open(path)
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror or error}") from None
        self._files.append(file)
        return file

    def _open(self, path: Path) -> BinaryIO:
        if path.is_dir():
            raise InputError(f"cannot write {path}: it is a directory")
        if path.exists():
            if not path.is_file():
                return path.open("wb")  # A pipe or a device must not be replaced.
            if any(source.exists() and path.samefile(source) for source in self._inputs):
                raise InputError(f"cannot write {path}: it is an input of this run")
            if not os.access(path, os.W_OK):
                raise InputError(f"cannot write {path}: it is read-only")
        target = Path(os.path.realpath(path))
        if any(taken == target or taken in target.parents for taken in self._temporaries):
            raise InputError(f"cannot write {path}: another output has that name")
        for folder in reversed(target.parents):
            if not folder.exists():
                folder.mkdir()
                self._new_folders.append(folder)
        temporary = target.with_name(f".idlemode-{secrets.token_hex(6)}.tmp")
        self._temporaries[target] = temporary
        return temporary.open("xb")

    def _publish(self) -> None:
        try:
            for file in self._files:
                file.close()
            for target, temporary in self._temporaries.items():
                temporary.replace(target)
        except OSError as error:
            raise IdlemodeError(f"cannot finish the output files: {error}") from None
        self._new_folders.clear()

    def _discard(self) -> None:
        for file in self._files:
            with suppress(OSError):
                file.close()
        for temporary in self._temporaries.values():
            with suppress(OSError):
                temporary.unlink()
        for folder in reversed(self._new_folders):
            with suppress(OSError):
                folder.rmdir()


def input_paths(scenario_path: Path | None, scenario: Scenario) -> list[Path]:
    inputs = (scenario_path, scenario.trace, scenario.cells, scenario.calls, scenario.tables)
    return [Path(path) for path in (*inputs, scenario.subscribers) if path]


def shown_settings(scenario: Scenario) -> dict[str, Any]:
    settings: dict[str, Any] = msgspec.to_builtins(msgspec.structs.replace(scenario, policies=None))
    settings = {key: settings[key] for key in KEYS}
    # Reports get passed around, and a broker's URL may hold a password.
    settings["transport"] = re.sub("//.*@", "//", scenario.transport)
    return settings
