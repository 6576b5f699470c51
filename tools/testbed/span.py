"""Lets a run's result and report describe a testbed, which has no workload of its own."""

from collections.abc import Sized
from typing import NamedTuple, cast

from tools.mobility.workload import Workload


class _Span(NamedTuple):
    names: Sized
    start: float
    end: float


def span(names: Sized, start: float, end: float) -> Workload:
    """It has no moves or calls to give."""
    return cast(Workload, _Span(names, start, end))
