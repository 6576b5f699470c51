"""The counts of a live node and its hosts, under the names that a run gives them."""

import dataclasses
import time
from collections import Counter, deque
from collections.abc import Callable
from typing import Any

import msgspec

from network_node.live.node import LiveNode
from network_node.live.service import NodeService
from protocol.link.control import SILENT_S
from protocol.link.session import Address
from protocol.schemes.scheme_messages import NAMES as SCHEME_MESSAGES
from protocol.signalling import Signalling
from tools.mobility.workload import Workload
from tools.runner.result import summarise
from tools.runner.shard import Totals
from tools.scenarios.plan import Plan, World
from tools.scenarios.scenario import Scenario
from tools.testbed.span import span

RATE_BEATS = 10
_GUESTS = {
    "online": False,
    "ues": 0,
    "speed": 1.0,
    "behind_s": 0.0,
    "resent": 0,
    "dropped": 0,
    "done": False,
}
"""A host that sends no reports."""


class Meter:
    """Makes the node's service, and answers for it. Rates span the last calls of `sample`."""

    def __init__(self, address: Address, scenario: Scenario, world: World, live: LiveNode) -> None:
        self._network, self._world = address.network, world
        self._scenario = msgspec.structs.replace(scenario, security_header=False, warmup=0.0)
        self._live, self._began = live, time.monotonic()
        self.service = NodeService(address, live, self.status, self.result)
        self.amend: Callable[[dict[str, Any]], None] = lambda _: None  # Adds to a status.
        self._history: deque[tuple[float, int, int, int]] = deque(maxlen=RATE_BEATS)

    def sample(self) -> None:
        now, counts = time.monotonic(), self.counts()
        updates = sum(counts[kind] for kind in ("initial", "mobility", "periodic", "forced"))
        self._history.append((now, updates, counts["calls"], counts["cells_paged"]))

    def counts(self) -> Counter[str]:
        return self._live.tally.counts + self._live.ledger.counts

    def _summary(self, totals: Totals, workload: Workload) -> dict[str, Any]:
        live = self._live
        world = dataclasses.replace(self._world, topology=live.topology, workload=workload)
        plan = Plan(self._scenario, world, live.node.scheme)
        return summarise(plan, totals, time.monotonic() - self._began)

    def result(self, host: str) -> dict[str, Any]:
        """A run's result for one host's UEs: what it reports, and what the node did for them."""
        live, known = self._live, self._live.hosts.known[host]
        beat, account = known.beat, live.accounts.get(host)
        totals = Totals(Counter(account.counts if account else {}))
        totals.counts.update(live.loads.get(host, ()))
        totals.counts.update({key: n for key, n in beat.counts.items() if ":" not in key})
        totals.sent.update({(name, size): count for name, size, count in beat.sent})
        subscribers = live.node.registry.subscribers.values()
        totals.counts["registered"] = sum(
            s.registered for s in subscribers if s.imsi in known.imsis
        )
        if live.signalling:
            totals.signalling = Signalling(live.signalling.interface)
            totals.signalling.add_sums(beat.signalling)
        result = self._summary(totals, span(known.imsis, beat.origin or 0.0, beat.time or 0.0))
        if host not in live.loads:  # The node has restarted, and knows only a part of it.
            del result["paging_load"]
        return result

    def status(self) -> dict[str, Any]:
        """A run's result so far, as the node has counted it, with what only a testbed has."""
        now, live, totals = time.monotonic(), self._live, Totals(self.counts())
        subscribers = live.node.registry.subscribers
        totals.counts["registered"] = sum(sub.registered for sub in subscribers.values())
        totals.signalling = live.signalling
        totals.mqtt = Counter(dataclasses.asdict(live.stats))
        result = self._summary(totals, span(subscribers, 0.0, 0.0))
        del result["paging_load"]
        messages = result["messages"] = live.ledger.messages()
        inside = SCHEME_MESSAGES if live.wire else ()  # A NAS message holds them.
        result["bytes"] = sum(
            each["bytes"] for name, each in messages.items() if name not in inside
        )
        rates = dict.fromkeys(("updates_per_s", "calls_per_s", "cells_paged_per_s"), 0.0)
        if len(self._history) > 1:
            seconds, *gains = (
                b - a for a, b in zip(self._history[0], self._history[-1], strict=True)
            )
            rates = {k: round(max(0, n) / seconds, 3) for k, n in zip(rates, gains, strict=True)}
        hosts: dict[str, dict[str, Any]] = {
            name: {
                "online": known.online(now),
                "first_imsi": f"{known.beat.first:015d}",
                **{k: getattr(known.beat, k) for k in ("ues", "speed", "behind_s")},
                **{k: getattr(known.beat, k) for k in ("resent", "dropped", "done")},
            }
            for name, known in self._live.hosts.known.items()
        }
        for imsi, guest in sorted(live.hosts.guests.items()):
            if guest.host not in live.hosts.known:
                entry = hosts.setdefault(guest.host, {**_GUESTS, "first_imsi": f"{imsi:015d}"})
                entry["ues"] += 1
                entry["online"] = entry["online"] or now - guest.heard < SILENT_S
        self.amend(result)
        return result | {
            "network": self._network,
            "table_version": live.tables.version if live.tables else None,
            "rates": rates,
            "hosts": hosts,
            "problems": self.service.problems(now),
        }
