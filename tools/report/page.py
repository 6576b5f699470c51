"""`report.html`: one file that needs no network and no scripts."""

import re
from base64 import b64encode
from collections.abc import Iterable, Iterator, Mapping, Sequence
from html import escape
from importlib.metadata import version
from typing import Any
from urllib.parse import quote

from tools.optimize.advice import Advice
from tools.report import advice as advising
from tools.report import comparison, figures
from tools.report.export import table_csv, table_latex
from tools.report.figures import Figure
from tools.report.provenance import Provenance
from tools.report.standings import rankings
from tools.report.svg import curves
from tools.report.tables import Table, headline, subject, tables, verdict
from tools.reproduce.findings import Findings
from tools.runner.details import Details
from tools.runner.digests import code_digest

_LONGEST_WORD = 24
_STYLE = """
:root { color-scheme: light dark; font: 16px/1.5 system-ui, sans-serif; }
body { max-width: 64rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word; }
section { display: flex; flex-wrap: wrap; align-items: start; gap: 1.5rem 3rem; margin: 1.5rem 0; }
section > div { max-width: 100%; overflow-x: auto; break-inside: avoid; }
table { border-collapse: collapse; font-size: .9rem; font-variant-numeric: tabular-nums; }
th, td { padding: .2rem .5rem; border-bottom: 1px solid #8884; text-align: left; }
th { border-bottom: 2px solid #888; vertical-align: bottom; }
h3 { margin: 0 0 .3rem; }
pre, .words td + td { white-space: pre-wrap; overflow-wrap: anywhere; }
.numbers :is(td, th):not(:first-child) { text-align: right; }
.warning { padding-left: 1rem; border-left: 4px solid #b8860b; }
.verdict { font-size: 1.25rem; font-weight: 600; padding-left: 1rem; border-left: 4px solid #d55e00;
}
.figures { columns: 22rem 2; column-gap: 3rem; margin-top: 1.5rem; }
figure { margin: 0 0 1.5rem; break-inside: avoid; }
svg { display: block; width: 100%; }
figcaption, footer, .save { font-size: .9rem; }
footer { margin-top: 2rem; }
@media print { :root { font-size: 12px; } a[download] { display: none; } }
"""


def _breakable(text: str) -> str:
    """A scheme with many parameters may wrap, so that it pushes no column off the page."""
    long = len(text) > _LONGEST_WORD and "=" in text
    return re.sub("[+:,]", r"\g<0><wbr>", escape(text)) if long else escape(text)


def _table(table: Table) -> str:
    def line(tag: str, texts: Sequence[str]) -> str:
        cells = map(_breakable, texts)
        return "<tr>" + "".join(f"<{tag}>{cell}</{tag}>" for cell in cells) + "</tr>\n"

    body = "".join(line("td", row) for row in table.rows)
    return f"<table>\n<thead>{line('th', table.header)}</thead>\n<tbody>{body}</tbody></table>\n"


def _numbers(*shown: Table) -> str:
    def with_links(table: Table) -> str:
        name = _file_name(table.title or table.header[0])
        links = (
            f'<a download="{name}.{suffix}" '
            f'href="data:text/plain;charset=utf-8,{quote(text, errors="replace")}">Save {kind}</a>'
            for kind, suffix, text in (
                ("CSV", "csv", table_csv(table)),
                ("LaTeX", "tex", table_latex(table)),
            )
        )
        saves = f'<span class="save">{" ".join(links)}</span>'
        return f"<div>{_tag('h3', table.title)}{_table(table)}{saves}</div>\n"

    return f'<section class="numbers">\n{"".join(map(with_links, shown))}</section>\n'


def _words(table: Table) -> str:
    return f'<section class="words"><div>{_table(table)}</div></section>\n' if table.rows else ""


def _file_name(title: str) -> str:
    return re.sub("[^a-z0-9]+", "-", title.lower()) or "table"


def _tag(name: str, *texts: str) -> str:
    return "".join(f"<{name}>{escape(text)}</{name}>\n" for text in texts if text)


def _verdict(text: str) -> str:
    return f'<p class="verdict">{escape(text)}</p>\n'


def _figure(figure: Figure) -> str:
    file = figure.svg.replace("<svg ", '<svg xmlns="http://www.w3.org/2000/svg" ', 1)
    data = b64encode(file.encode()).decode()
    name = _file_name(figure.title)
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


