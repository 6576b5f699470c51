"""NGAP's lists of PDU sessions, and the transfers inside them (TS 38.413 9.3.4)."""

from typing import Any

from protocol.errors import DecodeError
from protocol.ran import shared
from protocol.ran.causes import NGAP_CAUSES
from protocol.ran.messages import Bearer, Slice
from protocol.ran.pdu import REJECT, Element, container, elements_of
from protocol.ran.per import (
    Bits,
    Choice,
    Enumerated,
    Integer,
    ListOf,
    Maybe,
    Octets,
    Sequence,
    Type,
)

# The causes that both interfaces have can be written as S1AP spells them.
CAUSE = shared.cause(
    Choice(*map(Enumerated, NGAP_CAUSES), None),
    {
        "nas:detach": "nas:deregister",
        "misc:unknown-PLMN": "misc:unknown-PLMN-or-SNPN",
        "radioNetwork:unknown-mme-ue-s1ap-id": "radioNetwork:unknown-local-UE-NGAP-ID",
        "radioNetwork:unknown-enb-ue-s1ap-id": "radioNetwork:unknown-local-UE-NGAP-ID",
        "radioNetwork:unknown-pair-ue-s1ap-id": "radioNetwork:inconsistent-remote-UE-NGAP-ID",
    },
)
SLICE = Sequence(Bits(8), Maybe(Bits(24))).mapped(lambda v: Slice(*v), lambda s: (s.sst, s.sd))
_RATE = Integer(0, 4_000_000_000_000, more=True)
RATES = Sequence(_RATE, _RATE)

_ID = Integer(0, 255)
_FLOW = Integer(0, 63, more=True)
_TUNNEL = Choice(Sequence(shared.ADDRESS, shared.TEID), None).mapped(
    lambda v: v[1], lambda tunnel: (0, tunnel)
)


def _flag(names: str) -> Type:
    return Enumerated(names + " ...")


_FIVE_QI = Integer(0, 255, more=True)
_LEVEL = Integer(1, 127, more=True)
_WINDOW = Maybe(Integer(0, 4095, more=True))
_DIGIT = Integer(0, 9, more=True)
_LOSS = Maybe(Integer(0, 1000, more=True))
_STANDARD = Sequence(_FIVE_QI, Maybe(_LEVEL), _WINDOW, _WINDOW)
_DYNAMIC = Sequence(
    _LEVEL,
    Integer(0, 1023, more=True),
    Sequence(_DIGIT, _DIGIT),
    Maybe(_FIVE_QI),
    Maybe(_flag("delay-critical non-delay-critical")),
    _WINDOW,
    _WINDOW,
)
_QUALITY = Sequence(
    Choice(_STANDARD, _DYNAMIC, None).mapped(
        lambda v: (v[1][3] or 0) if v[0] else v[1][0], lambda five_qi: (0, (five_qi,))
    ),
    Sequence(Integer(1, 15), _flag("never may-pre-empt"), _flag("safe pre-emptable")),
    Maybe(Sequence(_RATE, _RATE, _RATE, _RATE, Maybe(_flag("notify")), _LOSS, _LOSS)),
    Maybe(_flag("reflective")),
    Maybe(_flag("more-likely")),
)
_FLOWS = ListOf(1, 64, Sequence(_FLOW, _QUALITY, Maybe(Integer(0, 15, more=True))))
_RATES_ID, _TYPE_ID, _FLOWS_ID, _TUNNEL_ID = 130, 134, 136, 139
_IPV4 = b"\x00"


def _request_in(item: tuple[int, bytes | None, Slice, bytes]) -> Bearer:
    key, nas, network_slice, transfer = item
    found = {element.id: element.value for element in elements_of(transfer)}
    if _TUNNEL_ID not in found or _FLOWS_ID not in found:
        raise DecodeError("a PDU session to set up has no tunnel or no QoS flow")
    address, teid = _TUNNEL.decode(found[_TUNNEL_ID])
    flow, (five_qi, (priority, *_), *_), _ = _FLOWS.decode(found[_FLOWS_ID])[0]
    rates = RATES.decode(found[_RATES_ID]) if _RATES_ID in found else None
    return Bearer(key, address, teid, nas, five_qi, priority, flow, network_slice, rates)


