"""What workers do, and the simplest of them: this process."""

import atexit
import gc
from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import closing
from typing import Any, TypeVar

T = TypeVar("T")

Work = Callable[[], T]
"""It is pickled, so it is a module's function, or a `partial` of one."""


class Workers:
    """This process alone. The subclasses give the same results from several."""

    count = 1
    remote = False  # They may not see this machine's files.

    def each(self, works: Iterable[Work[T]]) -> Generator[tuple[int, T], None, None]:
        """Each work's position and result, as soon as it is done. Works are taken as needed."""
        return ((index, work()) for index, work in enumerate(works))

    def in_step(
        self, starts: Sequence[Work[Generator[T, Any, None]]]
    ) -> Generator[list[T], Any, None]:
        """Run at most `count` generators side by side, each staying with its worker.

        Yields what they all yield next, and sends them all what it is sent. A generator must
        depend on nothing else, so that a lost one can be run again.
        """
        (start,) = starts
        with closing(start()) as steps:
            value = None
            while True:
                value = yield [steps.send(value)]

    def close(self) -> None:
        pass


def collect_rarely() -> None:
    """For a process of our own. A run makes few cycles, and looking for them costs it 6%."""
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)  # Nor look for them on the way out.
