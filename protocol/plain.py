"""A policy's or a rule's own data in a form that msgpack keeps whole. Reading it runs no code.

A scalar stays as it is. Anything else becomes a pair: the name of its type, and its content.
"""

from array import array
from collections import Counter, deque
from typing import Any

import msgspec

from protocol.errors import DecodeError
from protocol.messages import TempId
from protocol.schemes import scheme_messages

_SCALARS = frozenset({type(None), bool, float, str, bytes})
_SEQUENCES: dict[str, type] = {kind.__name__: kind for kind in (tuple, list, set, frozenset)}
_MAPPINGS: dict[str, type] = {"dict": dict, "Counter": Counter}


def flatten(value: Any) -> Any:
    """Raises TypeError, with the name of the type, for what cannot be kept."""
    kind = type(value)
    if kind is int:
        return value if value.bit_length() < 64 else ["int", str(value)]
    if kind in _SCALARS:
        return value
    name = "tuple" if isinstance(value, tuple) else kind.__name__  # A named tuple loses its names.
    if name in _SEQUENCES:
        return [name, [flatten(inner) for inner in value]]
    if name in _MAPPINGS:
        return [name, [[flatten(key), flatten(inner)] for key, inner in value.items()]]
    if kind is array:
        return [name, [value.typecode, value.tolist()]]
    if kind is deque:
        return [name, [flatten(list(value)), value.maxlen]]
    if kind is TempId:
        return ["identity", [value.tmsi, value.plmn, value.node]]
    if isinstance(value, scheme_messages.SchemeMessage):
        return ["message", scheme_messages.encode(value)]
    if isinstance(value, int):
        return flatten(int(value))
    if kind.__module__ == "numpy" and getattr(value, "ndim", None) == 0:
        return flatten(value.item())
    raise TypeError(name)


def rebuild(flat: Any) -> Any:
    try:
        return _rebuild(flat)
    except (LookupError, TypeError, ValueError, OverflowError, DecodeError) as error:
        raise msgspec.DecodeError(f"a UE's row is damaged ({error})") from None


def _rebuild(flat: Any) -> Any:
    if not isinstance(flat, list):
        return flat
    name, body = flat
    if name in _SEQUENCES:
        return _SEQUENCES[name](map(_rebuild, body))
    if name == "int":
        return int(body)
    if name == "array":
        return array(*body)
    if name == "deque":
        return deque(_rebuild(body[0]), body[1])
    if name == "identity":
        return TempId(*body)
    if name == "message":
        return scheme_messages.decode(body)
    return _MAPPINGS[name]({_rebuild(key): _rebuild(inner) for key, inner in body})
