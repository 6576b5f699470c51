"""Cases for a UE that sends scheme messages: visited-cell reports and the UMB."""

from itertools import cycle, islice
from typing import TypeVar

from protocol import messages as m
from protocol.schemes import scheme_messages as s
from protocol.schemes import umb
from tools.conformance.bench import HOUR, TACS
from tools.conformance.catalogue import IN_STEP, PROFILE, UMB, case, documented
from tools.conformance.outcomes import Failure
from tools.conformance.ue_bench import UeBench

T = TypeVar("T", s.NewUmb, s.UmbChanges)

RULE = s.ProfileRule(keep=True, strict=False, records=100, window=120, visits=2)
ROUTINE = (10, 20, 0)
"""The cells of every day, 8 hours in each."""
ELSEWHERE = 30


def _answer(outcome: s.Outcome, value: int) -> bytes:
    return s.encode(s.UmbAnswer(outcome, value))


class _Commuter:
    """Moves a UE through its routine, and answers it as a node that keeps UMBs."""

    def __init__(self, u: UeBench) -> None:
        self.u = u
        self.stored: dict[int, umb.Umb] = {}
        self._route = cycle(ROUTINE)
        u.attach(s.encode(RULE), _answer(s.Outcome.TRACKING_AREA, TACS[0]))

    def until(self, kind: type[T]) -> T:
        """Go on until a request has this kind of registration, and leave that one open."""
        u = self.u
        for cell in islice(self._route, 5 * len(ROUTINE)):
            u.quiet(8 * HOUR)
            u.move(cell)
            if u.maybe(m.RegisterRequest):
                asked = next((x for x in u.extras() if isinstance(x, s.UmbRegistration)), None)
                if isinstance(asked, kind):
                    return asked
                self.accept(asked)
        raise Failure(f"{kind.__name__} within 5 days of one routine", "none")

    def accept(self, asked: s.UmbRegistration | None) -> None:
        u = self.u
        if asked is None:
            raise Failure("a UMB registration beside the request", "none")
        if isinstance(asked, s.FallBack):
            u.accept(_answer(s.Outcome.TRACKING_AREA, TACS[u.cell]))
            return
        if isinstance(asked, s.NewUmb):
            nodes = umb.ordered(asked.nodes)
        else:
            nodes = umb.changed(self.stored.get(asked.umb_id, ()), asked.changes)
            u.require(asked.check == umb.checksum(nodes), "the result's checksum", asked)
        self.stored[asked.umb_id] = nodes
        u.accept(_answer(s.Outcome.UMB, umb.checksum(nodes)))

    def stray(self) -> None:
        """Register a UMB, live by it for two days, then leave it."""
        u = self.u
        self.accept(self.until(s.NewUmb))
        for cell in islice(self._route, 2 * len(ROUTINE)):
            u.quiet(8 * HOUR)
            u.move(cell)
        u.quiet(HOUR)
        u.move(ELSEWHERE)
        u.expect(m.RegisterRequest, kind="mobility")

    def back(self) -> s.UmbChanges:
        """Stray, then return to the routine."""
        self.stray()
        self.accept(self.u.beside(s.FallBack))
        return self.until(s.UmbChanges)


@case(documented("Scheme messages"), "reports")
def report(u: UeBench) -> None:
    """When asked, a UE reports the cells that it entered and how long ago."""
    u.attach(s.encode(s.SchemeParameters(True)))
    u.quiet(100)
    u.move(1)
    u.quiet(50)
    u.move(2)
    u.expect(m.RegisterRequest)
    entries = u.beside(s.VisitedCellReport).entries
    u.require(entries[-2:] == ((1, 50), (2, 0)), "a report that ends [1, 50], [2, 0]", entries)


@case(documented("Scheme messages"), "reports")
def no_report_unasked(u: UeBench) -> None:
    """A UE that was not asked sends no scheme message."""
    u.updating()
    u.require(not u.extras(), "no scheme message", u.extras())


@case(PROFILE, "umb")
def umb_fall_back(u: UeBench) -> None:
    """A UE with no profile registers by tracking area."""
    _Commuter(u)
    u.move(1)
    u.quiet(60)
    u.move(2)
    u.expect(m.RegisterRequest, kind="mobility")
    asked = u.beside(s.FallBack)
    u.require(asked.tac == TACS[2], f"a fall-back to TA {TACS[2]}", asked)


@case(PROFILE, "umb")
def umb_new(u: UeBench) -> None:
    """A routine becomes a UMB of its cells, each at the time of day when it is entered."""
    nodes = _Commuter(u).until(s.NewUmb).nodes
    found = sorted((umb.cell_of(node), umb.minute_of(node)) for node in nodes)
    routine = [(0, 0), (10, 480), (20, 960)]
    u.require(found == routine, "the cells and minutes [0, 0], [10, 480], [20, 960]", found)


@case(PROFILE, "umb")
def umb_obeyed(u: UeBench) -> None:
    """A UE is silent in the cells of its UMB, and updates in any other."""
    _Commuter(u).stray()


@case(UMB, "umb")
def umb_reused(u: UeBench) -> None:
    """Back in its routine, a UE names its stored UMB, with the right checksum."""
    commuter = _Commuter(u)
    commuter.accept(commuter.back())


@case(IN_STEP, "umb")
def umb_resynchronised(u: UeBench) -> None:
    """Told that it is out of step, a UE sends the whole UMB at once."""
    commuter = _Commuter(u)
    commuter.back()
    here = TACS[u.cell]
    u.send(m.RegisterAccept(False, (m.Tai(here),), 0), _answer(s.Outcome.OUT_OF_STEP, here))
    u.expect(m.RegisterRequest)
    commuter.accept(u.beside(s.NewUmb))
    u.quiet(HOUR)
