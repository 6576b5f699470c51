"""Cases for a node: paging and service requests. Rounds and their timer are the node's choice."""

from protocol import messages as m
from protocol import records as r
from tools.conformance import catalogue as c
from tools.conformance.bench import HOUR, show
from tools.conformance.cases.node import GONE, STRANGER
from tools.conformance.catalogue import WITH_LISTS, case
from tools.conformance.node_bench import NodeBench
from tools.conformance.outcomes import Moot, NotRun


@case(c.PAGING, "paging")
def page(n: NodeBench) -> None:
    """A call pages an idle UE, and its answer ends the paging."""
    n.attach()
    n.reachable()
    n.quiet(HOUR)


@case(c.PAGING_AREA, "paging")
def page_other_cell(n: NodeBench) -> None:
    """A UE that changed cell inside its area is found."""
    n.attach(0)
    n.reachable(1)


@case(c.PAGING_AREA, "paging lists", WITH_LISTS)
def page_whole_list(n: NodeBench) -> None:
    """A UE that moved to another area of its list is found."""
    n.attach()
    others = {tai.tac for tai in n.areas if tai.plmn == m.HOME_PLMN} - {n.tacs[0]}
    if not others:
        raise Moot("the list has one area")
    if not others & set(n.tacs):
        raise NotRun(f"it needs a cell in another area of the list {show(n.areas)}")
    n.reachable(n.tacs.index(max(others & set(n.tacs))) + 1)


@case(c.PAGING_AREA, "paging")
def page_after_update(n: NodeBench) -> None:
    """After an update the UE is paged in its new area."""
    n.attach()
    n.update(n.far)
    n.reachable(n.far + 1)


@case(c.PAGING, "paging")
def no_page_while_connected(n: NodeBench) -> None:
    """A call to a connected UE needs no page."""
    n.attach()
    n.reachable()
    n.call()
    n.quiet(2)


@case(c.PAGING, "paging")
def update_during_paging(n: NodeBench) -> None:
    """An update that crosses a page is accepted, and ends that paging. Any later page
    reaches the new area."""
    _being_paged(n)
    n.send(n.request("mobility"), cell=n.far)
    n.complete(n.expect(m.RegisterAccept))
    if not n.connects(n.grace):
        n.rest()
        if n.stirs():
            n.paged_in(n.cell)
            n.answer()
    n.quiet(60)


@case({**c.PAGING, "2g": c.DETACH["2g"]}, "paging detach")
def detach_during_paging(n: NodeBench) -> None:
    """A detach ends the paging."""
    _being_paged(n)
    n.send(m.DetachRequest(n.own))
    n.quiet(60)


def _being_paged(n: NodeBench) -> None:
    n.attach()
    n.call()
    n.expect(r.Page)
    n.ignore(r.Page, n.grace)


@case(c.SERVICE, "calls")
def outgoing_call(n: NodeBench) -> None:
    """A service request connects the UE."""
    n.attach()
    n.answer(paged=False)


@case(c.UNKNOWN_IN_SERVICE, "rejects")
def service_with_unknown_identity(n: NodeBench) -> None:
    """A service request from an unknown UE is rejected; in 4G and 5G with cause 9 or 10."""
    n.identity = STRANGER
    n.send(m.ServiceRequest(False, n.identity))
    cause = n.expect(m.ServiceReject).cause
    n.require(cause in GONE or n.core == "2g", f"cause {show(GONE)}", cause)
