"""Cases for a UE whose network rejects it, falls silent or sends nonsense."""

from typing import Any

from protocol import messages as m
from tools.conformance import catalogue as c
from tools.conformance.bench import HOUR, IMSI, LONG_RETRY, UNKNOWN_ELEMENT
from tools.conformance.catalogue import WITH_LISTS, case, documented
from tools.conformance.ue_bench import FIRST, SECOND, UeBench

# Reject causes


def _update_rejected(u: UeBench, cause: int, backoff: int | None = None) -> None:
    u.updating()
    u.send(m.RegisterReject(False, cause, backoff))


def _service_rejected(u: UeBench, cause: int) -> None:
    u.attach()
    u.call()
    u.expect(m.ServiceRequest)
    u.send(m.ServiceReject(cause))


def _avoids_area(u: UeBench, **next_request: Any) -> None:
    u.move(3)
    u.quiet(HOUR)
    u.enter(3)
    u.expect(m.RegisterRequest, **next_request)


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
    u.enter(3)
    u.quiet(HOUR)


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
    u.expect(m.RegisterRequest, after=120, kind="mobility", identity=FIRST)


@case(c.UPDATE_ABNORMAL_UE, "rejects retries")
def cause_22_without_timer(u: UeBench) -> None:
    """Congestion with no timer counts as a failed attempt."""
    _update_rejected(u, 22)
    u.expect(m.RegisterRequest, after=u.timers.retry)


@case(documented("Causes"), "rejects retries")
def cause_96(u: UeBench) -> None:
    """Invalid mandatory information: the UE goes straight to the long pause."""
    _update_rejected(u, 96)
    u.expect(m.RegisterRequest, after=LONG_RETRY)


@case(documented("Causes"), "rejects retries")
def cause_97(u: UeBench) -> None:
    """Unknown message type: the UE goes straight to the long pause."""
    _update_rejected(u, 97)
    u.expect(m.RegisterRequest, after=LONG_RETRY)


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
    u.send(m.RegisterReject(True, 12))
    u.quiet(HOUR)
    u.switch_off()
    u.switch_on()
    u.expect(m.RegisterRequest)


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


# Timers and attempt counters


def _unanswered(u: UeBench, repeats: int) -> None:
    for _ in range(repeats):
        u.expect(m.RegisterRequest, after=u.timers.request + u.timers.retry)


@case(c.ATTACH_ABNORMAL_UE, "retries")
def attach_retry(u: UeBench) -> None:
    """An unanswered attach is repeated after the request timer and the retry timer."""
    u.switch_on()
    u.expect(m.RegisterRequest)
    _unanswered(u, 1)


@case(c.ATTACH_ABNORMAL_UE, "retries", WITH_LISTS)
def attach_attempts(u: UeBench) -> None:
    """After 5 unanswered attaches the UE pauses for 12 minutes."""
    u.switch_on()
    u.expect(m.RegisterRequest)
    _unanswered(u, 4)
    u.expect(m.RegisterRequest, after=u.timers.request + LONG_RETRY)


@case(c.UPDATE_ABNORMAL_UE, "retries")
def update_retry(u: UeBench) -> None:
    """An unanswered update is repeated, and an accept ends the repeats."""
    u.updating()
    _unanswered(u, 1)
    u.accept()
    u.quiet(HOUR)


@case(c.UPDATE_ABNORMAL_UE, "retries", periodic=1080)
def update_attempts(u: UeBench) -> None:
    """After 5 unanswered updates the UE pauses for 12 minutes; in 2G, after 4 and for T3212."""
    u.updating()
    _unanswered(u, u.timers.attempts - 1)
    u.expect(m.RegisterRequest, after=u.timers.request + (1080 if u.core == "2g" else LONG_RETRY))


@case(c.UPDATE_ACCEPTED, "retries")
def attempts_reset(u: UeBench) -> None:
    """An accept resets the attempt counter."""
    u.updating()
    _unanswered(u, 2)
    u.accept()
    u.enter(3)
    u.expect(m.RegisterRequest)
    _unanswered(u, u.timers.attempts - 1)


@case(documented("Timers and limits"), "retries calls", periodic=360)
def service_timer(u: UeBench) -> None:
    """An unanswered service request is given up: the UE is idle, and its periodic timer runs."""
    u.attach()
    u.call()
    u.expect(m.ServiceRequest)
    u.expect(m.RegisterRequest, after=u.timers.service + 360, kind="periodic")


# Collisions


@case(c.UPDATE_ABNORMAL_UE, cores=WITH_LISTS)
def new_area_during_update(u: UeBench) -> None:
    """A UE that enters yet another area before the accept starts the update again at once."""
    u.updating()
    u.quiet(1)
    u.enter(3)
    u.expect(m.RegisterRequest, kind="mobility")


@case(documented("What a UE does"), "paging retries")
def page_during_update(u: UeBench) -> None:
    """A UE ignores a page while its update is open."""
    u.updating()
    u.page()
    u.quiet(1)


@case(documented("What a UE does"))
def accept_repeated(u: UeBench) -> None:
    """A repeated accept, which means that the Complete was lost, is completed again."""
    u.updating()
    for _ in range(2):
        u.send(m.RegisterAccept(False, (m.Tai(2),), None, SECOND))
        u.completed("update")


@case(c.UNKNOWN_TYPE, "errors")
def reject_out_of_turn(u: UeBench) -> None:
    """A reject that answers no request changes nothing."""
    u.attach()
    u.send(m.RegisterReject(False, 11))
    u.maybe(m.Status)
    u.enter(2)
    u.expect(m.RegisterRequest, kind="mobility", identity=FIRST)


# Malformed messages


@case(c.UNKNOWN_IE, "errors")
def unknown_element(u: UeBench) -> None:
    """An unknown optional element is passed over."""
    u.updating()
    u.send(u.octets(m.RegisterAccept(False, (m.Tai(2),), None, SECOND)) + UNKNOWN_ELEMENT)
    u.completed("update")


@case(c.BAD_MANDATORY, "errors")
def truncated_accept(u: UeBench) -> None:
    """An accept that is cut short in a mandatory element gets a status with cause 96."""
    u.switch_on()
    u.expect(m.RegisterRequest)
    u.send(u.octets(m.RegisterAccept(True, (m.Tai(1),), 0, FIRST))[:4])
    u.expect(m.Status, cause=96)


@case(c.UNKNOWN_TYPE, "errors")
def unknown_message(u: UeBench) -> None:
    """A message of unknown type gets a status with cause 97."""
    u.updating()
    u.send(u.unknown_message())
    u.expect(m.Status, cause=97)


@case(c.TOO_SHORT, "errors")
def too_short(u: UeBench) -> None:
    """A message too short to have a type is ignored."""
    u.updating()
    u.send(u.unknown_message()[:1])
    u.quiet(1)


@case(c.STATUS, "errors")
def status_unanswered(u: UeBench) -> None:
    """A status message gets no answer."""
    u.updating()
    u.send(m.Status(97))
    u.quiet(1)