def _repeating(source: Provenance | None) -> str:
    if source is None:
        return ""
    how = _tag("pre", source.command or "") or _tag("p", "It ran from Python, with own classes.")
    rows = [(path, digest or "not a file") for path, digest in source.inputs.items()]
    return _tag("h2", "To repeat this") + how + _words(Table(("Input", "SHA-256"), list(rows)))


def _page(
    title: str,
    body: Iterable[str],
    scenario: Mapping[str, Any],
    notes: Sequence[str],
    source: Provenance | None = None,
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
{_tag("p", *notes)}{_words(Table(("Key", "Value"), list(_settings(scenario))))}
{_repeating(source)}<footer>Made by idlemode {escape(version("idlemode"))}, \
whose source has the SHA-256 {code_digest()[:16]}….</footer>
</body>
</html>
"""


def as_html(
    result: Mapping[str, Any],
    scenario: Mapping[str, Any],
    notes: Sequence[str] = (),
    details: Details | None = None,
    source: Provenance | None = None,
) -> str:
    """The report of one run. It shows whichever of a run's keys `result` has."""
    drawn = [figures.of_result(result)]
    if details:
        drawn += [figures.cost_over_time({result["scheme"]: details}), figures.of_details(details)]
    body = [
        _verdict(f"{verdict(result)}."),
        _tag("p", headline(result) and f"{headline(result)}.", *result.get("remarks", ())),
        _numbers(*tables(result)),
        _figures(*drawn),
    ]
    return _page(subject(result) or "report", body, scenario, notes, source)


def comparison_html(
    result: Mapping[str, Any], details: Mapping[str, Details], scenario: Mapping[str, Any]
) -> str:
    """`details` are by label, for the first seed and the sweep's first value."""
    ranked = rankings(result)
    first = ranked[0]
    where = f" at {first.point}" if first.point else ""
    body = [
        _verdict(": ".join(filter(None, [each.point, comparison.verdict(each)]))) for each in ranked
    ]
    body += [f'<p class="warning">{escape(text)}</p>\n' for text in comparison.warnings(result)]
    for each in ranked:
        body += [_tag("h2", each.point), _figures(figures.costs(each))]
        body += [_numbers(*comparison.ranked_tables(each))]
    logged = {s.label: details[s.label] for s in first.standings if s.label in details}
    body += [
        _tag("p", " ".join(comparison.legend(result))),
        _figures(figures.sweep_curves(ranked)),
        _tag("h2", f"The schemes{where}"),
        _figures(figures.trade_off(first), figures.cost_over_time(logged)),
    ]
    for rank, standing in enumerate(first.standings, 1):
        run, own = standing.runs[0], logged.get(standing.label)
        if rank == 1 or (own and "learned" in own.tables):
            body += [
                _tag("h2", f"{rank}. {standing.label}{where}"),
                _tag("p", f"{headline(run)}. {verdict(run)}."),
                _figures(figures.of_result(run), figures.of_details(own) if own else ()),
            ]
    source = Provenance(result["command"], result["inputs"])
    return _page("comparison", body, scenario, result["notes"], source)


def findings_html(findings: Findings, scenario: Mapping[str, Any]) -> str:
    body = [_verdict(findings.title)]
    if findings.claims:
        rows: list[tuple[str, ...]] = [(c.claim, c.verdict, c.evidence) for c in findings.claims]
        body.append(_words(Table(("The paper's claim", "In our runs it", "Evidence"), rows)))
    drawn = (
        Figure(chart.title, chart.caption, curves(chart.series, chart.axes, chart.names))
        for chart in findings.charts
    )
    body += [_figures(drawn), _tag("h2", "Method"), _tag("p", *findings.notes)]
    for table in findings.tables:
        body += [_tag("h2", table.title), _numbers(Table(tuple(table.columns), table.shown()))]
    return _page(findings.title, body, scenario, ())


def advice_html(advice: Advice, scenario: Mapping[str, Any], notes: Sequence[str]) -> str:
    first, *others = advising.verdict(advice)
    body = [_verdict(first), _tag("p", *others)]
    if advice.moves:
        body += [_figures(advising.moves_map(advice)), _numbers(advising.moves_table(advice))]
    return _page("sites to move", body, scenario, notes)
