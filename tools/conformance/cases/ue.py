"""Cases for a UE whose network behaves. `u` is the suite as the node."""

from protocol import messages as m
from protocol import records as r
from tools.conformance import catalogue as c
from tools.conformance.bench import HOUR, IMSI
from tools.conformance.catalogue import WITH_LISTS, case, documented
from tools.conformance.outcomes import Moot
from tools.conformance.ue_bench import FIRST, SECOND, UeBench

HOME, FOREIGN = "00f110", "130014"  # 001-01 and 310-410
BEHAVIOUR = documented("What a UE does")

# Registration and movement


@case(c.ATTACH)
def attach(u: UeBench) -> None:
    """A UE with no temporary identity attaches with its IMSI; in 2G by a normal update."""
    u.switch_on()
    u.attaches(IMSI)


@case(c.ATTACH_ACCEPTED)
def attach_complete(u: UeBench) -> None:
    """An accept with an identity is completed, and ends the attach."""
    u.attach()
    u.quiet(HOUR)


@case(c.ATTACH_ACCEPTED, "detach", ["4g"])
def attach_complete_without_identity(u: UeBench) -> None:
    """An Attach Accept is completed even if it leaves the UE its old identity."""
    u.attach()
    u.powers_off()
    u.switch_on()
    u.expect(m.RegisterRequest)
    u.accept(initial=True)


@case(c.UPDATE)
def move_inside_area(u: UeBench) -> None:
    """A change of cell inside the area causes no update."""
    u.attach()
    u.move(1)
    u.quiet(60)


@case(c.UPDATE)
def move_outside_list(u: UeBench) -> None:
    """In an area outside its list the UE updates, with its temporary identity."""
    u.attach()
    u.enter(2)
    u.expect(m.RegisterRequest, kind="mobility", identity=FIRST)


@case(c.LAST_AREA)
def last_area(u: UeBench) -> None:
    """An update names the last area in which the UE was registered."""
    u.updating()
    u.accept()
    u.enter(3)
    u.expect(m.RegisterRequest, last_tai=m.Tai(2))


@case(c.UPDATE_ACCEPTED)
def list_replaced(u: UeBench) -> None:
    """A new list replaces the old one, so going back needs an update."""
    u.updating()
    u.accept()
    u.enter(1)
    u.expect(m.RegisterRequest, kind="mobility")


@case(c.UPDATE_ACCEPTED)
def no_complete_without_identity(u: UeBench) -> None:
    """An accept with no new identity gets no Complete, and the old identity stays."""
    u.updating()
    u.accept()
    u.quiet(60)
    u.enter(3)
    u.expect(m.RegisterRequest, identity=FIRST)


@case(c.UPDATE_ACCEPTED)
def new_identity_in_accept(u: UeBench) -> None:
    """An identity in the accept of an update is confirmed and used."""
    u.updating()
    u.accept(identity=SECOND)
    u.enter(3)
    u.expect(m.RegisterRequest, identity=SECOND)


@case(c.REALLOCATION, "reallocation paging")
def reallocation(u: UeBench) -> None:
    """A reallocation command is confirmed, and its identity used."""
    u.in_a_call()
    u.send(m.Reallocation(SECOND, (m.Tai(1),)))
    u.expect(m.Complete, of="reallocation")
    u.release()
    u.enter(2)
    u.expect(m.RegisterRequest, identity=SECOND)


@case(c.REALLOCATION, "reallocation paging lists", WITH_LISTS)
def list_in_reallocation(u: UeBench) -> None:
    """A list in a reallocation command replaces the old one."""
    u.in_a_call()
    u.send(m.Reallocation(SECOND, (m.Tai(1), m.Tai(2))))
    u.expect(m.Complete)
    u.release()
    u.enter(2)
    u.quiet(60)


@case(c.IDENTIFICATION, "identification")
def identity_request(u: UeBench) -> None:
    """An Identity Request is answered with the IMSI."""
    u.updating()
    u.send(m.IdentityRequest())
    u.expect(m.IdentityResponse, identity=IMSI)


@case(c.DETACH, "detach")
def switch_off(u: UeBench) -> None:
    """A UE detaches when switched off, then stays silent."""
    u.attach()
    u.switch_off()
    u.expect(m.DetachRequest, switch_off=True, identity=FIRST)
    u.ignore(m.DetachRequest, 5)
    u.enter(2)
    u.quiet(HOUR)


