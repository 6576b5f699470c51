"""Cases for a node that gets malformed messages."""

from protocol import messages as m
from tools.conformance import catalogue as c
from tools.conformance.bench import UNKNOWN_ELEMENT
from tools.conformance.catalogue import WITH_LISTS, case
from tools.conformance.node_bench import NodeBench

PROTOCOL_ERRORS = {96, 99, 100, 111}


@case(c.UNKNOWN_IE, "errors")
def unknown_element(n: NodeBench) -> None:
    """An unknown optional element is passed over."""
    n.send(n.octets(n.request("initial")) + UNKNOWN_ELEMENT)
    n.accepted()


@case(c.STATUS, "errors")
def status_unanswered(n: NodeBench) -> None:
    """A status message gets no answer and changes nothing."""
    _amid_attach(n, m.Status(97))


@case(c.UNKNOWN_TYPE, "errors")
def unknown_message(n: NodeBench) -> None:
    """A message of unknown type is ignored, but for a status message that the node may send."""
    _amid_attach(n, n.unknown_message(), may_object=True)


@case(c.TOO_SHORT, "errors")
def too_short(n: NodeBench) -> None:
    """A message too short to have a type is ignored."""
    _amid_attach(n, n.unknown_message()[:1])


def _amid_attach(n: NodeBench, message: m.Message | bytes, may_object: bool = False) -> None:
    """Between the accept and its Complete there is a connection, on which it is sent."""
    n.send(n.request("initial"))
    accept = n.expect(m.RegisterAccept)
    linked = n.linked
    n.send(message)
    if may_object:
        n.maybe(m.Status)
    n.quiet(2)
    n.require(n.linked or not linked, "the attach to go on", "the release of the connection")
    n.complete(accept)
    n.rest()
    n.update(0, "periodic")


@case(c.ATTACH_ABNORMAL_NODE, "errors", WITH_LISTS)
def truncated_request(n: NodeBench) -> None:
    """An attach that is cut short in a mandatory element gets cause 96, 99, 100 or 111."""
    n.send(n.octets(n.request("initial"))[:6])
    n.expect(m.RegisterReject, initial=n.core == "4g", cause=PROTOCOL_ERRORS)


@case(c.UPDATE_ABNORMAL_NODE, "errors", WITH_LISTS)
def truncated_update(n: NodeBench) -> None:
    """An update that is cut short in a mandatory element gets cause 96, 99, 100 or 111."""
    n.attach()
    n.send(n.octets(n.request("mobility"))[:6])
    n.expect(m.RegisterReject, initial=False, cause=PROTOCOL_ERRORS)
