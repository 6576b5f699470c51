"""Turns one interface's tables of elements and messages into an encoder and a decoder."""

from collections.abc import Callable, Mapping
from functools import cache, lru_cache
from typing import Any, NamedTuple

from protocol.errors import DecodeError, InputError
from protocol.ran.bits import CUT_SHORT, sized, unsized
from protocol.ran.fields import CACHED, Field, Part
from protocol.ran.messages import Diagnostics, Message
from protocol.ran.pdu import IGNORE, NOTIFY, REJECT, Element, Pdu, body_of, elements_of
from protocol.ran.per import UnknownChoiceError
from protocol.ran.shapes import Shape

_OF_NO_UE = ("SetupRequest", "ConfigurationUpdate", "Reset", "Paging", "ErrorIndication")
_OUTCOMES = ("", "Response", "Failure")
_LONGEST_SHAPE, _SHAPES_ALIKE = 256, 3  # These bound the shapes that are kept.
_Reading = tuple[str, tuple[str, ...] | None, Callable[[bytes], Any]]


class Member(NamedTuple):
    """An element's place in a message."""

    id: int
    criticality: int
    mandatory: bool


class Layout(NamedTuple):
    kind: str
    name: str  # As the standard spells it.
    outcome: int
    procedure: int
    criticality: int
    members: tuple[Member, ...] | None  # None if only the name is declared.


def _members(text: str) -> tuple[Member, ...]:
    """Reads `26r!`: the id, r or i for the criticality, and ! if the element is mandatory."""
    return tuple(
        Member(int(word.rstrip("ri!")), IGNORE if "i" in word else REJECT, "!" in word)
        for word in text.split()
    )


def _kind(name: str, prefixes: Mapping[str, str]) -> str:
    for theirs, ours in prefixes.items():
        if name.startswith(theirs):
            return ours + name.removeprefix(theirs)
    return name


@cache
def _reading(field: Field) -> _Reading:
    decode = lru_cache(CACHED)(field.decode) if field.cached else field.decode
    return field.attributes[0], field.attributes if len(field.attributes) > 1 else None, decode


@cache
def _packer(field: Field, key: int, criticality: int) -> Callable[[Any], bytes]:
    return field.packer((key << 8 | criticality << 6).to_bytes(3))


