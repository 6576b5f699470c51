"""Which cells, and so which tracking areas, border each other."""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import combinations, pairwise, product

Point = tuple[float, float]


def neighbours_of_areas(
    positions: Sequence[Point], tacs: Sequence[int]
) -> dict[int, tuple[int, ...]]:
    """For each TAC the adjacent ones, nearest centroid first.

    Two areas are adjacent if they have cells on one spot, or on two spots that the Gabriel graph
    joins. That graph is connected, and lacks the long edges that Delaunay draws along the rim.
    The result is shared between callers, so it must not be changed.
    """
    return _neighbours(tuple((x, y) for x, y in positions), tuple(tacs))


@lru_cache(8)  # The runs of a comparison ask again and again.
def _neighbours(positions: tuple[Point, ...], tacs: tuple[int, ...]) -> dict[int, tuple[int, ...]]:
    areas_at: dict[Point, set[int]] = {}
    members: dict[int, list[Point]] = {}
    for (x, y), tac in zip(positions, tacs, strict=True):
        areas_at.setdefault((x, y), set()).add(tac)
        members.setdefault(tac, []).append((x, y))
    spots = tuple(sorted(areas_at))

    adjacent: dict[int, set[int]] = {tac: set() for tac in sorted(members)}
    for a, b in [*_gabriel_edges(spots), *((spot, spot) for spot in range(len(spots)))]:
        for one, other in product(areas_at[spots[a]], areas_at[spots[b]]):
            if one != other:
                adjacent[one].add(other)
                adjacent[other].add(one)

    centres = {
        tac: [math.fsum(axis) / len(points) for axis in zip(*points, strict=True)]
        for tac, points in members.items()
    }

    def nearest_first(tac: int) -> tuple[int, ...]:
        # Rounded to millimetres, so that the TAC breaks a tie on every platform.
        ranked = ((round(math.dist(centres[tac], centres[to]), 3), to) for to in adjacent[tac])
        return tuple(to for _, to in sorted(ranked))

    return {tac: nearest_first(tac) for tac in adjacent}


@lru_cache(1)
def _gabriel_edges(spots: tuple[Point, ...]) -> list[tuple[int, int]]:
    """Pairs of distinct spots with no third in or on the circle that has them as its diameter."""
    if len(spots) < 3:
        return list(pairwise(range(len(spots))))

    import numpy as np
    from scipy.spatial import Delaunay, QhullError

    points = np.array(spots, dtype=float)
    points -= points.mean(axis=0)
    try:
        mesh = Delaunay(points)
    except QhullError:  # All on one line.
        along = points[:, np.ptp(points, axis=0).argmax()]
        return list(pairwise(int(spot) for spot in along.argsort()))

    edges: set[tuple[int, int]] = set()
    blocked: set[tuple[int, int]] = set()
    for corners in np.sort(mesh.simplices).tolist():
        for a, b in combinations(corners, 2):
            edges.add((a, b))
            third = spots[sum(corners) - a - b]
            ax, ay = spots[a][0] - third[0], spots[a][1] - third[1]
            bx, by = spots[b][0] - third[0], spots[b][1] - third[1]
            # A right angle blocks too, or a square grid would get diagonals at random.
            if ax * bx + ay * by <= 0:
                blocked.add((a, b))
    # Qhull leaves out a spot that all but coincides with another.
    left_out = [(spot, nearest) for spot, _, nearest in mesh.coplanar.tolist()]
    return [*(edges - blocked), *(pair for pair in left_out if max(pair) < len(spots))]
