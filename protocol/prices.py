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


# By core and handset, the bytes of: an update and a periodic one that keep the identity, and the
# answer to a page. In 5G each of the three brings a new identity, and that is included.
_BYTES = {
    ("4g", "minimal"): (173, 179, 297),
    ("4g", "phone"): (233, 225, 297),
    ("5g", "minimal"): (280, 280, 525),
    ("5g", "phone"): (315, 294, 533),
}
_NEW_GUTI = 71  # In 4G: the element, and the Complete.


def prices(core: str, handset: str = "phone", reallocate: bool = True) -> Prices:
    """For "4g" or "5g". With `reallocate`, every 4G update brings a new identity."""
    update, periodic, service = _BYTES[core, handset]
    five = core == "5g"
    messages, extra = 5 if five or reallocate else 4, _NEW_GUTI if reallocate and not five else 0
    return Prices(
        update=Price(messages, update + extra),
        periodic=Price(messages, periodic + extra),
        # A paged 5G UE gets a new identity anyway, and the list rides with that.
        reallocation=Price(0, 9) if five else Price(2, 114),
        list_entry=Price(0, 3 if five else 2),
        page=Price(1, 29 if five else 43),
        page_entry=Price(0, 7 if five else 10),
        service=Price(8 if five else 6, service),
    )
