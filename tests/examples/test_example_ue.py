"""examples/paho_ue.py and the examples of docs/protocol.md, against the real node."""

import asyncio
import re
import subprocess
import sys
from typing import get_args

import pytest

from network_node.node import Node
from network_node.service import Service
from protocol import records
from protocol.link.mqtt import connect, parse_url
from protocol.schemes import scheme_messages
from protocol.topology import Topology
from tests.support.brokers import mosquitto
from tests.support.paths import ROOT
from tools.conformance.selection import select
from tools.conformance.suite import run_suite
from tools.runner.broker import embedded_broker

DOCS = (ROOT / "docs" / "protocol.md").read_text(encoding="utf-8")


def block(language):
    return re.search(f"```{language}\n(.*?)```", DOCS, re.DOTALL)[1]


def run_example(url):
    host, port = parse_url(url)
    command = [sys.executable, ROOT / "examples" / "paho_ue.py", host, str(port), "lab"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.splitlines() == block("console").splitlines()[1:]


@pytest.mark.parametrize("broker", [embedded_broker, mosquitto])
async def test_example_attaches_updates_and_answers(broker):
    node = Node(Topology(["west", "east"], [1, 2]))
    with broker() as url:
        async with connect(url) as connection:
            service = Service(connection, "lab", node.handle)
            await service.open()
            task = asyncio.create_task(service.serve())
            try:
                await asyncio.to_thread(run_example, url)
            finally:
                task.cancel()
                await asyncio.gather(task, return_exceptions=True)
    (subscriber,) = node.registry.subscribers.values()
    assert subscriber.registered and subscriber.tacs == (2,) and subscriber.command is None
    assert node.tally.counts["answered"] == 1
    assert node.tally.counts["malformed"] == connection.stats.dropped == 0


def test_documented_node_serves_the_example():
    command = [sys.executable, "-c", block("python")]
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, text=True) as node:
        try:
            run_example(node.stdout.readline().strip())
        finally:
            node.kill()


def test_example_gets_a_truthful_verdict():
    with embedded_broker() as url:
        host, port = parse_url(url)
        command = [sys.executable, ROOT / "examples" / "paho_ue.py", host, str(port), "lab"]
        with subprocess.Popen([*command, "--conformance"]) as ue:
            try:
                results = list(run_suite(select(["ue"], ["4g", "5g"]), url, "lab", 60))
            finally:
                ue.kill()

    def named(verdict):
        return {each.case.name[3:] for each in results if each.verdict == verdict}

    # It sends no last area, and takes no identity from the accept of an update.
    assert named("failed") == {"last-area", "new-identity-in-accept", "accept-repeated"}
    assert named("passed") >= {"attach", "move-outside-list", "page", "page-for-another-ue"}
    assert len(named("passed")) == 13
    assert all(each.verdict == "unsupported" for each in results if each.core == "5g")


@pytest.mark.parametrize("record", get_args(records.Up) + get_args(records.Down))
def test_every_record_is_documented(record):
    fields = "".join(f"[^|]*`{name}`" for name in record.__struct_fields__[2:])
    assert re.search(rf"^\| `{record.__struct_config__.tag}` \|{fields}", DOCS, re.MULTILINE)


@pytest.mark.parametrize(
    "message",
    [
        scheme_messages.SchemeParameters(True),
        scheme_messages.VisitedCellReport(5, ((3, 200), (300, 0))),
    ],
)
def test_documented_scheme_bytes(message):
    assert f"| `{scheme_messages.encode(message).hex(' ').upper()}` |" in DOCS
