"""What a reproduction found."""

from dataclasses import dataclass

from tools.runner.columns import aligned


@dataclass
class Table:
    title: str
    columns: list[str]
    rows: list[list[str | int | float]]

    def shown(self) -> list[tuple[str, ...]]:
        return [tuple(map(_cell_text, row)) for row in self.rows]


@dataclass
class Findings:
    title: str
    tables: list[Table]
    notes: list[str]

    def as_text(self) -> str:
        return "\n\n".join([self.title, *map(_table_text, self.tables), *self.notes])


def _table_text(table: Table) -> str:
    lines = aligned([table.columns, *table.shown()])
    return "\n".join([table.title, *(f"  {line}" for line in lines)])


def _cell_text(value: str | int | float) -> str:
    if isinstance(value, float):
        return f"{value:,.3f}".rstrip("0").rstrip(".")
    return value if isinstance(value, str) else f"{value:,}"
