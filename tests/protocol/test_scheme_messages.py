"""Scheme messages: the documented bytes, round trips, and garbage."""

from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from protocol.errors import DecodeError
from protocol.schemes import scheme_messages as s
from protocol.schemes import umb
from tests.support.paths import ROOT

DOCS = (ROOT / "docs/schemes/pbs.md").read_text(encoding="utf-8")
HOME, WORK = umb.node(3, 1080), umb.node(300, 510)
EXAMPLES = [
    s.TimeRule(),
    s.MovementRule(3),
    s.DistanceRule(2000),
    s.ProfileRule(True, False, 100, 120, 2),
    s.AreaCentre(300),
    s.FallBack(7),
    s.NewUmb(0, (WORK, HOME)),
    s.UmbChanges(0, (), umb.checksum((WORK, HOME))),
    s.UmbChanges(0, ((1, HOME + 10),), umb.checksum((WORK, HOME + 10))),
    s.UmbAnswer(s.Outcome.UMB, umb.checksum((WORK, HOME))),
    s.UmbAnswer(s.Outcome.TRACKING_AREA, 7),
    s.UmbAnswer(s.Outcome.OUT_OF_STEP, 7),
]
nodes = st.builds(umb.node, st.integers(0, 3) | st.just(2**32 - 1), st.sampled_from([0, 9, 1439]))
umbs = st.lists(nodes, min_size=1).map(umb.ordered)


@pytest.mark.parametrize("message", EXAMPLES, ids=repr)
def test_documented_bytes(message):
    data = s.encode(message)
    assert s.decode(data) == message
    assert f"| `{data.hex(' ').upper()}` |" in DOCS
    for damaged in (data[:-1], data + b"\0"):
        with pytest.raises(DecodeError):
            s.decode(damaged)


@given(umbs, umbs)
def test_changes_turn_one_umb_into_another(old, new):
    sent = s.decode(s.encode(s.UmbChanges(1, umb.changes_between(old, new), 0)))
    assert umb.changed(old, sent.changes) == new


def test_the_largest_umb_fits():
    message = s.NewUmb(7, tuple(umb.node(2**32 - 1, n) for n in range(umb.MAX_NODES)))
    assert s.decode(s.encode(message)) == message


@pytest.mark.parametrize("text", ["3f06", "3f0200", "5f030801", "5f0300a00b", "6f03", "9f00"])
def test_values_out_of_range_are_refused(text):
    with pytest.raises(DecodeError):
        s.decode(bytes.fromhex(text))


@given(st.sampled_from(range(0x1F, 0x70, 0x10)), st.binary(max_size=12))
def test_garbage_raises_only_decode_errors(kind, rest):
    with suppress(DecodeError):
        s.decode(bytes([kind]) + rest)
