"""Our node and UE, each time with another choice that the standard allows."""

from msgspec.structs import replace

from protocol import messages as m
from protocol import records as r
from protocol.ran import bssmap
from protocol.ran.paging import paged_tmsi
from tests.support.broken_targets import (
    Accept,
    FaultyNode,
    FaultyUe,
    Reject,
    Request,
    change,
    core_with,
    drop,
)
from tools.conformance.targets import NodeTarget, UeTarget

ALLOWED = {}


def node(choice, **hooks):
    ALLOWED[f"node {choice}"] = type("Allowed", (FaultyNode,), hooks)


def ue(choice, **hooks):
    ALLOWED[f"ue {choice}"] = type("Allowed", (FaultyUe,), hooks)


def down(t, record, message):
    return r.Downlink(record.ue, record.time, t.codec.encode(message)[1])


# Nodes


def with_use(*features):
    def perform(t, request):
        return FaultyNode._perform(t, replace(request, use=(*request.use, *features)))

    return perform


def never_reallocates(t, request):
    use = tuple(each for each in request.use if each != "reallocation")
    return FaultyNode._perform(t, replace(request, use=use))


def asks_for_the_imsi(t, record):
    """Before every registration of a UE that it knows."""
    heard = t.read(record)
    sub = t.node.registry.subscribers.get(record.ue)
    if isinstance(heard, Request) and sub and isinstance(heard.identity, m.TempId):
        t.kept["request"] = record
        return [down(t, record, m.IdentityRequest()), r.Wait(record.ue, record.time, None, True)]
    if isinstance(heard, m.IdentityResponse) and "request" in t.kept:
        record = t.kept.pop("request")
    return NodeTarget.handle(t, record)


def traces_a_stranger(t, request):
    """An update with an unknown identity is handled like an attach."""
    return request if t.sub else replace(request, kind="initial")


def omits_in_periodic(t, accept):
    if isinstance(t.heard, Request) and t.heard.kind == "periodic" and t.codec.core != "2g":
        return replace(accept, periodic=None, tai_list=())
    return accept


def keeps_the_guti(t, record):
    """An Attach Accept leaves a UE the GUTI that it came with."""
    heard = t.read(record)
    known = isinstance(heard, Request) and isinstance(heard.identity, m.TempId)
    vars(t.node.registry).pop("reallocate", None)
    if known and t.sub and heard.kind == "initial" and t.codec.core == "4g":
        t.node.registry.reallocate = lambda sub, in_use: in_use
    return record


def without_old_guti(t, accept):
    same = accept.initial and accept.identity == getattr(t.heard, "identity", None)
    return replace(accept, identity=None) if same else accept


def reallocates_apart(t, record):
    """An MSC sends the TMSI in a command of its own, before the accept."""
    accept = t.read(record)
    if t.codec.core != "2g" or not isinstance(accept, Accept) or accept.identity is None:
        return record
    command = down(t, record, m.Reallocation(accept.identity, accept.tai_list))
    bare = t.codec.encode(replace(accept, identity=None))[1]
    if isinstance(t.heard, r.Tick):
        return command
    return [command, replace(record, message=bare)]


def has_no_tmsis(t, record):
    """An MSC may know its phones by IMSI alone."""
    item = t.read(record)
    if t.codec.core != "2g":
        return record
    if isinstance(item, Accept):
        t.sub.command = t.sub.old_tmsi = None
        bare = replace(record, message=t.codec.encode(replace(item, identity=None))[1])
        return [bare, r.Release(record.ue, record.time)] if item.identity else bare
    if isinstance(record, r.Page):
        return replace(record, parts=tuple((by_imsi(data), cells) for data, cells in record.parts))
    return record


def by_imsi(page):
    kept = b"".join(
        bytes((key, len(value))) + value
        for key, _, value in bssmap.elements(page)
        if key != bssmap.TMSI
    )
    return page[:1] + bytes((len(kept) + 1,)) + page[2:3] + kept


def waits_afresh(t, record):
    """Gives `wait` the deadline that is left once the hook has run."""
    return [*FaultyNode.handle(t, record)[:-1], t.node.wait(record.ue, record.time)]


def tells_the_time(t, record):
    news = {"2g": "0532", "4g": "0761", "5g": "7e0054"}[t.codec.core] + "4600"
    if isinstance(record, r.Release) and isinstance(t.heard, m.Complete):
        return [r.Downlink(record.ue, record.time, bytes.fromhex(news)), record]
    return record


def lingers(t, record):
    """Keeps each connection for 10 s more."""
    if isinstance(record, r.Release) and isinstance(t.heard, Request | m.Complete):
        t.sub.connected_until = record.time + 10
        return None
    return record


def pages_slowly(t, record):
    if isinstance(record, r.Page):
        t.sub.paging.due = record.time + 6
    return record


