"""The page of each core, as the plain wire sends it: the mandatory elements, and a TMSI."""

from functools import lru_cache

from protocol.errors import DecodeError, InputError
from protocol.messages import MAX_LIST, Tai, TempId
from protocol.ran import bssmap
from protocol.ran.interfaces import INTERFACES
from protocol.ran.messages import Message

PAGE_NAMES = {"2g": "BssmapPaging", "4g": "S1apPaging", "5g": "NgapPaging"}


@lru_cache(4096)
def _areas(plmn: str, tacs: tuple[int, ...]) -> tuple[Tai, ...]:
    if not 1 <= len(tacs) <= MAX_LIST:
        raise InputError(f"a page names 1 to {MAX_LIST} areas, not {len(tacs)}")
    return tuple(Tai(tac, plmn) for tac in tacs)


def encode_page(core: str, imsi: int, identity: TempId, tacs: tuple[int, ...]) -> bytes:
    """The page for one UE in 1 to 16 areas of its identity's PLMN."""
    if core == "2g":
        return bssmap.encode(imsi, identity.tmsi, tacs)
    page = Message(
        "Paging", identity=identity, index=imsi % 1024, areas=_areas(identity.plmn, tacs)
    )
    return INTERFACES[core].encode(page)


def page_core(data: bytes) -> str | None:
    """The core whose Paging message begins like `data`, if any."""
    if bssmap.is_page(data):
        return "2g"
    for core, interface in INTERFACES.items():
        if data[:2] == bytes((0, interface.layouts["Paging"].procedure)):
            return core
    return None


def paged_tmsi(core: str, data: bytes) -> int:
    """The TMSI that a page calls for. Raises only DecodeError."""
    if core == "2g":
        for key, _, value in bssmap.elements(data):
            if key == bssmap.TMSI and len(value) == 4:
                return int.from_bytes(value)
    else:
        page = INTERFACES[core].decode(data)
        if page.kind != "Paging":
            raise DecodeError(f"not a {core} paging message")
        if isinstance(page.identity, TempId):
            return page.identity.tmsi
    raise DecodeError("the paging message has no temporary identity")
