"""Reads a UE's row in a state of format 1, for the stores' migrations.

That format wrote an object as its class's name and its attributes. Here a message becomes a
message again, and any other object a dict under the attributes' names of that time.
"""

from array import array
from typing import Any

import msgspec

from protocol.messages import TempId
from protocol.schemes import scheme_messages as s

_CONTAINERS: dict[str, type] = {kind.__name__: kind for kind in (tuple, list, set, frozenset)}
_VALUES: dict[str, type] = {
    "AreaCentre": s.AreaCentre,
    "DistanceRule": s.DistanceRule,
    "FallBack": s.FallBack,
    "MovementRule": s.MovementRule,
    "NewUmb": s.NewUmb,
    "ProfileRule": s.ProfileRule,
    "SchemeParameters": s.SchemeParameters,
    "TempId": TempId,
    "TimeRule": s.TimeRule,
    "UmbAnswer": s.UmbAnswer,
    "UmbChanges": s.UmbChanges,
    "VisitedCellReport": s.VisitedCellReport,
}


def read(row: bytes) -> dict[str, Any]:
    return {name: _value(each) for name, each in msgspec.msgpack.decode(row, type=dict).items()}


def _value(packed: Any) -> Any:
    if not isinstance(packed, list):
        return packed
    match packed:
        case name, body if name in _CONTAINERS:
            return _CONTAINERS[name](map(_value, body))
        case "dict", body:
            return {_value(key): _value(inner) for key, inner in body}
        case "int" | "Outcome", body:
            return int(body)
        case "array", body:
            return array(*body)
        case "Surroundings", _:
            return None
    name, body = packed
    fields = {key: _value(inner) for key, inner in body.items()}
    return _VALUES[name](*fields.values()) if name in _VALUES else fields
