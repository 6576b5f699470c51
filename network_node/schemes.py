"""Turns a scheme's name into its two policies, or refuses it with the reason."""

from collections.abc import Mapping
from difflib import get_close_matches
from typing import TypeVar

from network_node import policies
from network_node.policies import PagingPolicy, Policy, UpdatePolicy
from protocol.cores import CORES
from protocol.errors import InputError
from protocol.topology import Topology

UPDATE_POLICIES: dict[str, type[UpdatePolicy]] = {
    "static": policies.Static,
    "neighbours": policies.Neighbours,
}
PAGING_POLICIES: dict[str, type[PagingPolicy]] = {
    "blanket": policies.Blanket,
    "last-cell": policies.LastCell,
}

P = TypeVar("P", bound=Policy)


def build_scheme(scheme: str, core: str, topology: Topology) -> tuple[UpdatePolicy, PagingPolicy]:
    update, plus, paging = scheme.partition("+")
    if not plus:
        raise InputError(f"scheme {scheme!r}: write UPDATE+PAGING, such as static+last-cell")
    return (
        _build("update", update, UPDATE_POLICIES, core, topology),
        _build("paging", paging, PAGING_POLICIES, core, topology),
    )


def _build(half: str, text: str, known: Mapping[str, type[P]], core: str, topology: Topology) -> P:
    name, _, parameters = text.strip().partition(":")
    if name not in known:
        close = get_close_matches(name, known, 1)
        hint = f"did you mean {close[0]}?" if close else f"choose from {', '.join(known)}"
        raise InputError(f"unknown {half} policy {name!r}; {hint}")
    policy = known[name]
    if parameters:
        raise InputError(f"the {half} policy {name} takes no parameters")
    if policy.needs_lists and CORES[core].circuit_switched:
        raise InputError(f"{name} needs tracking-area lists, and 2G has none; use 4g or 5g")
    if policy.needs_positions and topology.positions is None:
        raise InputError(f"{name} needs cell positions; give lon,lat or x,y in the cells file")
    return policy(topology)
