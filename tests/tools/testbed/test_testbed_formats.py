"""A release must open the state directories of earlier ones.

`stored/` holds SQL dumps of a node and a host of two UEs on 5G, in mid-procedure: the first UE is
being paged, and the second has yet to confirm a new identity. Never regenerate them.
"""

import sqlite3
from contextlib import closing
from dataclasses import dataclass

import msgspec
import pytest

from network_node.live.node import LiveNode
from network_node.node import Settings
from network_node.registry import Command, Subscriber
from protocol import records as r
from protocol import state
from protocol.link import control
from protocol.messages import FIRST_IMSI
from protocol.schemes import scheme_messages as s
from protocol.state import State
from tests.support.paths import STORED
from tests.tools.testbed.test_testbed_simulation import GRID, Bed
from tools.scenarios.scenario import Scenario
from tools.testbed import packing
from tools.testbed.packing import pack, slots, unpack
from tools.testbed.tables import observations
from ue_agent.live.host import Host
from ue_agent.umr import Umr

LAYOUTS = {
    1: {
        "AreaCentre": "cell",
        "Command": "due extras record repeats resumes tacs",
        "DistanceRule": "metres",
        "DistanceTracker": "_asked _centre _metres around rule",
        "Downlink": "message scheme time ue",
        "FallBack": "tac",
        "MovementRule": "moves",
        "MovementTracker": "_limit _moves around rule",
        "NewUmb": "nodes umb_id",
        "ProfileRule": "keep records strict visits window",
        "ProfileTracker": "_asked _asked_umb _minute _profile _returned _stored _tac around "
        "current rule umr",
        "SchemeParameters": "report_cells",
        "Subscriber": "area cell command connected_until idle_since imsi memory old_tmsi paging "
        "registered seen_at tacs tmsi visited visits",
        "TempId": "node plmn tmsi",
        "TimeRule": "",
        "Tracker": "around rule",
        "UmbAnswer": "outcome value",
        "UmbChanges": "changes check umb_id",
        "Umr": "_taken _to cells current days imax size starts visits widths",
        "Value": "",
        "VisitedCellReport": "entries visits",
        "VisitedCells": "_acknowledged _entries _sent visits",
    }
}
SCHEMES = {"pbs": "pbs", "distance": "distance+profile", "movement": "movement+velocity"}


def test_the_stored_classes_are_those_of_the_format():
    """A new class, or a new field with a default, joins the list. All else is a new format."""
    classes = packing._CLASSES | {"Subscriber": Subscriber}
    layout = {name: " ".join(sorted(slots(kind))) for name, kind in classes.items()}
    assert layout == LAYOUTS[state.FORMAT]


def restore(folder, name, end, role):
    (folder / role).mkdir()
    with closing(sqlite3.connect(folder / role / state.FILE)) as db:
        db.executescript((STORED / f"format-1-{name}-{end}.sql").read_text())
        return {imsi: msgspec.msgpack.decode(row) for imsi, row in db.execute("SELECT * FROM ues")}


def within(old, new):
    """Whether `new` holds all of `old`. It may have more fields."""
    if isinstance(old, dict):
        return all(within(value, new[key]) for key, value in old.items())
    if isinstance(old, list):
        return len(old) == len(new) and all(map(within, old, new))
    return old == new


@pytest.mark.parametrize("name", SCHEMES)
def test_states_of_format_1_open_whole(tmp_path, name):
    subscribers = restore(tmp_path, name, "node", "node")
    phones = restore(tmp_path, name, "host", "UE host")
    imsis = range(FIRST_IMSI, FIRST_IMSI + 2)
    assert list(subscribers) == list(phones) == list(imsis)
    with closing(State(tmp_path / "node", "node")) as kept:
        identity = kept.get("broadcast")["state"]
        node = LiveNode(GRID, Settings(scheme=SCHEMES[name], core="5g"), kept)
        assert node.broadcast.state == identity
        for imsi, row in subscribers.items():
            fields = node._fields(node.node.registry.subscribers[imsi])
            assert within(row, msgspec.msgpack.decode(pack(fields)))
        assert (node.tally.counts["calls"], node.tally.counts["answered"]) == (2, 1)
        assert {seen.kind for seen in observations(kept)} >= {"initial", "mobility", "call"}
        beat = msgspec.convert(kept.get("hosts")["host"], control.Beat)
        node.hosts.hear("host", beat, 0)
        answered = node.answered("host")
    with closing(State(tmp_path / "UE host", "UE host")) as kept:
        host = Host(node.broadcast, Scenario(), imsis, kept, kept.get("time"))
        for ue, row in enumerate(phones.values()):
            assert within(row, msgspec.msgpack.decode(host._row(ue)[1]))
        assert (host.time, host.session, host.sent()) == (beat.time, beat.session, beat.sent)
        assert host.tally.counts == beat.counts and 0 < answered < host.seq

    with closing(Bed(tmp_path, scheme=SCHEMES[name], core="5g", ues=2, start=beat.time)) as bed:
        bed.calls = 2
        bed.check_all_answer()
        assert bed.node.tally.counts["rejects"] == 0
        assert all(message != "IdentityRequest" for message, _, _ in bed.host.sent())


@dataclass(slots=True)
class LaterCommand(Command):
    gained: int = 7


class LaterUmr(Umr):
    __slots__ = ("gained",)

    def __init__(self, size, imax):
        super().__init__(size, imax)
        self.gained = 7


class LaterFallBack(s.FallBack, frozen=True):
    gained: int = 7


def used_umr():
    umr = Umr(5, 60)
    umr.enter(3, 100)
    return umr


@pytest.mark.parametrize(
    ("old", "later"),
    [
        (Command(r.Downlink(1, 2.0, b"x"), 3.0, repeats=2), LaterCommand),
        (used_umr(), LaterUmr),
        (s.FallBack(4), LaterFallBack),
    ],
)
def test_a_class_may_gain_a_field_with_a_default(monkeypatch, old, later):
    data = pack({"value": old})
    monkeypatch.setitem(packing._CLASSES, type(old).__name__, later)
    new = unpack(data)["value"]
    assert new.gained == 7
    assert all(getattr(new, name) == getattr(old, name) for name in slots(type(old)))


def test_a_field_that_was_renamed_is_an_error_and_not_a_default():
    with pytest.raises(msgspec.DecodeError, match="damaged"):
        unpack(pack({"umr": used_umr()}).replace(b"visits", b"counts"))


def test_any_scheme_message_that_a_ue_sends_can_be_saved():
    sent = s.UmbAnswer(s.Outcome.UMB, 5), s.VisitedCellReport(2**69, ((3, 1),))
    extras = [s.decode(s.encode(message)) for message in sent]
    assert unpack(pack({"extras": extras})) == {"extras": extras}
