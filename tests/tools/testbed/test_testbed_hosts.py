"""A node and hosts that are away, new, or someone else's. The node's clock is passed in."""

import time
from contextlib import closing

import msgspec
import pytest

from network_node.live.hosts import Hosts
from network_node.live.searches import Searches
from protocol import frames
from protocol import records as r
from protocol.errors import DecodeError, InputError
from protocol.link.control import PUSH_SEQ, Beat, Drive, Question
from protocol.messages import FIRST_IMSI
from tests.tools.testbed.test_testbed_simulation import Bed
from tools.testbed.allowed import read_allowed
from ue_agent.happenings import Happening
from ue_agent.live.driving import Driver
from ue_agent.live.host import Air


@pytest.fixture
def bed(tmp_path):
    with closing(Bed(tmp_path, periodic=20)) as bed:
        yield bed


def report(bed, now, **fields):
    host = bed.host
    beat = Beat("i", True, FIRST_IMSI, 4, time=host.time, session=host.session, **fields)
    beat.counts = dict(host.tally.counts)
    bed.node.hear("host", beat, now)


def searches_of(bed):
    searches = Searches(bed.node)
    bed.node.on_record = searches.handle
    return searches


def page(searches, now):
    """The outcome of a page that was asked for ten seconds before `now`."""
    searches.ask("client", Question("page", FIRST_IMSI), now - 10)
    [(_, _, answer)] = searches.tend(now, 0)
    return msgspec.json.decode(answer)["outcome"]


@pytest.mark.parametrize("speed", [1, 10])
@pytest.mark.parametrize("restart", [False, True])
def test_the_timers_of_a_killed_host_run_on(bed, speed, restart):
    report(bed, began := time.monotonic(), speed=speed)
    bed.settle()
    bed.node.hear("host", Beat("i", online=False), began)
    if restart:
        bed.node.keep_house(began)
        bed.start_node()
    searches, counts = searches_of(bed), bed.node.tally.counts
    assert page(searches, began + 250 / speed) == "missed"
    paged = counts["cells_paged"]
    assert page(searches, began + 270 / speed) == "unreachable" and counts["cells_paged"] == paged
    searches.run_timers(began + 510 / speed, 0)
    assert counts["implicit_detaches"] == 0
    searches.run_timers(began + 530 / speed, 0)
    assert counts["implicit_detaches"] == 4


def test_the_timers_of_a_host_that_never_reported_run_on(bed):
    bed.settle()
    bed.start_node()
    searches_of(bed).run_timers(time.monotonic() + 530, 0)
    assert bed.node.tally.counts["implicit_detaches"] == 4


def test_the_timers_of_ues_that_their_host_has_given_up_run_on(bed):
    report(bed, began := time.monotonic())
    bed.settle()
    searches = searches_of(bed)
    for now in (began + 20, began + 550):
        bed.node.hear("host", Beat("i", True, FIRST_IMSI, 1, time=0.0), now)
        searches.run_timers(now, 0)
    assert bed.node.tally.counts["implicit_detaches"] == 3


def test_a_ue_whose_call_ended_while_its_host_was_cut_off_is_released(bed):
    report(bed, began := time.monotonic())
    bed.settle()
    bed.host.order(0, Happening.CALL_IN, 30)
    bed.calls += 1
    bed.pass_time(1)
    searches_of(bed).run_timers(began + 60, 0)
    assert bed.host.lanes[0].phone.connected
    bed.check_all_answer()


def test_a_new_node_counts_nothing_from_before_its_start():
    with closing(Bed(None)) as bed:
        bed.live(10)
        before = bed.host.tally.counts.copy()
        bed.start_node()
        report(bed, time.monotonic())
        assert before["mobility"] and not +bed.node.ledger.counts
        bed.host.hear(bed.node.broadcast)
        bed.pass_time(1)
        bed.live(10)
        report(bed, time.monotonic())
        since = bed.host.tally.counts - before
        assert since["forced"] == 4
        assert {key: bed.node.ledger.counts[key] for key in since} == since


@pytest.mark.parametrize("core", ["2g", "4g", "5g"])
def test_the_node_counts_an_update_once_however_often_it_comes(core):
    with closing(Bed(None, core=core, ues=20, periodic=400, air=Air(loss=0.1))) as bed:
        bed.live(30)
        ours, theirs = bed.node.ledger.counts, bed.host.tally.counts
        assert theirs["retransmissions"] > 50
        for kind in ("mobility", "periodic"):
            assert ours[kind] == pytest.approx(theirs[kind], rel=0.02)


@pytest.mark.parametrize("full", [False, True])
def test_an_order_has_the_node_detach_a_ue(full):
    with closing(Bed(None, full=full)) as bed:
        bed.settle()
        Driver(bed.host, None).follow(0, Drive("detach"))
        Driver(bed.host, None).follow(1, Drive("reattach"))
        bed.pass_time(30)
        subscribers = bed.node.node.registry.subscribers.values()
        assert [sub.registered for sub in subscribers] == [False, True, True, True]
        assert bed.node.ledger.counts["forced"] == bed.host.tally.counts["forced"] == 1


def pushed(letters):
    assert all(letter[:2] == ("down", "host") for letter in letters)
    return [frames.decode_down(payload) for *_, payload in letters]


