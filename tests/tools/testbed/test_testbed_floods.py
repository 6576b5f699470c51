"""The node's inbox and checks under floods, in virtual time."""

import itertools
import time
from collections import Counter
from contextlib import closing
from types import SimpleNamespace
from unittest.mock import AsyncMock

import msgspec
import pytest

from network_node.live import service as node_service
from network_node.live.node import MAX_SESSIONS
from network_node.live.searches import Searches
from network_node.live.service import NodeService
from protocol import frames
from protocol import records as r
from protocol.errors import DecodeError
from protocol.link import control, inbox, triage
from protocol.link.inbox import Inbox, Place, Share
from protocol.link.mqtt import Access, LinkStats
from protocol.link.session import Address
from protocol.messages import FIRST_IMSI
from tests.tools.testbed.test_testbed_simulation import Bed
from ue_agent.live.driving import Driver

TICK = [r.Tick(5, 0)]
STATUS = b'{"what": "status"}'


@pytest.fixture
def bed():
    """Its host is admitted under the name `host`, and stays online."""
    with closing(Bed(None)) as bed:
        bed.beat = control.Beat("real", True, FIRST_IMSI, 4, time=0.0, session=bed.host.session)
        bed.node.hosts.hear("host", bed.beat, time.monotonic() + 1e6)
        bed.settle()
        yield bed


def node_of(bed):
    address = Address("mqtt://127.0.0.1", access=Access())  # Nothing connects.
    return NodeService(address, bed.node, dict, dict)


def node_inbox(bed):
    return Inbox(node_of(bed).sort, bed.node.stats)


def put(box, name, payload):
    box.put(f"idlemode/default/{name}", payload)


def drain(box, now=0.0):
    return list(iter(lambda: box.take(now), None))


FLOODS = {
    "frames on one topic": lambda n, _: ("up/x", frames.encode(1, n, TICK)),
    "frames on new topics": lambda n, _: (f"up/x{n}", frames.encode(1, 1, TICK)),
    "frames on the host's topic": lambda n, _: ("up/host", frames.encode(n, 2**62, TICK)),
    "the host's old frames": lambda n, own: ("up/host", frames.encode(own, 1, TICK)),
    "junk on the host's topic": lambda n, _: (("up/host", "host/host")[n % 2], b"%d" % n),
    "reports on the host's topic": lambda n, _: ("host/host", control.encode(control.Beat(str(n)))),
    "reports on new topics": lambda n, _: (f"host/x{n}", control.encode(control.Beat(str(n)))),
    "questions on one topic": lambda n, _: ("ask/x", STATUS),
    "questions on new topics": lambda n, _: (f"ask/x{n}", STATUS),
    "questions on 300 topics": lambda n, _: (f"ask/x{n % 300}", STATUS),
    "tables": lambda n, _: (f"tables/x{n}", b"x"),
}


@pytest.mark.parametrize("kind", FLOODS)
def test_a_flood_starves_neither_a_host_nor_a_client(bed, kind):
    """Each message takes 10 ms to handle, and 1,000 come in a second. The client asks thrice."""
    box, numbers, session = node_inbox(bed), itertools.count(1), bed.host.session
    own = {
        "frame": ("up/host", frames.encode(session, bed.host.seq + 1, [])),
        "report": ("host/host", control.encode(bed.beat)),
        "question": ("ask/client", b'{"what": "page", "id": "a"}'),
    }
    names = {payload: name for name, (_, payload) in own.items()}
    sent, served, others = {100: own, 200: ["question"], 300: ["question"]}, {}, 0
    for step in range(400):
        for n in itertools.islice(numbers, 10):
            put(box, *FLOODS[kind](n, session))
        for name in sent.get(step, ()):
            put(box, *own[name])
        if (message := box.take(step / 100)) is not None:
            box.charge(0.01)
            if message[1] in names:
                served.setdefault(names[message[1]], step)
            else:
                others += 1
    assert served["frame"] < 106 and served["report"] < 106 and "question" in served
    for now in range(10, 1000, 2):
        others += sum(payload not in names for _, payload in drain(box, now))
    assert others < 1500 and 4000 <= others + bed.node.stats.dropped <= 4002


def test_a_host_is_served_as_fast_as_it_sends(bed):
    box = node_inbox(bed)
    for seq in range(bed.host.seq + 1, bed.host.seq + 5000):
        put(box, "up/host", frames.encode(bed.host.session, seq, []))
        assert box.take(0.0) is not None
        box.charge(1.0)
    assert bed.node.stats.dropped == 0


def test_shares_split_the_time_and_not_the_turns():
    box, spent = Inbox(lambda name, _: Place(Share(name)), LinkStats()), Counter()
    costs = {"heavy": 0.1, "light": 0.001}
    for _ in range(2000):
        for name in costs:
            box.put(name, b"")
        name, _ = box.take(0.0)
        box.charge(costs[name])
        spent[name] += costs[name]
    assert spent["heavy"] == pytest.approx(spent["light"], abs=0.11)


def test_silence_earns_no_credit():
    box = Inbox(lambda name, _: Place(Share(name)), LinkStats())
    for _ in range(50):
        box.put("busy", b"")
        box.take(0.0)
        box.charge(1.0)
    for name in ["late"] * 20 + ["busy"]:
        box.put(name, b"")
    order = [box.take(0.0)[0] for _ in range(4) if not box.charge(1.0)]
    assert "busy" in order


