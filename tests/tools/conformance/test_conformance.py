"""The conformance suite: our ends pass, broken ones are caught, unusable ones are named."""

import ast
import json
import struct
import time
from functools import cache
from typing import get_args
from xml.etree import ElementTree

import pytest
from typer.testing import CliRunner

from protocol import frames
from protocol.nas import CORES
from tests.support.allowed_targets import ALLOWED
from tests.support.broken_bus import NETWORK, MemoryBus, verdicts
from tests.support.broken_targets import BROKEN
from tests.support.paths import ROOT
from tools.cli.main import app
from tools.conformance import control, report
from tools.conformance.catalogue import CASES
from tools.conformance.outcomes import TargetError
from tools.conformance.peer import Peer
from tools.conformance.selection import select
from tools.conformance.suite import run_case
from tools.conformance.targets import OURS, NodeTarget, UeTarget, serving
from tools.runner.broker import embedded_broker

GUIDE = (ROOT / "docs/interfaces/conformance.md").read_text(encoding="utf-8")
RUNS = select(control.ROLES, CORES)


def command(*arguments):
    return CliRunner().invoke(app, ["conformance", *map(str, arguments)])


@cache
def our_ladders(role):
    return [each.steps for each in verdicts(OURS[role])]


@pytest.fixture(scope="module")
def broker():
    with embedded_broker() as url:
        yield url


@pytest.mark.parametrize("target", [NodeTarget, UeTarget])
def test_ours_pass_everything(target):
    assert [report.explain(each) for each in verdicts(target) if each.verdict != "passed"] == []


def test_ours_pass_through_a_broker(tmp_path):
    junit, pcap = tmp_path / "junit.xml", tmp_path / "all.pcap"
    chosen = ["attach", "frame-", "umb-resyn", "--core", "2g,5g", "--timeout", 60]
    done = command(*chosen, "--json", "--junit", junit, "--pcap", pcap)
    found = json.loads(done.stdout)
    assert (done.exit_code, found["failed"], found["unsupported"]) == (0, 0, 0)
    assert found["passed"] == len(found["cases"]) == len(ElementTree.parse(junit).getroot()) > 20
    data, at, times = pcap.read_bytes(), 24, []
    while at < len(data):
        seconds, _, size, _ = struct.unpack_from("<IIII", data, at)
        times.append(seconds)
        at += 16 + size
    assert at == len(data) and times == sorted(times) and len(times) > 100
    assert max(each["frames"][1] for each in found["cases"] if "frames" in each) == len(times)
    assert b"gsm_a_dtap" in data and b"nas-5gs" in data


@pytest.mark.parametrize("fault", BROKEN)
def test_fault_is_caught_on_every_core(fault):
    target, names, cores = BROKEN[fault]
    results = verdicts(target, *names, cores=cores)
    assert {each.case.name for each in results} == set(names)
    assert {(each.verdict, each.fatal) for each in results} == {("failed", False)}


def test_every_case_has_a_fault_that_it_catches():
    caught = {(n, core) for _, names, cores in BROKEN.values() for n in names for core in cores}
    assert {(case.name, core) for case, core in RUNS} - caught == set()


@pytest.mark.parametrize("choice", ALLOWED)
def test_another_allowed_choice_passes_everything(choice):
    target = ALLOWED[choice]
    results = verdicts(target)
    assert [report.explain(each) for each in results if each.verdict != "passed"] == []
    assert [each.steps for each in results] != our_ladders(target.role), "it is no variant"


def test_failure_is_explained(broker, tmp_path):
    target, junit = BROKEN["ue reads cause 9 as 10"][0]("explained"), tmp_path / "junit.xml"
    options = ["--broker", broker, "--network", "explained", "--timeout", 60, "--junit", junit]
    with serving(broker, target):
        done = command("cause-9", "--target", "ue", "--core", "4g", *options)
    assert done.exit_code == 1
    assert "source:      TS 24.301 5.5.3.2.5" in done.stdout
    assert "0  |<------|  TrackingAreaUpdateReject(initial=False, cause=9)" in done.stdout
    assert done.stdout.endswith("2 passed, 1 failed, 0 unsupported\n")
    assert "requirement:" in ElementTree.parse(junit).find(".//failure").text


def test_missing_feature_is_unsupported():
    class Plain(NodeTarget):
        features = ()

    for each in verdicts(Plain, cores=["4g"]):
        assert each.verdict == ("unsupported" if each.case.needs else "passed")


class SlowBus(MemoryBus):
    """Takes its time when there is nothing to receive."""

    def receive(self, timeout):
        return self.inbox.popleft() if self.inbox else time.sleep(timeout)


def test_absent_target(broker, tmp_path):
    options = ["--network", "nobody", "--timeout", 0.2, "--junit", tmp_path / "junit.xml"]
    done = command("--target", "ue", "--broker", broker, "--json", *options)
    assert done.exit_code == 1 and "the ue is absent" in done.stderr
    assert "absent" in json.loads(done.stdout)["error"]
    assert ElementTree.parse(tmp_path / "junit.xml").getroot().get("errors") == "1"


