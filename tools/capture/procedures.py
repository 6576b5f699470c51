"""Each procedure of the full wire, measured by taking one UE through them all."""

from functools import partial

from msgspec import Struct

from network_node.node import Node
from network_node.policies import Setup
from network_node.wire.front import Front
from protocol.messages import FIRST_IMSI
from protocol.ran.interfaces import INTERFACES
from protocol.security.aka import seeded
from protocol.tally import Tally
from protocol.topology import Topology
from ue_agent.happenings import Happening
from ue_agent.phone import Phone, Surroundings
from ue_agent.radio import Radio
from ue_agent.wire.lane import WiredLane
from ue_agent.wire.stations import Stations

_PERIODIC = 3600
_EVENTS = (
    (0, Happening.MOVE, 0),
    (100, Happening.MOVE, 1),
    (200, Happening.CALL_IN, 0),
    (300, Happening.CALL_OUT, 0),
    (400, Happening.CALL_OUT, 100),
    (450, Happening.MOVE, 2),
    (5000, Happening.SWITCH_OFF, 0),
    (5100, Happening.SWITCH_ON, 0),
)
# What happens at each time, in the order in which it is shown.
_CASES = {
    0: ("attach", "by IMSI"),
    5100: ("attach", "by temporary id"),
    100: ("update", "mobility"),
    500 + _PERIODIC: ("update", "periodic"),
    200: ("service", "paged"),
    300: ("service", "outgoing call"),
    450: ("service", "each move in a call"),
    5000: ("detach", "switch off"),
}


class Pdu(Struct, frozen=True):
    """`nas` names the NAS message that it carries, if any."""

    name: str
    direction: str
    bytes: int
    nas: str | None
    nas_bytes: int


class Procedure(Struct, frozen=True):
    procedure: str
    case: str
    messages: int
    bytes: int
    pdus: list[Pdu]


def procedures(core: str, handset: str, reallocate: bool | None = None) -> list[Procedure]:
    """Under `static+last-cell`. `reallocate` follows the handset unless given, as in a run."""
    topology, interface = Topology("abc", (1, 2, 2)), INTERFACES[core]
    reallocate = handset == "phone" if reallocate is None else reallocate
    node = Node(Setup(topology, core, periodic=_PERIODIC, reallocate=reallocate))
    front, radio = Front(node, partial(seeded, 1)), Radio(core, 0, 0, True, "data")
    seen: list[tuple[float, int, int, bool, bytes]] = []
    stations = Stations(core, topology, Tally(), tap=lambda *pdu: seen.append(pdu))
    around = Surroundings(core, topology.tacs, Tally(), long_timer=handset == "phone")
    phone = Phone.new(FIRST_IMSI, around)
    lane = WiredLane(0, phone, radio, "", stations, seeded(1, FIRST_IMSI), handset)
    lane.load(_EVENTS, _EVENTS[-1][0])
    while records := lane.advance():
        for record in records:
            for reply in front.handle(record):
                lane.deliver(reply)
    stations.set_up(-1, [0])
    stations.receive(front.handle(stations.take()[0])[0])

    names = {payloads[0]: name for *_, name, _, payloads in radio.take_rows()}
    found: dict[tuple[str, str], list[Pdu]] = {case: [] for case in _CASES.values()}
    for time, _, _, uplink, data in seen:
        message = interface.decode(data)
        case = ("other", "set-up of a site") if time < 0 else _CASES.get(round(time))
        case = ("paging", "per site") if message.kind == "Paging" else case
        if case is not None:
            nas = b"".join(message.carried())
            name, way = interface.layouts[message.kind].name, "up" if uplink else "down"
            found.setdefault(case, []).append(Pdu(name, way, len(data), names.get(nas), len(nas)))
    return [
        Procedure(*case, len(pdus), sum(pdu.bytes for pdu in pdus), pdus)
        for case, pdus in found.items()
    ]
