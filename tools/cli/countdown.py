"""Shows how far a long job is, and how long it still needs."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tools.cli.common import tell

_QUIET = 15.0  # Seconds between the lines in a log.


class Countdown:
    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._began = self._told = clock()
        self._share, self._ends = 0.0, 0.0

    def advance(self, share: float) -> None:
        if share:
            self._share, self._ends = share, self._began + (self._clock() - self._began) / share

    def log(self, share: float) -> None:
        self.advance(share)
        if share < 1 and self._clock() >= self._told + _QUIET:
            self._told = self._clock()
            tell(str(self))

    def __str__(self) -> str:
        if not self._share:
            return f"Working, for {_duration(self._clock() - self._began)} so far."
        left = self._ends - self._clock()
        rest = (
            f"about {_duration(left)} left" if left >= 1 else "the rest takes longer than guessed"
        )
        return f"{self._share:.0%} done, {rest}." if self._share < 1 else "Done."


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


@contextmanager
def countdown() -> Iterator[Callable[[float], None]]:
    """A bar on a terminal, and elsewhere a line now and then. It takes the share that is done."""
    state = Countdown()
    if not sys.stderr.isatty():
        yield state.log
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn

    columns = BarColumn(), TextColumn("{task.fields[state]}")
    with Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
    ) as bar:
        task = bar.add_task("", total=None, state=state)

        def advance(share: float) -> None:
            state.advance(share)
            bar.update(task, total=1.0, completed=share)

        yield advance
