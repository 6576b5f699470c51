"""The tables of a result, which the terminal and the report both show."""

from collections.abc import Mapping
from typing import Any, NamedTuple


class Table(NamedTuple):
    """The first column holds labels, and the others numbers."""

    header: tuple[str, ...]
    rows: list[tuple[str, ...]]


def number(value: float) -> str:
    return f"{value:.2g}" if 0 < value < 0.01 else f"{value:,.2f}".removesuffix(".00")


def _row(label: str, *numbers: float) -> tuple[str, ...]:
    return (label, *map(number, numbers))


def _counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def headline(result: Mapping[str, Any]) -> str:
    sizes = {"ues": "UE", "cells": "cell", "tas": "tracking area", "moves": "move"}
    parts = [_counted(result[key], noun) for key, noun in sizes.items()]
    parts.append(f"seed {result['seed']}")
    for key, label in (("periodic_s", "periodic timer"), ("warmup_s", "warm-up")):
        if result.get(key):
            parts.append(f"{label} {result[key]:,.10g} s")
    return f"{result['scheme']} on {result['core']}: {', '.join(parts)}"


def verdict(result: Mapping[str, Any]) -> str:
    """Cost never stands alone: a scheme could hide its work in bytes or rounds."""
    _, cost = _row("", result["cost"])
    if "predicted_cost" in result:
        cost += f" (predicted {number(result['predicted_cost'])})"
    paging = result["paging"]
    return (
        f"Cost {cost}, with {result['bytes']:,} message bytes, {paging['bytes']:,} paging bytes "
        f"and {_counted(paging['rounds'], 'paging round')}"
    )


def tables(result: Mapping[str, Any]) -> list[Table]:
    def counts(title: str, numbers: Mapping[str, float]) -> Table:
        rows = [_row(key.replace("_", " "), number) for key, number in numbers.items()]
        return Table((title, "count"), rows)

    messages = result["messages"]
    rows = [_row(name, sent["count"], sent["bytes"]) for name, sent in sorted(messages.items())]
    rows.append(_row("total", sum(sent["count"] for sent in messages.values()), result["bytes"]))
    if result["retransmissions"]:
        rows.append((*_row("of which resent", result["retransmissions"]), ""))
    found = [
        counts("Updates", result["updates"]),
        counts("Paging", result["paging"]),
        Table(("Messages", "count", "bytes"), rows),
    ]
    if result["round_shares"]:
        delay, load = result["paging_delay"], result["paging_load"]
        shares = enumerate(result["round_shares"], 1)
        rows = [_row(f"answered in round {n}, %", 100 * share) for n, share in shares if share]
        rows += [
            _row("mean delay, s", delay["mean_s"]),
            _row("95th percentile of delay, s", delay["p95_s"]),
            _row("busiest cell and hour, pages/s", load["pages_per_s"]),
            _row("that as % of capacity", 100 * load["share"]),
        ]
        found.append(Table(("Paging quality", "value"), rows))
    faults = ("lost", "rejects", "malformed", "implicit_detaches")
    if any(result[key] for key in faults):
        found.append(counts("Faults", {key: result[key] for key in faults}))
    return found


def as_text(result: Mapping[str, Any]) -> str:
    blocks = [
        [header, *((f"  {label}", *numbers) for label, *numbers in rows)]
        for header, rows in tables(result)
    ]
    label_width = max(len(row[0]) for block in blocks for row in block)
    width = 2 + max(len(number) for block in blocks for row in block for number in row[1:])
    lines = [headline(result), ""]
    for block in blocks:
        for label, *numbers in block:
            line = label.ljust(label_width) + "".join(number.rjust(width) for number in numbers)
            lines.append(line.rstrip())
        lines.append("")
    lines.append(f"{verdict(result)}. Took {result['timing']['wall_s']:.1f} s.")
    return "\n".join(lines)
