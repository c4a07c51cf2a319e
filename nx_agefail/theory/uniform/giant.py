"""S for many schedules at once."""

from bisect import bisect_left
from collections.abc import Sequence
from functools import cache

import numpy as np

from nx_agefail.arrays import Floats
from nx_agefail.schedules.panels import Panels
from nx_agefail.schedules.schedule import Schedule
from nx_agefail.theory.fixed_point import fixed_point
from nx_agefail.theory.model import Model
from nx_agefail.theory.system import batches
from nx_agefail.theory.uniform.equations import Equations
from nx_agefail.theory.uniform.linear import FIRST_HORIZON, Decision, decide

# Vertices older than L add about exp(-L) to S, but up to exp(-L/2) at small r, where
# each is a hub. Both horizons leave out about 1e-14.
HORIZON, HUB_HORIZON, HUBS_BELOW_R = 32.0, 64.0, 0.3
LAST_HORIZON = 256.0  # a giant that needs older vertices is reported as 0
# S is an integral over whole panels, whose error is near the square of this one.
TOLERANCE, FADING = 1e-7, 0.5


def giants(model: Model, schedules: Sequence[Schedule]) -> Floats:
    """S for schedules of which each retains no more than the one before."""

    @cache
    def decision(i: int) -> Decision:
        return has_giant(model, schedules[i])

    S = np.zeros(len(schedules))
    count = bisect_left(range(len(S)), True, key=lambda i: not decision(i).giant)
    if count:
        horizon = horizon_for(model, decision(count - 1))
        each = [x.panels(model.r, horizon).trimmed() for x in schedules[:count]]
        S[:count] = np.concatenate([_solve(model, batch) for batch in batches(each)])
    return np.clip(S, 0, 1)


def has_giant(model: Model, schedule: Schedule) -> Decision:
    if model.c == 1:  # a forest of finite trees
        schedule.panels(model.r, FIRST_HORIZON)  # a faulty phi is still refused
        return Decision(False, FIRST_HORIZON)
    return decide(model, schedule, 0.0, FIRST_HORIZON, LAST_HORIZON)


def horizon_for(model: Model, decision: Decision) -> float:
    if decision.horizon > FIRST_HORIZON:
        return 2 * decision.horizon
    return HUB_HORIZON if model.r < HUBS_BELOW_R else HORIZON


def _solve(model: Model, panels: Panels) -> Floats:
    state = fixed_point(Equations(model, panels), TOLERANCE, FADING)
    return state.flows().y_out.compress(state.equations.first)
