"""Workers on a Dask cluster. Work that is lost with a worker is done again on another."""

import pickle
import threading
import zlib
from collections import Counter
from collections.abc import Generator, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from itertools import repeat
from typing import Any

from protocol.errors import IdlemodeError, InputError
from tools.runner.digests import code_digest
from tools.runner.work import T, Work, Workers

try:
    from distributed import Client, KilledWorker, as_completed
except ImportError:
    raise InputError("--cluster needs Dask: run pip install '.[cluster]' in idlemode") from None

CONNECT_S = 10
WORKER_WAIT_S = 60
MOST_LOSSES = 3  # Of one shard. One that keeps killing its worker is out of memory.
_POLL_S = 0.5


class Cluster(Workers):
    """A run gets one shard for each worker that is there at the start, or `jobs` if above 1."""

    remote = True

    def __init__(self, address: str, jobs: int) -> None:
        self._address = address
        self._homes: Counter[str] = Counter()  # Shards by worker.
        self._lock = threading.Lock()
        try:
            self.client = Client(address, timeout=CONNECT_S, set_as_default=False)
        except (OSError, RuntimeError):
            raise IdlemodeError(f"cannot reach a Dask scheduler at {address}") from None
        except (ValueError, TypeError) as error:
            raise InputError(f"bad cluster address {address!r}: {error}") from None
        try:
            with self._guard():
                workers = self.alive()
                self._check_code()
        except BaseException:
            self.close()
            raise
        self.count = jobs if jobs > 1 else len(workers)

    def each(self, works: Iterable[Work[T]]) -> Generator[tuple[int, T], None, None]:
        """Work is handed over a little at a time, since each piece may hold a trace."""
        waiting = enumerate(works)
        places: dict[Any, int] = {}
        running = as_completed(loop=self.client.loop)
        with self._guard():
            while True:
                while len(places) < 2 * self.count and (item := next(waiting, None)):
                    future = self.client.submit(_do, item[1], pure=False)
                    places[future] = item[0]
                    running.add(future)
                if not places:
                    return
                done = next(running)
                yield places.pop(done), done.result()

    def in_step(
        self, starts: Sequence[Work[Generator[T, Any, None]]]
    ) -> Generator[list[T], Any, None]:
        self._homes.clear()
        guests = [_Guest(self, start) for start in starts]
        history = [_packed(None)]
        with ThreadPoolExecutor(len(guests)) as threads, self._guard():
            try:
                while True:
                    value = yield list(threads.map(_Guest.reach, guests, repeat(history)))
                    history.append(_packed(value))
            finally:
                for guest in guests:
                    guest.leave()

    def close(self) -> None:
        self.client.close(timeout=CONNECT_S)

    def alive(self) -> list[str]:
        """The workers' addresses. If there is none, waits for one."""
        while not (workers := sorted(self.client.nthreads())):
            try:
                self.client.wait_for_workers(1, timeout=WORKER_WAIT_S)
            except TimeoutError:
                raise IdlemodeError(f"the cluster at {self._address} has no workers") from None
        return workers

    def find_home(self) -> str:
        with self._lock:
            home = min(self.alive(), key=self._homes.__getitem__)
            self._homes[home] += 1
            return home

    def _check_code(self) -> None:
        """Counts from two versions must not be mixed."""
        try:
            found = self.client.run(code_digest, on_error="return")
        except ImportError:
            found = {"each one": None}
        for worker, digest in found.items():
            dying = isinstance(digest, OSError)
            if not dying and digest != code_digest():
                raise IdlemodeError(f"a Dask worker lacks this very version of idlemode: {worker}")

    @contextmanager
    def _guard(self) -> Iterator[None]:
        try:
            yield
        except KilledWorker:
            raise IdlemodeError("Dask workers keep dying; they may lack memory") from None
        except Exception as error:
            if isinstance(error, CancelledError) or self.client.status != "running":
                raise IdlemodeError(f"lost the Dask scheduler at {self._address}") from None
            raise


class _Guest:
    """A generator that lives on one worker, as the result of a task."""

    def __init__(self, cluster: Cluster, start: Work[Generator[Any, Any, None]]) -> None:
        self._cluster, self._start = cluster, start
        self._held: Any = None
        self._home = ""
        self._sent = self._losses = 0
        self._left = False

    def reach(self, history: list[bytes]) -> Any:
        """What it yields for the last value. After a loss it is sent all of them again."""
        while True:
            if self._held is None:
                self._home, self._sent = self._cluster.find_home(), 0
                self._held = self._submit(_Held, self._start)
            answer = self._wait(
                self._submit(_Held.send, self._held, self._sent, history[self._sent])
            )
            if answer is None:
                self._held, self._losses = None, self._losses + 1
                if self._losses > MOST_LOSSES:
                    raise IdlemodeError("Dask workers keep dying; they may lack memory")
                continue
            self._sent += 1
            if self._sent == len(history):
                return answer[0]

    def leave(self) -> None:
        self._left, self._held = True, None

    def _submit(self, *call: Any) -> Any:
        return self._cluster.client.submit(*call, workers=[self._home], pure=False)

    def _wait(self, future: Any) -> tuple[Any] | None:
        while not self._left:
            with suppress(TimeoutError):
                answer: tuple[Any] | None = future.result(_POLL_S)
                return answer
            if self._home not in self._cluster.client.nthreads():
                return None
        raise CancelledError


class _Held:
    def __init__(self, start: Work[Generator[Any, Any, None]]) -> None:
        self._steps, self._sent = start(), 0

    def send(self, number: int, value: bytes) -> tuple[Any] | None:
        """None if Dask has made this anew, as it does when a worker returns at its old address."""
        if number != self._sent:
            return None
        self._sent += 1
        return (self._steps.send(pickle.loads(zlib.decompress(value))),)

    def __del__(self) -> None:
        # Dask lets go of it in its own event loop, where an MQTT link's loop cannot run to close.
        with suppress(RuntimeError):
            threading.Thread(target=self._steps.close).start()


def _packed(value: Any) -> bytes:
    return zlib.compress(pickle.dumps(value), 1)


def _do(work: Work[T]) -> T:
    return work()
