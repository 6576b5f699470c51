"""The page of each core, as the plain wire sends it: the mandatory elements, and a TMSI."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

from protocol.errors import DecodeError, InputError
from protocol.messages import HOME_NODE, HOME_PLMN, MAX_LIST, Tai, TempId
from protocol.ran import bssmap
from protocol.ran.interfaces import INTERFACES
from protocol.ran.messages import Message

PAGE_NAMES = {"2g": "BssmapPaging", "4g": "S1apPaging", "5g": "NgapPaging"}


_INDEXES, _TMSIS = 1024, 1 << 32


class _Form(NamedTuple):
    """Pages for the same areas, read as one number, differ by a multiple of the index and TMSI."""

    size: int
    blank: int
    per_index: int
    per_tmsi: int


@lru_cache(4096)
def _form(core: str, plmn: str, node: int, tacs: tuple[int, ...]) -> _Form:
    if not 1 <= len(tacs) <= MAX_LIST:
        raise InputError(f"a page names 1 to {MAX_LIST} areas, not {len(tacs)}")
    areas = tuple(Tai(tac, plmn) for tac in tacs)
    pages = [
        INTERFACES[core].encode(
            Message("Paging", identity=TempId(tmsi, plmn=plmn, node=node), index=index, areas=areas)
        )
        for index, tmsi in ((0, 0), (1, 0), (0, 1))
    ]
    blank, index, tmsi = map(int.from_bytes, pages)
    return _Form(len(pages[0]), blank, index - blank, tmsi - blank)


@lru_cache(4096)
def page_writer(
    core: str, tacs: tuple[int, ...], plmn: str = HOME_PLMN, node: int = HOME_NODE
) -> Callable[[int, int], bytes]:
    """A function from an IMSI and a TMSI of 32 bits to the page for them in 1 to 16 areas."""
    if core == "2g":
        return lambda imsi, tmsi: bssmap.encode(imsi, tmsi, tacs)
    size, blank, per_index, per_tmsi = _form(core, plmn, node, tacs)
    return lambda imsi, tmsi: (blank + imsi % _INDEXES * per_index + tmsi * per_tmsi).to_bytes(size)


def encode_page(core: str, imsi: int, identity: TempId, tacs: tuple[int, ...]) -> bytes:
    """The page for one UE in 1 to 16 areas of its identity's PLMN."""
    if not 0 <= identity.tmsi < _TMSIS:
        raise InputError(f"a TMSI has 32 bits, so it cannot be {identity.tmsi}")
    return page_writer(core, tacs, identity.plmn, identity.node)(imsi, identity.tmsi)


def page_core(data: bytes) -> str | None:
    """The core whose Paging message begins like `data`, if any."""
    if bssmap.is_page(data):
        return "2g"
    for core, interface in INTERFACES.items():
        if data[:2] == bytes((0, interface.layouts["Paging"].procedure)):
            return core
    return None


@lru_cache(4096)  # A UE is paged with the same octets again and again.
def paged_tmsi(core: str, data: bytes) -> int:
    """The TMSI that a page calls for. Raises only DecodeError."""
    if core == "2g":
        for key, _, value in bssmap.elements(data):
            if key == bssmap.TMSI and len(value) == 4:
                return int.from_bytes(value)
    else:
        number, (shift, rest) = int.from_bytes(data), _places(core, len(data))
        if _is_blank(core, len(data), number & rest):
            return number >> shift & _TMSIS - 1
        page = INTERFACES[core].decode(data)
        if page.kind != "Paging":
            raise DecodeError(f"not a {core} paging message")
        if isinstance(page.identity, TempId):
            return page.identity.tmsi
    raise DecodeError("the paging message has no temporary identity")


@lru_cache(256)
def _places(core: str, size: int) -> tuple[int, int]:
    """In a usual page of this size: the bits after the TMSI, and a mask for all but the UE's."""
    form = _form(core, HOME_PLMN, HOME_NODE, (1,))
    longer = 8 * max(0, size - form.size)
    own = (_INDEXES - 1) * form.per_index + (_TMSIS - 1) * form.per_tmsi
    return form.per_tmsi.bit_length() - 1 + longer, ~(own << longer)


@lru_cache(4096)
def _is_blank(core: str, size: int, number: int) -> bool:
    """Whether this is a usual page with its index and TMSI cleared. Then any values are valid."""
    try:
        page = INTERFACES[core].decode(number.to_bytes(size))
        form = _form(core, HOME_PLMN, HOME_NODE, tuple(area.tac for area in page.areas or ()))
    except (DecodeError, InputError):
        return False
    return form[:2] == (size, number) and form.per_tmsi == 1 << _places(core, size)[0]
