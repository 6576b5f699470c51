"""Our node and UE, each time with one fault, and the cases that are meant to catch it.

Most faults sit between the state machine and the link, where they misread or miswrite a message.
"""

import math
from dataclasses import replace as with_fields

import msgspec
from msgspec.structs import replace

from protocol import messages as m
from protocol import records as r
from protocol.errors import DecodeError
from protocol.nas import CORES, codec
from protocol.schemes import scheme_messages as s
from tools.conformance.catalogue import WITH_LISTS
from tools.conformance.targets import NodeTarget, UeTarget

BROKEN = {}
Accept, Request, Reject = m.RegisterAccept, m.RegisterRequest, m.RegisterReject


class Faulty:
    """`hears` and `says` map a record to a record, a list or None. `after` follows each event."""

    def hears(self, record):
        return record

    def says(self, record):
        return record

    def after(self, event):
        pass

    def _perform(self, request):
        if request.op == "reset":
            self.codec, self.kept = codec(request.core), {}
        return super()._perform(request)

    def through(self, fault, records):
        for record in records:
            found = fault(record)
            yield from found if isinstance(found, list) else [found] if found else []

    def read(self, record):
        if isinstance(record, r.Uplink | r.Downlink):
            try:
                return self.codec.decode(record.message, isinstance(record, r.Uplink))
            except DecodeError as error:
                return error
        return record


class FaultyNode(Faulty, NodeTarget):
    def handle(self, record):
        self.ue, self.heard = record.ue, self.read(record)
        heard = self.hears(record) or r.Tick(record.ue, record.time)
        replies = super().handle(heard)
        self.after(self.heard)
        return list(self.through(self.says, replies))

    @property
    def sub(self):
        return self.node.registry.subscribers.get(self.ue)


class FaultyUe(Faulty, UeTarget):
    def act(self, request):
        super().act(request)
        self.after(request.op)

    def deliver(self, record):
        for heard in self.through(self.hears, [record]):
            super().deliver(heard)
        self.after(self.read(record))

    def take_outbox(self):
        return list(self.through(self.says, super().take_outbox()))


def broken(base, fault, cases, cores=CORES, **hooks):
    """`cores` are those on which it is a fault."""
    names = [f"{base.role}.{name}" for name in cases.split()]
    BROKEN[f"{base.role} {fault}"] = type("Broken", (base,), hooks), names, cores


def node(fault, cases, **hooks):
    broken(FaultyNode, fault, cases, **hooks)


def ue(fault, cases, **hooks):
    broken(FaultyUe, fault, cases, **hooks)


def matches(item, cls, where):
    return isinstance(item, cls) and all(getattr(item, k) == v for k, v in where.items())


def change(cls, to, /, **where):
    """A hook that rewrites such messages: `to` is new fields, or gives a message or None."""

    def hook(t, record):
        item = t.read(record)
        if not matches(item, cls, where):
            return record
        new = replace(item, **to) if isinstance(to, dict) else to(t, item)
        if new is None or isinstance(new, r.Record):
            return new
        return replace(record, message=t.codec.encode(new)[1])

    return hook


def drop(cls, /, **where):
    return change(cls, lambda t, item: None, **where)


def extra(cls, to):
    """A hook that rewrites or removes a scheme message."""

    def hook(t, record):
        if not getattr(record, "scheme", ()):
            return record
        found = [to(t, x) if isinstance(x, cls) else x for x in map(s.decode, record.scheme)]
        return replace(record, scheme=tuple(s.encode(x) for x in found if x is not None))

    return hook


def on(event, action, /, **where):
    """An `after` hook. `action` is a function, or fields to set on the phone or subscriber."""

    def hook(t, item):
        if item == event if isinstance(event, str) else matches(item, event, where):
            if callable(action):
                action(t)
            elif (state := t.sub if t.role == "node" else t.phone) is not None:
                for key, value in action.items():
                    setattr(state, key, value)

    return hook


