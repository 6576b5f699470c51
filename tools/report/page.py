"""`report.html`: one file that needs no network and no scripts."""

import re
from base64 import b64encode
from collections.abc import Iterable, Iterator, Mapping, Sequence
from html import escape
from importlib.metadata import version
from typing import Any

from tools.compare import ranking
from tools.report import comparison, figures
from tools.report.figures import Figure
from tools.report.tables import Table, headline, tables, verdict
from tools.reproduce.findings import Findings
from tools.runner.details import Details

_STYLE = """
:root { color-scheme: light dark; font: 16px/1.5 system-ui, sans-serif; }
body { max-width: 64rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word; }
section { display: flex; flex-wrap: wrap; align-items: start; gap: 1.5rem 3rem; overflow-x: auto; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: .2rem .6rem; border-bottom: 1px solid #8884; text-align: left; }
th { border-bottom: 2px solid #888; }
.numbers td { white-space: nowrap; }
.numbers :is(td, th):not(:first-child) { text-align: right; }
.verdict { font-size: 1.25rem; font-weight: 600; padding-left: 1rem; border-left: 4px solid #d55e00;
}
.figures { columns: 22rem 2; column-gap: 3rem; margin-top: 1.5rem; }
figure { margin: 0 0 1.5rem; break-inside: avoid; }
figure h3 { margin: 0 0 .3rem; }
svg { display: block; width: 100%; }
figcaption, footer { font-size: .9rem; }
footer { margin-top: 2rem; }
"""


def _table(table: Table) -> str:
    def line(tag: str, texts: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts) + "</tr>\n"

    body = "".join(line("td", row) for row in table.rows)
    return f"<table>\n<thead>{line('th', table.header)}</thead>\n<tbody>{body}</tbody></table>\n"


def _numbers(*shown: Table) -> str:
    return f'<section class="numbers">\n{"".join(map(_table, shown))}</section>\n'


def _tag(name: str, *texts: str) -> str:
    return "".join(f"<{name}>{escape(text)}</{name}>\n" for text in texts if text)


def _verdict(text: str) -> str:
    return f'<p class="verdict">{escape(text)}</p>\n'


def _figure(figure: Figure) -> str:
    file = figure.svg.replace("<svg ", '<svg xmlns="http://www.w3.org/2000/svg" ', 1)
    data = b64encode(file.encode()).decode()
    name = re.sub("[^a-z0-9]+", "-", figure.title.lower())
    return (
        f"<figure>{_tag('h3', figure.title)}{figure.svg}\n<figcaption>{escape(figure.caption)} "
        f'<a download="{name}.svg" href="data:image/svg+xml;base64,{data}">Save SVG</a>'
        "</figcaption></figure>\n"
    )


def _figures(*groups: Iterable[Figure]) -> str:
    drawn = "".join(_figure(figure) for group in groups for figure in group)
    return f'<div class="figures">\n{drawn}</div>\n'


def _settings(keys: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, ...]]:
    for key, value in keys.items():
        if isinstance(value, Mapping):
            yield from _settings(value, f"{prefix}{key}.")
        elif isinstance(value, list | tuple):
            yield from _settings({f"{key}.{n}": item for n, item in enumerate(value, 1)}, prefix)
        elif value is not None:
            yield prefix + key, str(value).lower() if isinstance(value, bool) else str(value)


def _page(
    title: str, body: Iterable[str], scenario: Mapping[str, Any], notes: Sequence[str]
) -> str:
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>idlemode: {escape(title)}</title>
<style>{_STYLE}</style>
</head>
<body>
<h1>idlemode report</h1>
{"".join(body)}<h2>Scenario</h2>
{_tag("p", *notes)}<section>
{_table(Table(("Key", "Value"), list(_settings(scenario))))}</section>
<footer>Made by idlemode {escape(version("idlemode"))}.</footer>
</body>
</html>
"""


def as_html(
    result: Mapping[str, Any],
    scenario: Mapping[str, Any],
    notes: Sequence[str],
    details: Details | None = None,
) -> str:
    drawn = [figures.of_result(result)]
    if details:
        drawn += [figures.cost_over_time({result["scheme"]: details}), figures.of_details(details)]
    body = [
        _verdict(f"{verdict(result)}."),
        _tag("p", f"{headline(result)}."),
        _numbers(*tables(result)),
        _figures(*drawn),
    ]
    return _page(f"{result['scheme']} on {result['core']}", body, scenario, notes)


def comparison_html(
    runs: Sequence[ranking.Run],
    details: Mapping[str, Details],
    scenario: Mapping[str, Any],
    notes: Sequence[str],
) -> str:
    """`details` are by label, for the first seed and the sweep's first value."""
    rankings = ranking.rankings(runs)
    point, first = next(iter(rankings.items()))
    where = f" at {point}" if point else ""
    body = [
        _verdict(f"{at}: {comparison.verdict(ranked)}" if at else comparison.verdict(ranked))
        for at, ranked in rankings.items()
    ]
    for at, ranked in rankings.items():
        body += [_tag("h2", at), _numbers(comparison.ranked_table(ranked))]
    logged = {s.label: details[s.label] for s in first if s.label in details}
    body += [
        _tag("p", *comparison.legend(runs)),
        _figures(figures.sweep_curves(rankings)),
        _tag("h2", f"The schemes{where}"),
        _figures(figures.trade_off(first), figures.cost_over_time(logged)),
    ]
    for rank, standing in enumerate(first, 1):
        result, own = standing.runs[0], logged.get(standing.label)
        if rank == 1 or (own and "learned" in own.tables):
            body += [
                _tag("h2", f"{rank}. {standing.label}{where}"),
                _tag("p", f"{headline(result)}. {verdict(result)}."),
                _figures(figures.of_result(result), figures.of_details(own) if own else ()),
            ]
    return _page("comparison", body, scenario, notes)


def findings_html(findings: Findings, scenario: Mapping[str, Any]) -> str:
    body = [_verdict(findings.title), _tag("p", *findings.notes)]
    for table in findings.tables:
        body += [_tag("h2", table.title), _numbers(Table(tuple(table.columns), table.shown()))]
    return _page(findings.title, body, scenario, ())
