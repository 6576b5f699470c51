"""Cases for a node. `n` is the suite as a UE host."""

import msgspec

from protocol import frames
from protocol import messages as m
from protocol import records as r
from tools.conformance import catalogue as c
from tools.conformance.bench import HOUR, IMSI, TACS, UNKNOWN_ELEMENT, cell_in
from tools.conformance.catalogue import WITH_LISTS, case, documented
from tools.conformance.node_bench import NodeBench

STRANGER = m.TempId(0x7EADBEEF)
ATTACH = m.RegisterRequest("initial", IMSI)
FAR = cell_in(20)
TIMERS, FRAMES = documented("Timers and limits"), documented("Frames")

# Registration


@case(c.ATTACH_ACCEPTED)
def attach(n: NodeBench) -> None:
    """An attach with the IMSI is accepted, with a temporary identity and the present area."""
    accept = n.attach(cell_in(3))
    n.require(accept.identity, "a temporary identity", "none")
    n.covers(accept, [3])


@case(c.ATTACH_ACCEPTED)
def complete_ends_attach(n: NodeBench) -> None:
    """After the Complete the UE is released, and the accept is not repeated."""
    n.attach()
    n.require(n.released_at == 0, "release at 0 s", "none")
    n.quiet(HOUR)


@case(c.ATTACH_ABNORMAL_NODE, cores=WITH_LISTS)
def attach_repeated(n: NodeBench) -> None:
    """A request that is repeated before the Complete is accepted again."""
    n.send(ATTACH)
    n.expect(m.RegisterAccept)
    n.quiet(1)
    n.attach()
    n.reachable()


@case(c.UPDATE_ACCEPTED)
def mobility_update(n: NodeBench) -> None:
    """An update from another area is accepted with that area in the list."""
    n.attach()
    n.covers(n.update(FAR), [20])


@case(c.UPDATE_ACCEPTED)
def update_releases(n: NodeBench) -> None:
    """A UE that has no call is released when its update ends."""
    n.attach()
    n.quiet(10)
    n.update(FAR)
    n.require(n.released_at == 10, "release at 10 s", "none")


@case(c.TAI_LIST, "lists", WITH_LISTS)
def list_holds_present_area(n: NodeBench) -> None:
    """Every list has the present area, and no area twice."""
    n.attach()
    for tac in (20, 10, 1):
        accept = n.update(cell_in(tac))
        n.covers(accept, [tac])
        n.require(len(set(accept.tai_list)) == len(accept.tai_list), "no repeat", accept.tai_list)


@case(documented("Causes"))
def unknown_cell(n: NodeBench) -> None:
    """A request from a cell that the network lacks gets cause 15, and the node goes on."""
    n.send(ATTACH, cell=len(TACS))
    n.expect(m.RegisterReject, cause=15)
    n.attach()


# Identities


@case(c.REALLOCATION)
def identities_differ(n: NodeBench) -> None:
    """No two UEs get the same temporary identity."""
    given = []
    for number in (0, 1, 256, 65536):
        n.become(number)
        given.append(n.attach().identity)
    n.require(len(set(given)) == 4, "4 different identities", given)


@case(c.ATTACH_ACCEPTED)
def attach_with_stored_identity(n: NodeBench) -> None:
    """A UE that returns with the identity that it was given is accepted."""
    n.attach()
    n.send(m.DetachRequest(n.temp))
    n.send(m.RegisterRequest("initial", n.temp))
    if n.maybe(m.IdentityRequest):
        n.send(m.IdentityResponse(IMSI))
    n.accepted()


@case(c.IDENTIFICATION, "identification")
def attach_with_unknown_identity(n: NodeBench) -> None:
    """An attach with an unknown temporary identity leads to an Identity Request."""
    n.send(m.RegisterRequest("initial", STRANGER))
    n.expect(m.IdentityRequest)
    n.send(m.IdentityResponse(IMSI))
    n.accepted()


@case(c.UPDATE_REJECTED, "rejects", WITH_LISTS)
def update_with_unknown_identity(n: NodeBench) -> None:
    """An update with an unknown temporary identity gets cause 9."""
    n.send(m.RegisterRequest("mobility", STRANGER))
    n.expect(m.RegisterReject, cause=9)


