"""Policy parameters that both the node and the optimizer read."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from protocol.messages import MAX_LIST

Solver = Literal["exact", "ga", "iota", "one-list", "one-ta"]


class Parameters(Struct, frozen=True, forbid_unknown_fields=True):
    """A policy's parameters, each with a default. They follow its name: `name:key=value`."""


class EtamParameters(Parameters, frozen=True):
    """See docs/schemes/etam.md."""

    solver: Literal["fota", "f-tau", "f-paging", "total"] = "fota"
    draw: Literal["plain", "poisson", "rank"] = "plain"
    last_ta: bool = True
    max_tas: Annotated[int, Meta(ge=1, le=MAX_LIST - 1)] = MAX_LIST - 1
    update_cap: float | None = None
    paging_cap: float | None = None
    period: Annotated[float, Meta(ge=0, le=1e6)] = 0
    recall: Annotated[int, Meta(ge=0, le=10**6)] = 1

    def __post_init__(self) -> None:
        capped = self.update_cap is not None or self.paging_cap is not None
        if self.solver == "total" and (capped or self.draw != "plain"):
            raise ValueError("solver=total gives each TA one list, so it takes no cap and no draw")
        if self.recall != 1 and not self.period:
            raise ValueError("recall counts periods, so it needs a period")


class MmlpParameters(Parameters, frozen=True):
    """See docs/schemes/learned.md."""

    minimise: Literal["updates", "paging"] | None = None
    cap: Annotated[float, Meta(ge=0)] | None = None

    def __post_init__(self) -> None:
        if self.cap is not None and self.minimise is None:
            raise ValueError("a cap bounds the other load, so it needs minimise=updates or paging")


class LearnedParameters(Parameters, frozen=True):
    """All steer the optimizer; see docs/schemes/learned.md."""

    solver: Solver = "exact"
    predict: bool = True
    own: bool = True
    periods: Annotated[int, Meta(ge=1, le=24)] = 4
    population: Annotated[int, Meta(ge=4, le=5000)] = 40
    generations: Annotated[int, Meta(ge=1)] = 40
    folds: Annotated[int, Meta(ge=3, le=20)] = 3
    pause: Annotated[float, Meta(gt=0, le=1440)] = 30
    window: Annotated[float, Meta(gt=0, le=720)] = 180
    high_rate: Annotated[float, Meta(gt=0)] | None = None
    low: Annotated[float, Meta(ge=0, le=1)] | None = None
    high: Annotated[float, Meta(ge=0, le=1)] | None = None
