"""Workers that are child processes, spoken to over their standard input and output.

A process pool will not do: a shard must stay in one process from step to step, and loky's pool
replaces a worker whose memory has grown. These children also never import the user's script.
"""

import os
import pickle
import signal
import subprocess
import sys
import traceback
from collections.abc import Generator, Iterable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import closing, suppress
from functools import partial
from importlib import import_module
from typing import Any

from protocol.errors import IdlemodeError
from tools.runner.work import T, Work, Workers, collect_rarely

_DIED = "a worker process died; if memory ran out, use fewer --jobs"
_NEEDED = ("tools.runner.shard", "tools.scenarios.world", "scipy.spatial")
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


class _Child:
    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**_ONE_THREAD, **os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
            start_new_session=True,  # Ctrl-C is for the parent, which then ends its children.
        )
        assert self._process.stdin and self._process.stdout
        self._to, self._from = self._process.stdin, self._process.stdout

    def ask(self, work: Work[Any]) -> None:
        try:
            pickle.dump(work, self._to, pickle.HIGHEST_PROTOCOL)
            self._to.flush()
        except OSError:
            raise IdlemodeError(_DIED) from None

    def answer(self) -> Any:
        try:
            result, error = pickle.load(self._from)
        except (EOFError, OSError, pickle.UnpicklingError):
            raise IdlemodeError(_DIED) from None
        if error is not None:
            raise error
        return result

    def end(self) -> None:
        self._process.kill()
        self._process.wait()
        for pipe in (self._to, self._from):
            with suppress(OSError):
                pipe.close()


class Processes(Workers):
    """This process runs the first shard itself. The other shards' processes start at once."""

    def __init__(self, count: int) -> None:
        self.count = count
        self._children: list[_Child] = []
        self._take(min(count, os.cpu_count() or 1) - 1)

    def each(self, works: Iterable[Work[T]]) -> Generator[tuple[int, T], None, None]:
        waiting = enumerate(works)
        running: dict[Future[T], tuple[int, _Child]] = {}
        with ThreadPoolExecutor(self.count) as threads:
            try:
                while True:
                    while len(running) < self.count and (item := next(waiting, None)):
                        busy = [child for _, child in running.values()]
                        child = next(c for c in self._take(len(busy) + 1) if c not in busy)
                        child.ask(item[1])
                        running[threads.submit(child.answer)] = item[0], child
                    if not running:
                        return
                    for done in wait(running, return_when=FIRST_COMPLETED).done:
                        yield running.pop(done)[0], done.result()
            except BaseException:
                self.close()  # A child may be dead, or still at work.
                raise

    def in_step(
        self, starts: Sequence[Work[Generator[T, Any, None]]]
    ) -> Generator[list[T], Any, None]:
        children = self._take(len(starts) - 1)
        asks = [partial(_begin, start) for start in starts[1:]]
        value = None
        with closing(starts[0]()) as own:
            while True:
                try:
                    for child, ask in zip(children, asks, strict=True):
                        child.ask(ask)
                    results = [own.send(value), *(child.answer() for child in children)]
                except BaseException:
                    self.close()  # Their answers must not reach the next run.
                    raise
                value = yield results
                asks = [partial(_go_on, value)] * len(children)

    def close(self) -> None:
        while self._children:
            self._children.pop().end()

    def _take(self, count: int) -> list[_Child]:
        while len(self._children) < count:
            self._children.append(_Child())
        return self._children[:count]


_running: list[Generator[Any, Any, None]] = []


def _begin(start: Work[Generator[T, Any, None]]) -> Any:
    _running[:] = [start()]
    return _go_on(None)


def _go_on(value: Any) -> Any:
    return _running[0].send(value)


def serve() -> None:
    """A child's life. It ends when its parent does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    collect_rarely()
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What a user's policy prints must not pass for an answer.
    for module in _NEEDED:  # Meanwhile the parent reads its input.
        import_module(module)
    with suppress(EOFError, BrokenPipeError):
        while True:
            work = pickle.load(sys.stdin.buffer)
            try:
                answer = pickle.dumps((work(), None), pickle.HIGHEST_PROTOCOL)
            except Exception as error:
                error.add_note(f"In a worker process:\n{traceback.format_exc()}")
                answer = pickle.dumps((None, error))
            answers.write(answer)
            answers.flush()
    os._exit(0)
