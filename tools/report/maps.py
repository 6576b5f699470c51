"""Cells as dots on a map, with a scale."""

import math
from collections import defaultdict
from collections.abc import Mapping

from protocol.topology import Topology
from tools.report import svg

_MOST_CELLS = 3000
_SIZE = 360
_MARGIN = 20


class CellMap:
    """North is up. Cells on one mast stand in a ring around it."""

    def __init__(self, topology: Topology) -> None:
        assert topology.positions is not None
        self._topology = topology
        self.shown = range(0, len(topology), math.ceil(len(topology) / _MOST_CELLS))
        self.remark = f" One cell in {self.shown.step} is drawn." if self.shown.step > 1 else ""
        xs, ys = zip(*topology.positions, strict=True)
        left, top = min(xs), max(ys)
        width, height = max(xs) - left, top - min(ys)
        self._scale = _SIZE / (max(width, height) or 1)
        self._bottom = 2 * _MARGIN + self._scale * height
        self._origin = (
            (svg.WIDTH - self._scale * width) / 2 - self._scale * left,
            _MARGIN + self._scale * top,
        )
        masts = defaultdict(list)
        for cell in self.shown:
            masts[self._place(cell)].append(cell)
        self._dots: dict[int, tuple[float, float, float]] = {}
        for ((x, y), cells), room in zip(masts.items(), _room(list(masts)), strict=True):
            part = math.sin(math.pi / len(cells))
            radius = room * part / (1 + part) if len(cells) > 1 else room
            for index, cell in enumerate(cells):
                angle, out = math.tau * index / len(cells), room - radius
                self._dots[cell] = x + out * math.sin(angle), y - out * math.cos(angle), radius

    def _place(self, cell: int) -> svg.Point:
        assert self._topology.positions is not None
        (x, y), (left, top) = self._topology.positions[cell], self._origin
        return left + self._scale * x, top - self._scale * y

    def by_area(self) -> dict[int, str]:
        """A colour for each cell that is shown."""
        topology = self._topology
        hues = {tac: round(index * 137.5) % 360 for index, tac in enumerate(topology.areas)}
        return {cell: f"hsl({hues[topology.tacs[cell]]},55%,55%)" for cell in self.shown}

    def drawn(
        self,
        colours: Mapping[int, str],
        key: Mapping[str, str] | None = None,
        marks: Mapping[int, str] | None = None,
    ) -> str:
        """`key` gives the colour for some values. `marks` are words to write beside some cells."""
        names, tacs = self._topology.names, self._topology.tacs
        parts = [
            svg.dot(*self._dots[cell], colour, f"{names[cell]}, area {tacs[cell]}")
            for cell, colour in colours.items()
        ]
        spots = [self._place(cell) for cell in marks or ()]
        badges: list[svg.Point] = []
        for (x, y), words in zip(spots, (marks or {}).values(), strict=True):
            badges.append(badge := svg.free_place((x, y), spots, badges, self._bottom))
            parts += [
                f'<circle cx="{x:.1f}" cy="{y:.1f}" r="4" fill="none" stroke="#000"/>',
                svg.line([(x, y), badge], "#000", 0.5),
                svg.dot(*badge, 8, "#333", words),
                svg.text(badge[0], badge[1] + 4, words, "middle", "#fff"),
            ]
        y, metres = self._bottom + 10, svg.round_step(40 / self._scale)
        end = _MARGIN + metres * self._scale
        parts.append(svg.line([(_MARGIN, y - 4), (_MARGIN, y), (end, y), (end, y - 4)], "#222"))
        parts.append(
            svg.text(end + 6, y + 2, f"{metres / 1000:g} km" if metres >= 1000 else f"{metres:g} m")
        )
        for index, (words, colour) in enumerate((key or {}).items()):
            x = svg.WIDTH / 2 + 70 * index
            parts += [svg.dot(x, y - 2, 5, colour, words), svg.text(x + 9, y + 2, words)]
        return svg.canvas(self._bottom + 22, parts)


def _room(masts: list[svg.Point]) -> list[float]:
    """A radius for each mast that keeps it clear of the next, as far as it then stays visible."""
    from scipy.spatial import KDTree

    most = min(14, max(2.5, 150 / math.sqrt(len(masts))))
    gaps, _ = KDTree(masts).query(masts, [2])
    return [min(most, max(0.8, gap / 2)) for gap in gaps[:, 0].tolist()]
