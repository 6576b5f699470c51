"""The UE classifier's features and table, which the optimizer and the node must agree on."""

import math
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import msgspec

from protocol.errors import InputError
from protocol.observations import Observation
from protocol.topology import Topology

SETTLED, MOBILE = 1, 2
NEIGHBOURS = 20
FEATURES = ("registered_for", "silent_for", "moved", "paged", "node_changes", "ta_changes")

_MEMORY = 86400.0  # Counts of changes fall to 1/e in this many seconds.


class History(NamedTuple):
    """What the node keeps of one UE's contacts."""

    first: float
    last: float
    moved: float  # 1 if the last registration was caused by a move.
    paged: float  # 1 if the last service request answered a page.
    site: float
    tac: float
    node_changes: float
    ta_changes: float


def remember(history: Sequence[float] | None, seen: Observation, topology: Topology) -> History:
    """Add a contact: any observation but a reported visit or an incoming call."""
    site, tac = topology.sites[seen.cell], topology.tacs[seen.cell]
    old = History(*history) if history else History(seen.time, seen.time, 0, 0, site, tac, 0, 0)
    fade = math.exp(-max(0.0, seen.time - old.last) / _MEMORY)
    registers = seen.kind in ("initial", "mobility", "periodic")
    return History(
        old.first,
        seen.time,
        float(seen.kind == "mobility") if registers else old.moved,
        float(seen.kind == "response") if seen.kind in ("response", "service") else old.paged,
        site,
        tac,
        old.node_changes * fade + (site != old.site),
        old.ta_changes * fade + (tac != old.tac),
    )


def features(history: Sequence[float], now: float) -> list[float]:
    """In the order of `FEATURES`. The age stops at a day, so later days resemble the training."""
    known = History(*history)
    silence = max(0.0, now - known.last)
    fade = math.exp(-silence / _MEMORY)
    return [
        min(1.0, (now - known.first) / _MEMORY),
        math.log1p(silence / 60),
        known.moved,
        known.paged,
        math.log1p(known.node_changes * fade),
        math.log1p(known.ta_changes * fade),
    ]


class Classifier(msgspec.Struct):
    """`points` are (features - mean) / scale. `accuracy` is each model's on a later period."""

    mean: list[float]
    scale: list[float]
    points: list[list[float]]
    groups: list[Literal[1, 2]]
    accuracy: dict[str, float] = {}
    tested: int = 0


def read_classifier(section: Any) -> Classifier:
    try:
        model = msgspec.convert(section, Classifier)
    except msgspec.ValidationError as error:
        raise InputError(f"the tables' section 'knn' is not a classifier: {error}") from None
    rows = [model.mean, model.scale, *model.points]
    if (
        len(model.points) != len(model.groups)
        or any(len(row) != len(FEATURES) or not all(map(math.isfinite, row)) for row in rows)
        or min(model.scale) <= 0
    ):
        raise InputError(
            f"the tables' section 'knn' needs {len(FEATURES)} finite numbers a row, "
            "scales above 0 and a group for each point"
        )
    return model