def test_a_share_keeps_its_rate():
    box = Inbox(lambda name, _: Place(triage.QUESTIONS, name), LinkStats())
    served = []
    for step in range(1000):
        for name in "abcd":
            box.put(name, b"")
        served.append(len(drain(box, step / 100)))
    assert sum(served) == pytest.approx(100 * (10 + inbox.BURST_S), abs=2)
    assert sum(served[500:]) == pytest.approx(500, abs=1)


def test_lines_take_turns_and_keep_their_order():
    stats = LinkStats()
    box = Inbox(lambda name, _: Place(Share("all"), name), stats)
    for n in range(100):
        box.put("loud", bytes([n]))
    box.put("quiet", b"")
    loud = [("loud", bytes([n])) for n in range(inbox.LINE_MESSAGES)]
    assert drain(box) == [loud[0], ("quiet", b""), *loud[1:]]
    assert stats.dropped == 100 - inbox.LINE_MESSAGES


def test_the_largest_share_gives_up_its_bytes():
    stats, large = LinkStats(), bytes(inbox.MAX_BYTES // 4 - 10)
    box = Inbox(lambda name, _: Place(Share(name)), stats)
    for name in ["flood"] * 10 + ["host"]:
        box.put(name, large)
    assert Counter(name for name, _ in drain(box)) == {"flood": 3, "host": 1}
    assert stats.dropped == 7


def test_invented_names_do_not_grow_the_inbox(monkeypatch):
    monkeypatch.setattr(inbox, "REMEMBERED", 100)
    monkeypatch.setattr(inbox, "MAX_IDLE_SHARES", 100)
    box = Inbox(lambda name, _: Place(Share(name), name, True), LinkStats())
    for n in range(1000):
        box.put(str(n), b"")
        box.take(0.0)
    assert max(map(len, (box._queues, box._tries, box._older_tries))) <= 100


@pytest.mark.parametrize(
    ("host", "own_session", "imsi", "reason"),
    [
        ("host", True, FIRST_IMSI + 4, "outside the range of host host"),
        ("host", False, FIRST_IMSI, "not of the session"),
        ("stranger", False, FIRST_IMSI + 3, "belongs to host host"),
    ],
)
def test_a_sender_speaks_only_for_its_own_ues(bed, host, own_session, imsi, reason):
    session = bed.host.session if own_session else 7
    with pytest.raises(DecodeError, match=reason):
        bed.node.answer(host, frames.encode(session, 2**62, [r.Call(imsi, 0)]))
    assert bed.node.tally.counts["calls"] == 0
    assert bed.node.answer("stranger", frames.encode(8, 1, [r.Tick(FIRST_IMSI + 4, 0)]))
    bed.check_all_answer()


def test_invented_sessions_do_not_make_a_resent_frame_count_twice(bed):
    frame = frames.encode(bed.host.session, bed.host.seq + 1, [r.Call(FIRST_IMSI, 0)])
    reply = bed.node.answer("host", frame)
    for session in range(2 * MAX_SESSIONS):
        bed.node.answer("stranger", frames.encode(session, 1, TICK))
    assert bed.node.answer("host", frame) == reply and bed.node.stats.resent == 1
    assert bed.node.state.db.execute("SELECT count(*) FROM replies").fetchone() == (MAX_SESSIONS,)


def test_lost_and_repeated_orders_and_questions_make_one_call(bed):
    searches, driver = Searches(bed.node), Driver(bed.host, None)
    bed.node.on_record = searches.handle
    question = control.Question("page", FIRST_IMSI, "once")
    assert searches.ask("client", question, 0) == {"pending": True}
    _lost, *orders = (letter for now in range(3) for letter in searches.tend(now, 0))
    assert len(orders) == 2
    for _, _, order in orders:
        driver.follow(0, control.decode(order, control.Drive))
        bed.pass_time(10)
    [(kind, client, answer)] = searches.tend(3, 0)
    assert (kind, client) == ("answer", "client")
    assert searches.ask("client", question, 4) == msgspec.json.decode(answer)
    assert searches.tend(5, 0) == [] and bed.node.tally.counts["calls"] == 1


def test_orders_for_one_ue_leave_room_for_others(bed):
    driver = Driver(bed.host, None)
    with pytest.raises(DecodeError, match="for this UE"):
        for _ in range(100):
            driver.follow(0, control.Drive("regain"))
    for ue in (0, 1):
        driver.follow(ue, control.Drive("incoming"))
    bed.pass_time(1)
    assert bed.node.tally.counts["answered"] == 2


@pytest.mark.parametrize(("echo", "flood"), [(False, True), (True, True), (False, False)])
async def test_a_node_leaves_its_connection_only_if_a_flood_outruns_it(
    bed, monkeypatch, echo, flood
):
    class StillServing(Exception):
        pass

    async def sleep(seconds):
        clock.now += seconds
        for _ in range(1000 * flood):
            put(service._inbox, "up/x", b"junk")
        if clock.now > 20:
            raise StillServing

    async def publish(topic, payload):
        if echo:
            service._inbox.put(topic, payload)

    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now, time=time.time)
    monkeypatch.setattr(node_service, "time", clock)
    monkeypatch.setattr(node_service, "asyncio", SimpleNamespace(sleep=sleep))
    service = node_of(bed)
    service._connection = SimpleNamespace(publish=publish, subscribe=AsyncMock())
    if flood and not echo:
        await service._keep_house()
        assert clock.now < 6 and service._outrun == clock.now
    else:
        with pytest.raises(StillServing):
            await service._keep_house()