def pages_the_old_identity_first(t, page):
    if t.sub.old_tmsi is None or t.sub.paging.round > 1:
        return page
    old = (part for part in page.parts if paged_tmsi(t.codec.core, part[0]) == t.sub.old_tmsi)
    return replace(page, parts=tuple(old))


def pages_anew(t, record):
    """An update ends the paging but does not connect the call."""
    heard, sub = t.read(record), t.node.registry.subscribers.get(record.ue)
    if isinstance(heard, Request) and sub and sub.paging:
        sub.paging, t.kept["call"] = None, True
    replies = NodeTarget.handle(t, record)
    if any(isinstance(each, r.Release) for each in replies) and t.kept.pop("call", None):
        return replies[:-1] + NodeTarget.handle(t, r.Call(record.ue, record.time, 30))
    return replies


def supervises_for(seconds):
    def hears(t, record):
        if t.node.periodic == 360:
            t.node._reachable_for = seconds
        return record

    return hears


def purges(t, _):
    if t.sub and not t.sub.registered and not t.sub.command and isinstance(t.heard, r.Tick):
        del t.node.registry.subscribers[t.ue]


for other in (99, 100, 111):
    node(f"gives cause {other} for 96", says=change(Reject, {"cause": other}, cause=96))
node("sends no status", says=drop(m.Status))
node("gives cause 10 to a stranger's call", says=change(m.ServiceReject, {"cause": 10}, cause=9))
node("gives another cause for an unknown cell", says=change(Reject, {"cause": 12}, cause=15))
node("gives a new identity in every update", _perform=with_use("reallocation"))
node("gives no new identity in a 4G update", _perform=never_reallocates)
node("keeps the 5G-GUTI in a periodic update", hears=core_with(new_identity_on_timer=False))
node("asks for the IMSI every time", handle=asks_for_the_imsi)
node("traces an unknown identity", hears=change(Request, traces_a_stranger, kind="mobility"))
node("leaves the timer and list out of a periodic accept", says=change(Accept, omits_in_periodic))
node("keeps the GUTI at attach", hears=keeps_the_guti, says=change(Accept, without_old_guti))
node("sends the TMSI apart", says=reallocates_apart)
node("has no TMSIs", says=has_no_tmsis, handle=waits_afresh)
node("tells the time", says=tells_the_time)
node("lingers before the release", says=lingers, handle=waits_afresh)
node("has rounds of 6 s", says=pages_slowly, handle=waits_afresh)
node("pages the old identity first", says=change(r.Page, pages_the_old_identity_first))
node("pages anew after an update", handle=pages_anew)
node("purges a detached UE", after=purges)
for seconds in (420, 86400):
    node(f"keeps a silent UE reachable for {seconds} s", hears=supervises_for(seconds))

# UEs


def awaits_the_release(t, record):
    """Acts on a reject only once the connection is gone."""
    if isinstance(t.read(record), Reject | m.ServiceReject) and (
        t.phone.owed or t.phone._timer == "service"
    ):
        t.kept["reject"] = record
        return None
    if isinstance(record, r.Release) and "reject" in t.kept:
        return [record, t.kept.pop("reject")] if t.phone.owed else t.kept.pop("reject")
    return record


def objects_to_a_repeat(t, accept):
    if t.phone.owed or accept.identity != t.phone.identity:
        return accept
    t.phone._send(t.now, m.Status(98))


def repeats_its_detach(t, record):
    return [record, record] if isinstance(t.read(record), m.DetachRequest) else record


def tries_service_again(t, until):
    phone = t.phone
    if phone._timer == "service" and phone.deadline <= until and t.kept.setdefault("tries", [1, 1]):
        t.kept["tries"].pop()
        t.now = phone.deadline
        phone._request_service(t.now, False)
    UeTarget._run_timers(t, until)


def reports_giving_up(t, until):
    phone = t.phone
    if not phone.outbox and phone._timer == "request" and phone.deadline <= until:
        t.now = phone.deadline
        phone.outbox.append(r.LinkLost(phone.imsi, t.now))
        phone.expire(t.now)
    UeTarget._run_timers(t, until)


def updates_normally_when_back(t, request):
    return replace(request, kind="mobility") if t._request.op == "cover" else request


def short_timer_only(t, event):
    t.phone.around.long_timer = False


ue("awaits the release after a reject", hears=awaits_the_release)
ue("retries soon after a protocol error", hears=change(Reject, {"cause": 17}, cause=96))
ue("lacks the extended timer", after=short_timer_only)
ue("objects to a repeated accept", hears=change(Accept, objects_to_a_repeat))
ue("says nothing to a reject out of turn", says=drop(m.Status, cause=98))
ue("repeats its detach", says=repeats_its_detach)
ue("tries a service request again", _run_timers=tries_service_again)
ue("reports that it gave a connection up", _run_timers=reports_giving_up)
ue("makes a normal update when back", says=change(Request, updates_normally_when_back))