@pytest.mark.parametrize(
    ("payloads", "word"),
    [([], "silent"), ([b"\xc1"], "babbling"), ([frames.encode(1, 1, [])] * 500, "babbling")],
)
def test_unusable_node(payloads, word):
    class Unusable(NodeTarget):
        def _frame(self, host, payload):
            return [(frames.down_topic(NETWORK, host), each) for each in payloads]

    peer = Peer(SlowBus(Unusable(NETWORK)), NETWORK, "node", 0.1)
    result = run_case(peer, CASES["node.attach"], "4g")
    assert result.fatal and f"the node is {word}" in result.got


def test_ue_that_never_stops_sending():
    class Endless(UeTarget):
        def take_outbox(self):
            self.act(control.Request(1, 0, "poll"))
            return super().take_outbox()

    (result,) = verdicts(Endless, "ue.attach", cores=["4g"])
    assert result.fatal and "the ue is babbling" in result.got


def test_other_control_version():
    class Newer(UeTarget):
        def _done(self, **fields):
            answer = control.encode(control.Answer(2, self._request.id))
            return [(control.answer_topic(NETWORK, "ue"), answer)]

    with pytest.raises(TargetError, match="version 2"):
        verdicts(Newer)


def test_scaled_clock_is_waited_for():
    """The 360 s of the timer take 1.2 s at this speed, which is longer than the timeout."""

    class Scaled(UeTarget):
        def _done(self, **fields):
            return super()._done(**fields, speed=300, slack=0.5)

    class Paced(MemoryBus):
        ready = 0.0

        def publish(self, topic, payload):
            before = self.target.now
            super().publish(topic, payload)
            self.ready = max(self.ready, time.monotonic() + (self.target.now - before) / 300)

        def receive(self, timeout):
            time.sleep(max(0, min(timeout, self.ready - time.monotonic())))
            return super().receive(timeout) if time.monotonic() >= self.ready else None

    peer = Peer(Paced(Scaled(NETWORK)), NETWORK, "ue", 0.3)
    assert run_case(peer, CASES["ue.service-timer"], "4g").verdict == "passed"


@pytest.mark.parametrize(
    "arguments",
    [
        ["--target", "phone"],
        ["--core", "3g"],
        ["no-such-case"],
        ["--timeout", "nan"],
        ["--network", "a/b"],
        ["--broker", "nonsense", "--target", "ue"],
        ["--broker", "mqtt://127.0.0.1:1"],
        ["--junit", "."],
        ["--tacs", "1"],
        ["--connect", "sctp+udp://127.0.0.1"],
        ["--connect", "sctp+udp://127.0.0.1", "--target", "ue"],
        ["--connect", "sctp+udp://127.0.0.1", "--core", "2g"],
        ["--connect", "sctp+udp://127.0.0.1", "--core", "4g,5g"],
        ["--connect", "sctp+udp://127.0.0.1", "--subscribers", "absent.csv"],
        ["--connect", "mqtt://127.0.0.1"],
    ],
)
def test_bad_usage(arguments):
    done = command(*arguments)
    assert (done.exit_code, done.stdout, len(done.stderr.splitlines())) == (2, "", 1)


def test_list():
    listed = json.loads(command("--list", "--json").stdout)["cases"]
    assert {each["name"] for each in listed} == set(CASES)
    assert command("--list", "ue.*type-1").stdout.startswith("ue.list-type-1 [4g 5g]\n")


def test_cited_sections_exist():
    for case, core in RUNS:
        if case.clause[core].startswith("docs/"):
            page, section = case.clause[core].split(", ")
            assert f"# {section}\n" in (ROOT / page).read_text(encoding="utf-8"), case.name


def test_guide_names_every_operation_and_feature():
    for word in {*get_args(control.Op), *(need for case in CASES.values() for need in case.needs)}:
        assert f"| `{word}` |" in GUIDE


def test_the_docs_count_the_cases():
    nodes = sum(case.role == "node" for case in CASES.values())
    assert f"{len(CASES)} cases, {nodes} for a node and {len(CASES) - nodes} for a UE" in GUIDE


def test_only_the_adapter_imports_our_ends():
    for path in (ROOT / "tools" / "conformance").rglob("*.py"):
        nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        imports = [ast.unparse(n) for n in nodes if isinstance(n, ast.Import | ast.ImportFrom)]
        # A real core is faced with our modem and base stations, but never with our phone.
        shared = ("from ue_agent.wire.", "from ue_agent.remote.datagrams")
        imports = [line for line in imports if not line.startswith(shared)]
        ours = any("ue_agent" in line or "network_node" in line for line in imports)
        assert ours == (path.name == "targets.py")
