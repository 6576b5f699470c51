"""A comparison's runs as ranked tables and as CSV."""

import csv
import io
import statistics
from collections.abc import Sequence

from protocol.spreadsheet import as_text as as_cell
from tools.compare.ranking import Run, Standing, margin, measures, rankings
from tools.report.tables import Table, number
from tools.runner.columns import aligned


def verdict(ranked: Sequence[Standing]) -> str:
    best, cost = ranked[0], ranked[0].mean("cost")
    text = f"{best.label} costs {number(round(cost, 1))}"
    if len(ranked) > 1:
        second = ranked[1]
        if cost == second.mean("cost"):
            return f"{best.label} and {second.label} tie at a cost of {number(round(cost, 1))}."
        saving = 1 - cost / second.mean("cost")
        text = f"{best.label} is cheapest: {saving:.1%} below {second.label}"
        # Both met the same moves and calls under each seed, so the differences are paired.
        gaps = [b - a for a, b in zip(best.values("cost"), second.values("cost"), strict=False)]
        if len(gaps) > 1 and statistics.fmean(gaps) <= margin(gaps):
            text += ", a lead that may be chance"
    failed = best.mean("missed") + best.mean("unreachable")
    if failed:
        text += f". Calls that it missed or found unreachable: {number(round(failed, 1))}"
    return f"{text}."


def ranked_table(ranked: Sequence[Standing]) -> Table:
    def shown(standing: Standing, measure: str) -> str:
        text = f"{standing.mean(measure):,.0f}"
        if len(standing.runs) > 1:
            text += f" ±{margin(standing.values(measure)):,.0f}"
        return text

    def optional(standing: Standing, key: str) -> str:
        values = [run[key] for run in standing.runs if key in run]
        return f"{statistics.fmean(values):,.0f}" if values else ""

    def tuned(standing: Standing) -> str:
        settings = (run["tuned"] for run in standing.runs if "tuned" in run)
        texts = (" ".join(f"{k}={v}" for k, v in s.items()) or "default" for s in settings)
        return ", ".join(dict.fromkeys(texts))

    columns = {"scheme": [f"{rank}. {s.label}" for rank, s in enumerate(ranked, 1)]}
    for measure in measures(ranked[0].runs[0]):
        if measure != "unreachable" or any(s.mean(measure) for s in ranked):
            columns[measure.replace("_", " ")] = [shown(s, measure) for s in ranked]
        if measure == "cost":
            columns["predicted"] = [optional(s, "predicted_cost") for s in ranked]
    columns["TAs"] = [optional(s, "tas") for s in ranked]
    columns["bound"] = [optional(s, "lower_bound") for s in ranked]
    columns["tuned"] = [tuned(s) for s in ranked]
    columns = {title: cells for title, cells in columns.items() if any(cells)}
    return Table(tuple(columns), list(zip(*columns.values(), strict=True)))


def legend(runs: Sequence[Run]) -> list[str]:
    first, seeds = runs[0], sorted({run["seed"] for run in runs})
    lines = [
        f"Core {first['core']}, UEs {first['ues']:,}, cells {first['cells']:,}, "
        f"warm-up {first['warmup_s']:,.0f} s, seed {', '.join(map(str, seeds))}."
    ]
    if any("sweep" in run for run in runs):
        lines[0] = f"At the sweep's first value: c{lines[0][1:]}"
    if any(len(ranked[0].runs) > 1 for ranked in rankings(runs).values()):
        lines.append("Figures are means over the seeds, ± a 95% confidence interval.")
    if any("lower_bound" in run for run in runs):
        lines.append(
            "Bound: no list scheme costs less on that row's tracking areas, "
            "even if it knows the future."
        )
    return lines


def as_text(runs: Sequence[Run]) -> str:
    lines = []
    for point, ranked in rankings(runs).items():
        header, rows = ranked_table(ranked)
        lines += [point] if point else []
        lines += aligned([header, *rows])
        lines += ["", verdict(ranked), ""]
    return "\n".join([*lines, *legend(runs)])


def as_csv(runs: Sequence[Run]) -> str:
    """A row for each run."""
    rows = []
    for run in runs:
        key, value = next(iter(run.get("sweep", {"": ""}).items()))
        row = {name: run[name] for name in ("label", "scheme", "core", "seed", "tas", "periodic_s")}
        row |= {"sweep_key": key, "sweep_value": value, **measures(run)}
        row |= {name: run.get(name, "") for name in ("predicted_cost", "lower_bound")}
        rows.append(
            {name: as_cell(cell) if isinstance(cell, str) else cell for name, cell in row.items()}
        )
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()
