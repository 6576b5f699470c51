"""Random numbers that depend only on the seed, the UE's name and what they are for."""

from collections.abc import Sequence
from hashlib import blake2b

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]


class Streams:
    """One SplitMix64 stream for each UE, all advanced at once."""

    def __init__(self, states: NDArray[np.uint64], ues: Indices | None = None) -> None:
        self._states = states
        self._ues = slice(None) if ues is None else ues

    @classmethod
    def named(cls, seed: int, purpose: str, names: Sequence[str]) -> "Streams":
        digests = b"".join(
            blake2b(f"{seed}/{purpose}/{name}".encode(), digest_size=8).digest() for name in names
        )
        return cls(np.frombuffer(digests, dtype="<u8").astype(np.uint64))

    def of(self, ues: Indices) -> "Streams":
        """A view whose draws advance the streams of these UEs alone."""
        return Streams(self._states, ues)

    def uniform(self, chosen: Indices | None = None) -> Floats:
        """The next number, strictly between 0 and 1, of each chosen UE."""
        ues = self._ues if chosen is None else chosen
        self._states[ues] += np.uint64(0x9E3779B97F4A7C15)
        mixed = self._states[ues]
        mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        mixed ^= mixed >> np.uint64(31)
        return ((mixed >> np.uint64(12)).astype(np.float64) + 0.5) / 2**52

    def between(self, low: float | Floats, high: float | Floats) -> Floats:
        return low + (high - low) * self.uniform()

    def index(self, count: int) -> Indices:
        return (self.uniform() * count).astype(np.intp)

    def offset(self, shortest: float, longest: float) -> Floats:
        """A vector for each UE, in any direction."""
        length, angle = self.between(shortest, longest), self.between(0, 2 * np.pi)
        return np.column_stack([length * np.cos(angle), length * np.sin(angle)])
