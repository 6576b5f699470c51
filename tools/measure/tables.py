"""The tables of a measurement, which the terminal and the report both show."""

from collections.abc import Iterable, Mapping
from typing import Any

from tools.dissect.causes import cause_name
from tools.measure.tally import UE_COUNTS
from tools.reproduce.findings import Findings, Table

Result = Mapping[str, Any]


def findings(result: Result, most: int) -> Findings:
    """`most` bounds the rows of lists, borders and UEs. Empty tables are left out."""
    borders, given = result["borders"], result["lists"]
    tables = [
        _procedures(result["signalling"]),
        _counts("Updates", "cause", result["updates"].items()),
        Table(
            "Rejects",
            ["message and cause", "count"],
            [[_reject(result["core"], row), row["count"]] for row in result["rejects"]],
        ),
        _paging(result["paging"]),
        _counts(
            f"Lists handed out: {given['count']:,}, of which {given['distinct']:,} distinct",
            "tracking areas",
            ((_list(row["tas"]), row["count"]) for row in given["most_given"][:most]),
        ),
        _counts(
            "Periodic timers handed out",
            "timer",
            (("off" if s == "0" else f"{s} s", n) for s, n in result["periodic_timers_s"].items()),
        ),
        _borders("Borders with the most updates", borders["most_updates"][:most]),
        _borders(
            f"Borders with the most ping-pong, a return within {borders['ping_pong_s']:,.10g} s",
            borders["most_ping_pong"][:most],
        ),
        Table(
            "Busiest UEs",
            ["ue", *(name.replace("_", "-") for name in UE_COUNTS)],
            [list(row.values()) for row in result["busiest_ues"][:most]],
        ),
        _sizes("PDUs", result["pdus"]),
        _sizes("NAS messages, with their security headers", result["messages"]),
    ]
    notes = [_linking(result), *result["warnings"]]
    return Findings(_headline(result), [table for table in tables if table.rows], notes)


def _counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _headline(result: Result) -> str:
    signalling = result["signalling"]
    sizes = {"ues": "UE", "cells": "cell", "tas": "tracking area"}
    return (
        f"{signalling['interface'].upper()} ({result['core']}): "
        f"{_counted(signalling['messages'], 'PDU')} and {signalling['bytes']:,} bytes in "
        f"{result['capture']['duration_s']:,.1f} s; "
        + ", ".join(_counted(result[key], noun) for key, noun in sizes.items())
    )


def _linking(result: Result) -> str:
    connections, resent = result["connections"], result["capture"]["retransmitted_chunks"]
    text = (
        f"Of {_counted(connections['count'], 'connection')}, {connections['unlinked']:,} could "
        "not be linked to an IMSI or to an identity seen before."
    )
    if unseen := connections["begun_unseen"]:
        text += f" Connections whose start is not in the capture, counted as other: {unseen:,}."
    return text + (f" Retransmitted chunks, counted once: {resent:,}." if resent else "")


def _counts(title: str, label: str, rows: Iterable[tuple[str, int]]) -> Table:
    return Table(title, [label, "count"], [list(row) for row in rows])


def _procedures(signalling: Result) -> Table:
    rows = [
        [name, sums["count"], sums["messages"], sums["bytes"]]
        for name, sums in signalling["procedures"].items()
    ]
    rows.append(["total", "", signalling["messages"], signalling["bytes"]])
    return Table("Signalling", ["procedure", "count", "PDUs", "bytes"], rows)


def _reject(core: str, row: Result) -> str:
    return f"{row['message']} {row['cause']}, {cause_name(core, row['cause'])}"


def _list(areas: list[str]) -> str:
    """The PLMN stands only before the first of its codes."""
    parts = [area.rpartition("-") for area in areas]
    before = [None, *(plmn for plmn, _, _ in parts)]
    return ", ".join(p[2] if p[0] == b else "".join(p) for p, b in zip(parts, before, strict=False))


def _paging(paging: Result) -> Table:
    rows: list[tuple[str, Any]] = [
        ("calls", paging["calls"]),
        ("answered", paging["answered"]),
        *((f"  in round {n}", count) for n, count in paging["answered_by_round"].items()),
        ("missed", paging["missed"]),
        ("  still open when the capture ended", paging["open_at_end"] or None),
        ("rounds", paging["rounds"]),
        ("pages for each call", paging["pages_per_call"]),
        *((f"{name} delay of the answer, s", value) for name, value in paging["delay_s"].items()),
    ]
    shown = [[label, value] for label, value in rows if value is not None and paging["calls"]]
    return Table("Paging", ["figure", "value"], shown)


def _borders(title: str, rows: Iterable[Result]) -> Table:
    keys = ("updates", "a_to_b", "b_to_a", "ping_pong")
    shown = [[f"{row['a']} | {row['b']}", *(row[key] for key in keys)] for row in rows]
    return Table(title, ["a | b", "updates", "a to b", "b to a", "ping-pong"], shown)


def _sizes(title: str, kinds: Mapping[str, Mapping[str, int]]) -> Table:
    rows: list[list[str | int | float]] = [
        [name, k["count"], k["bytes"], k["min"], f"{k['bytes'] / k['count']:,.1f}", k["max"]]
        for name, k in kinds.items()
    ]
    return Table(title, ["kind", "count", "bytes", "least", "mean", "most"], rows)
