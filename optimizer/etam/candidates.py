"""Candidate lists: enumerated as in the paper, or generated from a solution of the programmes."""

from collections.abc import Iterable, Mapping

_NOISE = 1e-6


def connected_sets(edges: Iterable[tuple[int, int]], largest: int) -> set[frozenset[int]]:
    """The paper's Gamma. It grows exponentially, so this serves small graphs and checks only."""
    adjacent: dict[int, set[int]] = {}
    for a, b in edges:
        adjacent.setdefault(a, set()).add(b)
        adjacent.setdefault(b, set()).add(a)
    found = layer = {frozenset([ta]) for ta in adjacent}
    for _ in range(largest - 1):
        layer = {tas | {new} for tas in layer for ta in tas for new in adjacent[ta] - tas}
        found |= layer
    return found


def generate(
    ta: int, chances: Mapping[int, float], largest: int
) -> list[tuple[frozenset[int], float]]:
    """Lists of `ta` and its neighbours, largest first, that hold each neighbour with its chance.

    The chances may sum to at most `largest` - 1. The lists are nested unless more neighbours
    than that have a chance.
    """
    owed, left = dict(chances), 1.0
    found: dict[frozenset[int], float] = {}
    while left > _NOISE:
        ranked = sorted((n for n in owed if owed[n] > _NOISE), key=lambda n: (-owed[n], n))
        taken, waiting = ranked[: largest - 1], ranked[largest - 1 :]
        # Stop when a member has had its share, or when one left out needs all that remains.
        step = min([left, *(owed[n] for n in taken)])
        if waiting and left - owed[waiting[0]] > _NOISE / 1000:
            step = min(step, left - owed[waiting[0]])
        tacs = frozenset([ta, *taken])
        found[tacs] = found.get(tacs, 0.0) + step
        for neighbour in taken:
            owed[neighbour] -= step
        left -= step
    kept = {tacs: p for tacs, p in found.items() if p > _NOISE}
    total = sum(kept.values())
    return [(tacs, kept[tacs] / total) for tacs in sorted(kept, key=len, reverse=True)]
