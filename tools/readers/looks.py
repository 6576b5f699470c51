"""What a value looks like, whatever its heading."""

import re
from collections.abc import Callable, Iterable

MISSING = {"nan", "n/a", "null", "\\n", "#n/a", "#div/0!", "#ref!", "#value!"}
_BLANK = {"", "-", "na", "none", "nat", *MISSING}

INCOMING = ("in", "incoming", "inbound", "mt", "mtc", "terminating", "received", "missed")
OUTGOING = ("out", "outgoing", "outbound", "mo", "moc", "originating", "sent", "dialed", "dialled")
TRUE, FALSE = ("true", "t", "yes", "y", "1", "1.0"), ("false", "f", "no", "n", "0", "0.0")

Test = Callable[[str], object]

_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = (
    r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](\d{4}|\d\d)"
    rf"|\d\d?[- ]{_MONTH}[- ]\d{{2,4}}|([a-z]{{3}},? )?{_MONTH} \d\d?(,? \d{{4}})?)"
)
_NUMBER = r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?"

number: Test = re.compile(_NUMBER).fullmatch
whole: Test = re.compile(r"-?\d+(\.0)?").fullmatch
day: Test = re.compile(rf"{_DATE}|(19|20)\d\d[01]\d[0-3]\d", re.I).fullmatch
clock: Test = re.compile(r"\d\d?:\d\d(:\d\d([.,]\d+)?)? ?([AP]M)?", re.I).fullmatch
date_and_time: Test = re.compile(rf"({_DATE}|(19|20)\d{{6}})[T_, ]+\d\d?[:.]?\d\d", re.I).match
# Since 1970 in seconds or thousandths of them, from 2001 to 2033; or as 20240321083000.
epoch: Test = re.compile(
    r"1\d{9}(\d{3}){0,3}(\.\d+)?|20\d\d[01]\d[0-3]\d[0-2]\d([0-5]\d){1,2}"
).fullmatch
shape: Test = re.compile(
    r"(SRID=\d+;)?(MULTI)?(POINT|POLYGON|LINESTRING) ?Z?M? ?(\(|EMPTY)|\[\s*(\[\s*-?\d|\]$)", re.I
).match
line: Test = re.compile(r"(SRID=\d+;)?(MULTI)?LINESTRING|\[\s*[\[\]]", re.I).match
pair: Test = re.compile(r"[(\[]?-?\d{1,3}\.\d+ ?[,/; ] ?-?\d{1,3}\.\d+[)\]]?").fullmatch
degrees: Test = re.compile(r"-?(1[0-7]\d|\d\d?)[.,]\d{3,}").fullmatch


def blank(text: str) -> bool:
    return text.casefold() in _BLANK


def moment(text: str) -> bool:
    return bool(date_and_time(text) or epoch(text))


def one_of(*groups: Iterable[str]) -> Test:
    known = {word for group in groups for word in group}
    return lambda text: text.casefold() in known


def mostly(test: Test, values: Iterable[str]) -> bool:
    """Whether four in five of the values that are not blank pass, so that a bad row may be told."""
    verdicts = [bool(test(value)) for value in values if not blank(value)]
    return bool(verdicts) and 5 * sum(verdicts) >= 4 * len(verdicts)


def like_data(fields: Iterable[str]) -> bool:
    """Whether the fields cannot all be headings."""
    return any(moment(text) or degrees(text) or shape(text) or day(text) for text in fields)