def strict_parser(t, record):
    """Takes an unknown element for a cut-off message."""
    if getattr(record, "message", b"").endswith(bytes.fromhex("4f02abcd")):
        return replace(record, message=record.message[:3])
    return record


def unknown_type(t, record, when):
    """Treats these messages as of an unknown type."""
    data = {"2g": "053f", "4g": "077f", "5g": "7e007f"}[t.codec.core]
    return replace(record, message=bytes.fromhex(data)) if when else record


def answers_runts(t, record):
    return unknown_type(t, record, len(getattr(record, "message", b"..")) < 2)


def answers_status(t, record):
    return unknown_type(t, record, isinstance(t.read(record), m.Status))


# Nodes


def reachable_for(seconds):
    return on(Request, lambda t: setattr(t.node, "_reachable_for", seconds))


def core_with(**fields):
    def hears(t, record):
        t.node._core = with_fields(t.node._core, **fields)
        return record

    return hears


def remembers(t, key, value):
    return t.kept.setdefault(key, value)


def first_area(t, _):
    if t.sub:
        t.sub.tacs = remembers(t, "tacs", t.sub.tacs)


def first_timer(t, _):
    t.sub.idle_since = remembers(t, "idle", t.sub.idle_since)


def only_cell(t, page):
    return replace(page, parts=tuple((data, (t.sub.cell,)) for data, _ in page.parts))


def only_area(t, page):
    cells = t.node.topology.areas[t.node.topology.tacs[t.sub.cell]]
    return replace(page, parts=tuple((data, cells) for data, _ in page.parts))


def trusts_identity(t, record):
    if isinstance(t.heard, m.DetachRequest):
        for sub in t.node.registry.subscribers.values():
            sub.registered &= sub.tmsi != t.heard.identity.tmsi
    return record


def forgets_before_call(*fields):
    def hears(t, record):
        if isinstance(record, r.Call):
            for name in fields:
                setattr(t.sub, name, None)
        return record

    return hears


def pages_old_identity(t, record):
    if isinstance(record, r.Call) and t.sub.old_tmsi:
        t.sub.tmsi = t.sub.old_tmsi
    return record


def drops_the_call(t, record):
    if t.sub and isinstance(record, r.Uplink):
        t.sub.paging = None
    return record


def keeps_paging(t, record):
    """The paging timer is not stopped by an uplink message."""
    sub = t.node.registry.subscribers.get(record.ue)
    if not (sub and sub.paging and isinstance(record, r.Uplink)):
        return NodeTarget.handle(t, record)
    paging, sub.paging = sub.paging, None
    replies = NodeTarget.handle(t, record)
    sub.paging = paging
    return [*replies[:-1], t.node.wait(record.ue, record.time)]


def no_cache(t, host, payload):
    t.service._last.clear()
    return NodeTarget._frame(t, host, payload)


def reframes(**fields):
    def frame(t, host, payload):
        found = msgspec.msgpack.decode(payload)
        found.update({key: to(found[key]) for key, to in fields.items()})
        return NodeTarget._frame(t, host, msgspec.msgpack.encode(found))

    return frame


