import csv
import hashlib
import json
import math
import re
import shlex
from itertools import combinations

import pytest
from typer.testing import CliRunner

import idlemode
from protocol.topology import Topology
from tools.cli.countdown import Countdown
from tools.cli.main import app
from tools.report import comparison, export, svg, tables
from tools.report.maps import CellMap

SMALL = {"ues": 10, "days": 0.5, "layout_cells": 19, "warmup": 0, "jobs": 1}
PAIR = "static+blanket,static+last-cell"


def untimed(result):
    return [run | {"timing": None} for run in result["runs"]]


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    out = tmp_path_factory.mktemp("it's here")
    (out / "cells.csv").write_text("name,x,y\n" + "".join(f"c{n},{700 * n},0\n" for n in range(9)))
    keys = {"cells": out / "cells.csv", "columns": {"cell": "name"}, "people": {"student": 1}}
    keys |= {"ues": 10, "warmup": 0, "tas": 1, "call_curve": [1, 3], "reallocate": True}
    keys |= {"outage": [{"ue": "ue2", "kind": "off", "at": "9h"}]}
    idlemode.compare(schemes=PAIR, out=out, **keys)
    return out


def test_the_command_repeats_the_run_and_the_hash_is_the_files(out):
    result = json.loads((out / "summary.json").read_text())
    digest = hashlib.sha256((out / "cells.csv").read_bytes()).hexdigest()
    assert result["inputs"] == {str(out / "cells.csv"): digest}
    again = CliRunner().invoke(app, [*shlex.split(result["command"])[1:], "--json"])
    assert untimed(json.loads(again.stdout)) == untimed(result)
    page = (out / "report.html").read_text(encoding="utf-8")
    assert digest in page and "<pre>idlemode compare" in page


def test_the_report_opens_with_the_costs_and_shows_only_keys_that_applied(out):
    page = (out / "report.html").read_text(encoding="utf-8")
    assert page.index("<figure><h3>Cost</h3>") == page.index("<figure>") < page.index("<table>")
    keys = set(re.findall(r"<tr><td>([a-z_]+)</td>", page))
    assert {"mobility", "calls_per_day", "reallocate"} <= keys
    assert not keys & {"layout", "jitter", "pause", "handset", "attach_rate", "skip_bad_rows"}


def test_an_untuned_comparison_says_so_and_names_its_winner(out):
    result = json.loads((out / "summary.json").read_text())
    text = comparison.as_text(result)
    assert "static+last-cell is cheapest: " in text
    assert comparison.UNTUNED in text
    assert comparison.UNTUNED in (out / "report.html").read_text(encoding="utf-8")


def test_csv_and_latex_hold_the_results_figures(out):
    best = json.loads((out / "summary.json").read_text())["rankings"][0]["schemes"][0]
    row = next(csv.DictReader((out / "ranking.csv").read_text().splitlines()))
    assert [float(row[key]) for key in ("cost_low", "cost_high")] == best["cost_interval"]
    assert f"1. {best['label']} & ${best['cost']:.0f}$ & " in (out / "tables.tex").read_text()
    assert (
        (out / "results.csv")
        .read_text()
        .startswith(  # As version 0.1.0 wrote it.
            "label,scheme,core,seed,tas,periodic_s,sweep_key,sweep_value,cost,updates,cells_paged,"
            "rounds,bytes,paging_bytes,missed,unreachable,predicted_cost,lower_bound,"
        )
    )


def test_a_table_saves_as_plain_numbers_and_as_escaped_latex():
    table = tables.Table(("name", "n"), [("a_b&c%\\", "-1,234.50"), ("=1", "")])
    assert export.table_csv(table) == "name,n\na_b&c%\\,-1234.5\n'=1,\n"
    assert r"a\_b\&c\%\textbackslash{} & $-1{,}234.50$ \\" in export.table_latex(table)


def test_the_plain_wire_shows_no_paging_bytes_beside_nas_bytes():
    result = idlemode.compare(schemes=PAIR, **SMALL)
    run = result["runs"][0]
    for text in (comparison.as_text(result), tables.as_text(run)):
        assert f"{run['bytes']:,}" in text and f"{run['paging']['bytes']:,}" not in text


def test_the_full_wire_shows_signalling_by_procedure(tmp_path):
    result = idlemode.compare(schemes=PAIR, wire="full", core="5g", out=tmp_path, **SMALL)
    run, page = result["runs"][0], (tmp_path / "report.html").read_text(encoding="utf-8")
    signalling = run["signalling"]
    for text in (comparison.as_text(result), tables.as_text(run), page):
        assert "NGAP bytes" in text and f"{signalling['bytes']:,}" in text
        assert f"{signalling['procedures']['paging']['bytes']:,}" in text
    row = next(csv.DictReader((tmp_path / "results.csv").read_text().splitlines()))
    assert int(row["signalling_messages"]) == signalling["messages"]


def test_no_number_in_the_scatter_plot_covers_another_or_a_point():
    drawn = svg.scatter({f"s{n}": (100 + n % 2, 1000) for n in range(20)}, ("x", "y"))
    found = re.findall(r'cx="([\d.]+)" cy="([\d.]+)" r="([\d.]+)"', drawn)
    circles = [((float(x), float(y)), float(radius)) for x, y, radius in found]
    assert sum(radius == 8 for _, radius in circles) == 20
    for (one, radius), (other, size) in combinations(circles, 2):
        assert max(radius, size) < 8 or math.dist(one, other) >= radius + size


def test_a_maps_scale_is_true_and_cells_on_one_mast_stand_apart():
    cells = CellMap(Topology("abcd", [1] * 4, [(0, 0), (8000, 0), (4000, 900), (4000, 900)]))
    drawn = cells.drawn(dict.fromkeys(range(4), "red"))
    a, b, c, d = ((float(x), float(y)) for x, y in re.findall(r'cx="(.*?)" cy="(.*?)"', drawn))
    left, _, right, _ = map(float, re.findall(r"([\d.]+),", re.findall('points="(.*?)"', drawn)[0]))
    assert ">1 km<" in drawn and right - left == pytest.approx(math.dist(a, b) / 8, abs=0.1)
    assert math.dist(c, d) >= 14


def test_the_time_left_follows_the_pace_and_a_log_is_not_flooded(capsys):
    now = [0.0]
    countdown = Countdown(lambda: now[0])
    for now[0], share in ((5, 0.1), (60, 0.25), (65, 0.3), (90, 0.75), (120, 1)):
        countdown.log(share)
    assert capsys.readouterr().err == "25% done, about 3 min left.\n75% done, about 30 s left.\n"
