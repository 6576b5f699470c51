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
FAILING = re.findall(r"^\| `(node\.[\w-]+)` \|", DOCS.split("### ")[1], re.MULTILINE)
PASSING = ["node.page-other-cell", "node.page-after-update", "node.update-with-unknown-identity"]


def run(machine, mongo, names, capture):
    sims, keys = [new_sim(FIRST_IMSI + n) for n in range(20)], machine.folder / "conformance.csv"
    write_subscribers(keys, sims)
    with nextepc(machine, mongo, sims, [[1, 2, 3], [4]]) as core:
        command = [Path(sys.executable).with_name("idlemode"), "conformance", *names]
        command += ["--target", "node", "--connect", core.udp_url, "--subscribers", keys]
        command += ["--page-by", "udp", "--timeout", "10", "--pcap", capture, "--json"]
        return json.loads(subprocess.run(command, stdout=subprocess.PIPE).stdout)


@pytest.fixture(scope="module")
def cases(machine, mongo):
    """On a busy machine the MME can die of a late GTP answer. The rest then get a new one."""
    found = {}
    for attempt in range(3):
        if names := [name for name in FAILING + PASSING if name not in found]:
            capture = machine.folder / f"conformance-{attempt}.pcap"
            result = run(machine, mongo, names, capture)
            for case in result["cases"]:
                if case["verdict"] != "not run" and case.get("got", "") != result["error"]:
                    found[case["name"]] = case | {"capture": capture}
    return found


def test_the_verdicts_are_those_of_the_docs(cases):
    verdicts = {name: case["verdict"] for name, case in cases.items()}
    assert verdicts == dict.fromkeys(FAILING, "failed") | dict.fromkeys(PASSING, "passed")


@pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not installed")
def test_the_frames_show_that_it_pages_only_the_last_area(cases):
    case = cases["node.page-whole-list"]
    assert case["got"].endswith("of TA 1") and case["expected"].endswith("of TA 3")
    assert "TS 23.401 5.3.4.3" in case["clause"]
    pages = "s1ap.procedureCode == 10 && frame.number in {{{}..{}}}".format(*case["frames"])
    command = ["tshark", "-r", case["capture"], "-Y", pages, "-T", "fields", "-e", "s1ap.tAC"]
    areas = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert set(areas) == {"1"}