node("gives no identity", "attach", cores=WITH_LISTS, says=change(Accept, {"identity": None}))
node("names another area", "attach", says=change(Accept, {"tai_list": (m.Tai(9),)}))
node("ignores the Complete", "complete-ends-attach", hears=drop(m.Complete))
node(
    "ignores a request while it awaits a Complete",
    "attach-repeated",
    hears=change(Request, lambda t, x: None if t.sub and t.sub.command else x),
)
node(
    "always sends the first list",
    "mobility-update list-holds-present-area",
    says=change(Accept, lambda t, x: replace(x, tai_list=remembers(t, "list", x.tai_list))),
)
node("never releases", "update-releases release-after-call", says=drop(r.Release))
node(
    "takes an unknown cell for the last one",
    "unknown-cell",
    hears=lambda t, x: replace(x, cell=min(x.cell, 39)) if isinstance(x, r.Uplink) else x,
)
node(
    "makes identities from 8 bits",
    "identities-differ",
    says=change(Accept, lambda t, x: replace(x, identity=m.TempId(x.identity.tmsi & 0xFF0000FF))),
)
node(
    "attaches only by IMSI",
    "attach-with-stored-identity",
    hears=change(Request, lambda t, x: x if isinstance(x.identity, m.Imsi) else None),
)
node(
    "rejects where it should ask for the IMSI",
    "attach-with-unknown-identity location-update-with-unknown-tmsi",
    says=change(m.IdentityRequest, lambda t, x: Reject(True, 9)),
)
node("sends 10 for 9", "update-with-unknown-identity", says=change(Reject, {"cause": 10}))
node("sends 9 for 10", "update-before-complete", cores=["4g"], says=change(Reject, {"cause": 9}))
node("never detaches a silent UE", "implicit-detach", after=reachable_for(math.inf))
node(
    "takes the attach for done without its Complete",
    "attach-given-up update-before-complete",
    cores=["4g"],
    hears=core_with(attach_needs_complete=False),
)
node(
    "carries the MME's rule over to 5G",
    "update-before-complete",
    cores=["5g"],
    hears=core_with(attach_needs_complete=True),
)
node(
    "sends the timer only at attach",
    "timer-in-update",
    says=change(Accept, lambda t, x: x if t.heard.kind == "initial" else replace(x, periodic=None)),
)
node(
    "takes every UE to know the extended timer",
    "long-timer-only-if-announced",
    hears=change(Request, {"long_timer": True}),
)
node("ignores periodic updates", "periodic-update-accepted", hears=drop(Request, kind="periodic"))
node("ignores the Detach Accept", "network-detach", hears=drop(m.NetworkDetachAccept))
node(
    "sends its detach once",
    "network-detach-repeats",
    after=on(r.Detach, {"command": None}),
)
node("trusts any identity", "identity-of-another-ue", hears=trusts_identity)
node(
    "repeats after 5 s", "accept-repeats identity-request-repeats", hears=core_with(command_timer=5)
)
node(
    "drops the old identity at once",
    "old-identity-valid-until-complete",
    after=on(Request, {"old_tmsi": None}),
)
node("pages only the confirmed identity", "lost-complete", hears=pages_old_identity)
node(
    "keeps the identity after paging",
    "new-identity-after-paging",
    hears=core_with(new_identity_after_paging=False),
)
node(
    "keeps the identity on a move",
    "new-identity-on-move",
    hears=core_with(new_identity_on_move=False),
)
node("does not connect", "page outgoing-call", says=drop(r.Connect))
node("pages only the last cell", "page-other-cell", says=change(r.Page, only_cell))
node("pages only the last area", "page-whole-list", says=change(r.Page, only_area))
node("pages the area of the attach", "page-after-update", after=first_area)
node(
    "detaches a UE that misses a page",
    "paging-gives-up",
    after=on(r.Tick, lambda t: t.sub.paging or t.node._deregister(t.sub)),
)
node(
    "pages a connected UE", "no-page-while-connected", hears=forgets_before_call("connected_until")
)
node("pages for every call", "call-during-paging", hears=forgets_before_call("paging"))
node("ignores traffic", "release-after-traffic", hears=drop(r.Traffic))
node("ignores a lost link", "link-lost", hears=drop(r.LinkLost))
node("has no service reject", "service-with-unknown-identity", says=drop(m.ServiceReject))
node("ignores a detach", "switch-off detach-during-paging", hears=drop(m.DetachRequest))
node(
    "reads any detach as a switch-off",
    "detach",
    hears=change(m.DetachRequest, {"switch_off": True}),
)
node(
    "sends the timer in the wrong unit",
    "periodic-timer-sent",
    says=change(Accept, {"periodic": 60}),
)
node(
    "never restarts its timers",
    "periodic-update late-update attach-again-restarts-timers",
    after=first_timer,
)
node("has no margin on the timer", "reachable-until-timer", after=reachable_for(360))
node("pages for ever", "unreachable-after-timer", after=reachable_for(math.inf))
node("runs its timer when that is off", "no-detach-without-timer", after=reachable_for(3480))
node("pages on after an update", "update-during-paging", handle=keeps_paging)
node("drops the call at an update", "call-survives-update", hears=drops_the_call)
node("refuses unknown elements", "unknown-element", hears=strict_parser)
node("drops what it cannot read", "truncated-request truncated-update", hears=drop(DecodeError))
node(
    "rejects a UE for an unknown message",
    "unknown-message",
    says=change(m.Status, lambda t, x: Reject(True, 111)),
)
node("answers a runt", "too-short", hears=answers_runts)
node("does not know the status message", "status-unanswered", hears=answers_status)
node("handles a repeated frame again", "frame-repeated", _frame=no_cache)
node("does not check the version", "frame-of-another-version", _frame=reframes(v=lambda v: 1))
node("handles one record a frame", "frame-of-several-ues", _frame=reframes(records=lambda x: x[:1]))
node(
    "does not ask for reports", "reports-asked-for", says=extra(s.SchemeParameters, lambda *_: None)
)
node("does not send the rule", "umb-rule", says=extra(s.ProfileRule, lambda *_: None))
node("pages the area and not the UMB", "umb-new umb-changed", after=on(Request, {"area": None}))
node(
    "has one slot for UMBs",
    "umb-reused",
    hears=extra(s.NewUmb, lambda t, x: replace(x, umb_id=0)),
)
node(
    "keeps the UMB after a fall-back",
    "umb-fall-back",
    after=on(Request, lambda t: t.sub.cell == 6 and setattr(t.sub, "area", (0, 10, 21))),
)
node(
    "never says that it is out of step",
    "umb-unknown umb-wrong-checksum",
    says=extra(s.UmbAnswer, lambda t, x: replace(x, outcome=s.Outcome(x.outcome % 2))),
)

