"""What `--out` holds for a single result."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from tools.report.page import as_html
from tools.report.provenance import Provenance
from tools.runner.details import Details
from tools.runner.outputs import Outputs


class ResultFiles:
    """Make it before the work, so that a bad path costs no run."""

    def __init__(self, outputs: Outputs, out: Path) -> None:
        self._summary = outputs.open(out / "summary.json")
        self._report = outputs.open(out / "report.html")

    def write(
        self,
        result: Mapping[str, Any],
        settings: Mapping[str, Any],
        notes: Sequence[str] = (),
        details: Details | None = None,
        source: Provenance | None = None,
    ) -> None:
        """`result` has any of a run's keys. `settings` are shown as they are."""
        self._summary.write(json.dumps(result, indent=2).encode() + b"\n")
        self._report.write(
            as_html(result, settings, notes, details, source).encode(errors="replace")
        )