@case(c.IDENTIFICATION, "identification", ["2g"])
def location_update_with_unknown_tmsi(n: NodeBench) -> None:
    """An MSC asks for the IMSI behind an unknown TMSI, then registers the UE."""
    n.send(m.RegisterRequest("mobility", STRANGER))
    n.expect(m.IdentityRequest)
    n.send(m.IdentityResponse(IMSI))
    n.accepted()


@case(documented("What a UE does"))
def identity_of_another_ue(n: NodeBench) -> None:
    """A detach with another UE's identity does not detach that UE."""
    owner = n.attach().identity
    n.become(1, owner)
    n.send(m.DetachRequest(n.temp))
    n.become(0, owner)
    n.reachable()


@case(c.ATTACH_ABNORMAL_NODE, "retries", WITH_LISTS)
def accept_repeats(n: NodeBench) -> None:
    """Without a Complete the accept is repeated 4 times, T3450 or T3550 apart, and no more."""
    n.send(ATTACH)
    first = n.expect(m.RegisterAccept)
    for _ in range(4):
        n.expect(m.RegisterAccept, after=n.timers.command, identity=first.identity)
    n.quiet(HOUR)


@case(TIMERS, "retries identification")
def identity_request_repeats(n: NodeBench) -> None:
    """An unanswered Identity Request is repeated 4 times, and no more."""
    n.send(m.RegisterRequest("initial", STRANGER))
    n.expect(m.IdentityRequest)
    for _ in range(4):
        n.expect(m.IdentityRequest, after=n.timers.command)
    n.quiet(HOUR)


@case(c.REALLOCATION, cores=["2g", "5g"])
def old_identity_valid_until_complete(n: NodeBench) -> None:
    """While a new identity is unconfirmed, the old one is still accepted."""
    n.attach()
    n.send(m.RegisterRequest("initial", n.temp))
    n.expect(m.RegisterAccept)
    n.update(FAR)


@case(c.REALLOCATION, "paging", ["2g", "5g"])
def lost_complete(n: NodeBench) -> None:
    """A UE whose Complete was lost is paged with its new identity."""
    n.attach()
    n.send(m.RegisterRequest("initial", n.temp))
    n.identity = n.expect(m.RegisterAccept).identity or n.identity
    n.ignore(m.RegisterAccept, 120)
    n.reachable()


@case(c.REALLOCATION, "paging", ["5g"])
def new_identity_after_paging(n: NodeBench) -> None:
    """A UE that answers a page gets a new 5G-GUTI."""
    old = n.attach().identity
    n.reachable()
    n.require(n.identity != old, "a Configuration Update Command with a new identity", "none")


@case(c.UPDATE_ACCEPTED, cores=["5g"])
def new_identity_on_move(n: NodeBench) -> None:
    """The accept of a mobility update has a new 5G-GUTI."""
    old = n.attach().identity
    new = n.update(FAR).identity
    n.require(new not in (None, old), "a new identity", new)


# Paging and calls


@case(c.PAGING, "paging")
def page(n: NodeBench) -> None:
    """A call pages an idle UE by its temporary identity, and its answer ends the paging."""
    n.attach()
    n.reachable()
    n.quiet(HOUR)


@case(c.PAGING, "paging")
def page_other_cell(n: NodeBench) -> None:
    """A UE that changed cell inside its area is found."""
    n.attach(0)
    n.reachable(1)


@case(c.PAGING, "paging lists", WITH_LISTS)
def page_whole_list(n: NodeBench) -> None:
    """A UE that moved to another area of its list is found."""
    others = {tai.tac for tai in n.attach(cell_in(5)).tai_list} & set(TACS) - {5}
    n.require(others, "a list of several areas, as declared", "one area")
    n.reachable(cell_in(max(others)) + 1)


@case(c.PAGING, "paging")
def page_after_update(n: NodeBench) -> None:
    """After an update the UE is paged in its new area."""
    n.attach()
    n.update(FAR)
    n.reachable(FAR + 1)


