"""128-EEA2 and 128-EIA2 (TS 33.401 B.1.3 and B.2.3), which 5G calls NEA2 and NIA2."""

from collections.abc import Callable
from functools import lru_cache

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.cmac import CMAC

NULL, AES = 0, 2
SUPPORTED = (NULL, AES)
UPLINK, DOWNLINK = 0, 1

# A prepared key holds about a kilobyte, so only those of the UEs at work are kept.
_PREPARED = 8192


@lru_cache(_PREPARED)
def _block_cipher(key: bytes) -> Callable[[bytes], bytes]:
    return Cipher(algorithms.AES(key), modes.ECB()).encryptor().update


@lru_cache(_PREPARED)
def _new_cmac(key: bytes) -> Callable[[], CMAC]:
    return CMAC(algorithms.AES(key)).copy


@lru_cache(64)
def _counters(blocks: int) -> tuple[int, int]:
    """A factor that repeats one block so many times, and the blocks 0, 1, 2 and so on."""
    places = [128 * (blocks - 1 - n) for n in range(blocks)]
    return sum(1 << place for place in places), sum(n << place for n, place in enumerate(places))


def cipher(key: bytes, count: int, bearer: int, direction: int, data: bytes) -> bytes:
    """Counter mode, so it deciphers too. A library's own takes five times as long to set up."""
    size = len(data)
    blocks = size + 15 >> 4
    repeat, steps = _counters(blocks)
    first = (count << 32 | bearer << 27 | direction << 26) << 64
    stream = _block_cipher(key)((first * repeat + steps).to_bytes(16 * blocks))
    return (int.from_bytes(data) ^ int.from_bytes(stream[:size])).to_bytes(size)


def mac(key: bytes, count: int, bearer: int, direction: int, data: bytes) -> bytes:
    cmac = _new_cmac(key)()
    cmac.update((count << 32 | bearer << 27 | direction << 26).to_bytes(8) + data)
    return cmac.finalize()[:4]
