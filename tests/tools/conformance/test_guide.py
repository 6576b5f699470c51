"""The guide to testing an implementation, followed step by step."""

import shlex
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from tests.support.brokers import free_port
from tests.support.guides import blocks
from tests.support.paths import ROOT
from tests.support.sctp import free_url

PAGE = "guides/test-my-implementation.md"


def arguments(line, port):
    program, *rest = shlex.split(line.replace("\\\n", "").replace("1883", str(port)))
    return [Path(sys.executable).with_name(program), *rest]


@contextmanager
def terminal(command, folder, **more):
    with subprocess.Popen(
        command, cwd=folder, stdout=subprocess.PIPE, text=True, **more
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def test_the_guide_finds_a_fault_and_mends_it(tmp_path):
    port, source = free_port(), tmp_path / "my_ue.py"
    broker, ue, suite, one_case = (arguments(line, port) for line in blocks(PAGE, "sh")[:4])
    failure, total = blocks(PAGE, "text")[:2]
    change = blocks(PAGE, "diff")[0].splitlines(keepends=True)
    old, new = ("".join(line[1:] for line in change if line[0] == sign) for sign in "-+")
    shutil.copy(ROOT / "examples" / "paho_ue.py", source)

    def run(command):
        with terminal(ue, tmp_path):
            patient = [*command, "--timeout", "60"]
            return subprocess.run(patient, cwd=tmp_path, capture_output=True, text=True)

    with terminal(broker, tmp_path) as started:
        assert str(port) in started.stdout.readline()
        before = run(suite)
        source.write_text(source.read_text().replace(old, new))
        after = run(one_case)
    assert before.returncode == 1
    assert before.stdout.startswith(failure) and before.stdout.endswith(total)
    assert (after.returncode, after.stdout.splitlines()[-1]) == (
        0,
        "1 passed, 0 failed, 0 unsupported",
    )
    assert (tmp_path / "case.pcap").stat().st_size > 24 and (tmp_path / "verdicts.xml").exists()


def test_the_guide_tests_a_core_over_sctp(tmp_path):
    """Our node stands in for the core. It has no user plane, so no case may call."""
    url, script = free_url(), blocks(PAGE, "sh")[4].replace("\\\n", "").splitlines()
    subscribers, suite = (arguments(line.replace("sctp://10.0.0.5", url), 0) for line in script)
    (tmp_path / "cells.csv").write_text("cell,x,y,ta\na,0,0,1\nb,1,0,2\nc,2,0,3\nd,3,0,4\n")
    subprocess.run(subscribers, cwd=tmp_path, check=True, capture_output=True)
    node = arguments(f"idlemode node --listen {url} --subscribers sims.csv --cells cells.csv", 0)
    with terminal(node, tmp_path, stderr=subprocess.STDOUT) as core:
        assert any("listening" in line for line in core.stdout)
        chosen = [*suite, "node.mobility-update", "node.link-lost"]
        done = subprocess.run(chosen, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.endswith("1 passed, 0 failed, 0 unsupported, 1 not run\n")
    assert (tmp_path / "core.pcap").stat().st_size > 2000
