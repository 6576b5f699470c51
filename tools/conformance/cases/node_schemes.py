"""Cases for a node that takes scheme messages: visited-cell reports and the UMB."""

from protocol import messages as m
from protocol.schemes import scheme_messages as s
from protocol.schemes import umb
from tools.conformance.bench import TACS
from tools.conformance.catalogue import IN_STEP, UMB, case, documented
from tools.conformance.node_bench import NodeBench

HOME, WORK, SHOP, GYM = umb.node(0, 0), umb.node(10, 540), umb.node(21, 1020), umb.node(30, 1100)
DAY = (HOME, WORK, SHOP)


def _register(n: NodeBench, asked: s.UmbRegistration, outcome: s.Outcome, value: int) -> None:
    n.send(m.RegisterRequest("mobility", n.own), s.encode(asked))
    n.accepted()
    answer, wanted = n.beside(s.UmbAnswer), s.UmbAnswer(outcome, value)
    n.require(answer == wanted, str(wanted), answer)


def _with_umb(n: NodeBench) -> None:
    n.attach()
    _register(n, s.NewUmb(0, DAY), s.Outcome.UMB, umb.checksum(DAY))


@case(documented("Scheme messages"), "reports")
def reports_asked_for(n: NodeBench) -> None:
    """The node asks for visited-cell reports at attach, and accepts an update that has one."""
    n.attach()
    n.require(n.beside(s.SchemeParameters).report_cells, "bit 1 set", "bit 1 clear")
    n.send(m.RegisterRequest("mobility", n.own), bytes.fromhex("1f 02 01 05 14 00"), cell=20)
    n.accepted()


@case(UMB, "umb")
def umb_rule(n: NodeBench) -> None:
    """The accept of an attach gives the UE the profile rule."""
    n.attach()
    n.beside(s.ProfileRule)


@case(UMB, "umb paging")
def umb_new(n: NodeBench) -> None:
    """A new UMB is confirmed by its checksum, and the UE is paged in its cells."""
    _with_umb(n)
    n.reachable(21)


@case(UMB, "umb")
def umb_reused(n: NodeBench) -> None:
    """A stored UMB is registered again by its id alone, also after another one."""
    _with_umb(n)
    _register(n, s.NewUmb(1, (HOME, GYM)), s.Outcome.UMB, umb.checksum((HOME, GYM)))
    _register(n, s.UmbChanges(0, (), umb.checksum(DAY)), s.Outcome.UMB, umb.checksum(DAY))


@case(UMB, "umb paging")
def umb_changed(n: NodeBench) -> None:
    """A change to a stored UMB is applied, and the UE is paged in the new cell."""
    _with_umb(n)
    check = umb.checksum((HOME, WORK, GYM))
    _register(n, s.UmbChanges(0, ((2, GYM),), check), s.Outcome.UMB, check)
    n.reachable(30)


@case(UMB, "umb paging")
def umb_fall_back(n: NodeBench) -> None:
    """A UE that falls back is held, and paged, in its tracking area."""
    _with_umb(n)
    n.cell = 6
    _register(n, s.FallBack(TACS[6]), s.Outcome.TRACKING_AREA, TACS[6])
    n.reachable(7)


@case(IN_STEP, "umb")
def umb_unknown(n: NodeBench) -> None:
    """A UMB that the node lacks is answered as out of step, and then taken whole."""
    n.attach()
    _register(n, s.UmbChanges(3, (), umb.checksum(DAY)), s.Outcome.OUT_OF_STEP, TACS[0])
    _register(n, s.NewUmb(3, DAY), s.Outcome.UMB, umb.checksum(DAY))


@case(IN_STEP, "umb paging")
def umb_wrong_checksum(n: NodeBench) -> None:
    """Changes that miss their checksum are out of step. The UE is paged in its area meanwhile."""
    _with_umb(n)
    wrong = umb.checksum((HOME, WORK, GYM)) ^ 1
    _register(n, s.UmbChanges(0, ((2, GYM),), wrong), s.Outcome.OUT_OF_STEP, TACS[0])
    n.reachable(1)
