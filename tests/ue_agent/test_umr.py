"""The UMR's invariants, and the UMBs that it gives."""

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

from protocol.clock import MINUTES, minute_of_day
from protocol.schemes import umb
from ue_agent.umr import MAX_COUNT, Umr

minutes = st.integers(0, MINUTES - 1) | st.integers(-40, 40).map(lambda m: m % MINUTES)


class Records(RuleBasedStateMachine):
    @initialize(size=st.integers(1, 8), imax=st.sampled_from([0, 30, 120, umb.MAX_WINDOW]))
    def make(self, size, imax):
        self.umr = Umr(size, imax)

    @rule(cell=st.integers(0, 6), minute=minutes, day=st.integers(0, 3))
    def enter(self, cell, minute, day):
        umr = self.umr
        umr.enter(cell, minute, day)
        assert umr.cells[umr.current] == cell
        assert (minute - umr.starts[umr.current]) % MINUTES <= umr.widths[umr.current]
        nodes = umr.behaviour()
        assert cell in map(umb.cell_of, nodes)
        assert all(umb.minute_of(node) < MINUTES for node in nodes)

    @rule(cell=st.integers(0, 5), minute=minutes)
    def saturate(self, cell, minute):
        for step in range(2 * MAX_COUNT + 4):
            self.umr.enter(cell + step % 2, minute)

    @rule()
    def vanish(self):
        self.umr.break_chain()

    @invariant()
    def sound(self):
        umr = self.umr
        assert len(umr) <= umr.size
        for record in range(len(umr)):
            assert umr.widths[record] <= umr.imax and umr.starts[record] < MINUTES
            links = umr.links(record)
            assert all(0 <= to < len(umr) and to != record for to in links)
            assert list(links.values()) == sorted(links.values(), reverse=True)


TestRecords = Records.TestCase
TestRecords.settings = settings(max_examples=20, stateful_step_count=25)


def walk(steps, size=100):
    umr = Umr(size, 60)
    for cell, minute in steps:
        umr.enter(cell, minute)
    return umr


def test_a_window_spans_midnight_and_stops_at_imax():
    umr = walk([(1, 1430), (1, 20), (1, 1400), (1, 21)])
    assert list(zip(umr.starts, umr.widths, umr.visits, strict=True)) == [(1400, 60, 3), (21, 0, 1)]


def test_a_saturated_count_ages_all():
    umr = walk([(1, 0)] * 2 + [(2, 0)] * (MAX_COUNT + 1))
    assert list(umr.visits) == [1, MAX_COUNT]


def test_eviction_takes_the_end_of_a_least_used_chain_and_cuts_the_link_to_it():
    umr = walk([(1, 0), (2, 0), (3, 0), (4, 0), (1, 0), (5, 0)], size=4)
    assert list(umr.cells) == [1, 2, 3, 5]
    assert umr.links(2) == umr.links(3) == {} and umr.links(0) == {1: 1, 3: 1}


def test_a_full_umr_learns_a_new_routine():
    umr = walk([(1, 0), (2, 0), (3, 0), (4, 0)] * 9, size=4)
    for day, cell in [(2, 5), (2, 6), (2, 7), (3, 5)]:
        umr.enter(cell, 0, day)
    assert list(map(umb.cell_of, umr.behaviour())) == [5, 6, 7]


def test_the_umb_follows_the_most_used_links():
    usual, other = [(1, 100), (2, 200)], [(1, 100), (3, 200)]
    umr = walk([*usual, *usual, *other, (1, 100)])
    assert umr.behaviour() == (umb.node(1, 100), umb.node(2, 200))


def test_a_node_is_never_expected_after_its_successor():
    umr = walk([(1, 500), (2, 502), (9, 1000), (1, 540), (3, 542), (1, 500), (2, 502), (9, 1000)])
    assert umr.behaviour() == (umb.node(1, 501), umb.node(2, 502), umb.node(9, 1000))


def test_time_of_day_follows_the_zone():
    assert minute_of_day(-60, "UTC") == MINUTES - 1
    assert minute_of_day(0, "Asia/Shanghai") == 480
    assert [minute_of_day(1711846800 + s, "Europe/Berlin") for s in (-60, 0)] == [119, 180]
