"""Cases for a UE that the network rejects or detaches.

The link's plain messages stand for ones that passed the integrity check.
"""

from typing import Any

from protocol import messages as m
from tools.conformance import catalogue as c
from tools.conformance.bench import IMSI, LONG_RETRY
from tools.conformance.catalogue import WITH_LISTS, case
from tools.conformance.ue_bench import FIRST, UeBench

SHUT_OUT = 1700
"""Longer than any retry timer, and shorter than T3247, after which a UE may try again."""


def _update_rejected(u: UeBench, cause: int, backoff: int | None = None) -> None:
    u.updating()
    u.refuse(m.RegisterReject(False, cause, backoff))


def _service_rejected(u: UeBench, cause: int) -> None:
    u.attach()
    u.call()
    u.expect(m.ServiceRequest)
    u.refuse(m.ServiceReject(cause))


def _avoids_area(u: UeBench, **next_request: Any) -> None:
    u.move(3)
    u.quiet(SHUT_OUT)
    u.enter(3)
    u.expect(m.RegisterRequest, **next_request)


def _stays_away(u: UeBench) -> None:
    u.enter(3)
    u.quiet(SHUT_OUT)


@case(c.UPDATE_REJECTED, "rejects")
def cause_3(u: UeBench) -> None:
    """Illegal UE: the UE tries in no area."""
    _update_rejected(u, 3)
    _stays_away(u)


@case(c.UPDATE_REJECTED, "rejects")
def cause_6(u: UeBench) -> None:
    """Illegal equipment: the UE tries in no area."""
    _update_rejected(u, 6)
    _stays_away(u)


@case(c.UPDATE_REJECTED, "rejects", WITH_LISTS)
def cause_7(u: UeBench) -> None:
    """EPS or 5GS services not allowed: the UE tries in no area."""
    _update_rejected(u, 7)
    _stays_away(u)


@case(c.UPDATE_REJECTED, "rejects", ["4g"])
def cause_8(u: UeBench) -> None:
    """EPS and non-EPS services not allowed: the UE tries in no area."""
    _update_rejected(u, 8)
    _stays_away(u)


@case(c.UPDATE_REJECTED, "rejects detach")
def barred_until_switch_off(u: UeBench) -> None:
    """After cause 3 and a switch-off the UE tries again, with its IMSI."""
    _update_rejected(u, 3)
    u.powers_off()
    u.switch_on(u.cell)
    u.attaches(IMSI)


@case(c.UPDATE_REJECTED, "rejects", WITH_LISTS)
def cause_9(u: UeBench) -> None:
    """Identity cannot be derived: the UE attaches anew with its IMSI."""
    _update_rejected(u, 9)
    u.expect(m.RegisterRequest, kind="initial", identity=IMSI)


@case(c.UPDATE_REJECTED, "rejects", WITH_LISTS)
def cause_10(u: UeBench) -> None:
    """Implicitly detached: the UE attaches anew with its temporary identity."""
    _update_rejected(u, 10)
    u.expect(m.RegisterRequest, kind="initial", identity=FIRST)


@case(c.UPDATE_REJECTED, "rejects")
def cause_11(u: UeBench) -> None:
    """PLMN not allowed: the UE tries in no area of it."""
    _update_rejected(u, 11)
    _stays_away(u)


@case(c.UPDATE_REJECTED, "rejects")
def cause_12(u: UeBench) -> None:
    """Area not allowed: the UE forgets its identity, and tries only in another area."""
    _update_rejected(u, 12)
    _avoids_area(u, identity=IMSI)


@case(c.UPDATE_REJECTED, "rejects", WITH_LISTS)
def cause_13(u: UeBench) -> None:
    """No roaming in the area: the UE stays registered, and updates in another area."""
    _update_rejected(u, 13)
    _avoids_area(u, kind="mobility", identity=FIRST)


@case(c.UPDATE_REJECTED, "rejects")
def cause_15(u: UeBench) -> None:
    """No suitable cells in the area: the UE stays registered, and updates in another area."""
    _update_rejected(u, 15)
    _avoids_area(u, kind="mobility", identity=FIRST)


@case(c.UPDATE_REJECTED, "rejects")
def cause_22(u: UeBench) -> None:
    """Congestion: the UE tries again when the given timer ends, even if it moves before."""
    _update_rejected(u, 22, backoff=120)
    u.enter(3)
    u.expect(m.RegisterRequest, after=120, kind="mobility")


