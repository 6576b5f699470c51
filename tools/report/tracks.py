"""A map of the cells and tracks that were read."""

import math
from collections import Counter
from html import escape

from tools.readers.cells import Cells
from tools.readers.recording import Recording
from tools.report import svg
from ue_agent.happenings import Happening

_MOST_CELLS = 5000
_MOST_STEPS = 5000
_SIDE = 400
_MARGIN = 20


def draw(cells: Cells, moves: Recording | None) -> tuple[str, str]:
    """The SVG and its caption. The cells need positions."""
    positions = cells.positions or []
    xs, ys = zip(*positions, strict=True)
    left, top = min(xs), max(ys)
    width, height = max(xs) - left, top - min(ys)
    scale = _SIDE / (max(width, height) or 1)

    def place(cell: int) -> svg.Point:
        x, y = positions[cell]
        return (svg.WIDTH - scale * width) / 2 + scale * (x - left), _MARGIN + scale * (top - y)

    shown = range(0, len(positions), math.ceil(len(positions) / _MOST_CELLS))
    radius = min(5, max(1, 60 / math.sqrt(len(shown))))
    hues = {tac: round(n * 137.5) % 360 for n, tac in enumerate(sorted(set(cells.tacs or ())))}
    parts = []
    dots = [
        svg.dot(
            *place(cell),
            radius,
            f"hsl({hues[cells.tacs[cell]]},45%,65%)" if cells.tacs else "#bbb",
            cells.names[cell] + (f", area {cells.areas[cell]}" if cells.areas else ""),
        )
        for cell in shown
    ]
    steps, owners = _steps(moves) if moves else (Counter(), {})
    for step, _ in steps.most_common(_MOST_STEPS):
        colour = svg.COLOURS[owners[step] % len(svg.COLOURS)]
        parts.append(svg.line(map(place, step), colour, min(1.5, radius / 2)))
    caption = f"North is up. The cells span {width / 1000:,.1f} by {height / 1000:,.1f} km."
    caption += " A dot is a cell" + ", coloured by its area" * bool(cells.tacs) + "."
    caption += f" One cell in {shown.step} is drawn." * (shown.step > 1)
    caption += " A line is a move, coloured by the first UE that made it." * bool(steps)
    caption += f" The commonest {_MOST_STEPS:,} are drawn." * (len(steps) > _MOST_STEPS)
    return svg.canvas(2 * _MARGIN + scale * height, parts + dots), caption


def _steps(moves: Recording) -> tuple[Counter[tuple[int, int]], dict[tuple[int, int], int]]:
    """How often UEs moved between two cells, and who did so first."""
    steps: Counter[tuple[int, int]] = Counter()
    owners: dict[tuple[int, int], int] = {}
    last: dict[int, int] = {}
    for block in moves.events:
        block = block[block["kind"] == Happening.MOVE]
        for ue, cell in zip(block["ue"].tolist(), map(int, block["value"]), strict=True):
            before, last[ue] = last.get(ue, cell), cell
            if before != cell:
                step = min(before, cell), max(before, cell)
                steps[step] += 1
                owners.setdefault(step, ue)
    return steps, owners


def as_file(drawing: str) -> str:
    return drawing.replace("<svg ", '<svg xmlns="http://www.w3.org/2000/svg" ', 1)


def as_page(lines: list[str], drawing: str) -> str:
    told = "".join(f"<p>{escape(line)}</p>\n" for line in lines)
    return (
        '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n'
        "<title>idlemode: what was read</title>\n"
        '<body style="font: 16px/1.5 system-ui, sans-serif; max-width: 50rem; margin: 2rem auto">\n'
        f"<h1>What was read</h1>\n{told}{drawing}\n</body>\n</html>\n"
    )
