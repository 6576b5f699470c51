"""The state of a subscriber or a phone as msgpack.

A container or object becomes an array that starts with a tag. Only the classes listed here can be
read back, so a state file cannot run code. A class may gain a field that has a default. Any other
change to their fields needs a new `state.FORMAT`.
"""

from array import array
from collections.abc import Iterable
from functools import cache
from inspect import signature
from typing import Any

import msgspec
from msgspec import Struct

from network_node.registry import Command
from protocol import messages, records
from protocol.schemes import scheme_messages
from ue_agent.profile import ProfileTracker
from ue_agent.surroundings import Surroundings
from ue_agent.trackers import DistanceTracker, MovementTracker, Tracker
from ue_agent.umr import Umr
from ue_agent.visited import VisitedCells

_SCALARS = frozenset({type(None), bool, int, float, str, bytes})
_CONTAINERS: dict[str, type] = {kind.__name__: kind for kind in (tuple, list, set, frozenset)}
_CLASSES: dict[str, type] = {
    kind.__name__: kind
    for kind in (
        *(Tracker, MovementTracker, DistanceTracker, ProfileTracker, Umr, VisitedCells),
        *(Command, records.Downlink, messages.TempId),
        *(x for x in vars(scheme_messages).values() if isinstance(x, type(Struct))),
    )
    if isinstance(kind, type)
}


def pack(values: dict[str, Any]) -> bytes:
    plain = {name: _plain(value) for name, value in values.items()}
    try:
        return msgspec.msgpack.encode(plain)
    except OverflowError:
        return msgspec.msgpack.encode(_narrowed(plain))


def unpack(data: bytes, around: Surroundings | None = None) -> dict[str, Any]:
    """`around` takes the place of the surroundings that a phone's tracker had."""
    try:
        plain = msgspec.msgpack.decode(data, type=dict)
        return {name: _rich(value, around) for name, value in plain.items()}
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise msgspec.DecodeError(f"a UE's row is damaged ({error})") from None


def fields_of(value: object, names: Iterable[str]) -> dict[str, Any]:
    return {name: getattr(value, name) for name in names}


@cache
def slots(kind: type) -> tuple[str, ...]:
    if issubclass(kind, Struct):
        return kind.__struct_fields__
    return tuple(name for base in kind.__mro__ for name in vars(base).get("__slots__", ()))


def _plain(value: Any) -> Any:
    kind: type = type(value)
    if kind in _SCALARS:
        return value
    name = "tuple" if isinstance(value, tuple) else kind.__name__  # A named tuple loses its names.
    if name in _CONTAINERS:
        return [name, [x if type(x) in _SCALARS else _plain(x) for x in value]]
    if kind is dict:
        return [name, [[_plain(key), _plain(inner)] for key, inner in value.items()]]
    if kind is array:
        return [name, [value.typecode, value.tolist()]]
    if kind is scheme_messages.Outcome:
        return [name, int(value)]
    if kind is Surroundings:
        return [name, None]
    if _CLASSES.get(name) is kind:
        return [name, {slot: _plain(getattr(value, slot)) for slot in slots(kind)}]
    raise TypeError(f"{name} cannot be saved; add it to {__name__}")


def _narrowed(plain: Any) -> Any:
    """A scheme message may hold a number beyond msgpack's 64 bits. That becomes text."""
    if isinstance(plain, dict):
        return {key: _narrowed(inner) for key, inner in plain.items()}
    if isinstance(plain, list):
        return [_narrowed(inner) for inner in plain]
    return ["int", str(plain)] if type(plain) is int and plain.bit_length() > 63 else plain


def _rich(value: Any, around: Surroundings | None) -> Any:
    if not isinstance(value, list):
        return value
    name, body = value
    if name in _CONTAINERS:
        return _CONTAINERS[name](_rich(x, around) for x in body)
    if name == "dict":
        return {_rich(key, around): _rich(inner, around) for key, inner in body}
    if name == "int":
        return int(body)
    if name == "array":
        return array(*body)
    if name == "Surroundings":
        return around
    if name == "Outcome":
        return scheme_messages.Outcome(body)
    kind: type = _CLASSES[name]
    fields = {slot: _rich(inner, around) for slot, inner in body.items()}
    whole = fields.keys() >= set(slots(kind))
    if issubclass(kind, Struct):
        return kind(**fields)
    made: object
    if whole:
        made = object.__new__(kind)
    else:  # The constructor gives the fields that came later their defaults.
        made = kind(**{key: fields[key] for key in signature(kind).parameters if key in fields})
    for slot, inner in fields.items():
        setattr(made, slot, inner)
    return made
