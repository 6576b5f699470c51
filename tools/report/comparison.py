"""A comparison as a verdict, tables and a legend, which the terminal and the report both show."""

from collections.abc import Mapping, Sequence
from typing import Any

from protocol.signalling import PROCEDURES
from tools.compare.ranking import WORST_SHARE
from tools.report.standings import Ranking, Standing, rankings
from tools.report.tables import Table, number
from tools.runner.columns import aligned

UNTUNED = (
    "Untuned: every scheme ran with its defaults, which flatters those that adapt themselves. "
    "Add --tune before you publish this ranking."
)
_MOST_NAMED = 3


def verdict(ranking: Ranking) -> str:
    best, *others = ranking.standings
    level = [other for other in others if other.means["difference_low"] <= 0]
    if not others:
        text = f"{best.label} costs {_whole(best.means['cost'])}."
    elif ranking.winner:
        second = others[0].means
        gaps = (_whole(second[key]) for key in ("difference", "difference_low", "difference_high"))
        text = (
            f"{best.label} is cheapest: {second['difference'] / second['cost']:.1%} below "
            "{}, a lead of {} (95% interval {} to {}).".format(others[0].label, *gaps)
        )
    elif all(other.means["difference_high"] == other.means["difference_low"] for other in level):
        text = f"No winner: {_listed([best, *level])} tie at {_whole(best.means['cost'])}."
    else:
        text = f"No winner: chance could explain the lead of {best.label} over {_listed(level)}."
    if failed := best.means["missed"] + best.means["unreachable"]:
        text += f" Calls that {best.label} missed or found unreachable: {number(round(failed, 1))}."
    return text


def _listed(standings: Sequence[Standing]) -> str:
    names = [standing.label for standing in standings]
    if len(names) > _MOST_NAMED + 1:
        names[_MOST_NAMED:] = [f"{len(names) - _MOST_NAMED} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _whole(value: float) -> str:
    return f"{round(value):,}"


def ranked_tables(ranking: Ranking) -> list[Table]:
    """A column that no scheme has a figure for is left out."""
    standings = ranking.standings
    ranks = [f"{rank}. {standing.label}" for rank, standing in enumerate(standings, 1)]

    def column(key: str) -> list[str]:
        if key == "tuned":
            return [standing.tuned for standing in standings]
        if key == "unreachable" and not any(standing.means[key] for standing in standings):
            return []
        cells = [_whole(s.means[key]) if key in s.means else "" for s in standings]
        return ["", *cells[1:]] if key.startswith("difference") else cells

    def table(title: str, *keys: tuple[str, str]) -> list[Table]:
        shown = [(heading, cells) for heading, key in keys if any(cells := column(key))]
        rows = list(zip(ranks, *(cells for _, cells in shown), strict=True))
        return [Table(("scheme", *(heading for heading, _ in shown)), rows, title)] if shown else []

    first = standings[0].runs[0]
    wire = first.get("signalling", {}).get("interface", "").upper()
    return [
        *table(
            f"Cost in {first['cost_unit']}",
            *(("cost", "cost"), ("low", "cost_low"), ("high", "cost_high")),
            *(("updates", "updates"), ("cells paged", "cells_paged"), ("rounds", "rounds")),
            (f"{wire} bytes", "signalling_bytes") if wire else ("NAS bytes", "bytes"),
            *(("missed", "missed"), ("unreachable", "unreachable")),
        ),
        *table(
            "Against the cheapest",
            *(("dearer by", "difference"), ("low", "difference_low"), ("high", "difference_high")),
            *(("worst UEs' cost", "worst_ues_cost"), ("worst UEs' updates", "worst_ues_updates")),
        ),
        *table(
            "Set-up",
            *(("TAs", "tas"), ("bound", "lower_bound"), ("predicted", "predicted_cost")),
            ("tuned", "tuned"),
        ),
        *(
            each
            for unit in ("messages", "bytes")
            for each in table(
                f"{wire} {unit}",
                ("all", f"signalling_{unit}"),
                *((name, f"signalling_{name}_{unit}") for name in PROCEDURES),
            )
        ),
    ]


def legend(result: Mapping[str, Any]) -> list[str]:
    runs = result["runs"]
    first, seeds = runs[0], sorted({run["seed"] for run in runs})
    over = f"means over seeds {seeds[0]} to {seeds[-1]}" if len(seeds) > 1 else f"seed {seeds[0]}"
    lines = [
        f"Core {first['core']}, UEs {first['ues']:,}, cells {first['cells']:,}, "
        f"warm-up {first['warmup_s']:,.0f} s, {over}."
    ]
    if "sweep" in first:
        lines[0] = f"At the sweep's first value: c{lines[0][1:]}"
    ways = {
        ("ues",): "UEs",
        ("ues", "days"): "UEs, and days too since the UEs are few",
        ("days",): "days. With so few UEs, it holds for these UEs alone",
    }
    used = dict.fromkeys(ways[tuple(ranking["resampled"])] for ranking in result["rankings"])
    lines += [
        f"Low and high: a 95% interval, from resampling {' or '.join(used)}.",
        f"Worst UEs: the mean of the {WORST_SHARE:.0%} with the highest cost, or the most updates.",
    ]
    if any("lower_bound" in run for run in runs):
        lines.append("Bound: no list scheme costs less on those areas, even knowing the future.")
    if any("predicted_cost" in run for run in runs):
        lines.append("Predicted: from the warm-up, on UEs that were held out of the training.")
    return lines


def warnings(result: Mapping[str, Any]) -> list[str]:
    return [] if any("tuned" in run for run in result["runs"]) else [UNTUNED]


def as_text(result: Mapping[str, Any]) -> str:
    lines = []
    for ranking in rankings(result):
        lines += [ranking.point] if ranking.point else []
        for table in ranked_tables(ranking):
            lines += [*aligned([(table.title, *table.header[1:]), *table.rows]), ""]
        lines += [verdict(ranking), ""]
    return "\n".join([*lines, *legend(result), *warnings(result)])
