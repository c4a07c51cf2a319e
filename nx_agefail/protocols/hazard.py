"""Removal at a rate that depends on age: phi = exp(-t hazard(age))."""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from nx_agefail.arrays import Floats
from nx_agefail.births import age_of_rank
from nx_agefail.exceptions import AgeFailError
from nx_agefail.protocols.retention import Draw, Retention
from nx_agefail.schedules import calls
from nx_agefail.schedules.panels import Panels
from nx_agefail.schedules.schedule import Schedule

DEPTH = 36.0  # a share exp(-DEPTH) of what is retained is below its rounding
# Past this age an infinite hazard is an overflow, and touches no real node.
OVERFLOW_AGE = 20.0
SHARE_TOLERANCE = 1e-11  # relative; a hundredth of the theory's stated accuracy
SHARE_FLOOR = 1e-12  # absolute: what suffices if a minute share will not settle
MOST_ROUNDS = 12  # of solving for t and resolving the schedule that it gives


class Rate(Retention):
    """Works with ln(hazard), so that steep hazards neither overflow nor vanish."""

    @abstractmethod
    def log_hazard(self, age: Floats) -> Floats: ...

    def log_hazard_of_nodes(self, age: Floats) -> Floats:
        """The same, where `age` holds the ages of all the nodes of a graph."""
        return self.log_hazard(age)

    def draw(self, n: int, rng: np.random.Generator) -> Draw:
        # Each node leaves at t = Exp(1) / hazard. Shuffling first leaves those of
        # zero hazard, whose t are all infinite, in random order.
        ranks = rng.permutation(n)
        log_t = -rng.gumbel(size=n) - self.log_hazard_of_nodes(age_of_rank(n))[ranks]
        return Draw(ranks[np.argsort(log_t, kind="stable")], True)

    def _at(self, log_t: float, spared: float) -> Schedule:
        return Schedule(lambda age: _survival(self.log_hazard(age), log_t, spared))

    def _schedule(self, f: float, kept: float) -> Schedule:
        # Nothing is remembered between calls: what a hazard reads may have changed.
        horizon = DEPTH + 4 * math.ceil(-math.log(kept) / 4)
        panels = Schedule.constant(1.0).panels(1.0, horizon)
        for _ in range(MOST_ROUNDS):
            schedule = self._at(
                *_normalise(panels, self.log_hazard(panels.age), f, kept)
            )
            panels = schedule.panels(1.0, horizon)
            error = abs(panels.share(panels.phi) - kept)
            if error <= SHARE_TOLERANCE * kept:
                return schedule
        if error <= SHARE_FLOOR:
            return schedule
        raise AgeFailError(
            f"The hazard could not be scaled to remove f = {f:.12g}: the share is "
            f"still off by {error:.2g}. Check that it is not noisy or random."
        )


@dataclass(frozen=True)
class Biased(Rate):
    """The hazard exp(beta * age)."""

    beta: float
    is_analytic = True

    def log_hazard(self, age: Floats) -> Floats:
        return self.beta * age


@dataclass(frozen=True)
class Hazard(Rate):
    """A user's hazard. `who` names it in errors."""

    function: Callable[[Any], Any]
    who: str

    def checked(self, *, on_grid: bool) -> Retention:
        if not on_grid:
            self.log_hazard_of_nodes(age_of_rank(4_096))
            return self
        return Hazard(calls.as_meant(self.function, self.who, most=math.inf), self.who)

    def log_hazard(self, age: Floats) -> Floats:
        return _checked_log(self.function, self.who, age)

    def log_hazard_of_nodes(self, age: Floats) -> Floats:
        meant = calls.as_meant(self.function, self.who, most=math.inf, node_ages=age)
        return _checked_log(meant, self.who, age)

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "log_hazard" in state:  # version 0.1.0 stored a partial function
            arguments = state["log_hazard"].args
            if state["is_analytic"]:
                object.__setattr__(self, "__class__", Biased)
            state = dict(zip((x.name for x in fields(self)), arguments, strict=True))
        vars(self).update(state)


def _survival(log_hazard: Floats, log_t: float, spared: float) -> Floats:
    with np.errstate(over="ignore", invalid="ignore"):
        phi = np.exp(-np.exp(log_t + log_hazard))
    return np.where(log_hazard == -np.inf, spared, phi)


def _normalise(
    panels: Panels, log_hazard: Floats, f: float, kept: float
) -> tuple[float, float]:
    """The ln t that removes f, and the retention at ages of zero hazard."""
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
    from scipy import optimize

    return float(optimize.brentq(excess, low, high, xtol=1e-14, maxiter=2_000)), 1.0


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
