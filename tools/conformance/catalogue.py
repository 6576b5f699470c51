"""What a case is, and the clauses that cases cite."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from protocol.nas import CORES

F = TypeVar("F", bound=Callable[..., None])
Clause = Mapping[str, str]

WITH_LISTS = ("4g", "5g")


def _nas(gsm: str, eps: str, fivegs: str) -> Clause:
    return {"2g": f"TS 24.008 {gsm}", "4g": f"TS 24.301 {eps}", "5g": f"TS 24.501 {fivegs}"}


def documented(section: str, page: str = "protocol.md") -> Clause:
    """For a rule of idlemode's own link or schemes."""
    return dict.fromkeys(CORES, f"docs/{page}, {section}")


ATTACH = _nas("4.4.1, 4.4.3", "5.5.1.2.2", "5.5.1.2.2")
ATTACH_ACCEPTED = _nas("4.4.4.6", "5.5.1.2.4", "5.5.1.2.4")
ATTACH_REJECTED = _nas("4.4.4.7", "5.5.1.2.5", "5.5.1.2.5")
ATTACH_ABNORMAL_UE = _nas("4.4.4.9", "5.5.1.2.6", "5.5.1.2.7")
ATTACH_ABNORMAL_NODE = _nas("4.4.4.10", "5.5.1.2.7", "5.5.1.2.8")
UPDATE = _nas("4.4.1", "5.5.3.2.2", "5.5.1.3.2")
UPDATE_ACCEPTED = _nas("4.4.4.6", "5.5.3.2.4", "5.5.1.3.4")
UPDATE_REJECTED = _nas("4.4.4.7", "5.5.3.2.5", "5.5.1.3.5")
UPDATE_ABNORMAL_UE = _nas("4.4.4.9", "5.5.3.2.6", "5.5.1.3.7")
UPDATE_ABNORMAL_NODE = _nas("4.4.4.10", "5.5.3.2.7", "5.5.1.3.8")
UNCONFIRMED = _nas("4.3.1.5", "5.5.3.2.7", "5.5.1.3.8")
LAST_AREA = _nas("9.2.15", "8.2.29.8", "5.5.1.3.2")
IN_A_CALL = {"2g": "TS 24.008 4.4"}
UNKNOWN_IN_UPDATE = {"4g": "TS 24.301 5.5.3.2.5, A.1", "5g": "TS 24.501 5.5.1.3.5, A.1"}
UNKNOWN_IN_SERVICE = _nas("4.5.1.1", "4.4.4.3, A.1", "4.4.4.3, A.1")
TIMER_IN_ACCEPT = {"4g": "TS 24.301 8.2.26.2", "5g": "TS 24.501 8.2.7.16"}
NEW_IDENTITY = {"5g": "TS 24.501 5.3.3"}
NETWORK_DETACH = {"4g": "TS 24.301 5.5.2.3", "5g": "TS 24.501 5.5.2.3"}
PAGING_AREA = {
    "2g": "TS 24.008 4.4.1, 4.5.1.3",
    "4g": "TS 24.301 5.6.2.2.1, TS 23.401 5.3.4.3",
    "5g": "TS 24.501 5.6.2.2.1, TS 23.502 4.2.3.3",
}
PERIODIC = _nas("4.4.2", "5.3.5", "5.3.7")
REALLOCATION = _nas("4.3.1", "5.4.1", "5.4.4")
IDENTIFICATION = _nas("4.3.3", "5.4.4", "5.4.3")
DETACH = _nas("4.3.4", "5.5.2.2", "5.5.2.2")
SERVICE = _nas("4.5.1", "5.6.1", "5.6.1")
PAGING = _nas("4.5.1.3", "5.6.2", "5.6.2")
STATUS = _nas("4.6", "5.7", "5.4.6")
TOO_SHORT = _nas("8.2", "7.2", "7.2")
UNKNOWN_TYPE = _nas("8.4", "7.4", "7.4")
BAD_MANDATORY = _nas("8.5", "7.5", "7.5")
UNKNOWN_IE = _nas("8.6.1", "7.6.1", "7.6.1")
PROFILE = documented("How a profile is learned", "schemes/pbs.md")
UMB = documented("Messages", "schemes/pbs.md")
IN_STEP = documented("Staying in step", "schemes/pbs.md")
TAI_LIST = {"4g": "TS 24.301 9.9.3.33", "5g": "TS 24.501 9.11.3.9"}


@dataclass(frozen=True)
class Case:
    name: str
    requirement: str
    clause: Clause
    cores: tuple[str, ...]
    needs: tuple[str, ...]
    periodic: int
    wishes: tuple[str, ...]
    any_timer: bool
    play: Callable[[Any], None]

    @property
    def role(self) -> str:
        return self.name.partition(".")[0]


CASES: dict[str, Case] = {}


def case(
    clause: Clause,
    needs: str = "",
    cores: Sequence[str] = CORES,
    periodic: int = 0,
    wishes: str = "",
    any_timer: bool = False,
) -> Callable[[F], F]:
    """Register a function of `cases/node*.py` or `cases/ue*.py`. Its docstring is the requirement.

    `needs` names features, apart by spaces. `periodic` is the network's periodic timer.
    `wishes` names settings that make the case sharper, and that a target may pass over.
    With `any_timer` it also runs against a core whose periodic timer the suite cannot set.
    """

    def register(play: F) -> F:
        role = play.__module__.rpartition(".")[2].partition("_")[0]
        name = f"{role}.{play.__name__.replace('_', '-')}"
        assert name not in CASES
        features = (*needs.split(), *(["periodic"] if periodic else []))
        requirement = " ".join((play.__doc__ or name).split())
        settings = features, periodic, tuple(wishes.split()), any_timer
        CASES[name] = Case(name, requirement, clause, tuple(cores), *settings, play)
        return play

    return register
