"""The timers, limits and causes of the three cores, in one table. Times are in seconds."""

from dataclasses import dataclass
from enum import IntEnum

PAGING_ROUND = 2.0  # T3113, T3413, T3513
REACHABLE_MARGIN = 240.0  # The mobile-reachable and implicit-detach timers: periodic plus this.
LONG_RETRY = 720.0  # T3402, T3502. 2G waits for T3212 instead, if that is on.
COMMAND_REPEATS = 4
AWAIT_RELEASE = 10.0  # T3440, T3540
LONGEST_T3412 = 186 * 60  # Without the extended value.


@dataclass(frozen=True)
class Core:
    name: str
    request_timer: float  # T3210, T3410 and T3430, T3510
    retry_timer: float  # T3211, T3411, T3511
    attempts: int
    service_timer: float  # T3230, T3417, T3517
    command_timer: float  # T3250 and T3270, T3450 and T3470, T3550 and T3570
    new_identity_on_move: bool
    new_identity_after_paging: bool
    barring: tuple[int, ...]  # The causes that make the SIM invalid until switch-off.
    new_identity_on_timer: bool = False
    # An MME takes a UE for attached only once the Attach Complete has come.
    attach_needs_complete: bool = False
    # An MSC has no lists, broadcasts its periodic timer and registers on any update.
    circuit_switched: bool = False


CORES = {
    "2g": Core("2g", 20, 15, 4, 15, 12, True, False, (2, 3, 6), circuit_switched=True),
    "4g": Core("4g", 15, 10, 5, 5, 6, False, False, (3, 6, 7, 8), attach_needs_complete=True),
    "5g": Core("5g", 15, 10, 5, 15, 6, True, True, (3, 6, 7), new_identity_on_timer=True),
}


class Cause(IntEnum):
    UNKNOWN_IMSI = 2
    ILLEGAL_UE = 3
    UNKNOWN_IN_VLR = 4
    ILLEGAL_EQUIPMENT = 6
    SERVICES_NOT_ALLOWED = 7
    NO_SERVICES_ALLOWED = 8
    UNKNOWN_IDENTITY = 9
    IMPLICITLY_DETACHED = 10
    PLMN_NOT_ALLOWED = 11
    TA_NOT_ALLOWED = 12
    NO_ROAMING_IN_TA = 13
    NO_SUITABLE_CELLS = 15
    CONGESTION = 22
    INVALID_MANDATORY = 96
    UNKNOWN_MESSAGE = 97
    WRONG_STATE = 98