@case(c.ATTACH, "detach")
def identity_survives_switch_off(u: UeBench) -> None:
    """At the next power-on the UE attaches with its stored identity."""
    u.attach()
    u.powers_off()
    u.switch_on()
    u.attaches(FIRST)


@case(c.ATTACH, "detach", ["2g"])
def switch_on_elsewhere(u: UeBench) -> None:
    """Switched on outside its stored area, a phone makes a normal update, not an IMSI attach."""
    u.attach()
    u.powers_off()
    u.switch_on(2)
    u.expect(m.RegisterRequest, kind="mobility", identity=FIRST)


# Lists


def _codes(u: UeBench, *tacs: int) -> str:
    return "".join(tac.to_bytes(3 if u.core == "5g" else 2).hex() for tac in tacs)


def _obeys(u: UeBench, octets: str, inside: list[int], outside: int) -> None:
    """Give a list as these very octets. The UE must be silent inside it, and update outside."""
    u.updating()
    value = bytes.fromhex(octets)
    areas = bytes((0x54, len(value))) + value
    timer = bytes.fromhex("5e01e0" if u.core == "5g" else "5ae0")  # Deactivated.
    accept = u.octets(m.RegisterAccept(False))
    u.send(accept + (areas + timer if u.core == "5g" else timer + areas))
    u.release()
    for tac in inside:
        u.enter(tac)
        u.quiet()
    u.enter(outside)
    u.expect(m.RegisterRequest, kind="mobility")


@case(c.TAI_LIST, "lists", WITH_LISTS)
def list_type_0(u: UeBench) -> None:
    """A list of separate codes in one PLMN holds those areas and no others."""
    _obeys(u, "02" + HOME + _codes(u, 2, 4, 7), [4, 7], 3)


@case(c.TAI_LIST, "lists", WITH_LISTS)
def list_type_1(u: UeBench) -> None:
    """A list of consecutive codes holds the whole run and no more."""
    _obeys(u, "22" + HOME + _codes(u, 2), [3, 4], 5)


@case(c.TAI_LIST, "lists", WITH_LISTS)
def list_type_2(u: UeBench) -> None:
    """A list of whole TAIs holds those areas and no others."""
    _obeys(u, "41" + HOME + _codes(u, 2) + HOME + _codes(u, 9), [9], 3)


@case(c.TAI_LIST, "lists", WITH_LISTS)
def list_of_parts(u: UeBench) -> None:
    """Partial lists add up."""
    _obeys(u, "00" + HOME + _codes(u, 2) + "21" + HOME + _codes(u, 8), [8, 9], 10)


@case(c.TAI_LIST, "lists", WITH_LISTS)
def list_other_plmn(u: UeBench) -> None:
    """An area of another PLMN does not stand for the home area of the same code."""
    _obeys(u, "41" + FOREIGN + _codes(u, 5) + HOME + _codes(u, 2), [], 5)


@case(c.TAI_LIST, "lists", WITH_LISTS)
def list_of_16(u: UeBench) -> None:
    """A list of 16 areas is kept whole."""
    _obeys(u, "0f" + HOME + _codes(u, *range(2, 18)), [10, 17], 18)


@case(c.TAI_LIST, "lists", WITH_LISTS)
def list_of_17(u: UeBench) -> None:
    """Of a longer list the UE keeps the first 16 areas."""
    _obeys(u, "2f" + HOME + _codes(u, 2) + "00" + HOME + _codes(u, 20), [17], 20)


@case(c.UPDATE_ACCEPTED, "lists", WITH_LISTS, periodic=360)
def list_kept(u: UeBench) -> None:
    """An accept with no list leaves the old list valid."""
    u.attach(tacs=[1, 2])
    u.expect(m.RegisterRequest, after=360)
    u.send(m.RegisterAccept(False))
    u.release()
    u.enter(2)
    u.quiet(60)


# The periodic timer


@case(c.PERIODIC, periodic=360)
def periodic_update(u: UeBench) -> None:
    """An idle UE updates each time its periodic timer ends."""
    u.attach()
    for _ in range(3):
        u.expect(m.RegisterRequest, after=360, kind="periodic", identity=FIRST)
        u.accept()


@case(c.PERIODIC)
def periodic_off(u: UeBench) -> None:
    """A timer that is deactivated causes no update."""
    u.attach()
    u.quiet(12 * HOUR)


