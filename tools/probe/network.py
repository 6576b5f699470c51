"""The cells, sites and areas that a capture shows, joined with a user's list of cells."""

import re
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import NamedTuple

import numpy as np

from protocol.errors import InputError
from protocol.ran.messages import Cell
from protocol.topology import is_area_code
from tools.readers.cells import Cells

Position = tuple[float, float]


class Seen(NamedTuple):
    """`site` is anything that tells its base station from the others."""

    cell: Cell
    tac: int
    site: Hashable


# How lists write a cell's identity.
_SPELLINGS: tuple[Callable[[Seen], str], ...] = (
    lambda seen: f"{seen.cell.id}",
    lambda seen: f"{seen.tac}-{seen.cell.id}",
    lambda seen: f"{seen.cell.id >> 8}-{seen.cell.id & 255}",
    lambda seen: f"{seen.cell.plmn[:3]}-{seen.cell.plmn[3:]}-{seen.cell.id}",
    lambda seen: f"{seen.cell.plmn}-{seen.cell.id}",
    lambda seen: f"{seen.cell.id:x}",
    lambda seen: f"{seen.cell.plmn}{seen.cell.id:07x}",
    lambda seen: f"{seen.cell.plmn}{seen.cell.id:09x}",
)


def own_cells(seen: Sequence[Seen], core: str, notes: list[str]) -> Cells:
    """In the order of `seen`."""
    tacs = _fitting([each.tac for each in seen], core, notes)
    return Cells(_names(seen), tacs, sites=_numbered(each.site for each in seen))


def joined(
    seen: Sequence[Seen],
    listed: Cells,
    site_of: Callable[[int], Hashable],
    core: str,
    path: Path,
    notes: list[str],
) -> tuple[Cells, list[int]]:
    """The listed cells and then those that the list lacks, with the index of each one seen.

    What the capture shows wins. `site_of` gives the site of a cell's identity, or None.
    """
    places, decimal = _places(seen, listed.names)
    size = len(listed.names)
    if all(place is None for place in places):
        raise InputError(
            f"{path}: none of its cells is in the cell list; it has identities such as "
            f"{seen[0].cell.id}, and the list has {listed.names[0]!r}"
        )
    added = count(size)
    indexes = [next(added) if place is None else place for place in places]
    known = dict(zip(indexes, seen, strict=True))
    lacking = [name for name, at in zip(_names(seen), indexes, strict=True) if at >= size]
    shared = {at: each for at, each in known.items() if at < size}
    sites = _sites(listed, shared, site_of if decimal else lambda _: None)
    tacs = _areas(listed, shared, sites, path, notes)
    for at in range(size, size + len(lacking)):
        sites.append(known[at].site)
        tacs.append(known[at].tac)
    positions = listed.positions and _positions(listed.positions, sites, tacs)
    notes.append(
        f"Cells of the capture that the list has: {len(shared):,} of {len(seen):,}; "
        f"cells that the list adds: {size - len(shared):,}."
    )
    if lacking and positions:
        notes.append(
            f"Cells that the list lacks, such as {lacking[0]}, are put in the middle of their "
            "site, or else of their area."
        )
    taken = set(listed.names)
    cells = replace(
        listed,
        names=[*listed.names, *(f"{name}*" if name in taken else name for name in lacking)],
        tacs=_fitting(tacs, core, notes),
        positions=positions,
        sites=_numbered(sites),
        bscs=None if lacking else listed.bscs,
        areas=None,
    )
    return cells, indexes


def _names(seen: Sequence[Seen]) -> list[str]:
    """The identity in decimal; behind the PLMN only where two networks use it."""
    uses = Counter(each.cell.id for each in seen)
    return [_SPELLINGS[3 if uses[each.cell.id] > 1 else 0](each) for each in seen]


def _numbered(labels: Iterable[Hashable]) -> list[int]:
    numbers: dict[Hashable, int] = {}
    return [numbers.setdefault(label, len(numbers)) for label in labels]


