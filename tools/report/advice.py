"""The advice on which sites to move, in words, as a table and on a map."""

from collections.abc import Iterator

import numpy as np

from protocol.topology import Topology
from tools.optimize.advice import Advice
from tools.report.figures import Figure
from tools.report.maps import CellMap
from tools.report.tables import Table, number

_FEWEST_CELLS, _MOST_MARKS = 100, 50  # On the map.


def verdict(advice: Advice) -> list[str]:
    seen = f"the first {advice.days_seen:.3g} days"
    if not advice.moves:
        return [f"No move of one site saves more than chance would on {seen}."]
    count, (low, high) = len(advice.moves), advice.saving_interval
    share = advice.saving / (advice.cost_before or 1)
    lines = [
        f"Moving {count} site{'s' * (count > 1)}, chosen on {seen}, takes the cost of the other "
        f"{advice.days_held_out:.3g} from {number(advice.cost_before)} to "
        f"{number(advice.cost_after)} under {advice.scenario.scheme}.",
        f"That saves {advice.saving:,.0f} (95% interval {low:,.0f} to {high:,.0f}): {share:.1%}.",
    ]
    if low <= 0:
        lines.append("These days do not show that the moves help.")
    if count < advice.asked:
        lines.append(
            f"No further move, of the {advice.asked} allowed, saves more than chance would."
        )
    return lines


def moves_table(advice: Advice) -> Table:
    header = ("Rank and cells", "From area", "To area", "Saving a day, on the days seen")
    rows: list[tuple[str, ...]] = [
        (
            f"{rank}: {', '.join(advice.before.names[cell] for cell in move.cells)}",
            str(move.source),
            str(move.target),
            f"{move.saving / advice.days_seen:,.1f}",
        )
        for rank, move in enumerate(advice.moves, 1)
    ]
    return Table(header, rows, "Sites to move")


def moves_map(advice: Advice) -> Iterator[Figure]:
    """Of the part of the network that holds the moves."""
    whole = advice.after
    if whole.positions is None:
        return
    firsts = [move.cells[0] for move in advice.moves]
    places = np.array(whole.positions)
    low, high = places[firsts].min(axis=0), places[firsts].max(axis=0)
    apart = np.abs(places - (low + high) / 2).max(axis=1)
    reach = max(0.6 * (high - low).max(), np.sort(apart)[:_FEWEST_CELLS][-1])
    shown = np.flatnonzero(apart <= reach).tolist()
    names, tacs = [whole.names[cell] for cell in shown], [whole.tacs[cell] for cell in shown]
    cells = CellMap(Topology(names, tacs, [whole.positions[cell] for cell in shown]))
    marks = {shown.index(cell): str(rank) for rank, cell in enumerate(firsts[:_MOST_MARKS], 1)}
    yield Figure(
        "Where they are",
        "A dot is a cell, in the colour of its area after the moves. "
        f"Rings mark the first {len(marks)} sites to move, with their ranks.{cells.remark}",
        cells.drawn(cells.by_area(), marks=marks),
    )
