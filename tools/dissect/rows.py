"""A message, explained."""

from msgspec import Struct


class Field(Struct, frozen=True, omit_defaults=True):
    """The octets of a message's fields join up to the message. `inner` are those it carries."""

    name: str
    hex: str
    value: str
    inner: tuple["Explanation", ...] = ()


class Explanation(Struct, frozen=True):
    """`direction` is "up", "down", "page", or "either" where the octets do not tell.

    `layer` is "nas", "s1ap", "ngap" or "bssmap". `ciphered` says that the content is hidden.
    """

    core: str
    direction: str
    message: str
    bytes: int
    fields: list[Field]
    layer: str = "nas"
    ciphered: bool = False
