import os
import re
import shutil
import subprocess
from base64 import b64decode
from pathlib import Path
from xml.etree import ElementTree

import pytest

import idlemode
from tests.support.runs import emulated
from tools.report import svg
from tools.report.page import findings_html
from tools.reproduce.findings import Findings, Table
from tools.runner.details import Details
from tools.runner.planning import resolve
from tools.scenarios.loading import load_scenario
from tools.scenarios.world import build_world

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")


@pytest.fixture(scope="module")
def report(tmp_path_factory: pytest.TempPathFactory) -> Path:
    out = tmp_path_factory.mktemp("report")
    (out / "cells.csv").write_text("cell,x,y\n<i>a,0,0\nb&,900,0\nc,0,900\n")
    rows = (f"<i>ue,{900 * n},{('<i>a', 'b&', 'c')[n % 3]}\n" for n in range(200))
    (out / "trace.csv").write_text("ue,time,cell\n" + "".join(rows))
    idlemode.compare(
        schemes="static+blanket,learned:periods=4,population=8,generations=3,folds=3+blanket",
        sweep="tas=3,2",
        trace=out / "trace.csv",
        cells=out / "cells.csv",
        out=out,
    )
    return out / "report.html"


def test_every_figure_saves_as_svg_and_names_stay_text(report: Path) -> None:
    page = report.read_text(encoding="utf-8")
    assert "<i>" not in page
    assert "http" not in page
    for title in ("Cost by tas", "Updates against", "Cost over", "Paging load", "Pareto", "One UE"):
        assert f"<h3>{title}" in page
    saved = re.findall('base64,([^"]*)', page)
    assert len(saved) == page.count("<figure>")
    assert all(ElementTree.fromstring(b64decode(data)).tag.endswith("}svg") for data in saved)


@pytest.mark.parametrize(
    ("core", "scheme"), [("2g", "static+last-cell"), ("4g", "auto"), ("5g", "auto")]
)
def test_the_figures_add_up_to_the_result(core: str, scheme: str) -> None:
    keys: dict[str, object] = {"ues": 4, "core": core, "transport": "memory", "periodic": "3h"}
    scenario = load_scenario(None, keys, ["layout_cells=61", f"scheme={scheme}"])
    world = build_world(scenario)
    details = Details(resolve(scenario, world))
    result = emulated(scenario, world, details.log)
    assert sum(details.costs) == result["cost"]
    assert details.load.total() == result["paging"]["cells_paged"]


def test_findings() -> None:
    page = findings_html(Findings("<i>", [Table("T", ["a", "b"], [[1000, 0.25]])], []), {"seed": 1})
    assert "<i>" not in page
    assert "<td>1,000</td><td>0.25</td>" in page


@pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not on PATH")
def test_it_fits_a_phone_and_no_table_is_cut_off_on_a_page(report: Path, tmp_path: Path) -> None:
    frame = tmp_path / "frame.html"
    source = report.read_text(encoding="utf-8").replace("&", "&amp;").replace('"', "&quot;")
    probe = (
        "const d = this.contentDocument, e = d.documentElement;"
        "document.title = 'spill ' + (e.scrollWidth - e.clientWidth)"
        " + ', figures ' + d.querySelectorAll('figure > svg').length; this.width = 760;"
        "const cut = [...d.querySelectorAll('section > div')]"
        ".filter(box => box.scrollWidth > box.clientWidth);"
        "document.title += ', cut off ' + cut.length"
    )
    frame.write_text(f'<iframe width="375" onload="{probe}" srcdoc="{source}"></iframe>', "utf-8")
    flags = (
        "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
        "--disable-component-update --disable-sync --dump-dom"
    )
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags += " --no-sandbox"
    command = [str(CHROMIUM), *flags.split(), f"--user-data-dir={tmp_path / 'profile'}"]
    shown = subprocess.run([*command, frame.as_uri()], capture_output=True, timeout=120, check=True)
    assert (
        f"<title>spill 0, figures {source.count('<figure>')}, cut off 0<".encode() in shown.stdout
    )


def test_an_outlier_does_not_crowd_the_scatter_plot():
    drawn = svg.scatter({"a": (100, 1000), "b": (150, 2000), "c": (120, 900_000)}, ("x", "y"))
    heights = sorted(map(float, re.findall(r'cy="([\d.]+)" r="2.5"', drawn)))
    assert heights[2] - heights[1] > 18
    assert "y, log scale" in drawn and "x, log scale" not in drawn