def _fitting(tacs: list[int], core: str, notes: list[str]) -> list[int]:
    own = set(tacs)
    unfit = sorted(tac for tac in own if not is_area_code(tac, core))
    free = (code for code in range(1, 1 << 24) if code not in own and is_area_code(code, core))
    new = dict(zip(unfit, free, strict=False))
    if new:
        notes.append(
            f"Areas renumbered, since a {core.upper()} core cannot carry their codes: "
            f"{len(new):,}, such as {unfit[0]} to {new[unfit[0]]}."
        )
    return [new.get(tac, tac) for tac in tacs]


def _plain(name: str) -> str:
    parts = re.split(r"[-_:/ ]+", name.lower().removesuffix(".0"))
    return "-".join(part.removeprefix("0x").lstrip("0") for part in parts)


def _places(seen: Sequence[Seen], names: Sequence[str]) -> tuple[list[int | None], bool]:
    """Each cell's place in the list, by the spelling that finds most; and if that is decimal."""
    places = {_plain(name): place for place, name in enumerate(names)}
    found = [[places.get(_plain(spell(each))) for each in seen] for spell in _SPELLINGS]
    # The reader of lists puts the area before those ids that recur, and before no others.
    found[0] = [plain if own is None else own for plain, own in zip(*found[:2], strict=True)]
    in_hex = any(name[:2].lower() == "0x" for name in names)
    best = max(found[5:] if in_hex else found, key=lambda each: len(set(each) - {None}))
    first = {place: at for at, place in reversed(list(enumerate(best)))}
    return [p if first[p] == at else None for at, p in enumerate(best)], best is found[0]


def _sites(
    listed: Cells, shared: dict[int, Seen], site_of: Callable[[int], Hashable]
) -> list[Hashable]:
    sites: list[Hashable]
    if listed.sites:
        same = {listed.sites[at]: each.site for at, each in shared.items()}
        sites = [same.get(site, ("listed", site)) for site in listed.sites]
    else:
        sites = [name.isdecimal() and site_of(int(name)) or name for name in listed.names]
    return [shared[at].site if at in shared else site for at, site in enumerate(sites)]


def _areas(
    listed: Cells, shared: dict[int, Seen], sites: list[Hashable], path: Path, notes: list[str]
) -> list[int]:
    """An unseen cell goes with the seen ones of its listed area, or its site, or the nearest."""
    if listed.tacs:
        pairs = Counter((listed.tacs[at], each.tac) for at, each in shared.items())
        if differing := sum(n for (theirs, ours), n in pairs.items() if theirs != ours):
            notes.append(f"Listed cells that the capture puts in another area: {differing:,}.")
        usual = dict(pair for pair, _ in reversed(pairs.most_common()))
        tacs = [usual.get(tac, tac) for tac in listed.tacs]
    elif listed.positions:
        from scipy.spatial import KDTree

        tree = KDTree([listed.positions[at] for at in shared])
        codes, of_site = [each.tac for each in shared.values()], {}
        for each in shared.values():
            of_site[each.site] = each.tac
        nearest = tree.query(listed.positions)[1].tolist()
        tacs = [of_site.get(site, codes[at]) for site, at in zip(sites, nearest, strict=True)]
        if len(shared) < len(tacs):
            notes.append("The list has no areas, so each cell that it adds joins the nearest one.")
    elif len(shared) < len(listed.names):
        raise InputError(
            f"{path}: the cells that the list adds have no area; give the list a column ta, "
            "or positions"
        )
    else:
        tacs = [0] * len(listed.names)
    return [shared[at].tac if at in shared else tac for at, tac in enumerate(tacs)]


def _positions(listed: list[Position], sites: list[Hashable], tacs: list[int]) -> list[Position]:
    groups: dict[Hashable, list[Position]] = {}
    for position, site, tac in zip(listed, sites, tacs, strict=False):
        for group in (("site", site), ("area", tac)):
            groups.setdefault(group, []).append(position)
    positions = list(listed)
    for site, tac in list(zip(sites, tacs, strict=True))[len(listed) :]:
        x, y = np.mean(groups.get(("site", site)) or groups.get(("area", tac)) or listed, axis=0)
        positions.append((round(float(x), 3), round(float(y), 3)))
    return positions
