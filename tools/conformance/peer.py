"""The suite's end of the control topics and of the link. It tells when a target is unusable."""

import secrets
import time
from collections.abc import Callable
from typing import Any, TypeVar

from protocol import frames
from protocol import records as r
from protocol.errors import DecodeError
from tools.conformance import control
from tools.conformance.bus import Bus
from tools.conformance.outcomes import Failure, TargetError

T = TypeVar("T")

HOST = "conformance"
RESEND_S = 1.0
LAST_LOOK_S = 0.02
MAX_CHATTER = 200
"""The most publishes that a target may make while one answer is awaited."""


class Peer:
    """`on_record` answers each record of a UE under test."""

    def __init__(self, bus: Bus, network: str, role: str, timeout: float) -> None:
        self.role = role
        self.on_record: Callable[[r.Up], list[r.Down]] | None = None
        self.session, self.seq = secrets.randbits(32), 0
        self._bus, self._network, self._timeout = bus, frames.check_name(network), timeout
        self._answers = control.answer_topic(network, role)
        self._id = secrets.randbits(30)
        self._heard = False
        self._replies: dict[tuple[str, int], tuple[int, bytes]] = {}
        self._forbidden_seq = -1
        bus.subscribe(self._answers)
        link = frames.up_topic(network, "+") if role == "ue" else frames.down_topic(network, HOST)
        bus.subscribe(link)
        self.declared = self.ask("hello")

    def ask(self, op: control.Op, patience: float = 0.0, **fields: Any) -> control.Answer:
        """Have the target do one operation. `patience` is real time on top of the timeout."""
        self._id += 1

        def read(topic: str, payload: bytes) -> control.Answer | None:
            if topic != self._answers:
                if self.role == "ue":
                    self._serve(topic.rpartition("/")[2], payload)
                return None
            answer = control.decode_answer(payload)
            if answer.v != control.VERSION:
                raise TargetError(
                    f"the {self.role} speaks version {answer.v} of the control protocol; "
                    f"the suite speaks {control.VERSION}"
                )
            return answer if answer.id == self._id else None

        request = control.encode(control.Request(control.VERSION, self._id, op, **fields))
        topic = control.request_topic(self._network, self.role)
        answer = self._await(f"'{op}'", topic, request, read, patience)
        self._heard = True
        if answer.error and op == "hello":
            raise TargetError(f"the {self.role} refused 'hello': {answer.error!r}")
        if answer.error:
            raise Failure(f"the target to carry out '{op}'", f"the error {answer.error!r}")
        return answer

    def exchange(self, records: list[r.Up], repeat: bool = False) -> frames.Frame[r.Down]:
        """Send a node one frame and return its reply. `repeat` uses the last number again."""
        self.seq += not repeat

        def read(topic: str, payload: bytes) -> frames.Frame[r.Down] | None:
            if topic == self._answers:
                return None
            frame = frames.decode_down(payload)
            if (frame.session, frame.seq) == (self.session, self._forbidden_seq):
                raise Failure("no reply to the frame", "a reply")
            return frame if (frame.session, frame.seq) == (self.session, self.seq) else None

        payload = frames.encode(self.session, self.seq, records)
        try:
            return self._await("a frame", frames.up_topic(self._network, HOST), payload, read)
        finally:
            self._forbidden_seq = -1

    def send_unanswerable(self, seq: int, payload: bytes) -> None:
        """Publish a frame. A reply to it fails the next exchange, which the broker keeps behind."""
        self._forbidden_seq = seq
        self._bus.publish(frames.up_topic(self._network, HOST), payload)

    def _serve(self, host: str, payload: bytes) -> None:
        frame = frames.decode_up(payload)
        seq, reply = self._replies.get((host, frame.session), (-1, b""))
        if frame.seq > seq:
            answer = self.on_record or (lambda up: [r.Wait(up.ue, up.time, None, False)])
            records = [down for up in frame.records for down in answer(up)]
            reply = frames.encode(frame.session, frame.seq, records)
            self._replies[host, frame.session] = frame.seq, reply
        if frame.seq >= seq:
            self._bus.publish(frames.down_topic(self._network, host), reply)

    def _await(
        self,
        what: str,
        topic: str,
        request: bytes,
        read: Callable[[str, bytes], T | None],
        patience: float = 0.0,
    ) -> T:
        limit = self._timeout + patience
        give_up, resend, chatter = time.monotonic() + limit, 0.0, 0
        while chatter <= MAX_CHATTER:
            now = time.monotonic()
            if now >= resend:
                self._bus.publish(topic, request)
                resend = now + RESEND_S
            # Look once more after the limit: it may be this process that was held up.
            message = self._bus.receive(max(min(resend, give_up) - now, LAST_LOOK_S))
            if message is None:
                if now >= give_up:
                    break
                continue
            try:
                if (found := read(*message)) is not None:
                    return found
            except (DecodeError, *control.MALFORMED) as error:
                raise self._babbling(f"it sent something unreadable ({error})") from None
            chatter += 1
        if chatter > MAX_CHATTER or (chatter and not self._heard):
            raise self._babbling(f"it sent {chatter} messages but no answer to {what}")
        state = "silent: it declared itself, but gave" if self._heard else "absent:"
        raise TargetError(
            f"the {self.role} is {state} no answer to {what} on {topic} in {limit:g} s"
        )

    def _babbling(self, how: str) -> TargetError:
        return TargetError(f"the {self.role} is babbling: {how}")
