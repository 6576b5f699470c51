"""What both ends of S1AP and NGAP do with a PDU that they cannot use (clause 10 of each)."""

from collections.abc import Callable, Mapping
from operator import attrgetter

from protocol.errors import DecodeError
from protocol.ran.codec import Interface
from protocol.ran.messages import Diagnostics, Message
from protocol.ran.pdu import IGNORE, INITIATING

Tap = Callable[[float, int, int, bool, bytes], None]
"""Sees each PDU: the time, the UE or 0, the site, whether it goes to the node, and the octets."""

Needs = Mapping[str, Callable[[Message], tuple[object, ...]]]

INACTIVITY = "radioNetwork:user-inactivity"
RADIO_LOST = "radioNetwork:radio-connection-with-ue-lost"
UNKNOWN_IDS = "radioNetwork:unknown-pair-ue-s1ap-id"
WRONG_STATE = "protocol:message-not-compatible-with-receiver-state"
_UNKNOWN = ("radioNetwork:unknown-", "radioNetwork:inconsistent-remote")


class Unusable(Exception):
    """`answer` is the Error Indication that is due, if any. `message` is what could be read."""

    def __init__(self, answer: Message | None, message: Message | None = None) -> None:
        self.answer, self.message = answer, message


def needs(**fields: str) -> Needs:
    """The kinds that an end takes, each with the fields that it cannot do without."""
    return {kind: attrgetter("kind", "kind", *names.split()) for kind, names in fields.items()}


def read(interface: Interface, data: bytes, taken: Needs) -> Message:
    """Raises Unusable. No fault in an Error Indication is answered, so two ends never loop."""
    try:
        message = interface.decode(data)
    except DecodeError:
        own = data[:2] == bytes((0, interface.layouts["ErrorIndication"].procedure))
        answer = Message("ErrorIndication", cause="protocol:transfer-syntax-error")
        raise Unusable(None if own else answer) from None
    needed = taken.get(message.kind)
    if needed is None:
        about = Diagnostics(data[1], data[0] >> 5, data[2] >> 6)
        due = about.outcome == INITIATING and about.criticality != IGNORE
        raise Unusable(_rejection(message, about) if due else None, message)
    if None in needed(message) or (message.other and interface.fault(message)):
        due = data[0] >> 5 == INITIATING and message.kind != "ErrorIndication"
        raise Unusable(_rejection(message, interface.fault(message)) if due else None, message)
    return message


def complaint(message: Message, cause: str) -> Message:
    return Message("ErrorIndication", message.core_id, message.ran_id, cause=cause)


def names_unknown_connection(indication: Message) -> bool:
    """Then both ends let the connection go with no further word (clause 10.6)."""
    cause = indication.cause or ""
    return cause.startswith(_UNKNOWN) and cause.lower().endswith("ap-id")


def is_reset(
    named: tuple[tuple[int | None, int | None], ...] | None, core_id: int | None, ran_id: int
) -> bool:
    """A Reset names a connection by either id, or none for the whole interface."""
    return not named or any(
        ran == ran_id if ran is not None else core is not None and core == core_id
        for core, ran in named
    )


def echo(cause: str | None) -> str:
    """The cause for a release that a station asked for. Not each that we read can be written."""
    return cause if cause in (INACTIVITY, RADIO_LOST) else "radioNetwork:unspecified"


def _rejection(message: Message, about: Diagnostics | None) -> Message:
    answer = complaint(message, "protocol:abstract-syntax-error-reject")
    answer.diagnostics = about
    return answer
