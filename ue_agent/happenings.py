"""What befalls a phone: moves, calls and outages."""

from enum import IntEnum


class Happening(IntEnum):
    """At one instant these come in this order. Timers fire just before the calls."""

    MOVE = 0  # The value is the cell. A UE's first is its power-on.
    SWITCH_ON = 1
    COVERAGE_BACK = 2
    COVERAGE_LOST = 3
    SWITCH_OFF = 4
    DEATH = 5
    CALL_IN = 6  # The value of a call is its duration.
    CALL_OUT = 7


Event = tuple[float, int, float]  # time, happening, value
