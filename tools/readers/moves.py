"""Follow each UE through its rows: ties, gaps, and rows that change nothing."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from tools.mobility.batch import EVENT
from tools.mobility.streams import Floats
from tools.readers.recording import Recording
from tools.readers.records import Block, Records, block_of, sort_by_time
from ue_agent.happenings import Happening


def count_ties(rows: Recording) -> int:
    """The rows that put a UE in another cell than its last row did, at the same instant."""
    return sum(
        int(((block["time"] == times) & (block["value"] != cells)).sum())
        for block, times, cells in _with_previous(rows)
    )


def count_moves(events: Recording) -> int:
    moves = Records(block[block["kind"] == Happening.MOVE] for block in events.events)
    return sum(
        int((~np.isnan(cells) & (block["value"] != cells)).sum())
        for block, _, cells in _with_previous(Recording(events.names, moves))
    )


def tidy(rows: Recording, gap: float, only_changes: bool) -> tuple[Recording, int]:
    """The events of the rows, and the number of gaps.

    A UE switches off `gap` after a row if no other has come, and on at the next; 0 is never.
    With `only_changes`, moves that stay in their cell go, but for one that is a UE's last event.
    """
    if not gap and not only_changes:
        return rows, 0
    events = sort_by_time(_tidied(rows, gap or np.inf, only_changes))
    gaps = sum(int((block["kind"] == Happening.SWITCH_OFF).sum()) for block in events)
    return Recording(rows.names, events), gaps


def _tidied(rows: Recording, gap: float, only_changes: bool) -> Iterator[Block]:
    last = np.zeros(len(rows.names), EVENT)
    dropped, switched_on = np.zeros(len(last), bool), np.full(len(last), np.nan)
    for block, times, cells in _with_previous(rows):
        stays = (block["value"] == cells) & only_changes
        yield block[~stays]
        back = block["time"] > times + gap
        yield block_of(EVENT, times[back] + gap, block["ue"][back], Happening.SWITCH_OFF, 0)
        yield block_of(EVENT, block["time"][back], block["ue"][back], Happening.SWITCH_ON, 0)
        np.fmax.at(switched_on, block["ue"][back], block["time"][back])
        ends = _last_of_each(block)
        last[block["ue"][ends]], dropped[block["ue"][ends]] = block[ends], stays[ends]
    leaves = last["time"] + gap < rows.events.time(-1)
    yield block_of(EVENT, last["time"][leaves] + gap, last["ue"][leaves], Happening.SWITCH_OFF, 0)
    yield last[dropped & ~leaves & (switched_on != last["time"])]


def _with_previous(rows: Recording) -> Iterator[tuple[Block, Floats, Floats]]:
    """Blocks in order of UE, with the time and cell of that UE's row before each; else NaN."""
    latest = np.full((2, len(rows.names)), np.nan)
    for block in rows.events:
        block = block.take(np.argsort(block["ue"], kind="stable"))
        ues, ends = block["ue"], _last_of_each(block)
        own = np.stack([block["time"], block["value"]])
        above = np.arange(-1, len(block) - 1)
        times, cells = np.where(ends[above], latest[:, ues], own[:, above])
        latest[:, ues[ends]] = own[:, ends]
        yield block, times, cells


def _last_of_each(block: Block) -> NDArray[np.bool_]:
    return np.append(block["ue"][1:] != block["ue"][:-1], True)
