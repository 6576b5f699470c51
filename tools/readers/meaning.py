"""Work out what each column of a file means, from its heading and its values.

A heading proposes and the values dispose. The user's `--columns` wins over both. Where two
readings remain, the file is refused with the option for each.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

from protocol.errors import InputError
from tools.readers import looks
from tools.readers.headings import (
    CALLERS,
    EXACT,
    KINDS,
    MENTIONED,
    TRIPS,
    WHOLE_IDS,
    is_known,
    is_measure,
    key,
    listed,
    meanings,
    stem,
)
from tools.readers.options import NONE, SHAPES, Options
from tools.readers.people import Rows, is_row_label, splits_people
from tools.readers.sheet import Sheet

_AXES = ("lon", "lat", "x", "y")
_PLACES = ("cell", *_AXES, *SHAPES, "shape")
_FLAG = looks.one_of(looks.TRUE, looks.FALSE)
_WAY = looks.one_of(looks.INCOMING, looks.OUTGOING)
_LONGEST_ADVANCE = 3846  # TS 38.213 4.2; LTE's and GSM's are shorter.


class NoSuchColumn(InputError):
    column = ""


@dataclass
class Meaning:
    """The place of each column. `shape` is a position in one column whose order nobody gave."""

    places: dict[str, int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def understand(sheet: Sheet, kind: str, options: Options, in_folder: bool = False) -> Meaning:
    return _Reasoning(sheet, kind, options, in_folder).conclude()


class _Reasoning:
    def __init__(self, sheet: Sheet, kind: str, options: Options, in_folder: bool) -> None:
        self.sheet, self.kind, self.options, self.in_folder = sheet, kind, options, in_folder
        self.places: dict[str, int] = {}
        self.notes: list[str] = []
        self.keys = [key(heading) for heading in sheet.header]
        self.settled = {column for column, name in options.columns.items() if name == NONE}
        self.modem = any(map(is_measure, sheet.header))

    def conclude(self) -> Meaning:
        self._take_given()
        # A user who has numbered the columns has said all that there is to say.
        whole = not self.sheet.headed and "time" in self.places
        if not whole:
            steps = {"time": self._time, "lon": self._position, "ta": self._area}
            steps |= {"cell": self._cell, "ue": self._ue, "direction": self._call}
            for column, step in steps.items():
                if column in KINDS[self.kind]:
                    step()
            for column in ("site", "bsc", "mcc", "mnc", "operator", "radio", "serving"):
                if column in KINDS[self.kind]:
                    self._take(column, self._named(column))
        self._check()
        if self.kind != "cells" and not whole and self._open("ue"):
            self._one_person()
        return Meaning(dict(sorted(self.places.items(), key=lambda item: item[1])), self.notes)

    def _take_given(self) -> None:
        wanted = KINDS[self.kind] + SHAPES * (self.kind != "calls")
        numbered = self.options.numbered()
        for column, name in self.options.columns.items():
            if column not in wanted or name == NONE:
                continue
            if not self.sheet.headed:
                if numbered.get(column, len(self.keys)) >= len(self.keys):
                    continue
                self.places[column] = numbered[column]
            elif key(name) in self.keys:
                self.places[column] = self.keys.index(key(name))
            else:
                continue
            self.options.found.add(column)

    def _open(self, column: str) -> bool:
        return column not in self.places and column not in self.settled

    def _free(self) -> list[int]:
        return [place for place in range(len(self.keys)) if place not in self.places.values()]

    def _holding(self, test: looks.Test) -> list[int]:
        return [place for place in self._free() if self._holds(place, test)]

    def _holds(self, place: int, test: looks.Test) -> bool:
        return looks.mostly(test, self.sheet.sample[place][:200])

    def _rank(self, column: str, place: int) -> tuple[int, int]:
        return meanings(self.sheet.header[place]).get(column, (MENTIONED + 1, 0))

    def _named(self, column: str) -> list[int]:
        """The free columns whose headings name this one and whose values agree, the best first."""
        if not self.sheet.headed or not self._open(column):
            return []
        named = [place for place in self._free() if self._rank(column, place)[0] <= MENTIONED]
        named.sort(key=lambda place: self._rank(column, place))
        return [place for place in named if self._fits(column, place)]

    def _fits(self, column: str, place: int) -> bool:
        """A column that is surely meant is taken as it is, so that its faults are told."""
        values, grade = self.sheet.sample[place], self._rank(column, place)[0]
        if column == "serving":
            return self._holds(place, _FLAG)
        if column == "direction":
            if self.keys[place].endswith(("outgoing", "incoming")):
                return self._holds(place, _FLAG)
            sure = self.kind == "calls" and grade == EXACT and "dir" in self.keys[place]
            return sure or self._holds(place, _WAY)
        if column in ("mcc", "mnc"):
            return self._holds(place, looks.whole)
        if column == "date" and self.keys[place] == "d":
            return self._holds(place, looks.whole) and "t" in self.keys
        if grade == EXACT or not values:
            return True
        if column in (*_AXES, "duration"):
            return self._holds(place, lambda text: looks.number(text) or looks.clock(text))
        if column in ("time", "end"):
            tests = (looks.moment, looks.day, looks.clock, looks.number)
            return any(self._holds(place, test) for test in tests)
        if column == "date":
            return self._holds(place, looks.day)
        measured = self._holds(place, lambda text: looks.number(text) and not looks.whole(text))
        return not measured and not all(map(looks.blank, values))

    def _take(self, column: str, places: Sequence[int]) -> None:
        """Take the first, unless the next is as likely and differs from it."""
        if not places or not self._open(column):
            return
        first, sample = places[0], self.sheet.sample
        if self.keys.count(self.keys[first]) > 1:
            raise self.sheet.error(f"two columns are named {self.sheet.header[first]!r}")
        rank = self._rank(column, first)
        rivals = [p for p in places if self._rank(column, p) == rank and rank[0] >= MENTIONED]
        if len({sample[place] for place in rivals}) > 1:
            choices = " or ".join(f"--columns {column}={self.sheet.name(p)}" for p in rivals[:4])
            raise self.sheet.error(f"several columns may be the {column}; give {choices}")
        self.places[column] = first

    def _note(self, place: int, text: str) -> None:
        self.notes.append(f"{self.sheet.text.path}: {self.sheet.header[place]!r} {text}")

    def _time(self) -> None:
        named = self._named("time")
        if named and self._holds(named[0], looks.day):  # Then the time of day is elsewhere.
            finer = (p for p in named if not self._holds(p, looks.day))
            named = [p for p in finer if self._holds(p, looks.moment)] or (
                self._unnamed(looks.clock) or named
            )
        elif named and (
            self._rank("time", named[0])[0] == MENTIONED or self.keys[named[0]] == "seconds"
        ):
            named = [place for place in named if self._holds(place, looks.moment)] or named
        self._take("time", named or self._unnamed(looks.date_and_time))
        self._take("time", self._unnamed(looks.clock) or self._unnamed(looks.epoch))
        if "time" in self.places:
            self._take("date", self._named("date"))
            if self._holds(self.places["time"], looks.clock):
                self._take("date", self._holding(looks.day))

    def _unnamed(self, test: looks.Test) -> list[int]:
        """Free columns of such values, but for those whose heading says that they are not it."""
        found = []
        for place in self._holding(test):
            heading = self.sheet.header[place]
            own = meanings(heading).keys() if self.sheet.headed else set()
            if not self.sheet.headed or "time" in own or not (own or is_known(heading)):
                found.append(place)
        return sorted(found, key=lambda place: self._rank("time", place))

    def _position(self) -> None:
        if not self.places.keys() & {*_AXES, *SHAPES}:
            lines = self._holding(looks.line) if self.kind == "trace" else []
            if lines and not self._named("cell"):
                self._take("shape", lines[:1])
        if not self.places.keys() & {*SHAPES, "shape"}:
            for pair in (("x", "y"), ("lon", "lat")):
                if not self.places.keys() & set(_AXES).difference(pair):
                    self._pair(*pair)
        if not self.places.keys() & {*_AXES, *SHAPES, "shape"} and self._open("lonlat"):
            self._take("shape", self._holding(looks.shape) or self._holding(looks.pair))
            self._bare_degrees()
        for column in ("shape", *SHAPES):
            if column in self.places and self._holds(self.places[column], looks.line):
                self._take("end", self._named("end"))

    def _pair(self, east: str, north: str) -> None:
        """Both or neither, but half of a pair that is surely meant is a fault to be told."""
        named = {axis: self._named(axis) for axis in (east, north)}
        if all(named[axis] or axis in self.places for axis in named):
            for axis, places in named.items():
                # The tower's position says more than the phone's.
                towers = [p for p in places if self.keys[p].startswith(("cell", "tower", "site"))]
                self._take(axis, towers or places)
        elif east == "lon" or not (self._named("lon") and self._named("lat")):
            for axis, places in named.items():
                if places and self._rank(axis, places[0])[0] == EXACT:
                    other = north if axis == east else east
                    if other not in self.settled:
                        raise self.sheet.error(f"has a {axis!r} column but no {other!r} column")

    def _bare_degrees(self) -> None:
        """Two columns side by side, with no heading that we know."""
        found = self._unnamed(looks.degrees)
        if "shape" in self.places or self._named("cell") or len(found) != 2:
            return
        if found[1] == found[0] + 1 and self._open("lon") and self._open("lat"):
            first, second = (
                max(abs(float(text.replace(",", "."))) for text in values if looks.degrees(text))
                for values in (self.sheet.sample[place] for place in found)
            )
            lon, lat = found if first > 90 else found[::-1]
            self.places |= {"lon": lon, "lat": lat}
            if max(first, second) <= 90:
                swapped = f"lon={self.sheet.name(lat)},lat={self.sheet.name(lon)}"
                self._note(lat, f"is taken as the latitude; to swap, give --columns {swapped}")

    def _area(self) -> None:
        named = self._named("ta")
        for place in list(named):
            values = [text for text in self.sheet.sample[place] if not looks.blank(text)]
            name = stem(self.sheet.header[place])
            if self.keys[place] == "ta" and self._is_advance(place, named, values):
                cause = "is taken as timing advance"
            elif name == "tac" and values and all(_is_handset_code(text) for text in values):
                cause = "is taken as the handset's type allocation code"
            elif name == "area" and self._holds(place, looks.degrees):
                cause = "is taken as a surface"
            elif not values and len(named) > 1:
                cause = "is empty"
            else:
                continue
            named.remove(place)
            self._note(place, f"{cause}; if it is the area, give --columns ta={self.keys[place]}")
        named.sort(key=lambda place: "" in self.sheet.sample[place])  # One may be for LTE alone.
        self._take("ta", named)

    def _is_advance(self, place: int, named: list[int], values: list[str]) -> bool:
        numbers = [int(float(text)) for text in values if looks.whole(text) and len(text) < 12]
        if len(numbers) < len(values) or any(_LONGEST_ADVANCE < n < 2**31 - 1 for n in numbers):
            return False
        if any(stem(self.sheet.header[other]) in ("lac", "tac") for other in named):
            return True
        cells = self._named("cell")
        return bool(self.modem and cells) and self._splits(place, cells[0])

    def _splits(self, finer: int, coarser: int) -> bool:
        sample = self.sheet.sample
        return len(set(zip(sample[finer], sample[coarser], strict=True))) > len(
            set(sample[coarser])
        )

    def _cell(self) -> None:
        sample, named = self.sheet.sample, self._named("cell")
        if self.kind == "cells":
            plain = [self.keys.index(name) for name in ("id", "name") if name in self.keys]
            plain = [place for place in plain if place in self._free()]
            exact = [place for place in named if self._rank("cell", place)[0] == EXACT]
            named = exact or plain or named or self._named("site")
        elif not named and not self.places.keys() & _PLACES:
            named = self._named("site")
        elif self.places.keys() & _AXES:  # Beside positions, a vague heading is not enough.
            named = [place for place in named if self._rank("cell", place)[0] < MENTIONED]
        known = self.options.known.get("cell")
        if known and len(named) > 1:
            named.sort(key=lambda place: not any(text in known for text in sample[place]))
        elif whole := [p for p in named[1:] if self.keys[p] in WHOLE_IDS]:
            # Beside a whole identity, a short one is a sector's number or the like.
            short = self._holds(named[0], lambda text: len(text) <= 3)
            if self._splits(whole[0], named[0]) or (self.modem and short):
                named = whole
        self._take("cell", named)
        if self.kind == "trace" and named:
            self._doubt_place(named[0])
            sectors = all(len(text) < 3 for text in sample[named[0]])
            if self.modem and sectors and not known and not self._named("site"):
                self._note(
                    named[0],
                    "may only number a site's sectors; moves between like sectors are then missed",
                )
        shape = self.places.get("shape")
        if shape is not None and self._open("cell") and self._holds(shape, looks.pair):
            towers = len(set(sample[shape])) <= 0.9 * len(sample[shape]) + 5  # Fixes never repeat.
            if self._rank("cell", shape)[0] == EXACT and (towers or known):
                self.places["cell"] = shape

    def _doubt_place(self, place: int) -> None:
        """A `location` that is not at one position may be a town or a venue, and no cell."""
        axes = [self.places[column] for column in _PLACES[1:] if column in self.places]
        vague = stem(self.sheet.header[place]) in ("loc", "location", "station")
        if vague and "cell" not in self.options.known and any(self._splits(a, place) for a in axes):
            raise self.sheet.error(
                f"{self.sheet.header[place]!r} has several positions for one value; give --columns "
                f"cell={self.sheet.name(place)} if it is the cell, or --columns cell={NONE} to "
                "follow the positions"
            )

    def _ue(self) -> None:
        named, header = self._named("ue"), self.sheet.header
        if "cell" in self.places and {"operatorname", "networktech"} & set(self.keys):
            nodes = [place for place in named if stem(header[place]) == "node"]  # A drive test's.
            self._take("site", nodes)
            named = [place for place in named if place not in nodes]
        if self.in_folder:  # There each file counts its own trips.
            named = [place for place in named if stem(header[place]) not in TRIPS]
        # A bare id or a trip may be anything, so a heading that names a person comes first.
        named.sort(key=lambda p: (self.keys[p] == "id") + 2 * (stem(header[p]) in TRIPS))
        for place in list(named):
            if self.keys[place] != "id" or not self._is_row_label(place):
                break
            named.remove(place)
            self._note(place, "never repeats, so it is no UE; if it is, give --columns ue=id")
        if not self.sheet.headed and "time" in self.places and self._open("ue"):
            before = list(range(min(self.places.values())))  # Logs begin with whose they are.
            if len(before) > 1:
                raise self._several_people(before)
            named = [place for place in before if not self._is_row_label(place)]
        self._take("ue", named)
        if named and stem(header[named[0]]) in TRIPS:
            self._note(named[0], f"names the UEs; for one person's, give --columns ue={NONE}")

    def _is_row_label(self, place: int) -> bool:
        known = self.options.known.get("ue")
        if known and all(text in known for text in self.sheet.sample[place]):
            return False
        return "time" in self.places and is_row_label(self.sheet, place, self.places["time"])

    def _call(self) -> None:
        self._take("direction", self._named("direction"))
        if "ue" in self.places and "ue" not in self.options.columns and self._open("direction"):
            heading = self.sheet.header[self.places["ue"]]
            if {key(heading), stem(heading)} & set(CALLERS):
                self._take("callee", self._named("callee"))
        if self.kind == "calls" or self.places.keys() & {"direction", "callee"}:
            self._take("duration", self._named("duration"))

    def _check(self) -> None:
        if self.kind != "cells" and "time" not in self.places:
            raise self._lacks("time")
        placed = self.places.keys() & _PLACES
        if self.kind == "trace" and not placed:
            raise self._lacks("cell", ", nor lon,lat or x,y")
        if self.kind == "cells" and not placed:
            raise self._lacks("cell")
        for one, other in (("lon", "lat"), ("lat", "lon"), ("x", "y"), ("y", "x")):
            if one in self.places and other not in self.places:
                raise self.sheet.error(f"has a {one!r} column but no {other!r} column")

    def _lacks(self, column: str, instead: str = "") -> InputError:
        if self.sheet.headed and not all(map(looks.number, " ".join(self.sheet.header).split())):
            cause = f" in {listed(self.sheet.header, 8)}; give --columns {column}=NAME"
        else:
            first = listed((values[0] for values in self.sheet.sample if values), 8)
            example = "cell=1,lon=2,lat=3" if self.kind == "cells" else "ue=1,time=2,cell=3"
            cause = f", and no header above {first}; number the columns, as in --columns {example}"
        error = NoSuchColumn(str(self.sheet.error(f"no {column!r} column{instead}{cause}")))
        error.column = column
        return error

    def _one_person(self) -> None:
        """With no UE column the file is one person's, unless some column may yet name people."""
        header, sample = self.sheet.header, self.sheet.sample
        rows = Rows(sample, self.places)
        free = [p for p in self._free() if not self.sheet.headed or not is_known(header[p])]
        labels = [p for p in free if len(set(sample[p])) > 1 and rows.is_label(p)]
        suspects = [place for place in labels if splits_people(rows, place)]
        if not suspects and not self.in_folder and not self.modem and self.sheet.headed:
            positions = self.kind == "trace" and "cell" not in self.places
            suspects = [p for p in labels if self.keys[p] and (p == 0 or not positions)]
            if self.kind == "trace" and not positions and 0 in free and stem(header[0]):
                suspects = suspects or [0] * (not self._holds(0, looks.number))
        if suspects:
            raise self._several_people(suspects)

    def _several_people(self, places: list[int]) -> InputError:
        choices = " or ".join(f"--columns ue={self.sheet.name(place)}" for place in places[:4])
        return self.sheet.error(
            f"no column is known to be the UE; give {choices}, "
            f"or --columns ue={NONE} if all rows are one person's"
        )


def _is_handset_code(text: str) -> bool:
    """The first eight digits of an IMEI. No tracking area code is as large."""
    return len(text) == 8 and text.isdecimal() and (text[0] == "0" or int(text) >= 1 << 24)
