"""Which rows name one cell, and which name none."""

from collections import Counter
from collections.abc import Collection

from tools.readers import looks
from tools.readers.column import Column
from tools.readers.headings import WHOLE_IDS, key
from tools.readers.table import Table

# What modems give for "unknown": Android's largest int and long, and all ones in 28, 32 or 36 bits.
_UNKNOWN = {str(n) for n in (-1, 2**31 - 1, 2**63 - 1, 2**28 - 1, 2**32 - 1, 2**36 - 1)}
# Data frames and spreadsheets write them their own way.
_UNKNOWN |= {
    spelling
    for text in _UNKNOWN
    for spelling in (
        f"{text}.0",
        *(f"{int(text):,}".replace(",", mark) for mark in ",. '\xa0\u202f"),
    )
}
_UNKNOWN |= {"-", "FFFFFFFF", "FFFFFFF", "7FFFFFFF"}
# These are unknown too, unless they are part of a numbering.
_EDGES = {"0": "1", "65535": "65534", "FFFF": "FFFE"}


def _unknown_among(values: Collection[str], from_modem: bool) -> set[str]:
    found = {text for text in _UNKNOWN if text in values}
    if "-2" in values:
        found.discard("-1")
    if from_modem:
        found |= {edge for edge, near in _EDGES.items() if edge in values and near not in values}
    return found


def drop_unknown(table: Table, listed: Collection[str] | None) -> None:
    """Leave out the rows of a trace that name no serving cell. `listed` are a cell list's."""
    if "serving" in table:
        other = looks.TRUE if "neighb" in key(table.headings["serving"]) else looks.FALSE
        rows = map(looks.one_of(other), table.columns["serving"])
        table.leave_out(rows, "rows of neighbouring cells")
    names = table.columns["cell"].distinct()
    from_modem = "mcc" in table or "ta" in table and not _is_ours(table, "ta")
    unknown = _unknown_among(names, from_modem)
    sectors = "site" in table and key(table.headings.get("cell", "")) not in WHOLE_IDS
    if sectors or all(len(name) < 3 for name in names):
        unknown.discard("0")
    if from_modem or "direction" in table or "callee" in table:  # These often lack the place.
        unknown |= set(filter(looks.blank, names))
    if unknown := {name for name in unknown if name not in (listed or ())}:
        what = f"rows whose cell is unknown ({', '.join(map(repr, sorted(unknown)))})"
        table.leave_out(map(unknown.__contains__, table.columns["cell"]), what)
    if "ta" in table:
        _mend_areas(table, from_modem, keep=listed is not None)


def _mend_areas(table: Table, from_modem: bool, keep: bool) -> None:
    """A row that knows its cell but not its area has the area of that cell's other rows."""
    areas = table.columns["ta"].distinct()
    unknown = _unknown_among(areas, from_modem)
    unknown |= {area for area in areas if looks.blank(area) and (from_modem or len(area) > 2)}
    if not unknown:
        return
    rows = Counter(zip(table.columns["cell"], table.columns["ta"], strict=True))
    usual = {cell: area for (cell, area), _ in rows.most_common()[::-1] if area not in unknown}
    if mended := sum(n for (cell, area), n in rows.items() if area in unknown and cell in usual):
        table.columns["ta"] = Column(
            usual.get(cell, area) if area in unknown else area
            for cell, area in zip(table.columns["cell"], table.columns["ta"], strict=True)
        )
        table.notes.append(f"{table.path}: rows of an unknown area, given their cell's: {mended:,}")
    if not usual and not unknown & _EDGES.keys():
        table.drop("ta")
    elif not keep:
        # No network has area 0, so only a numbering can use it more than now and then.
        rare = 20 * table.columns["ta"].count("0") < len(table.lines)
        lost = unknown - (_EDGES.keys() - {"0"} if rare else _EDGES.keys())
        table.leave_out(map(lost.__contains__, table.columns["ta"]), "rows whose area is unknown")


def _is_ours(table: Table, column: str) -> bool:
    return table.headings[column].casefold() == column


def name_cells(table: Table) -> None:
    """Name a cell SITE-ID or AREA-ID if its id recurs in another site or area.

    Under the plain headings `site` and `ta`, which are ours, such a pair is more likely a mistake.
    """
    for column, word in (("site", "site"), ("ta", "area")):
        if column not in table or _is_ours(table, column):
            continue
        groups, names = table.filled(column), table.filled("cell")
        rows = Counter(zip(groups, names, strict=True))
        shared = {name for name, n in Counter(name for _, name in rows).items() if n > 1}
        if not shared:
            continue
        if "time" in table and key(table.headings.get("cell", "")) in WHOLE_IDS:
            # Apps read a modem's fields one by one, so at a handover they may not belong together.
            usual = {name: group for (group, name), _ in rows.most_common()[::-1]}
            table.columns[column] = Column(map(usual.__getitem__, names))
            told = f"cells seen in several {word}s, each put in its commonest"
        else:
            table.columns["cell"] = Column(
                f"{group}-{name}" if name in shared else name
                for group, name in zip(groups, names, strict=True)
            )
            told = f"cell ids in several {word}s, each named {word.upper()}-ID"
        table.notes.append(f"{table.path}: {told}: {len(shared):,}")
