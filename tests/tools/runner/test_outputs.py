"""Output files appear whole or not at all, and say what happened."""

import csv
import io
import os
from pathlib import Path

import pytest

import idlemode
from protocol.errors import InputError
from tools.report.page import as_html
from tools.runner.events import EventWriter
from tools.runner.outputs import Outputs


def test_a_file_appears_only_at_the_end(tmp_path: Path) -> None:
    target = tmp_path / "new" / "folder" / "file"
    with Outputs() as outputs:
        outputs.open(target).write(b"whole")
        assert not target.exists()
    assert target.read_bytes() == b"whole"
    assert list(target.parent.iterdir()) == [target]


@pytest.mark.parametrize("failure", [InputError, KeyboardInterrupt, SystemExit])
def test_a_failure_leaves_all_as_it_was(tmp_path: Path, failure: type[BaseException]) -> None:
    old = tmp_path / "old"
    old.write_text("before")
    with pytest.raises(failure), Outputs() as outputs:
        outputs.open(old).write(b"half")
        outputs.open(tmp_path / "new" / "folder" / "file").write(b"half")
        raise failure
    assert list(tmp_path.iterdir()) == [old]
    assert old.read_text() == "before"


def test_an_input_is_refused_under_any_name(tmp_path: Path) -> None:
    trace = tmp_path / "trace.csv"
    trace.write_text("precious")
    os.link(trace, tmp_path / "alias.csv")
    with pytest.raises(InputError, match="is an input"), Outputs([trace]) as outputs:
        outputs.open(tmp_path / "alias.csv")


@pytest.mark.parametrize("second", ["file", "file/inside", "."])
def test_outputs_may_not_collide(tmp_path: Path, second: str) -> None:
    with pytest.raises(InputError, match="cannot write"), Outputs() as outputs:
        outputs.open(tmp_path / "file")
        outputs.open(tmp_path / second)
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_written_to_and_not_replaced(tmp_path: Path) -> None:
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb", buffering=0) as reader:
        with Outputs() as outputs:
            outputs.open(pipe).write(b"live")
        assert reader.read(4) == b"live"
    assert pipe.is_fifo()


def test_a_paging_round_is_one_row() -> None:
    file = io.StringIO()
    EventWriter(file, ['Ann, "A"'], ["x", "y"]).write(
        [(1345000000.25, 0, "page", "Paging", (1, 0), (b"\x01\x02", b"\xff"))]
    )
    assert list(csv.reader(io.StringIO(file.getvalue()))) == [
        ["time", "ue", "direction", "message", "cell", "bytes", "hex"],
        ["1345000000.25", 'Ann, "A"', "page", "Paging", "y x", "3", "0102 ff"],
    ]


def test_the_report_escapes_what_the_user_named() -> None:
    result = idlemode.run(ues=2, days=0.1, transport="memory") | {"scheme": "<i>"}
    page = as_html(result, {"trace": "<i>.csv", "city": {"<i>": 1}}, ["read <i>"])
    assert "<i>" not in page
    assert "&lt;i&gt;.csv" in page
    assert "http" not in page


def test_a_rounds_cells_can_be_told_apart_whatever_their_names() -> None:
    names, file = ["Main St 1", "plain", 'the "old" mill'], io.StringIO()
    rows = [(0, 0, "page", "S1apPaging", (0, 1, 2), (b"",)), (0, 0, "up", "Any", (0,), (b"",))]
    EventWriter(file, ["ue"], names).write(rows)
    page, up = csv.DictReader(io.StringIO(file.getvalue()))
    assert list(csv.reader([page["cell"]], delimiter=" ")) == [names]
    assert up["cell"] == "Main St 1"
