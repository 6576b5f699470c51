"""Which subscriber plays which UE of a scenario, and what befalls them in what order."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from protocol.errors import InputError
from protocol.security.aka import Credentials
from protocol.security.subscribers import Sim
from tools.mobility.workload import Workload
from ue_agent.happenings import Event


def imsis_of(names: Sequence[str], sims: Mapping[int, Sim], path: Path) -> list[int]:
    """A UE that is named by a subscriber's IMSI is that one. The others take the rest in order."""
    if len(names) > len(sims):
        raise InputError(
            f"{path} has {len(sims):,} subscribers for {len(names):,} UEs; add more with "
            f"`idlemode subscribers --ues {len(names)} --out {path}`, and load them into the core"
        )
    own = {int(name): name for name in names if imsi_in(name) in sims}
    named = {name: imsi for imsi, name in own.items()}
    spare = (imsi for imsi in sims if imsi not in own)
    return [named.get(name) or next(spare) for name in names]


def imsi_in(name: str) -> int | None:
    return int(name) if name.isascii() and name.isdigit() and len(name) in (13, 15) else None


def credentials(sim: Sim) -> Credentials:
    return Credentials(sim.k, sim.opc, sim.sqn, int.from_bytes(sim.amf))


def usim(sim: Sim) -> Credentials:
    """Open5GS and NextEPC use a stored SQN before they raise it, so the USIM must take that one."""
    return Credentials(sim.k, sim.opc, sim.sqn - 1)


def in_order(workload: Workload) -> Iterator[tuple[int, Event]]:
    for _, batch in workload.batches(range(len(workload.names))):
        events = [(ue, event) for ue, own in batch.items() for event in own]
        yield from sorted(events, key=lambda each: each[1][0])
