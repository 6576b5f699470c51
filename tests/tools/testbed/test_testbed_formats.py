"""A release must open the state directories of earlier ones.

`stored/` holds SQL dumps of a node and a host of two UEs, written by the release of their format.
Between them they have every rule, every built-in policy's memory, a user's memory, tables, an
open search and open commands. Never regenerate them.
"""

import sqlite3
from array import array
from collections import Counter, deque
from contextlib import closing

import msgspec
import numpy as np
import pytest

from network_node.live.node import LiveNode
from network_node.live.store import Account, NodeStore, StoredReport, StoredSubscriber
from network_node.policies import Setup
from network_node.schemes import parse_scheme
from protocol import plain, state
from protocol.errors import IdlemodeError, InputError
from protocol.link.control import Beat
from protocol.messages import FIRST_IMSI, TempId
from protocol.schemes import scheme_messages as s
from tests.support.paths import STORED
from tests.tools.testbed.test_testbed_simulation import GRID, Bed
from tools.testbed.tables import read_observations
from ue_agent.live.host import Air, Host
from ue_agent.live.store import HostStore, StoredHost, StoredPhone

LAYOUT = {
    "Distance": "centre asked",
    "Graph": "current cells starts widths visits days to taken",
    "Movement": "moves",
    "Own": "state",
    "Profile": "umr current minute tac stored asked asked_umb returned",
    "StoredCommand": "sent_at message scheme due repeats resumes extras tacs",
    "StoredHost": "session seq time cells trace counts sent",
    "StoredPhone": "on driven cell identity last_tac visits rule learned",
    "Account": "session counts reported",
    "StoredReport": "beat heard pace",
    "StoredSearch": "started calls due service",
    "StoredSubscriber": "registered tmsi old_tmsi tacs area cell seen_at idle_since "
    "connected_until visited visits memory command search clock",
    "Visits": "entries visits sent acknowledged",
}
SAMPLES = {
    "pbs": ("pbs", "5g"),
    "distance": ("distance+profile", "5g"),
    "movement": ("movement+velocity", "5g"),
    "time": ("time+selective", "2g"),
    "changes": ("pbs", "4g"),
    "etam": ("etam+knn", "4g"),
    "auto": ("auto", "4g"),
}
IMSIS = range(FIRST_IMSI, FIRST_IMSI + 2)


def test_the_records_keep_every_field_of_the_format_and_gain_only_optional_ones():
    _, records = msgspec.json.schema_components(
        [StoredHost, StoredPhone, StoredSubscriber, StoredReport, Account]
    )
    for name, fields in LAYOUT.items():
        record, fields = records[name], {*fields.split()}
        assert {*record["required"]} - {"type"} <= fields <= record["properties"].keys()


def restore(folder, name, end, role):
    """Returns the sample's rows and its other values, as msgpack alone reads them."""
    (folder / role).mkdir()
    with closing(sqlite3.connect(folder / role / state.FILE)) as db:
        db.executescript((STORED / f"format-1-{name}-{end}.sql").read_text())
        return [
            {key: msgspec.msgpack.decode(row) for key, row in db.execute(f"SELECT * FROM {table}")}
            for table in ("ues", "meta")
        ]


def holds(new, old):
    """Whether a live value holds all that format 1 wrote, which was a dump of its attributes."""
    if not isinstance(old, list):
        return new == old
    kind, body = old
    if isinstance(body, dict):
        same = type(new).__name__ == kind
        return same and all(holds(getattr(new, name), value) for name, value in body.items())
    if kind in ("set", "frozenset"):
        return type(new).__name__ == kind and new == set(body)
    if kind in ("tuple", "list"):
        return len(new) == len(body) and all(map(holds, new, body))
    if kind == "dict":
        return type(new) is dict and holds([*new.items()], ["list", [["list", x] for x in body]])
    if kind == "array":
        return [new.typecode, new.tolist()] == body
    return kind == "Surroundings" or new == int(body)


class Opened(Bed):
    def start_host(self, now):
        self.host = Host(self.node.broadcast, Air(), self.imsis, self.state("UE host"), now)


