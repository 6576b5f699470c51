"""What the user may set, and the time that a search may take."""

import math
import time
from collections.abc import Mapping
from typing import Any

import msgspec

from protocol.errors import InputError
from protocol.tables.parameters import LearnedParameters


def read_options(parameters: Mapping[str, Any]) -> LearnedParameters:
    try:
        return msgspec.convert(parameters, LearnedParameters, strict=False)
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