@case(TIMERS, "paging")
def paging_gives_up(n: NodeBench) -> None:
    """Unanswered rounds are 2 s apart and come to an end. The UE stays registered."""
    n.attach()
    n.call()
    n.expect(r.Page)
    while n.busy:
        n.require(n.now < 120, "an end to paging", "rounds for 120 s")
        n.require(n.deadline == n.now + 2, f"a deadline at {n.now + 2:g} s", n.deadline)
        n.now += 2
        n.tell(r.Tick(n.ue, n.now))
        n.maybe(r.Page)
    n.quiet(60)
    n.reachable()


@case(c.PAGING, "paging")
def no_page_while_connected(n: NodeBench) -> None:
    """A call to a connected UE needs no page."""
    n.attach()
    n.reachable()
    n.call()
    n.quiet(10)


@case(documented("Virtual time"), "paging")
def release_after_call(n: NodeBench) -> None:
    """The UE is released when the call has lasted its time."""
    n.attach()
    n.reachable()
    end = n.now + 30
    n.quiet(60)
    n.require(n.released_at == end, f"release at {end:g} s", f"the last at {n.released_at} s")


@case(c.SERVICE, "calls")
def outgoing_call(n: NodeBench) -> None:
    """A service request connects the UE for as long as its traffic lasts."""
    n.attach()
    n.answer(paged=False)
    n.tell(r.Traffic(n.ue, n.now, 45))
    n.quiet(60)
    n.require(n.released_at == 45, "release at 45 s", f"the last at {n.released_at} s")


@case(documented("Records"), "paging")
def link_lost(n: NodeBench) -> None:
    """A UE that was lost during a call is idle, so the next call pages it."""
    n.attach()
    n.reachable()
    n.tell(r.LinkLost(n.ue, n.now))
    n.reachable()


@case(c.SERVICE, "rejects")
def service_with_unknown_identity(n: NodeBench) -> None:
    """A service request from an unknown UE gets cause 9, or 4 in 2G."""
    n.identity = STRANGER
    n.send(m.ServiceRequest(False, STRANGER))
    n.expect(m.ServiceReject, cause=4 if n.core == "2g" else 9)


# Detach and the periodic timer


@case(c.DETACH, "detach paging")
def switch_off(n: NodeBench) -> None:
    """A switch-off gets no answer, and the UE is paged no more."""
    n.attach()
    n.send(m.DetachRequest(n.temp))
    n.call()
    n.quiet(60)


@case(c.DETACH, "detach", WITH_LISTS)
def detach(n: NodeBench) -> None:
    """A detach that is not a switch-off is accepted."""
    n.attach()
    n.send(m.DetachRequest(n.temp, switch_off=False))
    n.expect(m.DetachAccept)


@case(c.PERIODIC, cores=WITH_LISTS, periodic=360)
def periodic_timer_sent(n: NodeBench) -> None:
    """The accept of an attach has the periodic timer."""
    timer = n.attach().periodic
    n.require(timer == 360, "a periodic timer of 360 s", timer)


@case(c.PERIODIC, "paging", periodic=360)
def periodic_update(n: NodeBench) -> None:
    """Periodic updates are accepted and keep the UE reachable."""
    n.attach()
    for _ in range(4):
        n.quiet(360)
        n.update(0, "periodic")
    n.reachable()


@case(TIMERS, "paging", periodic=360)
def reachable_until_timer(n: NodeBench) -> None:
    """A UE that misses its periodic update is still paged for 4 minutes."""
    n.attach()
    n.quiet(599)
    n.call()
    n.expect(r.Page)


@case(TIMERS, "paging", periodic=360)
def unreachable_after_timer(n: NodeBench) -> None:
    """Paging stops when the mobile-reachable timer ends."""
    n.attach()
    n.quiet(601)
    n.call()
    n.quiet(60)


@case(TIMERS, "paging", periodic=360)
def late_update(n: NodeBench) -> None:
    """An update just before the implicit detach is accepted, and paging resumes."""
    n.attach()
    n.quiet(1199)
    n.update(0, "periodic")
    n.reachable()


@case(TIMERS, "rejects", WITH_LISTS, periodic=360)
def implicit_detach(n: NodeBench) -> None:
    """An update after the implicit detach gets cause 10."""
    n.attach()
    n.quiet(1201)
    n.send(m.RegisterRequest("periodic", n.temp))
    n.expect(m.RegisterReject, cause=10)


