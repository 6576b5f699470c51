"""The finished runs of a comparison, kept so that an interrupted one can resume."""

import hashlib
from contextlib import suppress
from pathlib import Path

import msgspec

from network_node.schemes import parse_scheme
from protocol.errors import IdlemodeError
from tools.compare.trials import Outcome, Trial
from tools.runner.digests import code_digest, input_digest
from tools.runner.outputs import input_paths, shown_settings
from tools.scenarios.scenario import NO_EFFECT, Scenario

FORMAT = 2
FOLDER = "unfinished"


class _Entry(msgspec.Struct):
    format: int
    outcome: Outcome


class Journal:
    """A file for each run, named by all that decides its result. With no `out` nothing is kept."""

    def __init__(self, out: Path | None, tune: bool) -> None:
        self._folder, self._tune = out and out / FOLDER, tune
        self._digests: dict[Path, str] = {}

    def place(self, scenario: Scenario, trial: Trial) -> Path | None:
        if self._folder is None or scenario.policies:  # A class may change unseen.
            return None
        own = [Path(choice.name) for choice in parse_scheme(trial.label).halves]
        inputs = [*input_paths(None, scenario), *(path for path in own if path.suffix == ".py")]
        for path in set(inputs) - self._digests.keys():
            self._digests[path] = input_digest(path)
        facts = (
            code_digest(),
            [self._digests[path] for path in inputs],
            {k: value for k, value in shown_settings(scenario).items() if k not in NO_EFFECT},
            [key for key in scenario.given if key not in NO_EFFECT],
            trial,
            self._tune,
        )
        return self._folder / f"{hashlib.sha256(ascii(facts).encode()).hexdigest()[:32]}.run"

    def recall(self, place: Path | None) -> Outcome | None:
        """A damaged file only costs its run again."""
        with suppress(OSError, msgspec.DecodeError):
            entry = place and msgspec.msgpack.decode(place.read_bytes(), type=_Entry)
            if entry and entry.format == FORMAT:
                return entry.outcome
        return None

    def keep(self, place: Path | None, outcome: Outcome) -> None:
        if place is not None:
            try:
                place.parent.mkdir(exist_ok=True)
                place.write_bytes(msgspec.msgpack.encode(_Entry(FORMAT, outcome)))
            except OSError as error:
                raise IdlemodeError(f"cannot write {place}: {error.strerror}") from None

    def clear(self) -> None:
        if self._folder is not None:
            with suppress(OSError):
                for path in self._folder.glob(f"{'[0-9a-f]' * 32}.run"):
                    path.unlink()
                self._folder.rmdir()
