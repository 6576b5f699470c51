"""Where cells stand, and which of them serves a point."""

import math
from collections.abc import Sequence

import numpy as np

from tools.mobility.streams import Floats, Indices


def hexagonal_layout(rings: int = 11, spacing: float = 500.0) -> list[tuple[float, float]]:
    """A cell with `rings` rings of cells around it, row by row, in metres."""
    return [
        (spacing * (column + row / 2), spacing * row * math.sqrt(3) / 2)
        for row in range(-rings, rings + 1)
        for column in range(-rings, rings + 1)
        if abs(row + column) <= rings
    ]


class Coverage:
    """A point belongs to the nearest mast. Cells that share a mast split it into equal sectors.

    `pitch` is the usual distance between masts around each mast.
    """

    def __init__(self, positions: Sequence[tuple[float, float]]) -> None:
        from scipy.spatial import KDTree

        self.masts, mast_of_cell, self._sectors = np.unique(
            np.array(positions, dtype=float), axis=0, return_inverse=True, return_counts=True
        )
        self._cells = np.argsort(mast_of_cell.ravel(), kind="stable")
        self._first = np.cumsum(self._sectors) - self._sectors
        self._tree = KDTree(self.masts)
        self.pitch: Floats = np.ones(1)
        if len(self.masts) > 1:
            self.pitch = self._tree.query(self.masts, k=min(4, len(self.masts)))[0][:, -1]

    def mast_at(self, points: Floats) -> Indices:
        masts: Indices = self._tree.query(points)[1]
        return masts

    def cell_at(self, points: Floats) -> Indices:
        masts = self.mast_at(points)
        away = points - self.masts[masts]
        turn = np.arctan2(away[..., 1], away[..., 0]) / (2 * np.pi) + 0.5
        sector = (turn * self._sectors[masts]).astype(np.intp) % self._sectors[masts]
        cells: Indices = self._cells[self._first[masts] + sector]
        return cells