class Interface:
    """S1AP or NGAP.

    `procedures` has a line for each: code, criticality, and the names of its messages.
    `messages` gives the elements of those that we speak. `prefixes` renames those that the two
    standards call differently. `common` are the elements read from any other message.
    """

    def __init__(
        self,
        name: str,
        *,
        core: str,
        port: int,
        ppid: int,
        fields: Mapping[int, Field],
        procedures: str,
        messages: Mapping[str, str],
        prefixes: Mapping[str, str],
        common: tuple[int, ...],
    ) -> None:
        self.name, self.core, self.port, self.ppid, self.fields = name, core, port, ppid, fields
        self.layouts: dict[str, Layout] = {}
        for line in procedures.strip().splitlines():
            code, letter, *names = line.split()
            for outcome, title in enumerate(names):
                members = _members(messages[title]) if title in messages else None
                kind, criticality = _kind(title, prefixes), IGNORE if letter == "i" else REJECT
                self.layouts[kind] = Layout(kind, title, outcome, int(code), criticality, members)
        self._by_code = {(each.outcome, each.procedure): each for each in self.layouts.values()}
        self._common = common
        self._shapes: dict[tuple[bytes, int], tuple[Shape, ...]] = {}  # By kind and length.
        self._of_no_ue = {self.layouts[kind].procedure for kind in _OF_NO_UE}
        self._writing: dict[str, tuple[bytes, list[Any]]] = {}
        self._reading: dict[bytes, tuple[str, dict[int, _Reading]]] = {}

    def __repr__(self) -> str:
        return self.name.upper()

    def is_of_one_ue(self, pdu: bytes) -> bool:
        """Such PDUs have SCTP streams of their own: TS 36.412 7, TS 38.412 7."""
        return len(pdu) > 1 and pdu[1] not in self._of_no_ue

    def layout(self, outcome: int, procedure: int) -> Layout:
        """Of any PDU. A procedure that no release known here has is named by its code."""
        name = f"Procedure{procedure}{_OUTCOMES[outcome]}"
        unknown = Layout(name, name, outcome, procedure, IGNORE, None)
        return self._by_code.get((outcome, procedure), unknown)

    def split(self, data: bytes) -> Pdu:
        """The frame of any PDU, with its elements undecoded. Raises only DecodeError."""
        body = body_of(data)
        private = self.layout(data[0] >> 5, data[1]).name == "PrivateMessage"
        return Pdu(data[0] >> 5, data[1], data[2] >> 6, () if private else elements_of(body))

    def encode(self, message: Message) -> bytes:
        """Raises InputError if a mandatory field is absent or a value does not fit."""
        head, plan = self._writing.get(message.kind) or self._plan_writing(message.kind)
        parts = [b""]
        for get, pack, absent in plan:
            value = get(message)
            if value is not None:
                parts.append(pack(value))
            elif absent:
                parts.append(absent())
        if message.other:
            parts += [element.encode() for element in message.other]
        parts[0] = (len(parts) - 1).to_bytes(3)
        return head + sized(b"".join(parts))

    def decode(self, data: bytes) -> Message:
        """Raises only DecodeError. Absent mandatory elements are for `fault` to find."""
        key = data[:2], len(data)
        shapes = self._shapes.get(key, ())
        try:
            for shape in shapes:
                if (message := shape.decode(data)) is not None:
                    return message
        except (UnknownChoiceError, IndexError):
            return self.decode_afresh(data)
        message = self.decode_afresh(data)
        wanted = not message.other and len(shapes) < _SHAPES_ALIKE and len(data) < _LONGEST_SHAPE
        if wanted and (new := self._shape_of(message.kind, data)) is not None:
            self._shapes[key] = (*shapes, new)
        return message

    def _shape_of(self, kind: str, data: bytes) -> Shape | None:
        if getattr(self.layouts.get(kind), "members", None) is None or body_of(data)[0]:
            return None
        pdu = self.split(data)
        if pdu.encode() != data:
            return None
        parts: list[Part] = []
        end = len(data)
        for element in reversed(pdu.elements):
            parts[:0] = self.fields[element.id].parts(element.value, end - len(element.value))
            end -= len(element.encode())
        return Shape(kind, data, parts) if parts else None

    def decode_afresh(self, data: bytes) -> Message:
        """As `decode`, element by element."""
        known = self._reading.get(data[:3])
        if known and 7 <= len(data) == data[3] + 4 < 132:
            at = 7
        else:
            body = body_of(data)
            known = known or self._plan_reading(data[:3])
            if known[0] == "PrivateMessage":
                return Message(known[0])
            data, at = body, 3
        message, plan, end = Message(known[0]), known[1], len(data)
        additions = at <= end and data[at - 3] > 127
        try:
            for _ in range(data[at - 2] << 8 | data[at - 1]):
                start, size = at, data[at + 3]
                if size < 128:
                    at += 4 + size
                    value = data[start + 4 : at]
                    if at > end:
                        raise DecodeError(CUT_SHORT)
                else:
                    value, at = unsized(data, at + 3)
                key = data[start] << 8 | data[start + 1]
                if data[start + 2] >> 6 > NOTIFY:
                    raise DecodeError("an element has no valid criticality")
                if reading := plan.get(key):
                    attribute, several, decode = reading
                    try:
                        if several is None:
                            setattr(message, attribute, decode(value))
                        else:
                            for attribute, part in zip(several, decode(value), strict=True):
                                setattr(message, attribute, part)
                        continue
                    except UnknownChoiceError:
                        pass
                message.other += (Element(key, data[start + 2] >> 6, value),)
        except IndexError:
            raise DecodeError(CUT_SHORT) from None
        if at != end and not additions:
            raise DecodeError("the elements do not end where the PDU does")
        return message

    def fault(self, message: Message) -> Diagnostics | None:
        """Why a receiver must reject this decoded message, if it must (clause 10.3).

        That is so if an element of criticality "reject" is missing or is not understood.
        """
        layout = self.layouts.get(message.kind)
        if layout is None or layout.members is None:
            return None
        wrong = [(REJECT, e.id, "not-understood") for e in message.other if e.criticality == REJECT]
        for key, criticality, mandatory in layout.members:
            if mandatory and criticality == REJECT:
                absent = getattr(message, self.fields[key].attributes[0]) is None
                if absent and all(element.id != key for element in message.other):
                    wrong.append((REJECT, key, "missing"))
        if not wrong:
            return None
        return Diagnostics(layout.procedure, layout.outcome, layout.criticality, tuple(wrong[:256]))

    def recognises(self, data: bytes) -> bool:
        """Whether `data` is a message that we speak, with every element that it must have.

        S1AP, NGAP and X2AP share their frame, but number procedures and elements differently.
        """
        try:
            pdu = self.split(data)
            self.decode(data)
        except DecodeError:
            return False
        members = self.layout(pdu.outcome, pdu.procedure).members or ()
        present = {element.id for element in pdu.elements}
        needed = {member.id for member in members if member.mandatory}
        return bool(present & {member.id for member in members}) and needed <= present

    def _plan_writing(self, kind: str) -> tuple[bytes, list[Any]]:
        layout = self.layouts.get(kind)
        if layout is None or layout.members is None:
            raise InputError(f"{kind} is not among the {self} messages that can be written")
        plan = []
        for key, criticality, mandatory in layout.members:
            field = self.fields[key]
            pack = _packer(field, key, criticality)
            plan.append((field.get, pack, _when_absent(kind, field, pack) if mandatory else None))
        head = bytes((layout.outcome << 5, layout.procedure, layout.criticality << 6))
        self._writing[kind] = head, plan
        return head, plan

    def _plan_reading(self, head: bytes) -> tuple[str, dict[int, _Reading]]:
        layout = self.layout(head[0] >> 5, head[1])
        keys = self._common if layout.members is None else [each.id for each in layout.members]
        plan = layout.kind, {key: _reading(self.fields[key]) for key in keys}
        if layout.kind != "PrivateMessage":
            self._reading[head] = plan
        return plan


def _when_absent(kind: str, field: Field, pack: Callable[[Any], bytes]) -> Callable[[], bytes]:
    def absent() -> bytes:
        if field.default is None:
            raise InputError(f"{kind} needs its {field.name} ({', '.join(field.attributes)})")
        return pack(field.default)

    return absent
