"""Text in a CSV file that a spreadsheet must not run as a formula."""

import re

_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")


def as_text(value: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run. A signed number is harmless."""
    return f"'{value}" if _FORMULA.match(value) and not _NUMBER.fullmatch(value) else value


def from_text(field: str) -> str:
    """Undo `as_text`."""
    return field[1:] if field.startswith("'") and as_text(field[1:]) == field else field
