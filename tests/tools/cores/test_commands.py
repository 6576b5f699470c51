"""What the commands for real cores make of their input, before anything is sent."""

import errno
import socket
import stat
from pathlib import Path

import pytest
from typer.testing import CliRunner

from protocol.messages import FIRST_IMSI
from protocol.security.subscribers import new_sim, read_subscribers
from tests.support.sctp import free_url
from tests.support.towns import Town, write_csv
from tools.cli.main import app
from tools.cores.cast import imsis_of

TWO = [("u", 0, "a1"), ("v", 0, "a2")]


def invoke(*args):
    return CliRunner().invoke(app, list(map(str, args)))


def refusal(*args):
    done = invoke(*args)
    assert done.exit_code == 2, done.output
    [line] = done.output.splitlines()
    return line


def test_subscribers_writes_private_files_keeps_keys_and_says_what_to_serve(tmp_path):
    cells = write_csv(tmp_path / "cells.csv", "cell,ta", [("a", 1), ("b", 2), ("c", 3), ("d", 7)])
    command = ("subscribers", "--cells", cells, "--out", tmp_path / "keys/sims.csv", "--ues")
    assert invoke(*command, 2).exit_code == 0
    first = read_subscribers(tmp_path / "keys/sims.csv")
    told = invoke(*command, 3).output
    assert invoke(*command[:-1]).exit_code == 0
    sims = read_subscribers(tmp_path / "keys/sims.csv")
    assert len(sims) == 3 and first.items() <= sims.items()
    assert "001-01" in told and "1-3, 7" in told
    files = sorted((tmp_path / "keys").iterdir())
    assert [path.name for path in files] == ["sims.csv", "sims.nextepc.js", "sims.open5gs.js"]
    for path in files:
        assert stat.S_IMODE(path.stat().st_mode) == 0o600
        assert all(s.k.hex() in path.read_text() and s.k.hex() not in told for s in sims.values())


def test_a_ue_named_by_an_imsi_gets_that_subscriber_and_the_others_the_rest_in_order():
    sims = {FIRST_IMSI + n: new_sim(FIRST_IMSI + n) for n in range(4)}
    names = ["bus", f"{FIRST_IMSI:015d}", "460001234567890"]
    assert imsis_of(names, sims, Path()) == [FIRST_IMSI + 1, FIRST_IMSI, FIRST_IMSI + 2]


@pytest.mark.parametrize(("command", "flag"), [("ue", "--connect"), ("node", "--listen")])
def test_a_machine_without_sctp_is_told_the_remedy(tmp_path, monkeypatch, command, flag):
    def lacking(*_):
        raise OSError(errno.EPROTONOSUPPORT, "Protocol not supported")

    monkeypatch.setattr(socket, "socket", lacking)
    message = refusal(command, flag, "sctp://127.0.0.1", *Town(tmp_path, TWO).keys)
    assert "modprobe sctp" in message and "sctp+udp://" in message


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("ue --connect URL", "needs --subscribers"),
        ("node --listen URL", "needs --subscribers"),
        ("ue KEYS", "--subscribers needs --connect"),
        ("ue --page-by udp", "--page-by needs --connect"),
        ("node --speed 2", "--speed needs --listen"),
        ("ue --connect URL KEYS --page-by ping", "must be udp"),
        ("ue --connect URL KEYS --network lab", "--network is for a testbed"),
        ("ue --connect URL KEYS --core 2g", "4g or 5g"),
        ("ue --connect URL KEYS --wire plain", "only the full wire"),
        ("ue --connect mqtt://127.0.0.1 KEYS", "expected sctp://"),
        ("ue --connect URL KEYS --ues 3", "2 subscribers for 3 UEs"),
        ("ue --connect URL KEYS --first-imsi 001019000000000", "has no IMSI from"),
        ("ue --connect URL KEYS --events SIMS", "is an input"),
        ("node --listen URL KEYS --calls CALLS", "'u' is not an IMSI"),
    ],
)
def test_bad_usage_gets_one_message(tmp_path, monkeypatch, line, message):
    town, url = Town(tmp_path, TWO, [("u", 5, "in")]), free_url()
    monkeypatch.setattr("tools.jobs.testbed.log_to_stderr", lambda _: None)
    monkeypatch.setattr("signal.signal", lambda *_: None)
    words = {"URL": [url], "KEYS": town.keys, "SIMS": town.keys[1:], "CALLS": town.inputs[-1:]}
    assert message in refusal(*(x for word in line.split() for x in words.get(word, [word])))
