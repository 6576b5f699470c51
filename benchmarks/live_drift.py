"""How far a testbed's counts are from a run's, in the cases where they may differ.

python -m benchmarks live_drift

Node and hosts run in virtual time, on 40 UEs of the city for 2 days.
"""

import math
import time

import idlemode
from network_node.live.node import LiveNode
from network_node.live.store import NodeStore
from protocol.link.control import Beat
from protocol.messages import FIRST_IMSI
from tools.runner.planning import resolve
from tools.scenarios.loading import load_scenario
from tools.scenarios.world import build_world
from tools.testbed.sources import TraceSource
from ue_agent.live.host import Air, Host
from ue_agent.live.store import HostStore

CITY = {"ues": 40, "days": 2, "calls_per_day": 30}
UPDATES = ("mobility", "periodic", "forced")


def live_counts(options: dict, hosts: int, restart: bool) -> tuple[int, int]:
    """The node's updates and cells paged. Each further host is ten minutes behind the last."""
    scenario = load_scenario(None, options, [])
    world = build_world(scenario)
    plan, store, start, end = resolve(scenario, world), NodeStore(None), 0.0, world.workload.end
    store.directory = "kept"  # Subscribers are saved only if there is one.
    node, size, running = LiveNode(plan.setup, plan.scheme, store), CITY["ues"] // hosts, []
    for n in range(hosts):
        own = slice(n * size, (n + 1) * size)
        air = Air(scenario.loss, names=world.workload.names[own])
        imsis = range(FIRST_IMSI, FIRST_IMSI + CITY["ues"])[own]
        host = Host(node.broadcast, air, imsis, HostStore(None), start)
        running.append((host, TraceSource(world, node.broadcast, None)))
    for step in range(math.ceil(end / 600) + hosts):
        if restart and step == end // 1200:
            node = LiveNode(plan.setup, plan.scheme, store)
        for n, (host, source) in enumerate(running):
            until = min(end, 600.0 * max(0, step - n))
            beat = Beat(str(n), True, host.imsis.start, size, time=until, origin=start)
            node.hear(str(n), beat, time.monotonic())
            events = source.take(until).items()
            host.run_to(until, {ue - n * size: own for ue, own in events if ue // size == n})
            while host.request:
                host.receive(node.answer(str(n), host.request))
    return sum(node.ledger.counts[kind] for kind in UPDATES), node.tally.counts["cells_paged"]


def compare(case: str, hosts: int = 1, restart: bool = False, **options: object) -> None:
    run = idlemode.run(**CITY, **options, transport="memory")
    theirs = sum(run["updates"][kind] for kind in UPDATES), run["paging"]["cells_paged"]
    ours = live_counts(CITY | options, hosts, restart)
    updates, paged = (f"{a / b - 1:+.1%}" for a, b in zip(ours, theirs, strict=True))
    print(f"{case}, {options['scheme']}: updates {updates}, cells paged {paged}", flush=True)


if __name__ == "__main__":
    for scheme in ("static+markov", "auto"):
        compare("one host", scheme=scheme)
        compare("two hosts", hosts=2, scheme=scheme)
        compare("a restart halfway", restart=True, scheme=scheme)
    for scheme in ("static+last-cell", "pbs"):
        compare("a loss of 5%", scheme=scheme, loss=0.05)
