"""Removal at a rate that depends on age: phi = exp(-t hazard(age))."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import optimize

from nx_agefail.arrays import Floats, Ints
from nx_agefail.births import age_of_rank
from nx_agefail.exceptions import AgeFailError
from nx_agefail.protocols import calls
from nx_agefail.protocols.panels import Panels
from nx_agefail.protocols.retention import Retention
from nx_agefail.protocols.schedule import Schedule

DEPTH = 36.0  # a share exp(-DEPTH) of what is retained is below its rounding
# Past this age an infinite hazard is an overflow, and touches no real node.
OVERFLOW_AGE = 20.0
SHARE_TOLERANCE = 1e-11  # relative; a hundredth of the theory's stated accuracy
SHARE_FLOOR = 1e-12  # absolute: what suffices if a minute share will not settle
MOST_ROUNDS = 12  # of solving for t and resolving the schedule that it gives
MOST_CACHED = 10_000


class Hazard(Retention):
    """Works with ln(hazard), so that steep hazards neither overflow nor vanish."""

    def __init__(
        self, log_hazard: Callable[[Floats], Floats], *, is_analytic: bool = False
    ) -> None:
        self.log_hazard = log_hazard
        self.is_analytic = is_analytic
        self._solved: dict[tuple[float, float], tuple[float, float]] = {}

    def check(self) -> None:
        self.log_hazard(age_of_rank(4_096))

    def removal_ranks(self, n: int, rng: np.random.Generator) -> Ints:
        # Each node leaves at t = Exp(1) / hazard. Shuffling first leaves those of
        # zero hazard, whose t are all infinite, in random order.
        ranks = rng.permutation(n)
        log_t = -rng.gumbel(size=n) - self.log_hazard(age_of_rank(n))[ranks]
        return ranks[np.argsort(log_t, kind="stable")]

    def _schedule(self, f: float, kept: float) -> Schedule:
        if len(self._solved) >= MOST_CACHED:
            self._solved = {}
        solution = self._solved.get((f, kept)) or self._solve(f, kept)
        self._solved[f, kept] = solution
        return self._at(*solution)

    def _at(self, log_t: float, spared: float) -> Schedule:
        return Schedule(lambda age: _survival(self.log_hazard(age), log_t, spared))

    def _solve(self, f: float, kept: float) -> tuple[float, float]:
        """The ln t that removes f, and the retention at ages of zero hazard."""
        horizon = DEPTH + 4 * math.ceil(-math.log(kept) / 4)
        panels = Schedule.constant(1.0).panels(1.0, horizon)
        for _ in range(MOST_ROUNDS):
            solution = _normalise(panels, self.log_hazard(panels.age), f, kept)
            panels = self._at(*solution).panels(1.0, horizon)
            error = abs(panels.share(panels.phi) - kept)
            if error <= SHARE_TOLERANCE * kept:
                return solution
        if error <= SHARE_FLOOR:
            return solution
        raise AgeFailError(
            f"The hazard could not be scaled to remove f = {f:.12g}: the share is "
            f"still off by {error:.2g}. Check that it is not noisy or random."
        )


def _survival(log_hazard: Floats, log_t: float, spared: float) -> Floats:
    with np.errstate(over="ignore", invalid="ignore"):
        phi = np.exp(-np.exp(log_t + log_hazard))
    return np.where(log_hazard == -np.inf, spared, phi)


def _normalise(
    panels: Panels, log_hazard: Floats, f: float, kept: float
) -> tuple[float, float]:
    safe = panels.share((log_hazard == -np.inf).astype(float))
    finite = log_hazard[np.isfinite(log_hazard)]
    if kept <= safe or not len(finite):
        return math.inf, min(kept / safe, 1.0)

    def excess(log_t: float) -> float:
        with np.errstate(over="ignore"):
            dose = np.exp(log_t + log_hazard)
        if f < 0.5:  # whichever share is the smaller keeps its digits
            return panels.share(-np.expm1(-dose)) - f
        return kept - panels.share(np.exp(-dose))

    # At one end no dose exceeds f / e; at the other every dose is over 1,000.
    low, high = math.log(f) - 1 - finite.max(), 7 - finite.min()
    if excess(low) >= 0:
        return low, 1.0
    if excess(high) <= 0:
        return math.inf, 1.0
    return float(optimize.brentq(excess, low, high, xtol=1e-14, maxiter=2_000)), 1.0


def logarithm(hazard: Callable[[Any], Any], who: str) -> Callable[[Floats], Floats]:
    """ln(hazard) of a user's function, checked wherever it is called."""
    return partial(_checked_log, hazard, who)


def _checked_log(hazard: Callable[[Any], Any], who: str, age: Floats) -> Floats:
    rate = calls.evaluate(hazard, age, who)
    bad = (rate < 0) | (np.isinf(rate) & (age > 0) & (age < OVERFLOW_AGE))
    if bad.any():
        raise AgeFailError(
            f"{who} is {rate[bad][0]:.6g} at age {age[bad][0]:.6g}. "
            "It is a rate, and must be finite and 0 or more."
        )
    with np.errstate(divide="ignore"):
        return np.log(rate)
