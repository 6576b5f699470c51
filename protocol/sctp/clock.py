"""The time of a process whose peer keeps real time."""

import time


class Clock:
    """It runs in real seconds from a trace's `start`, as timers must. The trace runs at `speed`."""

    def __init__(self, start: float, speed: float) -> None:
        self.start, self.speed = start, speed
        self.restart()

    def restart(self) -> None:
        self._offset = self.start - time.monotonic()

    def now(self) -> float:
        return time.monotonic() + self._offset

    def due(self, in_trace: float) -> float:
        """When the trace reaches that time."""
        return self.start + (in_trace - self.start) / self.speed

    def in_trace(self, now: float) -> float:
        return round(self.start + (now - self.start) * self.speed, 6)
