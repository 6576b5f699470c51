"""The examples of the pages on `measure` and `decode`."""

import json

from tests.support.guides import blocks, shell


def test_a_capture_is_measured_and_replayed(tmp_path):
    printed = shell(blocks("running/measure.md", "sh")[0], tmp_path)
    result = json.loads((tmp_path / "measured/summary.json").read_text())
    assert result["ues"] == 20
    assert "static+blanket on 4g: 20 UEs" in printed


def test_decode_prints_what_the_page_shows(tmp_path):
    printed = shell(blocks("interfaces/decode.md", "sh")[0], tmp_path)
    assert printed.split() == blocks("interfaces/decode.md", "text")[0].split()
