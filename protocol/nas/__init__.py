"""Plain NAS for 2G, 4G and 5G: `codec(core)` maps `protocol.messages` to the standard's bytes."""

from functools import cache
from importlib import import_module

from protocol.errors import InputError
from protocol.nas.framing import Codec

__all__ = ["CORES", "Codec", "codec"]

_MODULES = {"2g": "gsm", "4g": "eps", "5g": "fivegs"}
CORES = tuple(_MODULES)


@cache
def codec(core: str) -> Codec:
    """The codec of "2g", "4g" or "5g". A core's tables are built on first use."""
    if core not in _MODULES:
        raise InputError(f"unknown core {core!r}: choose from {', '.join(CORES)}")
    found: Codec = import_module(f"{__name__}.{_MODULES[core]}").CODEC
    return found
