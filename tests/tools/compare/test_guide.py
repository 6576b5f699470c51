import json
import math
import subprocess
import sys
from datetime import datetime, timedelta

from tests.support.guides import blocks, shell

PAGE = "guides/compare-schemes.md"


def test_the_guide_runs_on_files_like_those_it_shows(tmp_path):
    moves, cells = blocks(PAGE, "text")[0].splitlines()[0].split()
    places = (f"c{n},{120 + n % 4 / 100},{30 + n // 4 / 100},{n // 4 + 1}" for n in range(12))
    (tmp_path / "cells.csv").write_text("\n".join([cells, *places]))
    rows = (
        f"u{ue},{datetime(2024, 3, 4) + timedelta(hours=n):%Y-%m-%d %H:%M},"
        f"c{(ue + round(2 * math.sin(n))) % 12}"
        for ue in range(5)
        for n in range(25)
    )
    (tmp_path / "moves.csv").write_text("\n".join([moves, *rows]))

    shown = shell(*blocks(PAGE, "sh"), tmp_path)
    (ranking,) = json.loads((tmp_path / "results" / "summary.json").read_text())["rankings"]
    assert len(ranking["schemes"]) == 4
    assert (f"{ranking['winner']} is cheapest: " if ranking["winner"] else "No winner: ") in shown
    assert "worst UEs' updates" in shown and "Untuned" not in shown

    command = [sys.executable, "-c", *blocks(PAGE, "python")]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert [line.split("}")[0] for line in done.stdout.splitlines()] == [
        "{'calls_per_day': '2'",
        "{'calls_per_day': '50'",
    ]
