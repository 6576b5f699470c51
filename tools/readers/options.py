"""How the user wants files to be read."""

from dataclasses import dataclass, field

from protocol.errors import InputError

COLUMNS = (
    *("ue", "time", "date", "cell", "lon", "lat", "x", "y"),
    *("ta", "site", "bsc", "duration", "direction"),
)


@dataclass
class Options:
    """`columns` gives the heading of a column, or its number in a trace without a header."""

    columns: dict[str, str] = field(default_factory=dict)
    skip_bad_rows: bool = False
    start: str | None = None
    until: str | None = None
    gap_off: float = 0.0
    cell_radius: float | None = None
    core: str = "4g"
    found: set[str] = field(default_factory=set)  # The `columns` that some file had.

    def numbered(self) -> dict[str, int] | None:
        if self.columns and all(n.isdecimal() and len(n) < 5 for n in self.columns.values()):
            return {column: int(number) - 1 for column, number in self.columns.items()}
        return None

    def check_columns_found(self) -> None:
        for column, name in self.columns.items():
            if column not in self.found:
                raise InputError(f"--columns {column}={name}: no input file has such a column")


def parse_columns(value: object) -> dict[str, str]:
    """From a table, or from text like `ue=IMSI,time=Start`. Raises ValueError."""
    if isinstance(value, str):
        pairs = [item.partition("=") for item in value.split(",") if item.strip()]
        value = {column: name for column, _, name in pairs}
    if not isinstance(value, dict):
        raise ValueError(f"columns must be a table, or like ue=IMSI,time=Start, not {value!r}")
    columns = {str(key).strip().lower(): str(name).strip() for key, name in value.items()}
    for column, name in columns.items():
        if column not in COLUMNS:
            raise ValueError(f"unknown column {column!r}; the columns are {', '.join(COLUMNS)}")
        if not name.strip("0"):
            raise ValueError(f"{column} needs a heading or a number from 1, as in {column}=NAME")
    return columns


DURATION_UNITS = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400, "w": 604800}
