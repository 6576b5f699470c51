"""Lists of schemes, and their parameters, as text."""

import re

from network_node.catalogue import OwnPolicies
from network_node.schemes import parse_scheme
from protocol.errors import InputError

# Each paper's own pairs and their baselines, then ours.
ALL = (
    "static+blanket",
    "static+last-cell",
    "static+selective",
    "static+velocity",
    "time+selective",
    "movement+selective",
    "movement+velocity",
    "distance+selective",
    "pbs",
    "static+lam",
    "neighbours+blanket",
    "neighbours+last-cell",
    "neighbours+profile",
    "neighbours+markov",
    "neighbours+knn",
    "etam+blanket",
    "mmlp+blanket",
    "learned+blanket",
    "static+optimal",
    "auto",
)


def split_schemes(text: str) -> list[str]:
    """Commas part schemes and also parameters: what starts with `KEY=` is a parameter."""
    schemes: list[str] = []
    for piece in filter(None, map(str.strip, text.split(","))):
        if schemes and re.match(r"[\w -]+=", piece):
            schemes[-1] += f",{piece}"
        else:
            schemes.append(piece)
    if not schemes:
        raise InputError("--schemes: name some, such as static+blanket,pbs, or all")
    return schemes


def takes(scheme: str, key: str, own: OwnPolicies | None = None) -> bool:
    return any(
        key in choice.parameters.__struct_fields__ for choice in parse_scheme(scheme, own).halves
    )


def with_parameter(scheme: str, key: str, value: object, own: OwnPolicies | None = None) -> str:
    """Give the value to each half that has such a parameter."""
    if not takes(scheme, key, own):
        return scheme
    halves = scheme.split("+", 1)
    choices = parse_scheme(scheme, own).halves
    if len(halves) == 1 and key in choices[1].parameters.__struct_fields__:
        halves.append(choices[1].name)
    for index, half in enumerate(halves):
        if key in choices[index].parameters.__struct_fields__:
            halves[index] += f"{',' if '=' in half else ':'}{key}={value}"
    return "+".join(halves)