# UEs


def timers(**fields):
    def after(t, event):
        t.phone.around.core = with_fields(t.phone.around.core, **fields)

    return after


def lists(to):
    return change(Accept, lambda t, x: replace(x, tai_list=tuple(to(x.tai_list))))


def cause(read, as_):
    return change(Reject | m.ServiceReject, {"cause": as_}, cause=read)


def adds_lists(t, _):
    t.phone.area = t.kept["area"] = t.kept.get("area", frozenset()) | t.phone.area


def by_cell(t, event):
    if event == "move" and not t.phone.owed:
        t.phone._begin(t.now, "mobility")


def always_completes(t, accept):
    return replace(accept, identity=accept.identity or t.phone.identity)


def completes_once(t, accept):
    return None if accept.identity and accept.identity == t.phone.identity else accept


def any_identity(t, page):
    t.phone._request_service(t.now, True)


def any_cell(t, page):
    return replace(page, parts=tuple((data, (t.phone.cell,)) for data, _ in page.parts))


def keeps_attempts(t, event):
    t.phone._attempts = t.kept["most"] = max(t.kept.get("most", 0), t.phone._attempts)


def keeps_forbidden(t, event):
    t.phone._forbidden = t.kept["areas"] = t.kept.get("areas", frozenset()) | t.phone._forbidden
    if event == "on" and t.phone._forbidden:
        t.phone.outbox.clear()


def waits_for_accept(t, request):
    if request.op == "move" and t.phone.owed:
        t.phone.cell = request.cell
    else:
        UeTarget.act(t, request)


def reads_on(t, record):
    """Reads the 17th area too."""
    if b"\x00\x14" in getattr(record, "message", b""):
        t.kept["more"] = True
    return record