@pytest.mark.parametrize("reads_pushes", [True, False])
def test_a_ue_whose_host_sends_only_frames_is_paged(reads_pushes):
    with closing(Bed(None)) as bed:
        bed.settle()
        searches, lane, now = searches_of(bed), bed.host.lanes[0], time.monotonic()
        lane.phone.move(0.0, 1)  # The first round is in vain.
        searches.ask("client", Question("page", FIRST_IMSI), now)
        rounds = pushed(searches.tend(now, 0) + searches.tend(now + 1, 0))
        rounds += pushed(searches.tend(now + 3, 0))
        assert [(f.session, f.seq) for f in rounds] == [(bed.host.session, PUSH_SEQ)] * 2
        if reads_pushes:
            lane.deliver(rounds[1].records[0])
        else:
            lane.phone.outbox.append(r.Tick(FIRST_IMSI, 0.0))
        bed.host.run_to(1.0, {0: [(1.0, Happening.MOVE, 1)]})
        bed.settle()
        [(_, _, answer)] = searches.tend(now + 3, 0)
        found = msgspec.json.decode(answer)
        assert (found["outcome"], found["cell"], found["rounds"]) == ("answered", "c1", 2)


def test_a_ue_that_ignores_its_pages_misses_only_once_they_are_sent():
    with closing(Bed(None)) as bed:
        bed.settle()
        searches, now = searches_of(bed), time.monotonic()
        searches.ask("client", Question("page", FIRST_IMSI), now)
        *sent, (_, _, answer) = (x for step in range(4) for x in searches.tend(now + 3 * step, 0))
        found = msgspec.json.decode(answer)
        assert (found["outcome"], found["rounds"]) == ("missed", len(pushed(sent)))


@pytest.mark.parametrize("reports", [True, False])
def test_no_host_takes_the_ues_of_one_that_is_away(bed, reports):
    if reports:
        report(bed, time.monotonic())
    bed.settle()
    bed.node.keep_house(0)
    bed.start_node()
    later = time.monotonic() + 1e6
    bed.node.hear("thief", Beat("t", True, FIRST_IMSI + 3, 5), later)
    assert "001010000000004" in bed.node.hosts.refused(later)["t"]
    with pytest.raises(DecodeError, match="belongs to host host"):
        bed.node.answer("thief", frames.encode(1, 1, [r.Call(FIRST_IMSI + 3, 0)]))
    bed.node.hear("host", Beat("again", True, FIRST_IMSI, 4), later)
    assert "again" not in bed.node.hosts.refused(later)


def test_a_users_policy_that_fails_stops_the_node_with_its_own_frames(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import idlemode\nclass POLICY(idlemode.UpdatePolicy):\n"
        "    def assign(self, sub, now):\n        return 1 / 0\n"
    )
    with (
        closing(Bed(None, scheme=f"{tmp_path / 'mine.py'}+blanket")) as bed,
        pytest.raises(InputError, match=r'mine.py", line 4'),
    ):
        bed.settle()


def test_a_second_host_of_one_name_waits_for_the_first_to_leave():
    hosts = Hosts()
    hosts.hear("a", Beat("1", first=10, ues=10), 0)
    hosts.hear("a", Beat("2", first=50, ues=10), 1)
    assert "second host" in hosts.refused(1)["2"]
    hosts.hear("a", Beat("1", online=False), 2)
    hosts.hear("a", Beat("2", first=50, ues=10), 2)
    assert not hosts.refused(2) and hosts.owner(50).beat.instance == "2"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_hosts_file_alone_decides(tmp_path, encoding):
    text = "Host;first_imsi;ues\r\npi1;001010000000001;10\r\n\r\npi2;1010000000011;5\r\n"
    (tmp_path / "hosts.csv").write_bytes(text.encode(encoding))
    hosts = Hosts(read_allowed(tmp_path / "hosts.csv"))
    for name, first, ues in (("pi1", 0, 11), ("pi2", 10, 5), ("pi3", 100, 1)):
        hosts.hear(name, Beat(name, True, FIRST_IMSI + first, ues), 0)
    assert list(hosts.known) == ["pi2"]
    assert "only the IMSIs" in hosts.refused(0)["pi1"] and "not in" in hosts.refused(0)["pi3"]
    frame = frames.Frame(1, 1, 1, [r.Tick(FIRST_IMSI, 0)])
    hosts.check("pi1", frame)
    with pytest.raises(DecodeError, match="not in"):
        hosts.check("pi3", frame)


@pytest.mark.parametrize(
    ("rows", "error"),
    [
        ("a,001010000000001,0", "line 2: ues must be"),
        ("a,1.01E+12,5", "line 2: bad IMSI"),
        ("a b,001010000000001,5", "line 2: bad name"),
        ("a,001010000000001,5\nb,001010000000005,5", "line 3: host b overlaps host a"),
        ("a,001010000000001", "line 2: ues must be"),
        ("", "names no host"),
    ],
)
def test_a_bad_hosts_file_is_refused(tmp_path, rows, error):
    (tmp_path / "hosts.csv").write_text(f"host,first_imsi,ues\n{rows}\n")
    with pytest.raises(InputError, match=f"hosts.csv.*{error}"):
        read_allowed(tmp_path / "hosts.csv")
