"""What the user may set, and the time that a search may take."""

import math
import time
from collections.abc import Mapping
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta

from protocol.errors import InputError

Solver = Literal["exact", "ga", "iota", "one-list", "one-ta"]


class Options(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """The same as the `learned` update policy's parameters."""

    solver: Solver = "exact"
    predict: bool = True
    periods: Annotated[int, Meta(ge=1, le=24)] = 4
    population: Annotated[int, Meta(ge=4, le=5000)] = 40
    generations: Annotated[int, Meta(ge=1)] = 40
    folds: Annotated[int, Meta(ge=3, le=20)] = 3
    pause: Annotated[float, Meta(gt=0, le=1440)] = 30
    window: Annotated[float, Meta(gt=0, le=720)] = 180
    high_rate: Annotated[float, Meta(gt=0)] | None = None
    low: Annotated[float, Meta(ge=0, le=1)] | None = None
    high: Annotated[float, Meta(ge=0, le=1)] | None = None


def read_options(parameters: Mapping[str, Any]) -> Options:
    try:
        return msgspec.convert(parameters, Options, strict=False)
    except msgspec.ValidationError as error:
        raise InputError(f"learned: bad parameter: {str(error).replace('$.', '')}") from None


class Deadline:
    def __init__(self, seconds: float | None = None) -> None:
        self._end = time.monotonic() + (math.inf if seconds is None else seconds)

    @property
    def left(self) -> float:
        return max(0.0, self._end - time.monotonic())

    @property
    def passed(self) -> bool:
        return not self.left