ue("attaches with the update type", "attach", says=change(Request, {"kind": "periodic"}))
ue("sends no Complete", "attach-complete", says=drop(m.Complete))
ue("updates in every cell", "move-inside-area", after=by_cell)
ue(
    "updates with its IMSI",
    "move-outside-list",
    says=change(Request, {"identity": m.Imsi("001010000000001")}),
)
ue("leaves out the last area", "last-area", says=change(Request, {"last_tai": None}))
ue("adds a new list to the old", "list-replaced", after=adds_lists)
ue("completes every accept", "no-complete-without-identity", hears=change(Accept, always_completes))
ue("completes an identity only once", "accept-repeated", hears=change(Accept, completes_once))
ue(
    "keeps its first identity",
    "new-identity-in-accept reallocation",
    after=on(Accept | m.Reallocation, {"identity": m.TempId(0x0A000001)}),
)
ue(
    "reads no list in a reallocation",
    "list-in-reallocation",
    hears=change(m.Reallocation, {"tai_list": ()}),
)
ue(
    "gives its TMSI when asked for the IMSI",
    "identity-request",
    says=change(m.IdentityResponse, lambda t, x: m.IdentityResponse(t.phone.identity)),
)
ue("does not detach", "switch-off", says=drop(m.DetachRequest))
ue("keeps its identity in RAM", "identity-survives-switch-off", after=on("off", {"identity": None}))
ue(
    "reads one area of a list",
    "list-type-1 list-type-2 list-of-parts",
    hears=lists(lambda x: x[:1]),
)
ue(
    "reads any list as a run",
    "list-type-0",
    hears=lists(lambda x: (m.Tai(x[0].tac + n) for n in range(len(x)))),
)
ue("ignores the PLMN", "list-other-plmn", hears=lists(lambda x: (m.Tai(tai.tac) for tai in x)))
ue("has room for 15 areas", "list-of-16", hears=lists(lambda x: x[:15]))
ue(
    "keeps a 17th area",
    "list-of-17",
    hears=reads_on,
    after=lambda t, _: t.kept and setattr(t.phone, "area", t.phone.area | {20}),
)
ue("reads no list as the present area", "list-kept", hears=lists(lambda x: x or [m.Tai(1)]))
ue(
    "sends a periodic update as a mobility update",
    "periodic-update",
    says=change(Request, {"kind": "mobility"}, kind="periodic"),
)
ue("takes off for the default timer", "periodic-off", after=on(Accept, {"periodic": 3240}))
ue(
    "restarts its timer on every move",
    "periodic-restarts",
    after=on("move", lambda t: t.phone.owed or t.phone._rest(t.now)),
)
ue(
    "runs its timer during a call",
    "periodic-only-while-idle",
    after=on(r.Connect, lambda t: t.phone._start("periodic", t.now + 360)),
)
ue(
    "takes its timer only at attach",
    "periodic-new-value",
    hears=change(Accept, lambda t, x: replace(x, periodic=None) if t.phone.registered else x),
)
ue(
    "caps its timer at 186 minutes",
    "periodic-long",
    after=on(Accept, lambda t: setattr(t.phone, "periodic", min(t.phone.periodic, 11160))),
)
ue(
    "restarts its timer when coverage is back",
    "periodic-out-of-coverage",
    after=on("cover", lambda t: t.phone._rest(t.now)),
)
ue(
    "gives the radio layer no TMSI",
    "page",
    says=lambda t, x: replace(x, tmsi=None) if isinstance(x, r.Uplink) else x,
)
ue("answers any page", "page-for-another-ue", hears=change(r.Page, any_identity))
ue("hears pages of other cells", "page-in-another-cell", hears=change(r.Page, any_cell))
ue(
    "does not know it is connected",
    "page-while-connected",
    after=on(r.Connect, {"connected": False}),
)
ue("announces no traffic", "outgoing-call", says=drop(r.Traffic))
ue("reports no handover", "handover", says=drop(r.Handover))
ue("reads cause 9 as 10", "cause-9", hears=cause(9, 10))
ue("reads cause 10 as 9", "cause-10 service-reject-detached", hears=cause(10, 9))
ue("forbids only the area on cause 11", "cause-11", hears=cause(11, 12))
ue("keeps its identity on cause 12", "cause-12", hears=cause(12, 15))
ue("forgets its identity on cause 13", "cause-13", hears=cause(13, 12))
ue("does not know cause 15", "cause-15", hears=cause(15, 111))
ue("ignores the back-off timer", "cause-22", hears=change(Reject, {"backoff": None}))
ue("invents a back-off timer", "cause-22-without-timer", hears=change(Reject, {"backoff": 900}))
ue("gives up after a protocol error", "cause-96 cause-97", hears=change(Reject, {"cause": 3}))
ue(
    "tries again though barred",
    "cause-3 cause-6 cause-7 cause-8",
    hears=change(Reject, {"cause": 17}),
)
ue("reads cause 6 as 17", "service-reject-barred", hears=cause(6, 17))
ue("stays barred for good", "barred-until-switch-off", hears=cause(3, 11))
ue("ignores the network's detach", "detached-to-reattach", hears=drop(m.NetworkDetach))
ue(
    "attaches again after any detach",
    "detached-and-barred detached-from-area detached-without-cause",
    hears=change(m.NetworkDetach, {"kind": "reattach"}),
)
ue(
    "makes an IMSI attach at every power-on",
    "attach switch-on-elsewhere",
    cores=["2g"],
    says=change(Request, {"kind": "initial"}),
)
ue(
    "completes only an accept with an identity",
    "attach-complete-without-identity",
    hears=change(Accept, lambda t, x: replace(x, initial=x.identity is not None)),
)
ue("makes an update in a 2G call", "update-after-a-call", after=timers(circuit_switched=False))
ue("makes no update in a call", "update-in-a-call", after=timers(circuit_switched=True))
ue("gives up on network failure", "cause-17", hears=cause(17, 11))
ue("stores forbidden areas for good", "forbidden-until-switch-off", after=keeps_forbidden)
ue("ignores a service reject", "service-reject-unknown", hears=drop(m.ServiceReject))
ue("retries with no pause", "attach-retry update-retry", after=timers(retry_timer=0))
ue("makes 6 attempts", "attach-attempts update-attempts", after=timers(attempts=6))
ue("never resets its attempt counter", "attempts-reset", after=keeps_attempts)
ue("waits for service for ever", "service-timer", after=timers(service_timer=math.inf))
ue("waits for the accept in a new area", "new-area-during-update", act=waits_for_accept)
ue("answers pages during an update", "page-during-update", hears=change(r.Page, any_identity))
ue(
    "obeys any reject",
    "reject-out-of-turn",
    after=on(Reject, lambda t: t.phone._rejected(t.now, 11, None)),
)
ue("refuses unknown elements", "unknown-element", hears=strict_parser)
ue("sends no status", "truncated-accept unknown-message", says=drop(m.Status))
ue("answers a runt", "too-short", hears=answers_runts)
ue("does not know the status message", "status-unanswered", hears=answers_status)
ue(
    "reports ages in minutes",
    "report",
    says=extra(
        s.VisitedCellReport,
        lambda t, x: replace(x, entries=tuple((cell, age // 60) for cell, age in x.entries)),
    ),
)
ue("reports unasked", "no-report-unasked", after=on("reset", {"_reports": True}))
ue(
    "names no area in a fall-back",
    "umb-fall-back",
    says=extra(s.FallBack, lambda *_: s.FallBack(0)),
)
ue(
    "leaves the last node out of a UMB",
    "umb-new",
    says=extra(s.NewUmb, lambda t, x: replace(x, nodes=x.nodes[:-1])),
)
ue("updates inside its UMB", "umb-obeyed", after=lambda t, e: t.now > 86400 and by_cell(t, e))
ue(
    "computes another checksum",
    "umb-reused",
    says=extra(s.UmbChanges, lambda t, x: replace(x, check=x.check ^ 1)),
)
ue(
    "ignores being out of step",
    "umb-resynchronised",
    hears=extra(s.UmbAnswer, lambda t, x: None if x.outcome == s.Outcome.OUT_OF_STEP else x),
)