@case(c.PERIODIC, periodic=360)
def periodic_restarts(u: UeBench) -> None:
    """A mobility update restarts the periodic timer; a silent move does not."""
    u.attach()
    u.quiet(100)
    u.enter(2)
    u.expect(m.RegisterRequest, kind="mobility")
    u.accept()
    u.quiet(100)
    u.move(3)
    u.expect(m.RegisterRequest, after=260, kind="periodic")


@case(c.PERIODIC, "paging", periodic=360)
def periodic_only_while_idle(u: UeBench) -> None:
    """The periodic timer stops during a call and starts afresh at the release."""
    u.in_a_call()
    u.quiet(500)
    u.release()
    u.expect(m.RegisterRequest, after=360, kind="periodic")


@case(c.PERIODIC, cores=WITH_LISTS, periodic=360)
def periodic_new_value(u: UeBench) -> None:
    """A timer in a later accept replaces the first."""
    u.updating()
    u.accept(periodic=30)
    u.expect(m.RegisterRequest, after=30, kind="periodic")


@case(c.PERIODIC, cores=WITH_LISTS, periodic=10 * HOUR)
def periodic_long(u: UeBench) -> None:
    """A timer of 10 hours is obeyed; in 4G, by a UE that announces the extended value."""
    u.switch_on()
    if not u.expect(m.RegisterRequest).long_timer and u.core == "4g":
        raise Moot("the UE does not announce T3412 extended")
    u.accept(identity=FIRST, initial=True)
    u.expect(m.RegisterRequest, after=10 * HOUR, kind="periodic")


@case(c.PERIODIC, "coverage", periodic=360)
def periodic_out_of_coverage(u: UeBench) -> None:
    """An update that fell due out of coverage is sent when coverage is back."""
    u.attach()
    u.cover(False)
    u.quiet(500)
    u.cover(True)
    u.expect(m.RegisterRequest, kind={"periodic", "mobility"})


# Paging and calls


@case(c.PAGING, "paging")
def page(u: UeBench) -> None:
    """A page for the UE in its cell is answered, with its temporary identity."""
    u.attach()
    u.page()
    if u.core == "4g":
        u.expect(m.ServiceRequest)
    else:
        u.expect(m.ServiceRequest, paged=True, identity=FIRST)
    record = u.last.record
    tmsi = record.tmsi if isinstance(record, r.Uplink) else None
    u.require(tmsi == FIRST.tmsi, f"tmsi {FIRST.tmsi} in the record", tmsi)


@case(c.PAGING, "paging")
def page_for_another_ue(u: UeBench) -> None:
    """A page for another identity is ignored."""
    u.attach()
    u.page(SECOND)
    u.quiet(10)


@case(BEHAVIOUR, "paging")
def page_in_another_cell(u: UeBench) -> None:
    """A page in another cell is not heard."""
    u.attach()
    u.page(cell=1)
    u.quiet(10)


@case(BEHAVIOUR, "paging")
def page_while_connected(u: UeBench) -> None:
    """A connected UE does not answer a page."""
    u.in_a_call()
    u.page()
    u.quiet(10)


@case(c.SERVICE, "calls")
def outgoing_call(u: UeBench) -> None:
    """A call begins with a service request; its traffic follows the connection."""
    u.attach()
    u.call(45)
    u.expect(m.ServiceRequest, paged=False)
    u.quiet()
    u.connect(paged=False)
    u.expect(r.Traffic, seconds=45)


@case(BEHAVIOUR, "paging handover")
def handover(u: UeBench) -> None:
    """A connected UE reports each change of cell."""
    u.in_a_call()
    u.move(1)
    u.expect(r.Handover, cell=1)


@case(c.UPDATE, "paging handover", WITH_LISTS)
def update_in_a_call(u: UeBench) -> None:
    """A connected UE updates when it leaves its list."""
    u.in_a_call()
    u.enter(2)
    u.maybe(r.Handover)
    u.expect(m.RegisterRequest, kind="mobility")


@case(c.IN_A_CALL, "paging handover", ["2g"])
def update_after_a_call(u: UeBench) -> None:
    """A phone that changes area in a call makes one location update, after the call."""
    u.in_a_call()
    for tac in (2, 3):
        u.enter(tac)
        u.ignore(r.Handover, 10)
    u.release()
    u.expect(m.RegisterRequest, kind="mobility")
