"""The command, as a user runs it."""

import csv
import json
import signal
import socket
import struct
import subprocess
import sys
import time
from pathlib import Path

import pytest

import idlemode
from network_node.catalogue import PAGING_POLICIES, UPDATE_POLICIES

COMMAND = [sys.executable, "-m", "tools.cli.main"]
RUN = "run --trace trace.csv --cells cells.csv --calls calls.csv --transport memory"
FILES = {
    "cells.csv": "cell,x,y,ta\na,0,0,1\nb,1000,0,1\nc,2000,500,2\n",
    "trace.csv": "ue,time,cell\nann,0,c\nann,100,a\nann,200,b\n",
    "calls.csv": "ue,time\nann,300\n",
    "unknown-cell.csv": "ue,time,cell\nann,0,a\nann,5,nowhere\n",
    "bad-time.csv": "ue,time,cell\nann,0,a\nann,soon,b\n",
    "broken.toml": "ues = = 3\n",
}


@pytest.fixture(autouse=True)
def folder(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    monkeypatch.chdir(tmp_path)


def command(line: str) -> subprocess.CompletedProcess[str]:
    return subprocess.run([*COMMAND, *line.split()], capture_output=True, text=True, timeout=120)


def assert_untouched() -> None:
    assert {path.name: path.read_text() for path in Path().iterdir()} == FILES


def test_version() -> None:
    assert command("--version").stdout == f"idlemode {idlemode.__version__}\n"


def test_schemes_lists_every_policy() -> None:
    assert {*UPDATE_POLICIES, *PAGING_POLICIES} <= set(command("schemes").stdout.split())


def test_the_table_shows_cost_with_bytes_and_rounds() -> None:
    done = command(RUN)
    assert done.returncode == 0, done.stderr
    rows = [line.split() for line in done.stdout.splitlines()]
    assert ["mobility", "1"] in rows
    assert ["cells", "paged", "3"] in rows  # The last known cell, then both of its area.
    assert "Cost 13, with" in done.stdout and "2 paging rounds" in done.stdout
    assert "\x1b" not in done.stdout + done.stderr


@pytest.mark.parametrize("transport", ["memory", "mqtt"])
def test_the_outputs_agree(transport: str) -> None:
    done = command(f"{RUN} --transport {transport} --json --out out --events e.csv --pcap c.pcap")
    assert done.returncode == 0, done.stderr
    result = json.loads(done.stdout)
    assert result == json.loads(Path("out/summary.json").read_text())
    page = Path("out/report.html").read_text()
    assert "trace.csv" in page and f"idlemode {idlemode.__version__}" in page

    rows = list(csv.DictReader(Path("e.csv").read_text().splitlines()))
    assert [row["cell"] for row in rows if row["direction"] == "page"] == ["a", "a b"]
    for name, sent in result["messages"].items():
        assert sum(int(row["bytes"]) for row in rows if row["message"] == name) == sent["bytes"]

    capture, offset = Path("c.pcap").read_bytes(), 24
    for payload in " ".join(row["hex"] for row in rows).split():
        offset += 16 + struct.unpack_from("<I", capture, offset + 8)[0]
        assert capture[:offset].endswith(bytes.fromhex(payload))
    assert offset == len(capture)


def test_an_option_wins_over_the_file_and_the_api_agrees() -> None:
    Path("s.toml").write_text('ues = 3\ndays = 0.2\nseed = 4\ntransport = "memory"\n')
    printed = json.loads(command("run s.toml --ues 5 --set seed=7 --json").stdout)
    assert (printed["ues"], printed["seed"]) == (5, 7)
    returned = idlemode.run("s.toml", ues=5, seed=7, events=Path("e.csv"))
    assert returned | {"timing": None} == printed | {"timing": None}
    assert Path("e.csv").exists()


async def test_the_api_works_inside_an_event_loop_as_in_a_notebook() -> None:
    assert idlemode.run(ues=3, days=0.1, transport="mqtt")["ues"] == 3


def test_the_api_refuses_an_unknown_option() -> None:
    with pytest.raises(idlemode.InputError, match="colour"):
        idlemode.run(colour="red")


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ("--trace absent.csv", ["absent.csv"]),
        ("--trace unknown-cell.csv", ["unknown-cell.csv", "3", "nowhere"]),
        ("--trace bad-time.csv", ["bad-time.csv", "3", "soon"]),
        ("absent.toml", ["absent.toml"]),
        ("broken.toml", ["broken.toml", "1"]),
        ("--scheme static+shout", ["shout"]),
        ("--core 6g", ["core"]),
        ("--loss 2", ["loss"]),
        ("--warmup long", ["long"]),
        ("--transport pigeon", ["pigeon"]),
        ("--set colour=red", ["colour"]),
        ("--pcap trace.csv", ["trace.csv", "input"]),
        ("--pcap e.csv", ["e.csv"]),
        ("--out cells.csv", ["cells.csv"]),
    ],
)
def test_bad_input_is_one_line_and_leaves_nothing(arguments: str, named: list[str]) -> None:
    done = command(f"{RUN} --out out --events e.csv {arguments}")
    assert (done.returncode, done.stdout) == (2, ""), done.stderr
    (line,) = done.stderr.splitlines()
    assert all(word in line for word in named), line
    assert_untouched()


@pytest.mark.parametrize("arguments", ["run --ues many", "run --colour", "fly"])
def test_bad_usage(arguments: str) -> None:
    done = command(arguments)
    assert done.returncode == 2
    assert (
        arguments.removeprefix("run").split()[0] in done.stderr and "Traceback" not in done.stderr
    )


def test_no_broker() -> None:
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unanswered.getsockname()[1]}"
        done = command(f"{RUN} --transport mqtt://{address} --out out")
    assert (done.returncode, done.stdout) == (1, "")
    (line,) = done.stderr.splitlines()
    assert address in line
    assert_untouched()


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("transport", ["memory", "mqtt"])
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_leaves_nothing(transport: str, number: signal.Signals) -> None:
    arguments = f"run --ues 500 --days 100 --transport {transport} --events e.csv".split()
    with subprocess.Popen(
        [*COMMAND, *arguments],
        stderr=subprocess.PIPE,
        text=True,
        # A suite that runs in the background inherits an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            deadline = time.monotonic() + 60
            while not any(path.stat().st_size for path in Path().glob(".idlemode-*")):
                assert process.poll() is None and time.monotonic() < deadline
                time.sleep(0.05)
            process.send_signal(number)
            _, errors = process.communicate(timeout=30)
        finally:
            process.kill()
    assert process.returncode == 128 + number, errors
    assert "Traceback" not in errors
    assert_untouched()
