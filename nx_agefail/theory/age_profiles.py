"""The age profiles A and D of a solution: the parts common to all attachment rules.

That includes the power series in xi from which the sizes of components are read.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from nx_agefail.exceptions import AgeFailError, warn
from nx_agefail.protocols.quadrature import Panels, Schedule
from nx_agefail.theory.model import Model, Root
from nx_agefail.theory.solver import State
from nx_agefail.utils.arrays import Floats

TOLERANCE = 1e-10  # on each panel, for profiles that are good to 1e-9
HORIZON_MARGIN = 32.0  # cutting the ages off alters the profiles only this far back
SATURATION = 40.0  # once r * age is past this, the profiles no longer change
MAX_SOLVED_AGE = 2_048.0
# The mean size grows as exp(age / 2) at worst, which must not overflow.
MAX_AGE_FOR_MEAN = 1_024.0
MEAN_RTOL = 1e-8
MAX_HALVINGS_FOR_MEAN = 5

# Two meshes must agree to this. The finer one, which is returned, is far closer.
SIZES_ATOL = 1e-9
MAX_HALVINGS = 7


class AgeProfiles(ABC):
    """A solution as a function of rank age, extended to older ages on demand."""

    model: Model
    schedule: Schedule
    horizon: float
    oldest_known: float
    panels: Panels
    _states: dict[float, State]
    _core_age: float

    @abstractmethod
    def _solve(self, horizon: float) -> State: ...

    @abstractmethod
    def at(self, ages: Floats) -> tuple[Floats, Floats]:
        """Return A and D at each of the rank ages."""

    @abstractmethod
    def sizes(self, smax: int) -> Floats:
        """Return the fraction of nodes in components of each size up to `smax`."""

    @abstractmethod
    def spectral_radius(self, is_quick: bool) -> Root:
        """Find the spectral radius. With `is_quick`, the result may be unconfirmed."""

    def table(self) -> dict[str, Floats]:
        """Tabulate the schedule over all the ages that can affect the profiles."""
        self.check_unchanged()
        horizon = self._horizon_past(min(self._saturation_age(), MAX_SOLVED_AGE))
        return self.schedule.table(self.model.survival.min_rate, horizon)

    def _horizon_past(self, age: float) -> float:
        """Return a horizon far enough beyond `age` not to affect the profiles there."""
        horizon = self.horizon
        while horizon < age + HORIZON_MARGIN:
            horizon *= 2
        return horizon

    def _saturation_age(self) -> float:
        """Return the age beyond which the profiles are constant."""
        if (rate := self.model.survival.min_rate) > 1e-9:
            return SATURATION / rate
        return 1e12

    def _find_core(self) -> float:
        """Return the age from which everything is retained, so that A is exactly 0.

        This needs r = 0. No horizon gives that zero, and A**(c-1) is sensitive to it.
        """
        spared = np.all(self.panels.phi == 1, axis=1)
        if self.model.r > 0 or not spared[-1]:
            return math.inf
        if np.any(self.schedule.tail(self.horizon)[1] < 1):
            return math.inf
        first_of_core = np.flatnonzero(~spared).max(initial=-1) + 1
        return float(self.panels.start[first_of_core])

    def _state(self, horizon: float) -> State:
        if horizon not in self._states:
            self.check_unchanged()
            self._states[horizon] = self._solve(horizon)
        return self._states[horizon]

    def check_unchanged(self) -> None:
        if np.abs(self.schedule.phi(self.panels.age) - self.panels.phi).max() > 1e-9:
            raise AgeFailError(
                "phi has changed since it was solved, as a lambda does that reads a "
                "loop variable. Bind the variable, or solve again."
            )

    def _check_known(self, ages: Floats) -> None:
        if np.any(ages > self.oldest_known):
            raise AgeFailError(
                "This close to the threshold, the profiles are known only up to age "
                f"{self.oldest_known:g}: a giant of older nodes is out of the "
                "solver's reach. Ask for younger ages, or move f a little."
            )

    def mean_size(self) -> float:
        """Return the mean size of a finite component, refining until it converges."""
        outside_core = self.panels[self.panels.start < self._core_age]
        if not self.model.retains_nodes(outside_core).any():
            return 0.0  # all that is retained is in the giant
        horizon = self.horizon
        while True:
            state = self._state(horizon)
            mean, is_resolved = _resolved_mean(state)
            # If the oldest ages that were solved add nothing, older ones will not.
            younger = state.part(
                state.equations.panels.start < horizon - HORIZON_MARGIN
            )
            is_complete = _agree(_resolved_mean(younger)[0], mean)
            if is_complete or 2 * horizon > MAX_AGE_FOR_MEAN:
                break
            horizon *= 2
        if not (is_resolved and is_complete):
            warn("This close to the threshold, the mean size is only approximate.")
        if mean >= 0:
            return mean
        return math.inf


def _agree(a: float, b: float) -> bool:
    return math.isclose(a, b, rel_tol=MEAN_RTOL)


def _resolved_mean(state: State) -> tuple[float, bool]:
    mean = state.equations.mean_size(state.y, state.u)
    for _ in range(MAX_HALVINGS_FOR_MEAN):
        equations = state.equations
        state = state.halved(equations.model.retains_nodes(equations.panels))
        coarse = mean
        mean = state.equations.mean_size(state.y, state.u)
        if _agree(coarse, mean):
            return mean, True
    return mean, False


def refine_until_converged(
    expand: Callable[[Panels], Floats], model: Model, panels: Panels
) -> Floats:
    """Evaluate `expand` on panels that are halved until its result converges."""
    panels = model.trimmed(panels)
    coarse = expand(panels)
    for _ in range(MAX_HALVINGS):
        panels = panels.halved(model.retains_nodes(panels))
        fine = expand(panels)
        if np.abs(fine - coarse).max() <= SIZES_ATOL:
            return np.maximum(fine, 0)
        coarse = fine
    raise AgeFailError("The component sizes did not converge. Try a smaller smax.")


def convolve(left: Floats, right: Floats) -> Floats:
    """Return the next coefficient of a product of two power series, at each node."""
    return flush_to_zero(np.einsum("spn,spn->pn", left, right[::-1]))


def flush_to_zero(terms: Floats) -> Floats:
    """Set to zero the terms whose products would be subnormal, and so very slow."""
    return np.where(np.abs(terms) < 1e-150, 0.0, terms)


def times_power(
    factor: Floats,
    base: Floats,
    power: int,
    products: list[tuple[Floats, Floats, Floats]],
) -> Floats:
    """Allocate the power series factor * base**power, by repeated squaring.

    The multiplications that will fill it are appended to `products`.
    """
    if power % 2:
        products.append((np.zeros_like(base), factor, base))
        factor = products[-1][0]
    if power < 2:
        return factor
    products.append((np.zeros_like(base), base, base))
    return times_power(factor, products[-1][0], power // 2, products)
