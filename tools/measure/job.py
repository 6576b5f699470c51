"""A measurement from its options to its files."""

import csv
import io
import json
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, BinaryIO

from protocol.errors import InputError
from protocol.ran.interfaces import INTERFACES
from tools.measure import result as results
from tools.measure.tables import findings
from tools.measure.tally import UE_COUNTS, Tally
from tools.probe.reading import follow
from tools.runner.outputs import Outputs

PING_PONG = 600.0

_FILES = ("summary.json", "report.html", "ues.csv", "borders.csv", "lists.csv")


def measure(
    path: Path,
    *,
    core: str | None = None,
    subscribers: Path | None = None,
    imsis: bool = False,
    ping_pong: float = PING_PONG,
    out: Path | None = None,
    progress: Callable[[float], None] | None = None,
) -> dict[str, Any]:
    """Every output is opened first, so that a bad path costs no reading."""
    if core is not None and (core := core.lower()) not in INTERFACES:
        raise InputError(f"--core must be 4g (S1AP) or 5g (NGAP), not {core!r}")
    began = time.perf_counter()
    with Outputs([path, *filter(None, [subscribers])]) as outputs:
        files = {name: outputs.open(out / name) for name in _FILES} if out else {}
        reading = follow(
            path,
            lambda interface: Tally(interface.core, ping_pong),
            core=core,
            subscribers=subscribers,
            progress=progress,
        )
        result = results.summarise(reading, imsis, ping_pong)
        result["timing"] = {"wall_s": round(time.perf_counter() - began, 3)}
        if files:
            _write(files, result, path, reading.watcher, imsis)
    return result


def _write(
    files: dict[str, BinaryIO], result: dict[str, Any], path: Path, tally: Tally, imsis: bool
) -> None:
    from tools.report.page import findings_html

    files["summary.json"].write(json.dumps(result, indent=2).encode() + b"\n")
    page = findings_html(findings(result, results.TOP), {"file": path.name, **result["capture"]})
    files["report.html"].write(page.encode(errors="replace"))
    _table(files["ues.csv"], ("ue", *UE_COUNTS), results.ues(tally, imsis))
    border = ("a", "b", "updates", "a_to_b", "b_to_a", "ping_pong")
    _table(files["borders.csv"], border, results.borders(tally))
    lists = (row | {"tas": " ".join(row["tas"])} for row in results.lists(tally))
    _table(files["lists.csv"], ("tas", "count"), lists)


def _table(file: BinaryIO, columns: tuple[str, ...], rows: Iterable[results.Row]) -> None:
    text = io.TextIOWrapper(file, "utf-8", newline="")
    writer = csv.DictWriter(text, columns, lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    text.detach()
