"""Results as CSV and LaTeX."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from protocol.spreadsheet import as_text
from tools.compare.ledger import COLUMNS
from tools.compare.ranking import Entry, Run
from tools.report.comparison import legend, ranked_tables, warnings
from tools.report.standings import measures, rankings, with_intervals
from tools.report.tables import Table

_RUN_KEYS = ("label", "scheme", "core", "seed", "tas", "periodic_s")
# Format 1 of `results.csv`. Later columns follow these.
_FIRST_COLUMNS = (
    *(*_RUN_KEYS, "sweep_key", "sweep_value", "cost", "updates", "cells_paged", "rounds"),
    *("bytes", "paging_bytes", "missed", "unreachable", "predicted_cost", "lower_bound"),
)
_NUMBER = re.compile(r"-?\d[\d,]*(\.\d+)?(e-?\d+)?")
_LATEX = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    **{sign: f"{{{sign}}}" for sign in "[]*"},  # At the start of a row they would join the `\\`.
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}


def _csv(rows: Iterable[Iterable[Any]]) -> str:
    def shown(cell: Any) -> Any:
        if isinstance(cell, float):
            return int(cell) if cell.is_integer() else round(cell, 6)
        return as_text(cell) if isinstance(cell, str) else cell

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(shown, row) for row in rows)
    return text.getvalue()


def _by_name(rows: Sequence[Mapping[str, Any]], first: Iterable[str] = ()) -> str:
    names = list(dict.fromkeys([*first, *(name for row in rows for name in row)]))
    return _csv([names, *([row.get(name, "") for name in names] for row in rows)])


def _sweep(run: Run) -> dict[str, str]:
    key, value = next(iter(run.get("sweep", {"": ""}).items()))
    return {"sweep_key": key, "sweep_value": value}


def runs_csv(runs: Sequence[Run]) -> str:
    rows = [
        {key: run[key] for key in _RUN_KEYS} | _sweep(run) | with_intervals(run) | measures(run)
        for run in runs
    ]
    return _by_name(rows, _FIRST_COLUMNS)


def ranking_csv(result: Mapping[str, Any]) -> str:
    rows = [
        {"rank": rank, "label": each.label, **_sweep(each.runs[0]), "tuned": each.tuned}
        | each.means
        for ranking in rankings(result)
        for rank, each in enumerate(ranking.standings, 1)
    ]
    for row in rows:
        del row["paging_bytes"]  # Whole PDUs, which do not compare with bare NAS `bytes`.
    first = ("rank", "label", "sweep_key", "sweep_value", "cost", "cost_low", "cost_high")
    return _by_name(rows, (*first, "difference", "difference_low", "difference_high"))


def per_ue_csv(entries: Iterable[Entry]) -> Iterator[str]:
    """In pieces, since it has a row for each UE of each run."""
    yield _csv([("label", "seed", "sweep_key", "sweep_value", "ue", *COLUMNS)])
    for run, ledger, names, _ in entries:
        which = (run["label"], run["seed"], *_sweep(run).values())
        spent = zip(names, ledger.sum(axis=1).tolist(), strict=True)
        yield _csv((*which, name, *amounts) for name, amounts in spent)


def table_csv(table: Table) -> str:
    def plain(cell: str) -> str | float:
        return float(cell.replace(",", "")) if _NUMBER.fullmatch(cell) else cell

    return _csv([table.header, *((label, *map(plain, cells)) for label, *cells in table.rows)])


def _escaped(text: str) -> str:
    return "".join(_LATEX.get(sign, sign) if sign.isprintable() else " " for sign in text)


def table_latex(table: Table, caption: str = "") -> str:
    """It needs no package."""

    def line(cells: Sequence[str]) -> str:
        shown = (
            f"${cell.replace(',', '{,}')}$" if _NUMBER.fullmatch(cell) else _escaped(cell)
            for cell in cells
        )
        return " & ".join(shown) + r" \\"

    lines = [
        r"\begin{table*}",
        r"\centering\footnotesize\setlength{\tabcolsep}{4pt}",
        rf"\caption{{{_escaped(caption or table.title or table.header[0])}}}",
        rf"\begin{{tabular}}{{l{'r' * (len(table.header) - 1)}}}",
        *(r"\hline", line(table.header), r"\hline", *map(line, table.rows), r"\hline"),
        r"\end{tabular}",
        r"\end{table*}",
    ]
    return "\n".join(lines) + "\n"


def comparison_latex(result: Mapping[str, Any]) -> str:
    """The legend goes into the first caption."""
    untuned = ["The schemes were not tuned."] if warnings(result) else []
    explained, pieces = " ".join([*legend(result), *untuned]), []
    for ranking in rankings(result):
        for table in ranked_tables(ranking):
            where = f" at {ranking.point}" if ranking.point else ""
            pieces.append(table_latex(table, f"{table.title}{where}. {explained}".strip()))
            explained = ""
    return "\n".join(pieces)