@case(c.UPDATE_ABNORMAL_UE, "rejects retries")
def cause_22_without_timer(u: UeBench) -> None:
    """Congestion with no timer counts as a failed attempt."""
    _update_rejected(u, 22)
    u.expect(m.RegisterRequest, after=u.timers.retry)


@case(c.UPDATE_ABNORMAL_UE, "rejects retries", periodic=1080)
def cause_96(u: UeBench) -> None:
    """Invalid mandatory information: a failed attempt, which the UE may take for its last."""
    _protocol_error(u, 96)


@case(c.UPDATE_ABNORMAL_UE, "rejects retries", periodic=1080)
def cause_97(u: UeBench) -> None:
    """Unknown message type: a failed attempt, which the UE may take for its last."""
    _protocol_error(u, 97)


def _protocol_error(u: UeBench, cause: int) -> None:
    _update_rejected(u, cause)
    u.expect(m.RegisterRequest, after=[u.timers.retry, 1080 if u.core == "2g" else LONG_RETRY])


@case(c.UPDATE_ABNORMAL_UE, "rejects retries")
def cause_17(u: UeBench) -> None:
    """A cause with no rule of its own, here network failure, counts as a failed attempt."""
    _update_rejected(u, 17)
    u.expect(m.RegisterRequest, after=u.timers.retry)


@case(c.ATTACH_REJECTED, "rejects detach")
def forbidden_until_switch_off(u: UeBench) -> None:
    """An area that refused the attach is tried again only after a switch-off."""
    u.switch_on()
    u.expect(m.RegisterRequest)
    u.refuse(m.RegisterReject(True, 12))
    u.quiet(SHUT_OUT)
    u.powers_off()
    u.switch_on()
    u.attaches(IMSI)


@case(c.SERVICE, "rejects calls")
def service_reject_unknown(u: UeBench) -> None:
    """After a service reject with cause 9, or 4 in 2G, the UE registers with its IMSI."""
    _service_rejected(u, 4 if u.core == "2g" else 9)
    u.expect(m.RegisterRequest, identity=IMSI)


@case(c.SERVICE, "rejects calls", WITH_LISTS)
def service_reject_detached(u: UeBench) -> None:
    """After a service reject with cause 10 the UE attaches with its temporary identity."""
    _service_rejected(u, 10)
    u.expect(m.RegisterRequest, kind="initial", identity=FIRST)


@case(c.SERVICE, "rejects calls")
def service_reject_barred(u: UeBench) -> None:
    """After a service reject with cause 6 the UE tries in no area."""
    _service_rejected(u, 6)
    _stays_away(u)


# A detach by the network


def _detached(u: UeBench, request: m.NetworkDetach) -> None:
    u.in_a_call()
    u.send(request)
    u.expect(m.NetworkDetachAccept)
    u.let_go()


@case(c.NETWORK_DETACH, "network-detach paging", WITH_LISTS)
def detached_to_reattach(u: UeBench) -> None:
    """Told to attach again, the UE accepts the detach and does so."""
    _detached(u, m.NetworkDetach("reattach"))
    u.attaches(FIRST)


@case(c.NETWORK_DETACH, "network-detach paging", WITH_LISTS)
def detached_and_barred(u: UeBench) -> None:
    """Detached with cause 7, the UE accepts, answers no page and tries in no area."""
    _detached(u, m.NetworkDetach("final", 7))
    u.page()
    _stays_away(u)


@case(c.NETWORK_DETACH, "network-detach paging", WITH_LISTS)
def detached_from_area(u: UeBench) -> None:
    """Detached with cause 12, the UE accepts, and attaches with its IMSI only in another area."""
    _detached(u, m.NetworkDetach("final", 12))
    u.quiet(SHUT_OUT)
    u.enter(2)
    u.attaches(IMSI)


@case(c.NETWORK_DETACH, "network-detach paging retries", WITH_LISTS)
def detached_without_cause(u: UeBench) -> None:
    """Detached with no cause, the UE accepts, and attaches with its IMSI after 12 minutes."""
    _detached(u, m.NetworkDetach("final"))
    u.attaches(IMSI, after=LONG_RETRY)
