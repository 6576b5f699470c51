"""Cases for a node: registration, identities, detach and timers. `n` is the suite as a UE."""

from protocol import messages as m
from protocol import records as r
from tools.conformance import catalogue as c
from tools.conformance.bench import HOUR
from tools.conformance.catalogue import WITH_LISTS, case
from tools.conformance.node_bench import NodeBench
from tools.conformance.outcomes import Moot

MONTH = 30 * 24 * HOUR
GONE = {9, 10}  # A node may keep a detached UE's identity, or purge it.
STRANGER = m.TempId(0x7EADBEEF, node=0x7EADBE)  # Another node gave it.


# Registration


@case(c.ATTACH_ACCEPTED)
def attach(n: NodeBench) -> None:
    """An attach with the IMSI is accepted with the present area and, but for 2G, a temporary
    identity."""
    n.attach(1)
    n.require(n.identity or n.core == "2g", "a temporary identity", "none")
    n.holds([1])


@case(c.ATTACH_ACCEPTED)
def complete_ends_attach(n: NodeBench) -> None:
    """After the Complete the accept is not repeated."""
    n.send(n.request("initial"))
    n.complete(n.expect(m.RegisterAccept))
    n.quiet(HOUR)


@case(c.ATTACH_ABNORMAL_NODE, cores=WITH_LISTS)
def attach_repeated(n: NodeBench) -> None:
    """A request that is repeated before the Complete is accepted again."""
    n.send(n.request("initial"))
    n.expect(m.RegisterAccept)
    n.quiet(1)
    n.attach()
    n.quiet(HOUR)


@case(c.ATTACH_ABNORMAL_NODE, "retries", WITH_LISTS)
def accept_repeats(n: NodeBench) -> None:
    """Without a Complete the accept is repeated 4 times, T3450 or T3550 apart, and no more."""
    first = _unconfirmed_attach(n)
    for _ in range(4):
        n.expect(m.RegisterAccept, after=n.timers.command, identity=first.identity)
    n.ignore((m.RegisterReject, m.NetworkDetach), HOUR)


@case(c.ATTACH_ABNORMAL_NODE, "retries rejects", ["4g"])
def attach_given_up(n: NodeBench) -> None:
    """When T3450 ends for the fifth time the UE is not attached, so its update is rejected."""
    _unconfirmed_attach(n)
    n.ignore((m.RegisterAccept, m.RegisterReject, m.NetworkDetach), 5 * n.timers.command + 2)
    n.rest()
    n.send(n.request("periodic"))
    n.expect(m.RegisterReject, cause=GONE)


@case(c.ATTACH_ABNORMAL_NODE, "rejects", WITH_LISTS)
def update_before_complete(n: NodeBench) -> None:
    """An update that comes before the attach's Complete gets cause 10 in 4G. 5G goes on with it."""
    _unconfirmed_attach(n)
    n.send(n.request("mobility"))
    if n.core == "4g":
        n.expect(m.RegisterReject, cause=10)
    else:
        n.accepted()


def _unconfirmed_attach(n: NodeBench) -> m.RegisterAccept:
    n.send(n.request("initial"))
    accept = n.expect(m.RegisterAccept)
    n.take(accept)
    if accept.identity is None and n.core == "5g":
        raise Moot("the accept has no identity, and so needs no Complete")
    return accept


@case(c.UPDATE_ACCEPTED)
def mobility_update(n: NodeBench) -> None:
    """An update from another area is accepted, and the UE's list then holds that area."""
    n.attach()
    n.update(n.far)
    n.holds([n.far])


