"""The conformance suite against NextEPC gives the verdicts that the docs list."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from protocol.messages import FIRST_IMSI
from protocol.security.subscribers import new_sim, write_subscribers
from tests.cores.machine import ROOT
from tests.cores.nextepc import nextepc

DOCS = (ROOT / "docs/interfaces/conformance.md").read_text(encoding="utf-8")
FAILING = re.findall(r"^\| `(node\.[\w-]+)` \|", DOCS, re.MULTILINE)
PASSING = ["node.page-other-cell", "node.page-after-update", "node.update-with-unknown-identity"]


@pytest.fixture(scope="module")
def run(machine, mongo):
    sims = [new_sim(FIRST_IMSI + n) for n in range(20)]
    keys, capture = machine.folder / "conformance.csv", machine.folder / "conformance.pcap"
    write_subscribers(keys, sims)
    with nextepc(machine, mongo, sims, [[1, 2, 3], [4]]) as core:
        command = [Path(sys.executable).with_name("idlemode"), "conformance", *FAILING, *PASSING]
        command += ["--target", "node", "--connect", core.udp_url, "--subscribers", keys]
        command += ["--page-by", "udp", "--timeout", "10", "--pcap", capture, "--json"]
        done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (1, "")
    return {case["name"]: case for case in json.loads(done.stdout)["cases"]}, capture


def test_the_verdicts_are_those_of_the_docs(run):
    verdicts = {name: case["verdict"] for name, case in run[0].items()}
    assert verdicts == dict.fromkeys(FAILING, "failed") | dict.fromkeys(PASSING, "passed")


@pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not installed")
def test_the_frames_show_that_it_pages_only_the_last_area(run):
    cases, capture = run
    case = cases["node.page-whole-list"]
    assert case["got"].endswith("of TA 1") and case["expected"].endswith("of TA 3")
    assert "TS 23.401 5.3.4.3" in case["clause"]
    pages = "s1ap.procedureCode == 10 && frame.number in {{{}..{}}}".format(*case["frames"])
    command = ["tshark", "-r", capture, "-Y", pages, "-T", "fields", "-e", "s1ap.tAC"]
    areas = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert set(areas) == {"1"}
