"""Lays a measurement out as the result that `--json` prints."""

import heapq
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

from protocol.messages import Tai
from tools.measure.tally import UE_COUNTS, Tally
from tools.probe.nas import CIPHERED
from tools.probe.reading import Reading
from tools.probe.ues import ue_name

FORMAT = 1
TOP = 20  # Of lists, borders and UEs. The files of `--out` have them all.

Row = dict[str, Any]


def summarise(reading: Reading[Tally], imsis: bool, ping_pong: float) -> dict[str, Any]:
    follower, tally, pdus = reading.follower, reading.watcher, reading.pdus
    interface, signalling = follower.interface, follower.signalling.as_json()
    kinds: Counter[tuple[str, int]] = Counter()
    for (head, size), count in follower.sizes.items():
        kinds[interface.layout(head[0] >> 5, head[1]).name, size] += count
    messages, crossed = _sizes(follower.nas.sizes), borders(tally)
    bouncing = sorted((row for row in crossed if row["ping_pong"]), key=lambda r: -r["ping_pong"])
    return {
        "format": FORMAT,
        "core": interface.core,
        "capture": {
            "packets": pdus.file.packets,
            "start": pdus.first,
            "duration_s": round(pdus.last - pdus.first, 6),
            "cut_short": pdus.file.ended is not None,
            "snapped_packets": pdus.skipped.snapped,
            "broken_packets": pdus.skipped.broken,
            "retransmitted_chunks": pdus.skipped.retransmitted,
            "stray_fragments": pdus.skipped.fragments,
            "undecoded_pdus": reading.undecoded,
            "other_interface_pdus": reading.other_pdus,
        },
        "ues": len(tally.ues),
        "ues_with_imsi": sum(1 for _, imsi, _ in tally.ues if imsi),
        "cells": len(tally.cells),
        "tas": len(tally.areas),
        "signalling": signalling,
        "connections": {
            "count": tally.connections,
            "unlinked": tally.unlinked,
            "begun_unseen": tally.begun_unseen,
        },
        "updates": tally.updates,
        "rejects": [
            {"message": name, "cause": cause, "count": count}
            for (name, cause), count in sorted(tally.rejects.items())
        ],
        "paging": _paging(tally, signalling["procedures"]["paging"], pdus.last),
        "lists": {
            "count": tally.list_sizes.total(),
            "distinct": len(tally.lists),
            "by_size": _histogram(tally.list_sizes),
            "most_given": lists(tally)[:TOP],
        },
        "periodic_timers_s": _histogram(tally.timers),
        "borders": {
            "updates": tally.crossings.total(),
            "ping_pong": tally.returns.total(),
            "ping_pong_s": ping_pong,
            "most_updates": crossed[:TOP],
            "most_ping_pong": bouncing[:TOP],
        },
        "busiest_ues": heapq.nlargest(TOP, ues(tally, imsis), key=_connections),
        "pdus": _sizes(kinds),
        "messages": messages,
        "nas": {
            "deciphered": follower.nas.deciphered,
            "ciphered": messages.get(CIPHERED, {}).get("count", 0),
        },
        "warnings": reading.notes,
    }


def borders(tally: Tally) -> list[Row]:
    """Each pair of TAs once, those with the most updates first."""
    pairs = {tuple(sorted(pair, key=_order)) for pair in tally.crossings}
    rows = []
    for a, b in sorted(pairs, key=lambda pair: tuple(map(_order, pair))):
        there, back = tally.crossings[a, b], tally.crossings[b, a]
        rows.append(
            {
                "a": _area(a),
                "b": _area(b),
                "updates": there + back,
                "a_to_b": there,
                "b_to_a": back,
                "ping_pong": tally.returns[a, b] + tally.returns[b, a],
            }
        )
    return sorted(rows, key=lambda row: -int(row["updates"]))


def lists(tally: Tally) -> list[Row]:
    return [
        {"tas": [_area(tai) for tai in sorted(areas, key=_order)], "count": count}
        for areas, count in tally.lists.most_common()
    ]


def ues(tally: Tally, imsis: bool) -> Iterator[Row]:
    for number, imsi, counts in tally.ues:
        yield {"ue": ue_name(number, imsi, imsis), **dict(zip(UE_COUNTS, counts, strict=True))}


def _connections(ue: Row) -> int:
    return sum(ue[procedure] for procedure in UE_COUNTS[:4])


def _order(tai: Tai) -> tuple[str, int]:
    return tai.plmn, tai.tac


def _area(tai: Tai) -> str:
    return f"{tai.plmn[:3]}-{tai.plmn[3:]}-{tai.tac}"


def _histogram(counts: Counter[int]) -> dict[str, int]:
    return {str(value): count for value, count in sorted(counts.items())}


def _sizes(counts: Counter[tuple[str, int]]) -> dict[str, dict[str, int]]:
    kinds: dict[str, dict[str, int]] = {}
    for (name, size), count in sorted(counts.items()):
        kind = kinds.setdefault(name, {"count": 0, "bytes": 0, "min": size})
        kind["count"] += count
        kind["bytes"] += count * size
        kind["max"] = size
    return kinds


def _paging(tally: Tally, pdus: dict[str, int], end: float) -> Row:
    calls, answered = tally.pages_of_calls.total(), tally.delays_ms.total()
    delays = sorted(tally.delays_ms.items())
    mean = sum(delay * count for delay, count in delays) / answered if answered else None
    return {
        "calls": calls,
        "answered": answered,
        "missed": calls - answered,
        "open_at_end": sum(until > end for until in tally.last_unanswered),
        "rounds": tally.rounds,
        "messages": pdus["messages"],
        "bytes": pdus["bytes"],
        "pages_per_call": round(pdus["messages"] / calls, 3) if calls else None,
        "calls_by_pages": _histogram(tally.pages_of_calls),
        "answered_by_round": _histogram(tally.answering_rounds),
        "delay_s": {
            "mean": None if mean is None else round(mean / 1000, 3),
            "median": _quantile(delays, answered * 0.5),
            "p95": _quantile(delays, answered * 0.95),
            "max": _quantile(delays, answered),
        },
    }


def _quantile(delays_ms: Iterable[tuple[int, int]], rank: float) -> float | None:
    for delay, count in delays_ms:
        rank -= count
        if rank <= 0:
            return delay / 1000
    return None
