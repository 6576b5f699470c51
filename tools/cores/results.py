"""What was counted over SCTP, laid out as a run's result."""

from collections import Counter
from typing import Any

from network_node.pager import DELAY, FOUND
from tools.runner.result import summarise
from tools.runner.shard import Totals
from tools.scenarios.plan import Plan
from ue_agent.radio import Radio
from ue_agent.remote.replay import Replay
from ue_agent.wire.stations import Stations


def replay_result(
    plan: Plan, replay: Replay, stations: Stations, radio: Radio, wall_s: float
) -> dict[str, Any]:
    """It lacks what only the core knows."""
    counts, phones = Counter(stations.tally.counts), list(replay.phones)
    counts["lost"], counts["registered"] = radio.lost, sum(phone.registered for phone in phones)
    for key, numbers in ((FOUND, replay.searches.found), (DELAY, replay.searches.delays)):
        counts.update({f"{key}:{number}": count for number, count in numbers.items()})
    totals = Totals(counts, radio.sent)
    totals.signalling = stations.signalling
    result = summarise(plan, totals, wall_s)
    del result["paging_load"], result["implicit_detaches"]
    rejects: dict[str, dict[str, int]] = {}
    for (name, cause), count in sorted(replay.outcomes.rejects.items(), key=str):
        rejects.setdefault(name, {})["none" if cause is None else str(cause)] = count
    result["timing"] |= {
        "latency_ms": replay.latencies.as_json(),
        "latest_event_s": round(replay.latest, 3),
    }
    return result | {
        "scheme": "the core's own",
        "periodic_s": max(phone.periodic for phone in phones),
        "rejects_by_cause": rejects,
        "incoming_calls_left_out": replay.left_out,
        "unfinished": sum(phone.owed is not None for phone in phones),
    }
