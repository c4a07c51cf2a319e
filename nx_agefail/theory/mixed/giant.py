"""S for many schedules at once."""

import math
from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from nx_agefail.arrays import Floats
from nx_agefail.schedules.panels import Panels
from nx_agefail.schedules.schedule import Schedule
from nx_agefail.theory.fixed_point import fixed_point
from nx_agefail.theory.mixed.equations import Equations
from nx_agefail.theory.mixed.threshold import percolating_age
from nx_agefail.theory.model import Model
from nx_agefail.theory.system import batches

# Vertices older than x hold at most the share exp(-x/2) of the edges: 1e-14 here.
HORIZON = 64.0
# S is an integral over whole panels, whose error is near the square of this one.
TOLERANCE, FADING = 1e-7, 0.25


def giants(model: Model, schedules: Sequence[Schedule]) -> Floats:
    """S for schedules of which each retains no more than the one before."""

    def is_subcritical(schedule: Schedule) -> bool:
        return percolating_age(model, schedule, HORIZON) == math.inf

    S = np.zeros(len(schedules))
    if count := bisect_left(schedules, True, key=is_subcritical):
        each = [x.panels(model.r, HORIZON).trimmed() for x in schedules[:count]]
        S[:count] = np.concatenate([_solve(model, batch) for batch in batches(each)])
    return np.clip(S, 0, 1)


def _solve(model: Model, panels: Panels) -> Floats:
    equations, y, u = fixed_point(Equations(model, panels), TOLERANCE, FADING)
    return Equations(model, equations.panels).giants(y, u)
