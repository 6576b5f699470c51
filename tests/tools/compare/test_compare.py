import csv
import json
from pathlib import Path
from typing import Any

import pytest
from typer.testing import CliRunner

import idlemode
from network_node.schemes import parse_scheme
from tests.support.paths import ROOT
from tools.cli.main import app
from tools.compare.names import ALL, split_schemes, with_parameter
from tools.report.export import runs_csv

SMALL: dict[str, Any] = {"ues": 4, "days": 1, "layout_cells": 19}
OWN = ROOT / "examples" / "own_policy.py"


def test_names() -> None:
    etam = "etam:solver=fota,max_tas=3+blanket"
    assert split_schemes(f"pbs, {etam},auto") == ["pbs", etam, "auto"]
    assert with_parameter("pbs", "misses", 2) == "pbs+pbs:misses=2"
    assert with_parameter("distance:cells=1+selective", "metres", 5).startswith("distance:cells=1,")
    assert all(map(parse_scheme, ALL))


def test_each_run_is_what_run_gives_alone() -> None:
    for run in idlemode.compare(schemes=["static+blanket", "etam+blanket"], **SMALL)["runs"]:
        alone = idlemode.run(scheme=run["scheme"], warmup="12h", transport="memory", **SMALL)
        assert all(run[key] == alone[key] for key in alone if key != "timing")
        assert run["lower_bound"] <= run["cost"]


def test_sweep_and_repeats_on_the_command_line(tmp_path: Path) -> None:
    words = "compare --schemes movement+selective,pbs --ues 3 --days 0.5 --set layout_cells=19"
    words += " --repeats 2 --sweep moves=1,5 --out"
    result = CliRunner().invoke(app, [*words.split(), str(tmp_path)])
    assert result.exit_code == 0, result.output
    assert "95% interval" in result.stdout and "means over seeds 1 to 2" in result.stdout
    rows = list(csv.DictReader((tmp_path / "results.csv").read_text().splitlines()))
    assert len(rows) == len(json.loads((tmp_path / "summary.json").read_text())["runs"]) == 8
    assert (rows[2]["scheme"], rows[4]["seed"]) == ("movement:moves=5+selective", "2")


def test_all_leaves_out_what_cannot_run_but_a_named_scheme_is_refused() -> None:
    result = idlemode.compare(core="2g", ues=2, days=0.2, layout_cells=19)
    assert any("Left out etam+blanket" in note for note in result["notes"])
    with pytest.raises(idlemode.InputError, match="2G"):
        idlemode.compare(schemes="etam+blanket", core="2g", **SMALL)


@pytest.mark.parametrize(
    "bad", [{"repeats": 0}, {"sweep": "tas"}, {"sweep": "no=1"}, {"tune": True, "warmup": 0}]
)
def test_bad_options(bad: dict[str, Any]) -> None:
    with pytest.raises(idlemode.InputError):
        idlemode.compare(schemes="pbs", **SMALL, **bad)


def test_a_label_is_no_formula() -> None:
    run = idlemode.compare(schemes="pbs", warmup=0, **SMALL)["runs"][0]
    assert runs_csv([run | {"label": "=1+1"}]).splitlines()[1].startswith("'=1+1,")


def test_own_policy(tmp_path: Path) -> None:
    schemes = ["static+blanket", f"static+{OWN}:cells=2"]
    blanket, own = idlemode.compare(schemes=schemes, tas=1, **SMALL)["runs"]
    assert own["paging"]["missed"] == 0
    assert own["cost"] < blanket["cost"]
    (tmp_path / "broken.py").write_text("def")
    for scheme, reason in (
        (f"{OWN}+blanket", "subclass of UpdatePolicy"),
        (f"static+{tmp_path / 'broken.py'}", "SyntaxError"),
        ("static+absent.py", "no such"),
    ):
        with pytest.raises(idlemode.InputError, match=reason):
            parse_scheme(scheme)


def test_python_takes_a_mapping_for_sweep_and_from_with_an_underscore(tmp_path):
    trace = tmp_path / "trace.csv"
    trace.write_text("\n".join(["ue,time,cell", *(f"a,{3600 * n},c{n % 2}" for n in range(10))]))
    keys = {"schemes": "static+blanket", "trace": trace, "tas": 1, "warmup": 0}
    swept = idlemode.compare(sweep={"from_": ["2h", "6h"]}, **keys)["runs"]
    assert [run["moves"] for run in swept] == [7, 3]
    assert idlemode.compare(from_="6h", **keys)["runs"][0]["moves"] == 3


@pytest.mark.parametrize(
    ("keys", "jobs"),
    [
        ({"ues": 200, "repeats": 4}, 7),
        ({"ues": 2000}, 7),
        ({"ues": 200}, 2),
        ({"ues": 2000, "jobs": 1}, 1),
        ({"ues": 2}, 1),
    ],
)
def test_every_core_is_used_that_can_be_kept_busy(monkeypatch, keys, jobs):
    def opened(count, cluster):
        raise KeyboardInterrupt(count)

    monkeypatch.setattr("tools.compare.job.usable_cores", lambda: 7)
    monkeypatch.setattr("tools.compare.job.open_workers", opened)
    with pytest.raises(KeyboardInterrupt, match=str(jobs)):
        idlemode.compare(schemes="static+blanket,pbs", **keys)