@case(c.UPDATE_ACCEPTED, "lists", WITH_LISTS)
def list_holds_present_area(n: NodeBench) -> None:
    """After every update the UE's list holds the present area."""
    n.attach()
    for cell in (n.far, n.far // 2, 0):
        n.update(cell)
        n.holds([cell])


@case(c.TIMER_IN_ACCEPT, cores=WITH_LISTS)
def timer_in_update(n: NodeBench) -> None:
    """The accept of a mobility update has the periodic timer, even one that is deactivated."""
    n.attach()
    n.require(n.update(n.far).periodic is not None, "a periodic timer", "none")


# Identities


@case(c.REALLOCATION)
def identities_differ(n: NodeBench) -> None:
    """No two UEs get the same temporary identity."""
    given = []
    for number in (0, 1, 256, 65536):
        n.become(number)
        n.attach()
        given += [n.identity] if n.identity else []
    n.require(len(set(given)) == len(given), "different identities", given)


@case(c.ATTACH_ACCEPTED)
def attach_with_stored_identity(n: NodeBench) -> None:
    """A UE that returns with the identity that it was given is accepted."""
    n.attach()
    n.send(m.DetachRequest(n.own))
    n.rest()
    n.attach()


@case(c.IDENTIFICATION, "identification")
def attach_with_unknown_identity(n: NodeBench) -> None:
    """An attach with an unknown temporary identity leads to an Identity Request."""
    _identified(n, "initial")


@case(c.IDENTIFICATION, "identification", ["2g"])
def location_update_with_unknown_tmsi(n: NodeBench) -> None:
    """An MSC asks for the IMSI behind an unknown TMSI, then registers the UE."""
    _identified(n, "mobility")


def _identified(n: NodeBench, kind: m.Kind) -> None:
    n.send(n.request(kind, STRANGER))
    n.accepted()
    n.require(n.identified, "an Identity Request before the accept", "none")


@case(c.UNKNOWN_IN_UPDATE, "rejects", WITH_LISTS)
def update_with_unknown_identity(n: NodeBench) -> None:
    """A mobility update with an identity that cannot be traced gets cause 9, unless the node
    asks for the IMSI."""
    n.send(n.request("mobility", STRANGER))
    accept = n.maybe(m.RegisterAccept, n.patience)
    if accept is None:
        n.expect(m.RegisterReject, cause=GONE if n.identified else 9)
    else:
        n.require(n.identified, "cause 9, or an Identity Request", "an accept")
        n.complete(accept)


@case(c.IDENTIFICATION, "retries identification", WITH_LISTS)
def identity_request_repeats(n: NodeBench) -> None:
    """An unanswered Identity Request is repeated 4 times, T3470 or T3570 apart, and no more."""
    n.attentive = False
    n.send(n.request("initial", STRANGER))
    n.expect(m.IdentityRequest)
    for _ in range(4):
        n.expect(m.IdentityRequest, after=n.timers.command)
    n.ignore(m.RegisterReject, HOUR)


@case(c.UNCONFIRMED, cores=WITH_LISTS, wishes="reallocation")
def old_identity_valid_until_complete(n: NodeBench) -> None:
    """While the identity in an update's accept is unconfirmed, the old one is still accepted."""
    n.attach()
    n.offered()
    n.update(0)


@case(c.UNCONFIRMED, "paging", wishes="reallocation")
def lost_complete(n: NodeBench) -> None:
    """The identity in an update's accept is valid even if no Complete comes, so the UE is found."""
    n.attach()
    n.take(n.offered())
    n.ignore(m.RegisterAccept, 5 * n.timers.command + 2)
    n.rest()
    n.call()
    n.paged_in(n.cell)
    n.ignore(r.Page, HOUR)


@case(c.NEW_IDENTITY, "paging", ["5g"])
def new_identity_after_paging(n: NodeBench) -> None:
    """A UE that answers a page gets a new 5G-GUTI before its release."""
    n.attach()
    old = n.identity
    n.reachable()
    n.quiet(HOUR)
    n.require(n.identity != old, "a Configuration Update Command with a new identity", "none")


@case(c.UPDATE_ACCEPTED, cores=["5g"])
def new_identity_on_move(n: NodeBench) -> None:
    """A mobility update brings a new 5G-GUTI."""
    n.attach()
    old = n.identity
    n.update(n.far)
    n.require(n.identity != old, "a new identity", old)


# Detach


@case(c.DETACH, "detach paging")
def switch_off(n: NodeBench) -> None:
    """A switch-off gets no answer, and the UE is paged no more."""
    n.attach()
    n.send(m.DetachRequest(n.own))
    n.rest()
    n.call()
    n.quiet(60)


@case(c.DETACH, "detach", WITH_LISTS)
def detach(n: NodeBench) -> None:
    """A detach that is not a switch-off is accepted."""
    n.attach()
    n.send(m.DetachRequest(n.own, switch_off=False))
    n.expect(m.DetachAccept)


@case(c.NETWORK_DETACH, "network-detach paging", WITH_LISTS)
def network_detach(n: NodeBench) -> None:
    """The Detach Accept ends the node's own detach, and the UE is paged no more."""
    _detaching(n)
    n.send(m.NetworkDetachAccept())
    n.rest()
    n.call()
    n.quiet(60)


@case(c.NETWORK_DETACH, "network-detach paging retries", WITH_LISTS)
def network_detach_repeats(n: NodeBench) -> None:
    """An unanswered Detach Request is repeated 4 times, T3422 or T3522 apart. The UE is then
    detached all the same."""
    _detaching(n)
    for _ in range(4):
        n.expect(m.NetworkDetach, after=n.timers.command)
    n.quiet(HOUR)
    n.call()
    n.quiet(60)


def _detaching(n: NodeBench) -> None:
    n.attach()
    n.call(600)
    n.paged_in(n.cell)
    n.answer()
    n.quiet()
    n.tell(r.Detach(n.ue, n.now, cause=7))
    n.expect(m.NetworkDetach, kind="final", cause=7)


# The periodic timer


@case(c.UPDATE_ACCEPTED)
def periodic_update_accepted(n: NodeBench) -> None:
    """A periodic update of a registered UE is accepted."""
    n.attach()
    n.update(0, "periodic")


@case(c.PERIODIC, cores=WITH_LISTS, periodic=360, any_timer=True)
def periodic_timer_sent(n: NodeBench) -> None:
    """The accept of an attach has the periodic timer."""
    timer = n.attach().periodic
    n.require(timer is not None, "a periodic timer", "none")
    n.require(n.periodic in (timer, None), f"a periodic timer of {n.periodic} s", timer)


@case(c.ATTACH_ACCEPTED, cores=["4g"], periodic=10 * HOUR, any_timer=True)
def long_timer_only_if_announced(n: NodeBench) -> None:
    """T3412 extended goes only to a UE that announced support for it."""
    for timer in (n.attach().periodic, n.update(n.far).periodic):
        n.require((timer or 0) <= 186 * 60, "a timer of at most 11160 s", timer)


@case(c.PERIODIC, "paging", periodic=360)
def periodic_update(n: NodeBench) -> None:
    """Periodic updates are accepted and keep the UE reachable."""
    n.attach()
    for _ in range(4):
        n.quiet(360)
        n.update(0, "periodic")
    n.reachable()


@case(c.PERIODIC, "paging", periodic=360)
def reachable_until_timer(n: NodeBench) -> None:
    """The mobile-reachable timer is longer than the periodic one, so a UE is paged as that ends."""
    n.attach()
    n.quiet(360)
    n.reachable()


@case(c.PERIODIC, "paging", periodic=360)
def unreachable_after_timer(n: NodeBench) -> None:
    """A silent UE is detached in the end, and so not paged. The node has a month for it."""
    n.attach()
    n.quiet(MONTH)
    n.call()
    n.quiet(60)


@case(c.PERIODIC, "paging", periodic=360)
def late_update(n: NodeBench) -> None:
    """A late update is rejected if the UE was detached. If it is accepted, paging resumes."""
    n.attach()
    n.quiet(1100)
    n.send(n.request("periodic"))
    if not n.maybe(m.RegisterReject):
        n.accepted()
        n.reachable()


@case(c.PERIODIC, "rejects", WITH_LISTS, periodic=360)
def implicit_detach(n: NodeBench) -> None:
    """An update after a silent month gets cause 10, or 9 if the UE was forgotten."""
    n.attach()
    n.quiet(MONTH)
    n.send(n.request("periodic"))
    n.expect(m.RegisterReject, cause=GONE)


@case(c.PERIODIC, "paging periodic")
def no_detach_without_timer(n: NodeBench) -> None:
    """With the periodic timer off, a UE is still paged after a silent week."""
    if n.attach().periodic:
        raise Moot("the node always gives a periodic timer")
    n.quiet(7 * 24 * HOUR)
    n.reachable()


@case(c.PERIODIC, "paging", periodic=360)
def attach_again_restarts_timers(n: NodeBench) -> None:
    """The timers of a UE's earlier registration do not detach its new one."""
    n.attach()
    n.quiet(1190)
    n.identity = None
    n.attach()
    n.quiet(60)
    n.reachable()