@pytest.mark.parametrize("name", SAMPLES)
def test_states_of_format_1_open_whole(tmp_path, name):
    subscribers, node_kept = restore(tmp_path, name, "node", "node")
    phones, kept = restore(tmp_path, name, "host", "UE host")
    assert list(subscribers) == list(phones) == list(IMSIS)
    cells, seen = read_observations(tmp_path / "node")  # As `optimize` reads it, unmigrated.
    assert cells.names == GRID.names and {each.kind for each in seen} > {"initial"}
    scheme, core = SAMPLES[name]
    with closing(Opened(tmp_path, 1, scheme, core, 2, kept["time"])) as bed:
        node, host = bed.node, bed.host
        assert node.broadcast.state == node_kept["broadcast"]["state"] and not node.problems
        assert node.tally.counts.items() >= node_kept["counts"].items()
        assert list(node.state.observations(by_ue=True)) == seen
        for imsi, row in subscribers.items():
            sub, stored = node.node.registry.subscribers[imsi], node.stored(imsi)
            search = stored.search and msgspec.structs.astuple(stored.search)
            assert holds(stored.clock, row.pop("clock")) and holds(search, row.pop("search"))
            if row["area"] is True:
                row["area"] = ["tuple", list(range(len(GRID)))]
            assert holds(sub, ["Subscriber", row])
        for ue, row in enumerate(phones.values()):
            stored = host._row(ue)[1]
            assert (stored.on, stored.driven) == (row.pop("on"), row.pop("driven"))
            assert holds(host.lanes[ue].phone, ["Phone", row])
        assert (host.session, host.tally.counts) == (kept["session"], kept["counts"])
        assert [*map(list, host.sent())] == kept["sent"] and host.seq > kept["seq"]
        assert [key for key, *_ in node.state.replies()] == [("host", host.session)]

    with closing(Bed(tmp_path, 1, scheme, core, 2, kept["time"])) as bed:
        bed.calls, before = node_kept["counts"].get("calls", 0), bed.host.radio.sent.copy()
        bed.settle()
        for ue in bed.host.driven:
            bed.cells[ue] = bed.host.lanes[ue].phone.cell
            bed.host.order(ue, 1)  # Switch on.
        bed.check_all_answer()
        assert bed.node.tally.counts["rejects"] == 0
        assert all(message != "IdentityRequest" for message, _ in bed.host.radio.sent - before)


@pytest.mark.parametrize(("end", "store"), [("node", NodeStore), ("host", HostStore)])
def test_a_migration_that_fails_changes_nothing(tmp_path, end, store):
    restore(tmp_path, "pbs", end, "state")
    with closing(sqlite3.connect(tmp_path / "state" / state.FILE)) as db:
        with db:
            db.execute("UPDATE ues SET value = x'80' WHERE imsi = ?", (IMSIS[1],))
        before = list(db.iterdump())
        with pytest.raises(InputError, match="damaged"):
            store(tmp_path / "state")
        assert list(db.iterdump()) == before
        assert db.execute("PRAGMA user_version").fetchone() == (1,)


def test_what_the_hosts_of_format_1_had_reported_stays_in_the_counts(tmp_path):
    restore(tmp_path, "pbs", "node", "node")
    beat = {"instance": "a", "first": FIRST_IMSI, "ues": 2, "time": 9.0, "session": 4}
    beat |= {"counts": {"mobility": 7, "moves": 20}, "sent": [["RegistrationRequest", 13, 7]]}
    with closing(sqlite3.connect(tmp_path / "node" / state.FILE)) as db, db:
        db.execute("REPLACE INTO meta VALUES ('hosts', ?)", [msgspec.msgpack.encode({"pi": beat})])
    with closing(NodeStore(tmp_path / "node")) as store:
        node = LiveNode(Setup(GRID, "5g"), parse_scheme("pbs"), store)
        node.hear("pi", msgspec.convert(beat | {"counts": {"moves": 21}}, Beat), 0.0)
        assert (node.ledger.counts["mobility"], node.ledger.counts["moves"]) == (7, 21)
        assert node.ledger.messages() == {"RegistrationRequest": {"count": 7, "bytes": 91}}


def test_a_policys_own_data_comes_back_with_its_types():
    data = {
        (1, "a"): [{2}, frozenset({3.5}), b"x", None, True, -(2**70), array("h", [-1])],
        "more": (Counter("aab"), deque([(1,)], 4), TempId(5), s.VisitedCellReport(2**69, ())),
    }
    packed = msgspec.msgpack.encode(plain.flatten(data))
    assert repr(plain.rebuild(msgspec.msgpack.decode(packed))) == repr(data)
    assert plain.flatten([np.int64(3), np.float64(0.5)]) == ["list", [3, 0.5]]


def test_memory_that_cannot_be_saved_is_named(tmp_path):
    with closing(Bed(tmp_path)) as bed:
        bed.settle()
        bed.node.node.registry.subscribers[FIRST_IMSI].memory["mine"] = [object()]
        with pytest.raises(IdlemodeError, match=r"memory\['mine'\]: it holds the type object"):
            bed.live(3)
