"""One network out of a file that holds several."""

import re
from collections import Counter
from functools import lru_cache
from typing import Any
from unicodedata import normalize

from protocol.errors import InputError
from tools.readers import looks
from tools.readers.column import Column
from tools.readers.headings import key
from tools.readers.options import Options
from tools.readers.table import Table

ALL = "all"
_RADIOS = {"2G": "GSM", "3G": "UMTS", "WCDMA": "UMTS", "4G": "LTE", "5G": "NR", "5GNR": "NR"}
_MOST_LISTED = 12


def choose_network(table: Table, options: Options) -> dict[str, Any]:
    """Keep one operator's cells of one radio. Returns what was chosen, if there was a choice."""
    size, chosen = len(table.lines), {}
    if operator := _choose_operator(table, options.operator):
        chosen["operator"] = operator
    if radio := _choose_radio(table, options):
        chosen["radio"] = radio
    if len(table.lines) < size:
        which = " and ".join(f"{name} {value}" for name, value in chosen.items())
        table.notes.append(
            f"{table.path}: only the cells of {which} are taken: {len(table.lines):,} of {size:,}"
        )
    return chosen if len(table.lines) < size or options.operator or options.radio else {}


def choose_in_trace(table: Table, options: Options) -> None:
    """A trace may roam, so several operators are refused only if their cells would be confused."""
    operators = _operators(table)
    if operators and options.operator is None and len(sizes := Counter(operators)) > 1:
        pairs = set(zip(table.columns["cell"], operators, strict=True))
        if len(pairs) == len({cell for cell, _ in pairs}):
            table.notes.append(
                f"{table.path}: rows of several networks are taken as one: {_sizes(sizes, 'row')}; "
                "--operator picks one"
            )
            return
    size = len(table.lines)
    operator = _choose_operator(table, options.operator, "row")
    if left_out := size - len(table.lines):
        table.notes.append(f"{table.path}: rows not of {operator} are left out: {left_out:,}")


@lru_cache(maxsize=4096)
def _plmn(text: str) -> str:
    """`001-01`, `1-1` and `00101` are one network."""
    match = re.fullmatch(r"(\d{1,3})(?:\.0)?[-_/ ](\d{1,5})(?:\.0)?|(\d{3})(\d{2,3})", text)
    return "-".join(str(int(part)) for part in match.groups() if part) if match else text


def _operators(table: Table) -> Column[str] | None:
    codes = [table.columns[column] for column in ("mcc", "mnc") if column in table]
    if "mnc" not in table and "operator" in table:
        codes = [table.columns["operator"]]
    return Column(map(_plmn, map("-".join, zip(*codes, strict=True)))) if codes else None


def _choose_operator(table: Table, wanted: str | None, noun: str = "cell") -> str | None:
    operators = _operators(table)
    if operators is None:
        if wanted:
            raise InputError(f"{table.path}: --operator needs columns mcc and mnc, or operator")
        return None
    if wanted == ALL:
        return ALL
    sizes = Counter(operators)
    named = Counter({name: n for name, n in sizes.items() if not looks.blank(name)})
    if wanted is None and len(named) <= 1:
        return next(iter(named), None)
    found = next((name for name in sizes if name.casefold() == _plmn(wanted or "").casefold()), "")
    if not found:
        cause = f"has no network {wanted}, only" if wanted else f"holds {len(named):,} networks:"
        raise InputError(
            f"{table.path}: {cause} {_sizes(named, noun)}; pick one, as in "
            f"--operator {named.most_common(1)[0][0] if named else 'MCC-MNC'}, "
            f"or merge them with --operator {ALL}"
        )
    table.keep(Column(map(found.__eq__, operators)))
    return found


@lru_cache(maxsize=4096)
def _radio(text: str) -> str:
    name = re.sub(r"\W", "", normalize("NFKC", text)).upper()
    return _RADIOS.get(name, name)


def _choose_radio(table: Table, options: Options) -> str | None:
    if "radio" not in table:
        if options.radio:
            raise InputError(f"{table.path}: --radio needs a column radio; see --columns")
        return None
    radios = Column(map(_radio, table.columns["radio"]))
    sizes, wanted = Counter(radios), _radio(options.radio or options.core)
    if options.radio == ALL:
        return ALL
    if options.radio is None and len(sizes) == 1:
        return next(iter(sizes))
    if options.radio is None and not ("mcc" in table and key(table.headings["radio"]) == "radio"):
        table.notes.append(  # An operator's own list, which its trace may use all of.
            f"{table.path}: several radios are taken as one network: {_sizes(sizes, 'cell')}; "
            "--radio picks one"
        )
        return None
    if odd := next((name for name in sizes if wanted in name and name != wanted), None):
        table.notes.append(f"{table.path}: the radio {odd[:40]!r} is not taken for {wanted}")
    if wanted not in sizes:
        raise InputError(
            f"{table.path}: the network has no {wanted} cells, only {_sizes(sizes, 'cell')}; "
            f"pick one, as in --radio {sizes.most_common(1)[0][0]}"
        )
    table.keep(Column(map(wanted.__eq__, radios)))
    return wanted


def _sizes(sizes: Counter[str], noun: str) -> str:
    shown = (
        f"{name[:40]} ({n:,} {noun}{'s' * (n != 1)})" for name, n in sizes.most_common(_MOST_LISTED)
    )
    rest = len(sizes) - _MOST_LISTED
    return ", ".join(shown) + f" and {rest:,} smaller" * (rest > 0)
