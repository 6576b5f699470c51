"""Which connection a PDU belongs to, from its pair of ids and across handovers."""

from collections.abc import Callable

from protocol.messages import Tai
from protocol.ran.messages import Cell
from protocol.signalling import Account
from tools.probe.calls import Call
from tools.probe.pdus import Association
from tools.probe.ues import Ue

# A capture may lack releases. These bound the connections that are then kept open in vain.
_OPEN_FOR_ONE_UE = 8
_OPEN = 400_000


class Connection:
    """A UE's signalling connection. One that began out of sight has no `account`.

    `linked` says that it showed an IMSI, or an identity that was known before. `renamed` says
    that it seems to have brought a new identity in cipher.
    """

    __slots__ = (
        *("ue", "start", "end", "procedure", "account", "legs", "sightings"),
        *("call", "paged", "linked", "renamed", "detached"),
    )

    def __init__(self, ue: Ue, time: float) -> None:
        self.ue, self.start, self.end = ue, time, time
        self.procedure = "other"
        self.account: Account | None = None
        self.legs: list[Leg] = []
        self.sightings: list[tuple[float, Cell, Tai, Association]] = []
        self.call: Call | None = None  # The one that it answers.
        self.paged = self.linked = self.renamed = False
        self.detached: float | None = None


class Leg:
    """A connection at one base station. During a handover there are two."""

    __slots__ = ("connection", "association", "node", "ran_id", "core_id", "releasing")

    def __init__(self, connection: Connection, association: Association, node: bytes) -> None:
        self.connection, self.association, self.node = connection, association, node
        self.ran_id: int | None = None
        self.core_id: int | None = None
        self.releasing = False


class Connections:
    """`closed` gets each connection once, when its last leg has gone."""

    def __init__(self, closed: Callable[[Connection], None]) -> None:
        self._closed = closed
        self._by_ran: dict[Association, dict[int, Leg]] = {}
        self._by_core: dict[int, list[Leg]] = {}
        self._open: dict[Connection, Ue] = {}  # Each with the UE that it was first taken for.
        self._of_ue: dict[Ue, list[Connection]] = {}

    def open(self, ue: Ue, time: float) -> Connection:
        if len(own := self._of_ue.get(ue, ())) >= _OPEN_FOR_ONE_UE:
            self._close(next(iter(own)))
        if len(self._open) >= _OPEN:
            for oldest in list(self._open)[: _OPEN // 8]:
                self._close(oldest)
        connection = Connection(ue, time)
        self._open[connection] = ue
        self._of_ue.setdefault(ue, []).append(connection)
        return connection

    def is_latest(self, leg: Leg) -> bool:
        """Whether the UE is at this leg. An older one reports where it last was."""
        connection = leg.connection
        return connection.legs[-1] is leg and self._of_ue[self._open[connection]][-1] is connection

    def has_open(self, ue: Ue) -> bool:
        return ue in self._of_ue

    def add(
        self,
        connection: Connection,
        association: Association,
        node: bytes,
        ran_id: int | None,
        core_id: int | None,
    ) -> Leg:
        leg = Leg(connection, association, node)
        connection.legs.append(leg)
        self._bind(leg, ran_id, core_id)
        return leg

    def find(self, association: Association, ran_id: int | None, core_id: int | None) -> Leg | None:
        """A leg learns the id that it lacked, and follows a change of the core's."""
        legs = self._by_ran.get(association)
        found = legs.get(ran_id) if legs and ran_id is not None else None
        if core_id is None or (found and found.core_id == core_id):
            return found
        for leg in reversed(self._by_core.get(core_id, ())):
            if leg.association is association and (ran_id is None or leg.ran_id in (None, ran_id)):
                if leg.ran_id is None:
                    self._bind(leg, ran_id, None)
                    return leg
                if found is None or found.core_id is not None:
                    return leg
        if found:
            self._bind(found, None, core_id)
        return found

    def anywhere(self, core_id: int | None, node: bytes) -> Leg | None:
        """At any base station. Several cores may use one id, so this node's comes first."""
        legs = [] if core_id is None else self._by_core.get(core_id, [])
        return max(reversed(legs), key=lambda leg: leg.node == node, default=None)

    def drop(self, leg: Leg) -> None:
        connection, legs = leg.connection, self._by_ran.get(leg.association, {})
        if leg.ran_id is not None and legs.get(leg.ran_id) is leg:
            del legs[leg.ran_id]
        self._unbind_core(leg)
        connection.legs.remove(leg)
        if not connection.legs:
            ue = self._open.pop(connection)
            self._of_ue[ue].remove(connection)
            if not self._of_ue[ue]:
                del self._of_ue[ue]
            self._closed(connection)

    def reset(self, association: Association) -> None:
        for leg in list(self._by_ran.get(association, {}).values()):
            self.drop(leg)

    def finish(self) -> None:
        for connection in list(self._open):
            self._close(connection)

    def _close(self, connection: Connection) -> None:
        for leg in list(connection.legs):
            self.drop(leg)

    def _bind(self, leg: Leg, ran_id: int | None, core_id: int | None) -> None:
        if ran_id is not None:
            legs = self._by_ran.setdefault(leg.association, {})
            # One that is being released may yet be confirmed, by the core's id.
            if (before := legs.get(ran_id)) and not (
                before.releasing and before.core_id is not None
            ):
                self.drop(before)
            legs[ran_id], leg.ran_id = leg, ran_id
        if core_id is not None:
            self._unbind_core(leg)
            leg.core_id = core_id
            self._by_core.setdefault(core_id, []).append(leg)

    def _unbind_core(self, leg: Leg) -> None:
        if leg.core_id is not None:
            self._by_core[leg.core_id].remove(leg)
            if not self._by_core[leg.core_id]:
                del self._by_core[leg.core_id]
