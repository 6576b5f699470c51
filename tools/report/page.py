"""`report.html`: one file that needs no network and no scripts."""

from collections.abc import Iterator, Mapping, Sequence
from html import escape
from importlib.metadata import version
from typing import Any

from tools.compare import ranking
from tools.report.details import Details
from tools.report.tables import Table, headline, tables, verdict

_STYLE = """
:root { color-scheme: light dark; font: 16px/1.5 system-ui, sans-serif; }
body { max-width: 64rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word; }
section { display: flex; flex-wrap: wrap; align-items: start; gap: 1.5rem 3rem; overflow-x: auto; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: .2rem .6rem; border-bottom: 1px solid #8884; text-align: left; }
th { border-bottom: 2px solid #888; }
.numbers :is(td, th):not(:first-child) { text-align: right; }
footer { margin-top: 2rem; font-size: .9rem; }
"""


def _table(table: Table) -> str:
    def line(tag: str, texts: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts) + "</tr>\n"

    body = "".join(line("td", row) for row in table.rows)
    return f"<table>\n<thead>{line('th', table.header)}</thead>\n<tbody>{body}</tbody></table>\n"


def _settings(keys: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, ...]]:
    for key, value in keys.items():
        if isinstance(value, Mapping):
            yield from _settings(value, f"{prefix}{key}.")
        elif isinstance(value, list | tuple):
            yield from _settings({f"{key}.{n}": item for n, item in enumerate(value, 1)}, prefix)
        elif value is not None:
            yield prefix + key, str(value).lower() if isinstance(value, bool) else str(value)


def as_html(result: Mapping[str, Any], scenario: Mapping[str, Any], notes: Sequence[str]) -> str:
    title = escape(f"{result['scheme']} on {result['core']}")
    remarks = "".join(f"<p>{escape(note)}</p>\n" for note in notes)
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>idlemode: {title}</title>
<style>{_STYLE}</style>
</head>
<body>
<h1>idlemode report</h1>
<p>{escape(headline(result))}.</p>
<p><strong>{escape(verdict(result))}.</strong></p>
<section class="numbers">
{"".join(map(_table, tables(result)))}</section>
<h2>Scenario</h2>
{remarks}<section>
{_table(Table(("Key", "Value"), list(_settings(scenario))))}</section>
<footer>Made by idlemode {escape(version("idlemode"))}
in {result["timing"]["wall_s"]:.1f} s.</footer>
</body>
</html>
"""


def comparison_html(
    runs: Sequence[ranking.Run],
    details: Mapping[str, Details],
    scenario: Mapping[str, Any],
    notes: Sequence[str],
) -> str:
    return as_html(next(iter(ranking.rankings(runs).values()))[0].runs[0], scenario, notes)
