"""Where a job's work runs: in this process, in child processes, or on a Dask cluster."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from contextvars import ContextVar

from tools.runner.work import Workers

_open: ContextVar[Workers | None] = ContextVar("workers", default=None)


@contextmanager
def open_workers(jobs: int, cluster: str | None = None) -> Iterator[Workers]:
    """The workers of an enclosing block serve again, so that they start once in a job."""
    if jobs == 1 and cluster is None:
        yield Workers()
    elif (workers := _open.get()) is not None:
        yield workers
    else:
        with closing(_start(jobs, cluster)) as workers:
            token = _open.set(workers)
            try:
                yield workers
            finally:
                _open.reset(token)


def current_workers() -> Workers:
    return _open.get() or Workers()


def _start(jobs: int, cluster: str | None) -> Workers:
    if cluster is None:
        from tools.runner.processes import Processes

        return Processes(jobs)
    from tools.runner.cluster import Cluster

    return Cluster(cluster, jobs)
