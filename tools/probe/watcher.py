"""What following a capture reports."""

from protocol.messages import Tai
from protocol.ran.messages import Message
from tools.probe.calls import Call
from tools.probe.connections import Connection
from tools.probe.pdus import Association
from tools.probe.ues import Ue


class Watcher:
    """Takes no notice of anything. A subclass overrides what it wants to hear of."""

    def site(self, association: Association, setup: Message) -> None:
        """A base station said who it is, or which areas it serves."""

    def update(self, time: float, ue: Ue, cause: str, old: Tai | None, new: Tai | None) -> None:
        """`cause` is initial, mobility, periodic or forced."""

    def given(self, tai_list: bytes | None, periodic: int | None) -> None:
        """The network sent a list, still encoded, or a periodic timer in seconds."""

    def rejected(self, message: str, cause: int) -> None:
        """The network refused an attach, an update or a service request."""

    def call(self, call: Call) -> None:
        """A call was answered, or given up."""

    def closed(self, connection: Connection) -> None:
        """A connection was released, or the capture ended."""

    def retired(self, ue: Ue) -> None:
        """The last that is heard of a UE. If its `into` is set, it was another all along."""
