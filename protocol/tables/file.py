"""The table file: what the optimizer hands to the node."""

import hashlib
from collections.abc import Iterator, Sequence
from typing import Any

import msgspec

from protocol.errors import InputError
from protocol.messages import FIRST_IMSI, MAX_LIST
from protocol.topology import Topology, is_area_code

FORMAT = 1
MAX_BYTES = 256 << 20


class Tables(msgspec.Struct, frozen=True):
    """`cells` is the fingerprint of the cells, and `tacs` the tracking area of each.

    A section keeps what it holds for single UEs under `ues`, by IMSI. If the tables come from a
    trace, `names` has its UEs in the order of their IMSIs.
    """

    cells: str
    tacs: tuple[int, ...]
    sections: dict[str, Any]
    names: tuple[str, ...] = ()

    def sections_for(self, names: Sequence[str]) -> dict[str, Any]:
        """For a run of these UEs, whose IMSIs may be in another order."""
        index = {name: n for n, name in enumerate(names)}
        moved = {
            str(FIRST_IMSI + n): str(FIRST_IMSI + index[name])
            for n, name in enumerate(self.names)
            if name in index
        }
        sections = dict(self.sections)
        for key, section in self.sections.items():
            if self.names and isinstance(section, dict) and isinstance(section.get("ues"), dict):
                own = {moved[imsi]: ue for imsi, ue in section["ues"].items() if imsi in moved}
                sections[key] = section | {"ues": own}
        return sections

    @property
    def version(self) -> str:
        return _digest(msgspec.msgpack.encode(self))[:12]


class _Envelope(msgspec.Struct):
    format: int
    sha256: str = ""
    body: bytes = b""


def fingerprint(topology: Topology) -> str:
    """Names the cells and their order, whatever their tracking areas."""
    return _digest(msgspec.msgpack.encode(topology.names))[:16]


def encode_tables(tables: Tables) -> bytes:
    body = msgspec.msgpack.encode(tables)
    return msgspec.msgpack.encode(_Envelope(FORMAT, _digest(body), body))


def decode_tables(data: bytes, topology: Topology, replan: bool = False) -> Tables:
    """Take the tables whole or not at all. With `replan` their tracking areas may differ."""
    if len(data) > MAX_BYTES:
        raise InputError(f"tables may hold {MAX_BYTES >> 20} MB at most")
    try:
        envelope = msgspec.msgpack.decode(data, type=_Envelope)
        if envelope.format != FORMAT:
            raise InputError(f"these tables have format {envelope.format}; upgrade idlemode")
        if envelope.sha256 != _digest(envelope.body):
            raise InputError("the tables are damaged: the checksum does not match")
        tables = msgspec.msgpack.decode(envelope.body, type=Tables)
        lists = list(_lists(tables.sections))
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
        raise InputError("not a table file, or a damaged one") from None
    if tables.cells != fingerprint(topology) or len(tables.tacs) != len(topology):
        raise InputError("the tables were made for other cells")
    if not replan and tables.tacs != topology.tacs and not topology.is_renumbered_as(tables.tacs):
        raise InputError("the tables were made for other tracking areas; use their cells.csv")
    known = set(tables.tacs)
    if not all(is_area_code(tac, "5g") for tac in known):
        raise InputError("the tables hold a tracking area code that no core can carry")
    for tacs in lists:
        if len(tacs) > MAX_LIST:
            raise InputError(f"the tables hold a list of {len(tacs)} areas; the most is {MAX_LIST}")
        if not all(isinstance(tac, int) and tac in known for tac in tacs):
            raise InputError("the tables hold a list with an unknown tracking area")
    return tables


def _lists(value: object, named_tacs: bool = False) -> Iterator[list[Any]]:
    """Every tracking-area list of a section stands under a key `tacs`, alone or among others."""
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _lists(inner, key == "tacs")
    elif isinstance(value, list):
        nested = [inner for inner in value if isinstance(inner, list | dict)]
        if named_tacs and not nested:
            yield value
        for inner in nested:
            yield from _lists(inner, named_tacs)


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