@case(TIMERS, "paging")
def no_detach_without_timer(n: NodeBench) -> None:
    """With the periodic timer off, a UE is still paged after a silent week."""
    n.attach()
    n.quiet(7 * 24 * HOUR)
    n.reachable()


# Collisions


@case(c.PERIODIC, "paging", periodic=360)
def attach_again_restarts_timers(n: NodeBench) -> None:
    """The timers of a UE's earlier registration do not detach its new one."""
    n.attach()
    n.quiet(1190)
    n.identity = None
    n.attach()
    n.quiet(60)
    n.reachable()


@case(documented("What a UE does"), "paging")
def update_during_paging(n: NodeBench) -> None:
    """An update that crosses a page answers it."""
    n.attach()
    n.call()
    n.expect(r.Page)
    n.update(FAR)
    n.require(n.connected, "connect", "none")
    n.quiet(60)


@case(c.DETACH, "paging detach")
def detach_during_paging(n: NodeBench) -> None:
    """A detach ends the paging."""
    n.attach()
    n.call()
    n.expect(r.Page)
    n.send(m.DetachRequest(n.temp))
    n.quiet(60)


@case(documented("Calls and paging", "running/counting.md"), "paging")
def call_during_paging(n: NodeBench) -> None:
    """A second call joins the paging that is under way."""
    n.attach()
    n.call()
    n.expect(r.Page)
    n.call()
    n.quiet(1)


# Malformed messages


@case(c.UNKNOWN_IE, "errors")
def unknown_element(n: NodeBench) -> None:
    """An unknown optional element is passed over."""
    n.send(n.octets(ATTACH) + UNKNOWN_ELEMENT)
    n.accepted()


@case(c.BAD_MANDATORY, "errors")
def truncated_request(n: NodeBench) -> None:
    """A request that is cut short in a mandatory element is rejected with cause 96."""
    n.send(n.octets(ATTACH)[:6])
    n.expect(m.RegisterReject, cause=96)


@case(documented("Causes"), "errors")
def unknown_message(n: NodeBench) -> None:
    """A message of unknown type gets a status with cause 97."""
    n.attach()
    n.send(n.unknown_message())
    n.expect(m.Status, cause=97)


@case(c.TOO_SHORT, "errors")
def too_short(n: NodeBench) -> None:
    """A message too short to have a type is ignored."""
    n.attach()
    n.send(n.unknown_message()[:1])
    n.quiet(60)


@case(c.STATUS, "errors")
def status_unanswered(n: NodeBench) -> None:
    """A status message gets no answer and changes nothing."""
    n.attach()
    n.send(m.Status(97))
    n.quiet(60)
    n.update(FAR)


# The link


@case(FRAMES)
def frame_repeated(n: NodeBench) -> None:
    """A repeated frame gets the same reply, and is not handled again."""
    n.tell(n.uplink(ATTACH))
    first = n.expect(m.RegisterAccept)
    n.note("the same frame again")
    n.tell(n.uplink(ATTACH), repeat=True)
    n.expect(m.RegisterAccept, identity=first.identity)


@case(FRAMES)
def frame_of_another_version(n: NodeBench) -> None:
    """A frame of an unknown version gets no reply, and the node goes on."""
    n.peer.seq += 1
    frame = msgspec.msgpack.decode(frames.encode(n.peer.session, n.peer.seq, [n.uplink(ATTACH)]))
    n.note("a frame of version 99")
    n.peer.send_unanswerable(n.peer.seq, msgspec.msgpack.encode({**frame, "v": 99}))
    n.attach()


@case(FRAMES)
def frame_of_several_ues(n: NodeBench) -> None:
    """The records of one frame are answered in order, each with one wait."""
    ues = [n.ue + 2, n.ue, n.ue + 1]
    n.note("one frame with a tick for each of 3 UEs")
    reply = n.peer.exchange([r.Tick(ue, 0) for ue in ues])
    waits = [record.ue for record in reply.records if isinstance(record, r.Wait)]
    handled = ues[: max(1, len(ues) - reply.left)]
    n.require(waits == handled, f"a wait for each of {handled}", waits)
