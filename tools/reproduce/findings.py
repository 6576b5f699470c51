"""What a reproduction found."""

from dataclasses import dataclass


@dataclass
class Table:
    title: str
    columns: list[str]
    rows: list[list[str | int | float]]


@dataclass
class Findings:
    title: str
    tables: list[Table]
    notes: list[str]

    def as_text(self) -> str:
        return "\n\n".join([self.title, *map(_table_text, self.tables), *self.notes])


def _table_text(table: Table) -> str:
    lines = [table.columns, *([_cell_text(value) for value in row] for row in table.rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    text = [table.title]
    for first, *others in lines:
        rest = (cell.rjust(width) for cell, width in zip(others, widths[1:], strict=True))
        text.append("  ".join(["", first.ljust(widths[0]), *rest]).rstrip())
    return "\n".join(text)


def _cell_text(value: str | int | float) -> str:
    if isinstance(value, float):
        return f"{value:,.3f}".rstrip("0").rstrip(".")
    return value if isinstance(value, str) else f"{value:,}"
