"""The four person types, which are also the classes of UE."""

from collections.abc import Mapping, Sequence

import numpy as np

from tools.mobility.streams import Indices, Streams

PERSON_TYPES = ("full-time", "part-time", "student", "not-employed")


def person_types(names: Sequence[str], shares: Mapping[str, float], seed: int) -> Indices:
    """Each UE's place in `PERSON_TYPES`. The shares need not sum to 1."""
    limits = np.cumsum([shares.get(kind, 0.0) for kind in PERSON_TYPES])
    return np.searchsorted(limits / limits[-1], Streams.named(seed, "type", names).uniform())