def _request_out(bearer: Bearer) -> tuple[int, bytes | None, Slice, bytes]:
    flow = (bearer.flow, (bearer.qci, (bearer.priority, "never", "safe")))
    transfer = (
        # The session's rates must be there when a flow has no guaranteed rate, as ours has not.
        Element(_RATES_ID, REJECT, RATES.encode(bearer.rates or shared.RATES)),
        Element(_TUNNEL_ID, REJECT, _TUNNEL.encode((bearer.address, bearer.teid))),
        Element(_TYPE_ID, REJECT, _IPV4),
        Element(_FLOWS_ID, REJECT, _FLOWS.encode((flow,))),
    )
    return bearer.id, bearer.nas, bearer.slice, container(transfer)


def _sessions(transfer: Type, load: Any, dump: Any) -> Type:
    """A list of ids with transfers. `load` takes an id and a transfer, and `dump` a bearer."""
    item = Sequence(_ID, Octets(transfer))
    return ListOf(1, 256, item.mapped(lambda v: load(*v), lambda b: (b.id, dump(b))))


_PERFORMED = _flag("performed not-performed")
_WANTED = _flag("required preferred not-needed")
_RESULT = Sequence(_PERFORMED, _PERFORMED)
_INDICATION = Sequence(_WANTED, _WANTED, Maybe(_flag("64-kbps full-rate")))
_FLOWS_AT = Sequence(_TUNNEL, ListOf(1, 64, Sequence(_FLOW, Maybe(_flag("ul dl")))))

TO_SET_UP = ListOf(
    1, 256, Sequence(_ID, Maybe(Octets()), SLICE, Octets()).mapped(_request_in, _request_out)
)
SET_UP = _sessions(
    Sequence(
        _FLOWS_AT,
        Maybe(ListOf(1, 3, Sequence(_FLOWS_AT))),
        Maybe(_RESULT),
        Maybe(ListOf(1, 64, Sequence(_FLOW, CAUSE))),
    ),
    lambda key, v: Bearer(key, v[0][0][0], v[0][0][1], flow=v[0][1][0][0]),
    lambda b: (((b.address, b.teid), ((b.flow,),)),),
)
NOT_SET_UP = _sessions(
    Sequence(CAUSE, Maybe(shared.DIAGNOSTICS.shape)),
    lambda key, v: Bearer(key, cause=v[0]),
    lambda b: (b.cause or "radioNetwork:unspecified",),
)
WITH_CAUSE = _sessions(
    Sequence(CAUSE),
    lambda key, cause: Bearer(key, cause=cause),
    lambda b: b.cause or "nas:normal-release",
)
RELEASED = _sessions(Sequence(), lambda key, _: Bearer(key), lambda _: ())
TO_SWITCH = _sessions(
    Sequence(
        _TUNNEL,
        Maybe(_flag("reused")),
        Maybe(Sequence(_RESULT, _INDICATION)),
        ListOf(1, 64, Sequence(_FLOW)),
    ),
    lambda key, v: Bearer(key, v[0][0], v[0][1], flow=v[3][0]),
    lambda b: ((b.address, b.teid), None, None, (b.flow,)),
)
SWITCHED = _sessions(
    Sequence(Maybe(_TUNNEL), Maybe(_INDICATION)),
    lambda key, v: Bearer(key, *v[0] or ()),
    lambda b: ((b.address, b.teid) if b.address else None,),
)
IDS = ListOf(1, 256, Sequence(_ID).mapped(Bearer, lambda bearer: bearer.id))
