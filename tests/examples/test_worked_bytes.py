"""The worked bytes and the testbed's payloads in docs/protocol.md, against the real node."""

import hashlib
import json
import re

import msgspec
import pytest

from network_node.node import Node
from network_node.policies import Setup
from protocol import frames
from protocol import records as r
from protocol.link import control
from protocol.messages import FIRST_IMSI
from protocol.nas import codec
from protocol.ran.paging import PAGE_NAMES
from protocol.topology import Topology
from tests.support.guides import blocks
from tests.support.paths import ROOT

FRAME, *TRANSCRIPTS = blocks("protocol.md", "text")[-4:]


def shown(core, record):
    if isinstance(record, r.Downlink):
        return ["down", codec(core).name(record.message, False), record.message.hex()]
    if isinstance(record, r.Page):
        return ["page", PAGE_NAMES[core], record.parts[0][0].hex()]
    return [record.__struct_config__.tag]


@pytest.mark.parametrize(("core", "index"), [("4g", 0), ("5g", 1), ("2g", 2)])
def test_the_node_answers_as_the_page_says(core, index):
    node = Node(Setup(Topology(["west", "east"], [1, 2]), core, periodic=3240))
    due, tmsi = [], None
    for line in TRANSCRIPTS[index].splitlines():
        if line.startswith(" "):
            assert line.split() == due.pop(0)
        elif not line.startswith("#"):
            assert not due
            time, kind, *rest = line.split()
            fields = [True] * (kind == "detach")
            if kind == "up":
                data = bytes.fromhex(rest[2])
                assert codec(core).name(data, True) == rest[1]
                fields = [int(rest[0]), data, 0x12345678 if time == "3800" else tmsi]
            record = msgspec.convert([kind, FIRST_IMSI, float(time), *fields], r.Up)
            due = [shown(core, each) for each in node.handle(record)[:-1]]
            tmsi = node.registry.subscribers[FIRST_IMSI].tmsi
    assert not due and node.tally.counts["malformed"] == 0 and node.tally.counts["answered"] == 1


def test_the_first_frame_holds_the_first_message():
    [record] = frames.decode_up(bytes.fromhex(FRAME.split()[-1])).records
    assert record.ue == FIRST_IMSI and record.message.hex() in TRANSCRIPTS[0].splitlines()[1]


def test_the_payloads_are_the_nodes_and_every_key_is_explained():
    page = (ROOT / "docs/protocol.md").read_text(encoding="utf-8")
    texts, shapes = blocks("protocol.md", "json"), (control.Beat, control.Pulse, control.Broadcast)
    for text, shape in zip(texts, shapes, strict=True):
        control.decode(text.encode(), shape)
        assert json.loads(text).keys() <= set(shape.__struct_fields__)
        assert all(re.search(f'[`"]{key}[`"]', page) for key in shape.__struct_fields__)
    payload = texts[2].strip().encode()
    digest = control.decode(payload, control.Broadcast).digest
    assert digest == hashlib.sha256(payload).hexdigest()[:16] == json.loads(texts[0])["broadcast"]
