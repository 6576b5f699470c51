"""What a replay against a real core tells the user, beyond its counts."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ue_agent.remote.outcomes import UNKNOWN, WRONG_KEY

LATE_S = 1.0
LATENCY = (
    "Latencies run from a base station's first PDU to the core's answer, and for paging from our "
    "datagram to the first page. They leave out the radio."
)


def refusal(refused: Mapping[int, tuple[str, int | None]], subscribers: Path) -> str:
    """The cause and the remedy, for the first UE that was turned away and those like it."""
    imsi, (reason, cause) = next(iter(refused.items()))
    more = sum(each[0] == reason for each in refused.values()) - 1
    who = f"IMSI {imsi:015d}" + f" and {more:,} more" * bool(more)
    load = f"load the script that `idlemode subscribers --out {subscribers}` writes into the core"
    if reason == WRONG_KEY:
        return f"wrong key: the core's K or OPc for {who} is not that of {subscribers}; {load}"
    if reason == UNKNOWN:
        return f"unknown subscriber: the core rejected {who} with cause {cause}; {load}"
    return (
        f"the core rejected the attach of {who} with cause {cause}; see its log, and check that "
        "it serves every TAC and the APN or DNN internet"
    )


def remarks(result: Mapping[str, Any]) -> list[str]:
    timing, found = result["timing"], []
    if left_out := result["incoming_calls_left_out"]:
        found.append(
            f"Incoming calls were left out ({left_out:,}): "
            "a real core pages only for downlink data, which --page-by udp sends."
        )
    if timing["latest_event_s"] > LATE_S:
        found.append(
            f"Moves and calls ran up to {timing['latest_event_s']:,.1f} s late, since each waits "
            "for its UE's attach and earlier procedures, and for the core to keep up."
        )
    if lost := result["associations_lost"]:
        found.append(f"Associations were lost: {lost:,}.")
    if unfinished := result["unfinished"]:
        found.append(
            f"UEs whose attach or update was still not accepted at the end: {unfinished:,}."
        )
    return [*found, *strained(timing), LATENCY]


def strained(timing: Mapping[str, Any]) -> list[str]:
    if not timing["bottleneck"]:
        return []
    return [
        f"We were the bottleneck ourselves for {timing['bottleneck_s']:g} s: this process was "
        "short of CPU, so rates and latencies there say little about the other end."
    ]
