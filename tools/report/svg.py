"""Charts as inline SVG. All text passes through `text` or `hint`, which escape it."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from html import escape
from itertools import count
from typing import NamedTuple

Point = tuple[float, float]

WIDTH = 440
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#b8860b", "#555555")
_LEFT, _RIGHT, _TOP, _BOTTOM = 58, WIDTH - 20, 14, 250
_LINE = 18
_LETTER = 6.6  # Room enough for an average letter.
_BADGE = 8
_DASHES = ("", "7 3", "2 3", "9 3 2 3", "4 6", "1 5")  # A line on top of another lets it show.
_MOST_TICKS = 8
_LOG_SPREAD = 10  # A range wider than this would crowd most points into a corner.


class _Scale(NamedTuple):
    ticks: list[float]
    share: Callable[[float], float]  # How far along the axis a value lies.
    remark: str


def canvas(height: float, parts: Iterable[str]) -> str:
    return (
        f'<svg viewBox="0 0 {WIDTH} {height:.0f}" font-family="sans-serif" font-size="12">'
        f'<rect width="{WIDTH}" height="{height:.0f}" fill="#fff"/>{"".join(parts)}</svg>'
    )


def text(x: float, y: float, words: str, anchor: str = "start", colour: str = "#222") -> str:
    return (
        f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}" fill="{colour}">'
        f"{_printable(words)}</text>"
    )


def hint(words: str) -> str:
    return f"<title>{_printable(words)}</title>"


def _printable(words: str) -> str:
    """XML allows no control characters, even escaped."""
    return escape("".join(letter if letter.isprintable() else " " for letter in words))


def line(points: Iterable[Point], colour: str, width: float = 1, dashes: str = "") -> str:
    path = " ".join(f"{x:.1f},{y:.1f}" for x, y in points)
    style = f'stroke="{colour}" stroke-width="{width}"'
    style += f' stroke-dasharray="{dashes}"' if dashes else ""
    return f'<polyline points="{path}" fill="none" {style}/>'


def dot(x: float, y: float, radius: float, colour: str, words: str) -> str:
    return (
        f'<circle cx="{x:.1f}" cy="{y:.1f}" r="{radius:.1f}" fill="{colour}">{hint(words)}</circle>'
    )


def short(value: float) -> str:
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= size:
            return f"{value / size:.3g}{suffix}"
    return f"{value:.3g}"


def clipped(words: str, length: int) -> str:
    return words if len(words) <= length else f"{words[: length - 1]}…"


def round_step(least: float) -> float:
    """The smallest of 1, 2, 5, 10, 20 ... times a power of ten that is at least this."""
    unit = 10.0 ** math.floor(math.log10(least))
    return next(unit * times for times in (1, 2, 5, 10, 20) if unit * times >= least)


def _log_scale(least: float, most: float) -> _Scale:
    powers = range(math.floor(math.log10(least)), math.ceil(math.log10(most)) + 1)
    steps = [times * 10.0**power for power in powers for times in (1, 2, 5)]
    low = max((step for step in steps if step <= least), default=least)
    high = min((step for step in steps if step >= most), default=most)
    ticks = [step for step in steps if low <= step <= high]
    if len(ticks) > _MOST_TICKS:
        ticks = [step for step in steps[::3] if low <= step <= high]
    return _Scale(ticks, lambda value: math.log(value / low, high / low), ", log scale")


def _scale(values: Sequence[float], may_log: bool) -> _Scale:
    """A linear axis includes 0. A wide range may go by powers of ten."""
    if may_log and 0 < _LOG_SPREAD * min(values) < max(values):
        return _log_scale(min(values), max(values))
    least, most = min(0, *values), max(0, *values)
    step = round_step((most - least or 1) / 5)
    low, high = math.floor(least / step), math.ceil(most / step)
    high = max(high, low + 1)
    ticks = [step * index for index in range(low, high + 1)]
    return _Scale(ticks, lambda value: (value / step - low) / (high - low), "")


def _axes(
    points: Sequence[Point],
    titles: tuple[str, str],
    names: Sequence[str] = (),
    may_log: bool = False,
) -> tuple[list[str], Callable[[Point], Point]]:
    """The frame, and what places a point in it. With `names`, x is an index into them."""
    xs, across, x_remark = _scale([x for x, _ in points], may_log)
    ys, upward, y_remark = _scale([y for _, y in points], may_log)
    if names:
        xs, across = list(map(float, range(len(names)))), lambda x: x / max(1, len(names) - 1)
    titles = titles[0] + x_remark, titles[1] + y_remark

    def place(point: Point) -> Point:
        return (
            _LEFT + (_RIGHT - _LEFT) * across(point[0]),
            _BOTTOM - (_BOTTOM - _TOP) * upward(point[1]),
        )

    parts = []
    for tick in ys:
        _, y = place((xs[0], tick))
        parts.append(line([(_LEFT, y), (_RIGHT, y)], "#ddd"))
        parts.append(text(_LEFT - 6, y + 4, short(tick), "end"))
    for tick in xs[:: math.ceil(len(xs) / 8)]:
        words = clipped(names[int(tick)], 7) if names else short(tick)
        parts.append(text(place((tick, ys[0]))[0], _BOTTOM + 16, words, "middle"))
    parts.append(text((_LEFT + _RIGHT) / 2, _BOTTOM + 34, titles[0], "middle"))
    upright = text(-(_TOP + _BOTTOM) / 2, 14, titles[1], "middle")
    parts.append(f'<g transform="rotate(-90)">{upright}</g>')
    return parts, place


def scatter(points: Mapping[str, Point], titles: tuple[str, str]) -> str:
    """Points are numbered in order, with a key below. Each number stands clear, on a thread."""
    parts, place = _axes(list(points.values()), titles, may_log=True)
    spots = [place(point) for point in points.values()]
    badges: list[Point] = []
    for spot in spots:
        badges.append(free_place(spot, spots, badges))
    parts += [line(pair, "#888") for pair in zip(spots, badges, strict=True)]
    columns = 2 if max(map(len, points)) * _LETTER < WIDTH / 2 - 40 else 1
    per_column = math.ceil(len(points) / columns)
    for index, (label, point) in enumerate(points.items()):
        (x, y), words = badges[index], f"{label}: {point[0]:,g}, {point[1]:,g}"
        parts += [dot(*spots[index], 2.5, "#222", words)]
        parts += [dot(x, y, _BADGE, COLOURS[index == 0], words)]
        parts += [text(x, y + 4, str(index + 1), "middle", "#fff")]
        column, row = divmod(index, per_column)
        entry = clipped(f"{index + 1}. {label}", 64)
        parts.append(text(14 + 212 * column, _BOTTOM + 58 + _LINE * row, entry))
    return canvas(_BOTTOM + 52 + _LINE * per_column, parts)


def free_place(
    spot: Point, spots: Sequence[Point], badges: Sequence[Point], bottom: float = _BOTTOM
) -> Point:
    """The nearest place for a badge that covers no point and no other badge."""
    for reach in count(_BADGE + 6, 6):
        for turn in range(16):
            angle = (turn - 2) * math.tau / 16
            x, y = at = spot[0] + reach * math.cos(angle), spot[1] + reach * math.sin(angle)
            inside = _LEFT + _BADGE <= x <= WIDTH - _BADGE and _BADGE <= y <= bottom - _BADGE
            clear = all(math.dist(at, other) > _BADGE + 4 for other in spots)
            clear = clear and all(math.dist(at, other) > 2 * _BADGE + 1 for other in badges)
            if (inside and clear) or reach > WIDTH:
                return at
    raise AssertionError("unreachable")


def curves(
    series: Mapping[str, Sequence[Point]],
    titles: tuple[str, str],
    names: Sequence[str] = (),
    marks: Iterable[Point] = (),
) -> str:
    """The first series, as many as there are colours."""
    shown = list(series.items())[: len(COLOURS)]
    parts, place = _axes([point for _, points in shown for point in points], titles, names)
    for row, (label, points) in enumerate(shown):
        colour, y = COLOURS[row], _BOTTOM + 58 + _LINE * row
        parts.append(line(map(place, points), colour, 2, _DASHES[row]))
        if len(points) <= 20:  # Each series has smaller dots than those beneath it.
            radius = 2 + (len(shown) - row) / 2
            parts += [dot(*place(point), radius, colour, f"{point[1]:,g}") for point in points]
        parts.append(line([(14, y - 4), (40, y - 4)], colour, 2, _DASHES[row]))
        parts.append(text(46, y, clipped(label, 58)))
    parts += [dot(*place(mark), 5, "#000", "chosen") for mark in marks]
    return canvas(_BOTTOM + 52 + _LINE * len(shown), parts)


def _rows(labels: Iterable[str]) -> tuple[list[str], float, list[float]]:
    """Labels down the left, where the plot may begin, and each row's middle.

    Long labels go above their rows instead.
    """
    labels = list(labels)
    left = 12 + _LETTER * max(map(len, labels))
    if left <= WIDTH / 2:
        ys = [16.0 + 22 * row for row in range(len(labels))]
        return [text(left - 8, y + 4, t, "end") for t, y in zip(labels, ys, strict=True)], left, ys
    ys = [30.0 + 36 * row for row in range(len(labels))]
    return [text(20, y - 12, clipped(t, 62)) for t, y in zip(labels, ys, strict=True)], 20, ys


def bars(values: Mapping[str, float], shown: Callable[[float], str]) -> str:
    parts, left, ys = _rows(values)
    most = max(values.values()) or 1
    room = WIDTH - left - 10 - _LETTER * max(len(shown(value)) for value in values.values())
    for y, value in zip(ys, values.values(), strict=True):
        length = room * max(0, value) / most
        parts += [
            f'<rect x="{left:.1f}" y="{y - 8}" width="{length:.1f}" height="16" '
            f'fill="{COLOURS[0]}"/>',
            text(left + length + 5, y + 4, shown(value)),
        ]
    return canvas(ys[-1] + 16, parts)


def error_bars(values: Mapping[str, tuple[float, float, float]], title: str) -> str:
    """A row for each value, with its interval's low and high end. A firm line marks 0."""
    middles = [value for value, _, _ in values.values()]
    ends = [end for row in values.values() for end in row]
    wide = 0 < _LOG_SPREAD * min(middles) < max(middles) and min(ends) > 0
    ticks, share, remark = _scale(ends, may_log=wide)
    labels, left, ys = _rows(values)
    bottom = ys[-1] + 14

    def across(value: float) -> float:
        return left + (_RIGHT - left) * share(value)

    parts = [text((left + _RIGHT) / 2, bottom + 34, title + remark, "middle")]
    for tick in ticks:
        parts.append(line([(across(tick), 4), (across(tick), bottom)], "#ddd" if tick else "#888"))
        parts.append(text(across(tick), bottom + 16, short(tick), "middle"))
    for y, (label, (value, low, high)) in zip(ys, values.items(), strict=True):
        parts.append(line([(across(low), y), (across(high), y)], COLOURS[0], 1.5))
        parts += [line([(x, y - 4), (x, y + 4)], COLOURS[0], 1.5) for x in map(across, (low, high))]
        words = f"{label}: {value:,.0f} ({low:,.0f} to {high:,.0f})"
        parts.append(dot(across(value), y, 3, COLOURS[1], words))
    return canvas(bottom + 44, [*parts, *labels])
