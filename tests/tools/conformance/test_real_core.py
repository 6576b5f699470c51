"""The suite from the radio side, against our node behind its front."""

import io
from dataclasses import replace
from xml.etree import ElementTree

import dpkt
import pytest

from protocol import records as r
from protocol.ran.interfaces import INTERFACES
from tests.support.allowed_targets import ALLOWED
from tests.support.broken_targets import BROKEN
from tests.support.wired_core import SIMS, WiredCore
from tools.conformance import report
from tools.conformance.bench import UNKNOWN_ELEMENT
from tools.conformance.outcomes import TargetError
from tools.conformance.radio import Radio
from tools.conformance.real_core import obstacle, run_on_radio
from tools.conformance.selection import select
from tools.conformance.targets import NodeTarget

both_cores = pytest.mark.parametrize("core", ["4g", "5g"])


def results(core, *names, target=NodeTarget, far_end=None, sims=SIMS, calls=True, **radio):
    far_end = far_end or WiredCore(target, core)
    runs = [run for run in select(["node"], [core]) if not names or run[0].name in names]
    return list(run_on_radio(runs, Radio(far_end, core, sims, **radio), calls, 5))


@both_cores
def test_our_node_passes_every_case_that_can_run(core):
    found = results(core)
    assert [report.explain(each) for each in found if each.verdict == "failed"] == []
    for each in found:
        assert (each.got or None) == obstacle(each.case, core, calls=True)
    assert sum(each.verdict == "passed" for each in found) >= 36


@both_cores
@pytest.mark.parametrize(
    "fault",
    [
        "pages only the last area",
        "pages only the last cell",
        "ignores the Complete",
        "ignores a detach",
        "sends the timer only at attach",
        "pages only the confirmed identity",
        "ignores periodic updates",
    ],
)
def test_a_fault_is_caught(core, fault):
    target, names, _ = BROKEN[f"node {fault}"]
    found = results(core, names[0], target=target)
    assert [(each.verdict, each.fatal) for each in found] == [("failed", False)]


@both_cores
@pytest.mark.parametrize(
    "choice", ["gives cause 111 for 96", "has rounds of 6 s", "tells the time"]
)
def test_another_allowed_choice_passes(core, choice):
    found = results(core, target=ALLOWED[f"node {choice}"])
    assert [report.explain(each) for each in found if each.verdict == "failed"] == []


@both_cores
def test_a_failure_names_its_clause_and_its_frames(core):
    capture, target = io.BytesIO(), BROKEN["node pages only the last area"][0]
    _, failed = results(core, "node.page", "node.page-whole-list", target=target, capture=capture)
    packets = [dpkt.ip.IP(data) for _, data in dpkt.pcap.Reader(io.BytesIO(capture.getvalue()))]
    steps = [step for step in failed.steps if step.frame]
    for step in steps:
        pdu = packets[step.frame - 1].data.chunks[0].data[12:]
        assert step.text.split(":")[0] == INTERFACES[core].decode(pdu).kind
    text = report.explain(failed)
    assert f"frames:      {steps[0].frame} to {steps[-1].frame}" in text
    assert "5.6.2.2.1" in text and "pages only in cells [0, 1], of TA 1" in text
    assert all(sim.k.hex() not in text and sim.opc.hex() not in text for sim in SIMS)


@pytest.mark.parametrize(
    ("name", "options", "reason"),
    [
        ("node.page", {"calls": False}, "--page-by udp"),
        ("node.mobility-update", {"tacs": [2]}, "a second tracking area"),
        ("node.page-whole-list", {"tacs": [1, 4]}, "another area of the list [TA 1, TA 2]"),
        ("node.identities-differ", {"sims": SIMS[:2]}, "more than 2 subscribers"),
    ],
)
def test_what_the_set_up_lacks_is_not_run(name, options, reason):
    (result,) = results("4g", name, **options)
    assert result.verdict == "not run" and reason in result.got
    assert reason in report.summary([result], 1)
    assert report.as_json([result], None)["not_run"] == 1
    assert reason in ElementTree.fromstring(report.as_junit([result], None))[0][0].get("message")


def test_an_accept_that_is_repeated_under_its_old_count_is_named():
    class Replaying(WiredCore):
        def tell(self, record):
            super().tell(record)
            if isinstance(record, r.Tick) and self.down:
                self.down[-1] = self.before
            if self.down:
                self.before = self.down[-1]

    far_end = Replaying(NodeTarget, "5g")
    (result,) = results("5g", "node.accept-repeats", far_end=far_end)
    assert result.verdict == "failed" and "repeats a NAS COUNT" in result.got


def test_an_unknown_element_reaches_the_core():
    capture = io.BytesIO()
    results("4g", "node.unknown-element", capture=capture)
    assert UNKNOWN_ELEMENT in capture.getvalue()


def test_of_the_usual_areas_those_served_are_used():
    far_end = WiredCore(NodeTarget, "4g", tacs=[2, 4])
    (result,) = results("4g", "node.page-after-update", far_end=far_end)
    assert result.verdict == "passed"


@both_cores
@pytest.mark.parametrize(
    ("there", "here", "words"),
    [
        ({"tacs": [7, 8]}, {}, "refused the set-up.*001-01.*--tacs"),
        ({}, {"tacs": [1, 9]}, "refused the set-up.*TAC 9"),
        ({"sims": SIMS[1:]}, {}, "did not attach IMSI 001010000000001.*Reject.*database"),
        ({}, {"sims": [replace(SIMS[0], k=bytes(16))]}, "wrong key.*K and OPc"),
    ],
)
def test_a_wrong_set_up_gets_one_message_with_the_remedy(core, there, here, words):
    with pytest.raises(TargetError, match=words):
        results(core, "node.attach", far_end=WiredCore(NodeTarget, core, **there), **here)


def test_after_a_core_dies_the_rest_is_not_run():
    class Dying(WiredCore):
        def call(self, imsi, address):
            raise TargetError("the core ended an association")

    names = ("node.attach", "node.page", "node.too-short")
    found = results("4g", *names, far_end=Dying(NodeTarget, "4g"))
    assert [each.verdict for each in found] == ["passed", "failed", "not run"]
    assert found[1].fatal and found[2].got == "the run ended at node.page"
