"""95% intervals for a total, by resampling the parts that it sums."""

import math

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Interval = tuple[float, float]

DAY = 86400
FEW_UES = 10  # With fewer, days are resampled too.
FEWEST_UNITS = 4  # With fewer UEs, days alone are. A run of fewer days is cut into this many parts.

_TAIL = 0.025
_DRAWS = 1000
_MOST_RESAMPLED = 2000  # The sum of more is as good as normal, and resampling them is slow.
_LEAST_SPREAD = 0.25  # A resample that lacks the few UEs that differ would have none at all.


def parts_for(ues: int, seconds: float) -> int:
    """Into how many parts of about a day a run must be cut for `interval`."""
    days = round(seconds / DAY)
    if ues < FEWEST_UNITS:
        return max(days, FEWEST_UNITS)
    return days if ues < FEW_UES and days >= FEWEST_UNITS else 1


def interval(amounts: Floats) -> Interval:
    """For the total of amounts by UE and by day. Where both are resampled, the wider end counts."""
    ues, days = amounts.shape
    found = [resampled(amounts.sum(axis=0))] if days > 1 else []
    if ues >= FEWEST_UNITS or not found:
        found.append(resampled(amounts.sum(axis=1)))
    return min(low for low, _ in found), max(high for _, high in found)


def resampled(values: Floats) -> Interval:
    """The bootstrap-t interval for the sum of independent values, and no less than Student's.

    A few UEs often bear most of a cost. Plain percentiles then give too short an interval.
    """
    from scipy.special import stdtrit

    count, total = len(values), float(values.sum())
    spread = float(values.std(ddof=1)) if count > 1 else 0.0
    if not spread:
        return total, total
    below = above = float(stdtrit(count - 1, 1 - _TAIL))
    if count <= _MOST_RESAMPLED:
        drawn = values[np.random.default_rng(0).integers(count, size=(_DRAWS, count))]
        spreads = np.maximum(drawn.std(axis=1, ddof=1), _LEAST_SPREAD * spread)
        scores = (drawn.mean(axis=1) - values.mean()) / spreads * math.sqrt(count)
        low, high = np.quantile(scores, [_TAIL, 1 - _TAIL]).tolist()
        below, above = max(below, high), max(above, -low)
    error = spread * math.sqrt(count)
    return total - below * error, total + above * error
