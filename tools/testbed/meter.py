"""The counts of a live node and its hosts, under the names that a run gives them."""

import dataclasses
import time
from collections import Counter, deque
from typing import Any

import msgspec

from network_node.live.node import LiveNode
from network_node.live.service import NodeService
from protocol.link.session import Address
from tools.runner.result import summarise
from tools.runner.shard import Totals
from tools.scenarios.plan import Plan, World
from tools.scenarios.scenario import Scenario

RATE_BEATS = 10


class Meter:
    """Makes the node's service, and answers for it. Rates span the last calls of `sample`."""

    def __init__(self, address: Address, scenario: Scenario, world: World, live: LiveNode) -> None:
        self._network, self._scenario, self._world = address.network, scenario, world
        self._live, self._began = live, time.monotonic()
        self.service = NodeService(address, live, self.status)
        self._history: deque[tuple[float, int, int, int]] = deque(maxlen=RATE_BEATS)

    async def sample(self) -> None:
        now, counts = time.monotonic(), self._totals().counts
        updates = sum(counts[kind] for kind in ("initial", "mobility", "periodic", "forced"))
        self._history.append((now, updates, counts["calls"], counts["cells_paged"]))

    def _totals(self) -> Totals:
        totals = Totals(Counter(self._live.tally.counts))
        for known in self._live.hosts.known.values():
            totals.counts.update({k: n for k, n in known.beat.counts.items() if ":" not in k})
            for name, size, count in known.beat.sent:
                totals.sent[name, size] += count
        return totals

    def status(self) -> dict[str, Any]:
        """A run's result so far, with what only a testbed has."""
        now, live, totals = time.monotonic(), self._live, self._totals()
        subscribers = live.node.registry.subscribers
        totals.counts["registered"] = sum(sub.registered for sub in subscribers.values())
        totals.mqtt = Counter(dataclasses.asdict(live.stats))
        plain = msgspec.structs.replace(self._scenario, security_header=False, warmup=0.0)
        result = summarise(Plan(plain, self._world, live.node.scheme), totals, now - self._began)
        result.pop("paging_load", None)
        rates = dict.fromkeys(("updates_per_s", "calls_per_s", "cells_paged_per_s"), 0.0)
        if len(self._history) > 1:
            seconds, *gains = (
                b - a for a, b in zip(self._history[0], self._history[-1], strict=True)
            )
            rates = {k: round(max(0, n) / seconds, 3) for k, n in zip(rates, gains, strict=True)}
        hosts = {
            name: {
                "online": known.online(now),
                "first_imsi": f"{known.beat.first:015d}",
                **{k: getattr(known.beat, k) for k in ("ues", "speed", "behind_s")},
                **{k: getattr(known.beat, k) for k in ("resent", "dropped")},
            }
            for name, known in self._live.hosts.known.items()
        }
        return result | {
            "ues": len(subscribers),
            "network": self._network,
            "table_version": live.tables.version if live.tables else None,
            "rates": rates,
            "hosts": hosts,
            "problems": self.service.problems(now),
        }
