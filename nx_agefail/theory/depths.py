"""What both solvers' searches for the depth of a threshold, -ln(1 - f_c), share."""

import math
from collections.abc import Callable

from nx_agefail.protocols.retention import Retention
from nx_agefail.schedules.schedule import Schedule


def schedule_at(retention: Retention, x: float, least_kept: float) -> Schedule:
    """The schedule that retains exp(-x), but no less than `least_kept`."""
    kept = max(math.exp(-x), least_kept)
    return retention.schedule(1 - kept, kept)


def bracket_depth(
    percolates: Callable[[float], bool], least_kept: float
) -> tuple[float, float]:
    """Two depths around the threshold; infinite if `least_kept` still percolates.

    The lower one may be 0, which has not been tried.
    """
    low, high, end = 0.0, 1.0, -math.log(least_kept)
    while percolates(high):
        if high == end:
            return math.inf, math.inf
        low, high = high, min(2 * high, end)
    return low, high
