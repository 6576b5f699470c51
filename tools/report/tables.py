"""The tables of a result, which the terminal and the report both show."""

from collections.abc import Mapping
from typing import Any, NamedTuple

_FAULTS = ("lost", "rejects", "malformed", "discarded", "implicit_detaches")


class Table(NamedTuple):
    """The first column holds labels, and the others numbers."""

    header: tuple[str, ...]
    rows: list[tuple[str, ...]]
    title: str = ""


def number(value: float) -> str:
    return f"{value:.2g}" if 0 < value < 0.01 else f"{value:,.2f}".removesuffix(".00")


def _row(label: str, *numbers: float) -> tuple[str, ...]:
    return (label, *map(number, numbers))


def _counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def headline(result: Mapping[str, Any]) -> str:
    sizes = {"ues": "UE", "cells": "cell", "tas": "tracking area", "moves": "move"}
    parts = [_counted(result[key], noun) for key, noun in sizes.items() if key in result]
    parts += [f"seed {result['seed']}"] if "seed" in result else []
    for key, label in (("periodic_s", "periodic timer"), ("warmup_s", "warm-up")):
        if result.get(key):
            parts.append(f"{label} {result[key]:,.10g} s")
    return ": ".join(filter(None, [subject(result), ", ".join(parts)]))


def subject(result: Mapping[str, Any]) -> str:
    return " on ".join(result[key] for key in ("scheme", "core") if result.get(key))


def verdict(result: Mapping[str, Any]) -> str:
    """Cost never stands alone: a scheme could hide its work in bytes or rounds."""
    paging, beside = result.get("paging", {}), []
    if signalling := result.get("signalling"):
        wire = signalling["interface"].upper()
        beside += [
            _counted(signalling[f"{unit}s"], f"{wire} {unit}") for unit in ("message", "byte")
        ]
    elif "bytes" in result:
        beside.append(_counted(result["bytes"], "NAS byte"))
        beside += [_counted(paging["messages"], "paging message")] if "messages" in paging else []
    beside += [_counted(paging["rounds"], "paging round")] if "rounds" in paging else []
    listed = " and ".join(filter(None, [", ".join(beside[:-1]), *beside[-1:]]))
    if "cost" not in result:
        return listed
    cost = f"Cost {number(result['cost'])}"
    if "predicted_cost" in result:
        cost += f" (predicted {number(result['predicted_cost'])})"
    return ", with ".join(filter(None, [cost, listed]))


def tables(result: Mapping[str, Any]) -> list[Table]:
    """Those that the result has figures for.

    A page is sized as a whole PDU and a NAS message bare, so only `signalling` shows both.
    """
    paging = {key: count for key, count in result.get("paging", {}).items() if key != "bytes"}
    faults = {key: result[key] for key in _FAULTS if key in result}
    found = [
        _counts("Updates", result.get("updates", {})),
        _counts("Paging", paging),
        _messages(result),
        _signalling(result),
        _paging_quality(result),
        _latencies(result),
        _rejects(result),
        _counts("Faults", faults if any(faults.values()) else {}),
    ]
    return [table for table in found if table.rows]


def _counts(title: str, numbers: Mapping[str, float]) -> Table:
    rows = [_row(key.replace("_", " "), number) for key, number in numbers.items()]
    return Table((title, "count"), rows)


def _messages(result: Mapping[str, Any]) -> Table:
    messages = result.get("messages", {})
    rows = [_row(name, sent["count"], sent["bytes"]) for name, sent in sorted(messages.items())]
    if messages:
        sums = (sum(sent[key] for sent in messages.values()) for key in ("count", "bytes"))
        rows.append(_row("total", *sums))
    if result.get("retransmissions"):
        rows.append((*_row("of which resent", result["retransmissions"]), ""))
    return Table(("NAS messages", "count", "bytes"), rows)


def _signalling(result: Mapping[str, Any]) -> Table:
    if not (signalling := result.get("signalling")):
        return Table((), [])
    columns = ("count", "messages", "bytes")
    procedures = signalling["procedures"].items()
    rows = [_row(name, *(sums[key] for key in columns)) for name, sums in procedures]
    rows.append(("total", "", number(signalling["messages"]), number(signalling["bytes"])))
    return Table((f"Signalling, {signalling['interface'].upper()}", *columns), rows)


def _paging_quality(result: Mapping[str, Any]) -> Table:
    shares = enumerate(result.get("round_shares", ()), 1)
    rows = [_row(f"answered in round {n}, %", 100 * share) for n, share in shares if share]
    if rows and (delay := result.get("paging_delay")):
        rows.append(_row("mean delay, s", delay["mean_s"]))
        rows.append(_row("95th percentile of delay, s", delay["p95_s"]))
    if rows and (load := result.get("paging_load")):
        rows.append(_row("busiest cell and hour, pages/s", load["pages_per_s"]))
        rows.append(_row("that as % of capacity", 100 * load["share"]))
    return Table(("Paging quality", "value"), rows)


def _latencies(result: Mapping[str, Any]) -> Table:
    columns, measured = ("count", "p50", "p95", "p99", "max"), result.get("timing", {})
    procedures = measured.get("latency_ms", {}).items()
    rows = [_row(name, *(times[key] for key in columns)) for name, times in procedures]
    return Table(("Latency without the radio, ms", *columns), rows)


def _rejects(result: Mapping[str, Any]) -> Table:
    rejects = result.get("rejects_by_cause", {}).items()
    counts = {f"{name}, cause {c}": count for name, by in rejects for c, count in by.items()}
    return _counts("Rejects", counts)


def as_text(result: Mapping[str, Any]) -> str:
    blocks = [
        [header, *((f"  {label}", *numbers) for label, *numbers in rows)]
        for header, rows, _ in tables(result)
    ]
    label_width = max(len(row[0]) for block in blocks for row in block)
    width = 2 + max(len(number) for block in blocks for row in block for number in row[1:])
    lines = [headline(result), ""]
    for block in blocks:
        for label, *numbers in block:
            line = label.ljust(label_width) + "".join(number.rjust(width) for number in numbers)
            lines.append(line.rstrip())
        lines.append("")
    took = f" Took {result['timing']['wall_s']:.1f} s." if "timing" in result else ""
    lines.append(f"{verdict(result)}.{took}")
    return "\n".join([*lines, *result.get("remarks", ())])
