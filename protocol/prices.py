"""What procedures cost on the full wire, for planners. A test holds each figure to a run's."""

from typing import NamedTuple


class Price(NamedTuple):
    """PDUs and their bytes. `getattr(price, unit)` picks one."""

    messages: int
    bytes: int


class Prices(NamedTuple):
    update: Price  # A mobility update with a list of one area, release included.
    periodic: Price
    reallocation: Price  # What a new list of one area adds to the answer to a page.
    list_entry: Price  # Each further area of a list. Consecutive codes take less.
    page: Price  # One Paging PDU that names one area.
    page_entry: Price  # Each further area that it names.
    service: Price  # The answer to a page, or a call that the UE starts.


# By core and handset: an update that keeps the identity, a periodic one, and a service request.
_BYTES = {
    ("4g", "minimal"): (178, 178, 285),
    ("4g", "phone"): (240, 240, 285),
    ("5g", "minimal"): (250, 240, 490),
    ("5g", "phone"): (280, 260, 510),
}
_NEW_IDENTITY = {"4g": Price(1, 71), "5g": Price(1, 71)}  # The element, and the Complete.


def prices(core: str, handset: str = "phone", reallocate: bool = True) -> Prices:
    """For "4g" or "5g". With `reallocate`, every update brings a new identity."""
    update, periodic, service = _BYTES[core, handset]
    kept, new = Price(0, 0), _NEW_IDENTITY[core]

    def with_identity(size: int, extra: Price) -> Price:
        return Price(4 + extra.messages, size + extra.bytes)

    five = core == "5g"
    return Prices(
        update=with_identity(update, new if reallocate or five else kept),
        periodic=with_identity(periodic, new if reallocate else kept),
        # A paged 5G UE gets a new identity anyway, and the list rides with that.
        reallocation=Price(0, 9) if five else Price(2, 114),
        list_entry=Price(0, 3 if five else 2),
        page=Price(1, 29 if five else 43),
        page_entry=Price(0, 7 if five else 10),
        service=Price(8 if five else 6, service),
    )
