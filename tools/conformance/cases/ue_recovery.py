"""Cases for a UE whose network falls silent, crosses its requests or sends nonsense."""

from protocol import messages as m
from tools.conformance import catalogue as c
from tools.conformance.bench import AWAIT_RELEASE, HOUR, LONG_RETRY, UNKNOWN_ELEMENT
from tools.conformance.catalogue import WITH_LISTS, case
from tools.conformance.ue_bench import FIRST, SECOND, UeBench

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
    # A phone may have kept T3212 running since it was last released.
    pauses = [u.timers.request + 1080, 1080 - u.now]
    u.expect(m.RegisterRequest, after=pauses if u.core == "2g" else u.timers.request + LONG_RETRY)


@case(c.UPDATE_ACCEPTED, "retries")
def attempts_reset(u: UeBench) -> None:
    """An accept resets the attempt counter."""
    u.updating()
    _unanswered(u, 2)
    u.accept()
    u.enter(3)
    u.expect(m.RegisterRequest)
    _unanswered(u, u.timers.attempts - 1)


@case(c.SERVICE, "retries calls", periodic=360)
def service_timer(u: UeBench) -> None:
    """An unanswered service request is given up: the UE is idle, and its periodic timer runs."""
    u.attach()
    u.call()
    u.expect(m.ServiceRequest)
    # It may try again first. Its timer starts at the local release, or in 2G may have run on.
    while u.now < 300 and u.maybe(m.ServiceRequest, within=60):
        pass
    leeway = u.last.time + u.timers.service + AWAIT_RELEASE
    u.expect(m.RegisterRequest, after=360 - u.now, leeway=leeway, kind="periodic")


# Collisions


@case(c.UPDATE_ABNORMAL_UE, cores=WITH_LISTS)
def new_area_during_update(u: UeBench) -> None:
    """A UE that enters yet another area before the accept starts the update again at once."""
    u.updating()
    u.quiet(1)
    u.enter(3)
    u.expect(m.RegisterRequest, kind="mobility")


@case(c.PAGING, "paging", WITH_LISTS)
def page_during_update(u: UeBench) -> None:
    """A UE ignores a page while its update is open."""
    u.updating()
    u.page()
    u.quiet(1)


@case(c.UPDATE_ACCEPTED)
def accept_repeated(u: UeBench) -> None:
    """A repeated accept is completed again, or gets a status for being out of turn."""
    u.updating()
    accept = m.RegisterAccept(False, (m.Tai(2),), 0, SECOND)
    u.send(accept)
    u.completed("update")
    u.send(accept)
    if not u.maybe(m.Status):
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
    u.send(u.octets(m.RegisterAccept(False, (m.Tai(2),), 0, SECOND)) + UNKNOWN_ELEMENT)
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
