"""`idlemode inspect`."""

import json
from xml.etree import ElementTree

from typer.testing import CliRunner

from tests.support.guides import blocks, shell
from tools.cli.main import app

PAGE = "running/files.md"


def test_the_guide_shows_what_is_printed(tmp_path):
    for name, text in zip(("trace", "cells", "calls"), blocks(PAGE, "csv"), strict=True):
        (tmp_path / f"{name}.csv").write_text(text)
    assert shell(blocks(PAGE, "sh")[0], tmp_path).startswith(blocks(PAGE, "text")[0])


def test_the_map_shows_cells_and_moves_and_text_stays_text(tmp_path):
    trace = tmp_path / "trace.csv"
    trace.write_text("ue,time,cell,x,y,<i>\na,0,<script>,0,0,\na,5,b,900,0,\na,9,c,900,700,\n")
    done = CliRunner().invoke(app, ["inspect", str(trace), "--json", "--out", str(tmp_path)])
    assert json.loads(done.stdout) == json.loads((tmp_path / "summary.json").read_text())
    assert json.loads(done.stdout)["moves"] == 2
    drawn = [part.tag.partition("}")[2] for part in ElementTree.parse(tmp_path / "map.svg").iter()]
    assert (drawn.count("circle"), drawn.count("polyline")) == (3, 2)
    page = (tmp_path / "report.html").read_text()
    assert "&lt;script&gt;" in page and "<script>" not in page and "<i>" not in page


def test_there_must_be_a_file():
    assert CliRunner().invoke(app, ["inspect"]).exit_code == 2
