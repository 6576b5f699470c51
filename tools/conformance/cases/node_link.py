"""Cases for a node: the rules of idlemode's link, which stands in for the radio and the callers."""

import msgspec

from protocol import frames
from protocol import messages as m
from protocol import records as r
from tools.conformance.bench import TACS
from tools.conformance.catalogue import case, documented
from tools.conformance.host_bench import HostBench
from tools.conformance.node_bench import HOLD

NODE, FRAMES = documented("What a node does"), documented("Frames")


@case(NODE)
def update_releases(n: HostBench) -> None:
    """A UE that has no call is released within a minute of its update."""
    n.attach()
    n.quiet(10)
    n.send(n.request("mobility"), cell=n.far)
    n.complete(n.expect(m.RegisterAccept))
    _released(n, 0)


@case(NODE, "paging")
def release_after_call(n: HostBench) -> None:
    """The UE stays connected while its call lasts, and is released within a minute after."""
    n.attach()
    n.reachable()
    _released(n, 30)


@case(NODE, "calls")
def release_after_traffic(n: HostBench) -> None:
    """The UE stays connected while its own traffic lasts, and is released within a minute after."""
    n.attach()
    n.answer(paged=False)
    n.tell(r.Traffic(n.ue, n.now, 45))
    _released(n, 45)


def _released(n: HostBench, after: float) -> None:
    end = n.now + after
    n.quiet(after + HOLD + 1)
    in_time = n.released_at is not None and end <= n.released_at <= end + HOLD
    n.require(in_time, f"release at {end:g} to {end + HOLD:g} s", f"the last at {n.released_at} s")


@case(NODE, "paging")
def link_lost(n: HostBench) -> None:
    """A UE that was lost during a call is idle, so the next call pages it."""
    n.attach()
    n.reachable()
    n.quiet()
    n.tell(r.LinkLost(n.ue, n.now))
    n.reachable()


@case(NODE, "paging")
def paging_gives_up(n: HostBench) -> None:
    """Unanswered paging ends within 10 minutes, and the next call pages again."""
    n.attach()
    n.call()
    n.expect(r.Page)
    n.ignore(r.Page, 600)
    n.quiet(600)
    n.reachable()


@case(NODE, "paging")
def call_during_paging(n: HostBench) -> None:
    """A second call joins the paging that is under way."""
    n.attach()
    n.call()
    n.expect(r.Page)
    n.ignore(r.Page, 0)
    n.call()


@case(NODE, "paging")
def call_survives_update(n: HostBench) -> None:
    """If an update crosses a page, the node connects the call or pages anew."""
    n.attach()
    n.call()
    n.expect(r.Page)
    n.ignore(r.Page, 0)
    n.send(n.request("mobility"), cell=n.far)
    n.complete(n.expect(m.RegisterAccept))
    if not n.connects(0):
        n.rest()
        n.paged_in(n.cell)
        n.answer()


@case(NODE)
def unknown_cell(n: HostBench) -> None:
    """A request from a cell that the network lacks is not accepted, and the node goes on."""
    n.send(n.request("initial"), cell=len(TACS))
    n.maybe(m.RegisterReject)
    n.quiet()
    n.attach()


@case(NODE, "paging")
def identity_of_another_ue(n: HostBench) -> None:
    """A detach with another UE's identity does not detach that UE."""
    n.attach()
    owner, named = n.identity, n.own
    n.become(1, owner)
    n.send(m.DetachRequest(named))
    n.become(0, owner)
    n.reachable()


@case(FRAMES)
def frame_repeated(n: HostBench) -> None:
    """A repeated frame gets the same reply, and is not handled again."""
    replies = []
    for repeat in (False, True):
        n.tell(n.uplink(n.request("initial")), repeat)
        replies.append([arrival.text for arrival in n.inbox])
        n.inbox.clear()
    n.require(replies[0] == replies[1], f"{replies[0]} again", replies[1])


@case(FRAMES)
def frame_of_another_version(n: HostBench) -> None:
    """A frame of an unknown version gets no reply, and the node goes on."""
    n.peer.seq += 1
    request = n.uplink(n.request("initial"))
    frame = msgspec.msgpack.decode(frames.encode(n.peer.session, n.peer.seq, [request]))
    n.note("a frame of version 99")
    n.peer.send_unanswerable(n.peer.seq, msgspec.msgpack.encode({**frame, "v": 99}))
    n.attach()


@case(FRAMES)
def frame_of_several_ues(n: HostBench) -> None:
    """The records of one frame are answered in order, each with one wait."""
    ues = [n.ue + 2, n.ue, n.ue + 1]
    n.note("one frame with a tick for each of 3 UEs")
    reply = n.peer.exchange([r.Tick(ue, 0) for ue in ues])
    waits = [record.ue for record in reply.records if isinstance(record, r.Wait)]
    handled = ues[: max(1, len(ues) - reply.left)]
    n.require(waits == handled, f"a wait for each of {handled}", waits)
