"""Every message of a run as CSV."""

import csv
from collections.abc import Iterable, Sequence
from typing import TextIO

from protocol.spreadsheet import as_text
from ue_agent.radio import Row

COLUMNS = ("time", "ue", "direction", "message", "cell", "bytes", "hex")


def _in_a_list(name: str) -> str:
    """Quoted as in CSV if it has a space or a quote, so that a round's cells can be told apart."""
    plain = name.split() == [name] and '"' not in name
    return name if plain else '"' + name.replace('"', '""') + '"'


class EventWriter:
    """A paging round is one row: its cells and payloads apart by spaces, its bytes summed.

    Without `ue_names`, a row has the IMSI for its UE.
    """

    def __init__(
        self, file: TextIO, ue_names: Sequence[str] | None, cell_names: Sequence[str]
    ) -> None:
        names = [as_text(name) for name in ue_names or ()]
        self._ue_name = "{:015d}".format if ue_names is None else names.__getitem__
        self._cell_names = [as_text(name) for name in cell_names]
        self._listed = [_in_a_list(name) for name in cell_names]
        self._writer = csv.writer(file, lineterminator="\n")
        self._writer.writerow(COLUMNS)

    def write(self, rows: Iterable[Row]) -> None:
        self._writer.writerows(
            (
                repr(float(time)).removesuffix(".0"),
                self._ue_name(ue),
                direction,
                message,
                as_text(" ".join([self._listed[cell] for cell in cells]))
                if direction == "page"
                else self._cell_names[cells[0]],
                sum(map(len, payloads)),
                " ".join([payload.hex() for payload in payloads]),
            )
            for time, ue, direction, message, cells, payloads in rows
        )
