"""The report's figures. Each function yields nothing if its run has nothing to show."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate
from typing import NamedTuple

from tools.compare.ranking import Run
from tools.report import svg
from tools.report.maps import CellMap
from tools.report.standings import Ranking, Standing
from tools.report.tables import number
from tools.runner.details import Details

_MOST_RUNGS = 24


class Figure(NamedTuple):
    title: str
    caption: str
    svg: str


def costs(ranking: Ranking) -> Iterator[Figure]:
    def rows(key: str, standings: Sequence[Standing]) -> dict[str, tuple[float, float, float]]:
        means = ((each.label, each.means) for each in standings)
        return {label: (m[key], m[f"{key}_low"], m[f"{key}_high"]) for label, m in means}

    best, *others = ranking.standings
    where = f" at {ranking.point}" if ranking.point else ""
    drawn = svg.error_bars(rows("cost", ranking.standings), f"cost in {best.runs[0]['cost_unit']}")
    yield Figure(f"Cost{where}", "Bars are 95% intervals.", drawn)
    # A far dearer scheme would shrink the differences that are in doubt to nothing.
    near = [each for each in others if each.means["cost"] <= 2 * best.means["cost"]] or others[:1]
    if near:
        yield Figure(
            f"Cost above the cheapest{where}",
            f"Each UE's cost less its cost under {best.label}, summed. "
            "Where a 95% interval reaches 0, chance could explain the difference."
            + " Far dearer schemes are left out."
            * (len(near) < len(others)),
            svg.error_bars(rows("difference", near), "difference in cost"),
        )


def trade_off(ranking: Ranking) -> Iterator[Figure]:
    means = {each.label: each.means for each in ranking.standings}
    points = {label: (own["updates"], own["cells_paged"]) for label, own in means.items()}
    yield Figure(
        "Updates against paging",
        "Numbers are ranks. Lower and further left is cheaper.",
        svg.scatter(points, ("updates", "cells paged")),
    )
    for title, key, caption in (
        ("Paging rounds", "rounds", "All rounds of all calls. More rounds mean slower calls."),
        ("Updates of the worst-served UEs", "worst_ues_updates", "Each update costs battery."),
        ("Signalling bytes", "signalling_bytes", "All S1AP or NGAP PDUs, without SCTP."),
    ):
        if values := {label: own[key] for label, own in means.items() if key in own}:
            yield Figure(title, caption, svg.bars(values, "{:,.0f}".format))


def sweep_curves(rankings: Sequence[Ranking]) -> Iterator[Figure]:
    if not rankings[0].point:
        return
    series: dict[str, list[svg.Point]] = {}
    for index, ranking in enumerate(rankings):
        for standing in ranking.standings:
            series.setdefault(standing.label, []).append((index, standing.means["cost"]))
    series = dict(sorted(series.items(), key=lambda item: min(y for _, y in item[1])))
    key = rankings[0].point.partition("=")[0]
    values = [ranking.point.partition("=")[2] for ranking in rankings]
    yield Figure(f"Cost by {key}", _only_some(series), svg.curves(series, (key, "cost"), values))


def _only_some(series: Mapping[str, object]) -> str:
    most = len(svg.COLOURS)
    return f"The {most} cheapest schemes." if len(series) > most else ""


def cost_over_time(details: Mapping[str, Details]) -> Iterator[Figure]:
    series = {
        label: [
            (slot * each.slot_s / 3600, cost)
            for slot, cost in enumerate(accumulate(each.costs, initial=0.0))
        ]
        for label, each in details.items()
        if each.days and each.cost_in_cells
    }
    if series:
        yield Figure(
            "Cost over time",
            f"Summed from the messages, so resent requests count too. {_only_some(series)}",
            svg.curves(series, ("hours after the warm-up", "cost so far")),
        )


def of_result(result: Run) -> Iterator[Figure]:
    if signalling := result.get("signalling"):
        procedures = signalling["procedures"].items()
        if sums := {name: sent["bytes"] for name, sent in procedures if sent["bytes"]}:
            title = f"{signalling['interface'].upper()} bytes by procedure"
            yield Figure(title, "Whole PDUs, without SCTP.", svg.bars(sums, number))
    if shares := result.get("round_shares"):
        rounds = {f"round {n}": share for n, share in enumerate(shares, 1) if share}
        yield Figure("Calls answered in each round", "", svg.bars(rounds, "{:.1%}".format))
    if messages := result.get("messages"):
        sizes = {name: sent["bytes"] / sent["count"] for name, sent in messages.items()}
        yield Figure("NAS message sizes", "Mean bytes, as encoded.", svg.bars(sizes, number))


def of_details(details: Details) -> Iterator[Figure]:
    yield from _maps(details)
    yield from _fronts(details)
    yield from _ladder(details)


def _maps(details: Details) -> Iterator[Figure]:
    topology = details.topology
    if topology.positions is None:
        return
    cells = CellMap(topology)
    yield Figure(
        "Tracking areas",
        "A dot is a cell, coloured by its area, and smaller in a crowd. "
        f"Areas: {len(topology.areas):,}.{cells.remark}",
        cells.drawn(cells.by_area()),
    )
    if load := details.load:
        most = max(load.values())

        def shade(share: float) -> str:
            return f"hsl(20,85%,{93 - 68 * share:.0f}%)"

        busiest_last = sorted(cells.shown, key=load.__getitem__)
        key = {f"{number(round(most * share))}": shade(share) for share in (0, 0.5, 1)}
        yield Figure(
            "Paging load",
            f"The pages that each cell sent.{cells.remark}",
            cells.drawn({cell: shade(load[cell] / most) for cell in busiest_last}, key),
        )


def _fronts(details: Details) -> Iterator[Figure]:
    for traffic, periods in details.tables.get("learned", {}).get("classes", {}).items():
        series, marks = {}, []
        for index, period in enumerate(periods[: len(svg.COLOURS)]):
            front = [(p["updates_per_day"], p["cells_paged_per_day"]) for p in period["front"]]
            start, end = (24 * edge / len(periods) for edge in (index, index + 1))
            series[f"{start:.3g} to {end:.3g} h"] = front
            marks.append(front[period["chosen"]])
        yield Figure(
            f"Pareto front of learned lists, {traffic} traffic",
            "By period of the day, on the warm-up. Black marks the lists that were chosen.",
            svg.curves(series, ("updates a day", "cells paged a day"), marks=marks),
        )


def _ladder(details: Details) -> Iterator[Figure]:
    if not details.days:
        return
    # The UE whose first messages are the most varied.
    ue = max(details.days, key=lambda ue: len({row[3] for row in details.days[ue][:_MOST_RUNGS]}))
    rows, left, right = details.days[ue], 90, svg.WIDTH - 30
    height = 40 + 24 * min(len(rows), _MOST_RUNGS)
    parts = [svg.text(left, 16, "UE", "middle"), svg.text(right, 16, "node", "middle")]
    parts += [svg.line([(x, 22), (x, height - 6)], "#888") for x in (left, right)]
    for index, (time, _, direction, message, cells, _) in enumerate(rows[:_MOST_RUNGS]):
        y, colour = 46 + 24 * index, svg.COLOURS[("up", "page", "down").index(direction)]
        tail, tip, back = (left, right, -7) if direction == "up" else (right, left, 7)
        minutes, seconds = divmod(int(time - details.since), 60)
        words = f"{message}, cells: {len(cells):,}" if direction == "page" else message
        parts += [
            svg.line([(tail, y), (tip, y)], colour),
            svg.line([(tip + back, y - 4), (tip, y), (tip + back, y + 4)], colour),
            svg.text((left + right) / 2, y - 4, words, "middle"),
            svg.text(left - 8, y + 4, f"{minutes // 60}:{minutes % 60:02}:{seconds:02}", "end"),
        ]
    cut = f" Only the first {_MOST_RUNGS} messages are shown." if len(rows) > _MOST_RUNGS else ""
    yield Figure(
        "One UE's day",
        f"UE {details.names[ue]}. Times count from the end of the warm-up.{cut}",
        svg.canvas(height, parts),
    )
