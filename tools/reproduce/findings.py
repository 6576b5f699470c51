"""What a reproduction found."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from tools.runner.columns import aligned

Line = list[str | int | float]

HOLDS, FAILS = "holds", "does not hold"
_NEARLY = 0.95
RULE = (
    f"Our data are not the paper's, so a figure holds when ours reaches {_NEARLY:.0%} of it. "
    "For a range, our median must reach that share of its lower end."
)


@dataclass
class Table:
    title: str
    columns: list[str]
    rows: list[Line]

    def shown(self) -> list[tuple[str, ...]]:
        return [tuple(map(_cell_text, row)) for row in self.rows]


@dataclass
class Chart:
    """Curves of (x, y). With `names`, x is an index into them."""

    title: str
    caption: str
    axes: tuple[str, str]
    series: dict[str, list[tuple[float, float]]]
    names: tuple[str, ...] = ()


@dataclass
class Claim:
    """`verdict` is "holds", "holds only when ..." or "does not hold"."""

    claim: str
    verdict: str
    evidence: str


@dataclass
class Findings:
    title: str
    tables: list[Table]
    notes: list[str]
    claims: list[Claim] = field(default_factory=list)
    charts: list[Chart] = field(default_factory=list)

    def as_text(self) -> str:
        claims = (f"Claim: {c.claim}.\n  It {c.verdict}.\n  {c.evidence}" for c in self.claims)
        return "\n\n".join([self.title, *map(_table_text, self.tables), *self.notes, *claims])


def reaches(ours: float, paper: float) -> bool:
    return ours >= _NEARLY * paper


def verdict_of(cases: Mapping[str, bool], subject: str = "") -> str:
    """Each case is named by what follows "only when" and the `subject`."""
    held = [name for name, holds in cases.items() if holds]
    if len(held) in (0, len(cases)):
        return HOLDS if held else FAILS
    if subject and len(held) > 2 * (len(cases) - len(held)) + 1:
        failed = [name for name in cases if name not in held]
        return f"{HOLDS} only when {subject} not {' or '.join(failed)}"
    return f"{HOLDS} only when {f'{subject} ' if subject else ''}{' or '.join(held)}"


def plainly(holds: bool) -> str:
    return HOLDS if holds else FAILS


def saving(cost: float, baseline: float) -> float:
    """In per cent."""
    return round(100 * (1 - cost / baseline), 1) + 0.0  # Never -0.0.


def _table_text(table: Table) -> str:
    lines = aligned([table.columns, *table.shown()])
    return "\n".join([table.title, *(f"  {line}" for line in lines)])


def _cell_text(value: str | int | float) -> str:
    if isinstance(value, float):
        return f"{value:,.3f}".rstrip("0").rstrip(".")
    return value if isinstance(value, str) else f"{value:,}"
