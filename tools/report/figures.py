"""The report's figures. Each function yields nothing if its run has nothing to show."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate
from typing import NamedTuple

from tools.compare.ranking import Run, Standing
from tools.report import svg
from tools.report.tables import number
from tools.runner.details import Details

_MOST_CELLS = 3000
_MOST_RUNGS = 24


class Figure(NamedTuple):
    title: str
    caption: str
    svg: str


def trade_off(ranked: Sequence[Standing]) -> Iterator[Figure]:
    points = {s.label: (s.mean("updates"), s.mean("cells_paged")) for s in ranked}
    yield Figure(
        "Updates against paging",
        "Numbers are ranks. Lower and further left is cheaper.",
        svg.scatter(points, ("updates", "cells paged")),
    )
    yield Figure(
        "Paging rounds",
        "All rounds of all calls. More rounds mean slower calls.",
        svg.bars({s.label: s.mean("rounds") for s in ranked}, "{:,.0f}".format),
    )


def sweep_curves(rankings: Mapping[str, Sequence[Standing]]) -> Iterator[Figure]:
    if "" in rankings:
        return
    series: dict[str, list[svg.Point]] = {}
    for index, ranked in enumerate(rankings.values()):
        for standing in ranked:
            series.setdefault(standing.label, []).append((index, standing.mean("cost")))
    series = dict(sorted(series.items(), key=lambda item: min(y for _, y in item[1])))
    key = next(iter(rankings)).partition("=")[0]
    values = [point.partition("=")[2] for point in rankings]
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
        if each.days
    }
    if series:
        yield Figure(
            "Cost over time",
            f"Summed from the messages, so resent requests count too. {_only_some(series)}",
            svg.curves(series, ("hours after the warm-up", "cost so far")),
        )


def of_result(result: Run) -> Iterator[Figure]:
    if shares := result["round_shares"]:
        rounds = {f"round {n}": share for n, share in enumerate(shares, 1) if share}
        yield Figure("Calls answered in each round", "", svg.bars(rounds, "{:.1%}".format))
    if messages := result["messages"]:
        sizes = {name: sent["bytes"] / sent["count"] for name, sent in messages.items()}
        yield Figure("Message sizes", "Mean bytes, as encoded.", svg.bars(sizes, number))


def of_details(details: Details) -> Iterator[Figure]:
    yield from _maps(details)
    yield from _fronts(details)
    yield from _ladder(details)


def _maps(details: Details) -> Iterator[Figure]:
    topology = details.topology
    if topology.positions is None:
        return
    xs, ys = zip(*topology.positions, strict=True)
    left, top = min(xs), max(ys)
    width, height = max(xs) - left, top - min(ys)
    scale = 360 / (max(width, height) or 1)
    cells = range(0, len(topology), math.ceil(len(topology) / _MOST_CELLS))
    radius = min(14, max(2, 150 / math.sqrt(len(cells))))
    sample = f" One cell in {cells.step} is drawn." if cells.step > 1 else ""

    def drawn(colours: Mapping[int, str]) -> str:
        dots = (
            svg.dot(
                (svg.WIDTH - scale * width) / 2 + scale * (xs[cell] - left),
                20 + scale * (top - ys[cell]),
                radius,
                colour,
                f"{topology.names[cell]}, area {topology.tacs[cell]}",
            )
            for cell, colour in colours.items()
        )
        return svg.canvas(40 + scale * height, dots)

    hues = {tac: round(index * 137.5) % 360 for index, tac in enumerate(topology.areas)}
    yield Figure(
        "Tracking areas",
        f"A dot is a cell, coloured by its area. Areas: {len(hues):,}.{sample}",
        drawn({cell: f"hsl({hues[topology.tacs[cell]]},55%,55%)" for cell in cells}),
    )
    if load := details.load:
        most = max(load.values())
        busiest_last = sorted(cells, key=load.__getitem__)
        yield Figure(
            "Paging load",
            f"Darker cells sent more pages; the darkest sent {most:,}.{sample}",
            drawn({c: f"hsl(20,85%,{93 - 68 * load[c] / most:.0f}%)" for c in busiest_last}),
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
