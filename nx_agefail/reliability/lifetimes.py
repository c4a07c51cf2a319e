"""Lifetimes in real time, and their cumulative hazards."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from datetime import timedelta
from decimal import Decimal
from functools import cached_property
from numbers import Real
from typing import Any, Self

import numpy as np

from nx_agefail import legacy
from nx_agefail.advice import advise
from nx_agefail.exceptions import AgeFailError, short_repr
from nx_agefail.protocols.calls import (
    PROBABILITY_ATOL,
    evaluate,
    probabilities,
    vectorize,
)
from nx_agefail.utils import checks
from nx_agefail.utils.arrays import Floats

# The methods that give a survival and its log, in SciPy's older and newer classes.
SURVIVAL_METHODS = "sf", "ccdf", "evaluate"
LOG_SURVIVAL_METHODS = "logsf", "logccdf"
#: Below this cumulative hazard, the CDF is more precise than the survival function.
SMALL_HAZARD = 0.01
#: Ages at which a survival function is probed, to find how it must be called.
PROBE_AGES = np.geomspace(1e-3, 1e6, 100)


@legacy.exported_by("nx_agefail")
@dataclass(frozen=True)
class Lifetime:
    """The lifetime distribution of nodes or edges, in real time.

    The time is in calendar years if the births are dates, and else in the births' own
    unit. Wherever a lifetime is taken, a bare `survival` will do.

    Parameters
    ----------
    survival : distribution, function, number or mapping
        The probability of surviving past an elapsed time: a SciPy distribution,
        anything with a method ``sf``, or a function. A number is a fixed life, after
        which the item always fails. With `by`, it maps each value of that attribute to
        one of these, and the key None serves all other values and the blanks.
    by : str, optional
        An attribute that says which survival holds, such as the material.
    exposure : str, optional
        An attribute that multiplies the hazard, such as the length. Then it does not
        matter into how many pieces a pipe was cut.
    per : float, default 1
        The exposure for which `survival` holds as it stands, such as 1000 for a
        lifetime of one kilometre if the lengths are metres.

    Raises
    ------
    AgeFailError
        If `survival` is none of those, or does not suit `by`. One that rises or leaves
        the range from 0 to 1 is an error when it is used.

    See Also
    --------
    fit_lifetime : Fit a lifetime to failure records.
    forecast : The expected loss as assets wear out.
    AttackProtocol.from_lifetime : Remove things in the order in which they wear out.

    Notes
    -----
    Let H = -ln(survival) be the cumulative hazard. Over the next time t, an item of age
    a accumulates ``h = (H(a + t) - H(a)) * exposure / per``, and it fails with the
    probability ``1 - exp(-h)``. A distribution's own log survival function is used if
    it has one, which stays precise for very old and very reliable items.

    Examples
    --------
    >>> from scipy.stats import weibull_min
    >>> lives = {"iron": weibull_min(3, scale=60), None: weibull_min(3, scale=90)}
    >>> af.Lifetime(lives, by="material", exposure="length", per=1000).by
    'material'
    """

    survival: Any = field(hash=False)
    _: KW_ONLY
    by: Hashable = None
    exposure: Hashable = None
    per: float = 1

    def __post_init__(self) -> None:
        check_attributes(self.by, self.exposure, self.per)
        is_mapping = checks.is_mapping(self.survival)
        if is_mapping != (self.by is not None) or (
            is_mapping and not len(self.survival)
        ):
            raise AgeFailError(
                advise(
                    "A lifetime has either one survival, or an attribute in {by} and "
                    "a mapping from its values to survivals. This one has {}, and {by} "
                    "is {}.",
                    short_repr(self.survival),
                    short_repr(self.by),
                )
            )
        if is_mapping:  # a copy, which later changes to the mapping do not affect
            vars(self)["survival"] = checks.mapping("survival", self.survival)
        survival_curves(self)  # which validates each survival


def check_attributes(by: Any, exposure: Any, per: Any) -> None:
    """Validate the options `by`, `exposure` and `per` of a lifetime or of its fit."""
    for name, value in {"by": by, "exposure": exposure}.items():
        if value is not None and not checks.is_name(value):
            raise AgeFailError(
                f"A lifetime's {name} must name an attribute, not {short_repr(value)}."
            )
    if checks.positive("per", per) != 1 and exposure is None:
        raise AgeFailError(
            advise(
                "{per} is the unit of an exposure, so pass {exposure} too, or neither."
            )
        )


def survival_curves(lifetime: Lifetime) -> Mapping[Any, SurvivalCurve]:
    """Return the survival curve for each value of `by`. The key None is the default."""
    if lifetime.by is None:
        return {None: SurvivalCurve.checked(lifetime.survival, "The survival")}
    curves = {}
    for key, survival in lifetime.survival.items():
        whose = "the other values" if key is None else short_repr(key)
        curves[key] = SurvivalCurve.checked(survival, f"The survival of {whose}")
    return curves


@dataclass(frozen=True)
class SurvivalCurve:
    """A survival function, evaluated as its cumulative hazard H = -ln(survival)."""

    survival: Any
    who: str

    @classmethod
    def checked(cls, survival: Any, who: str) -> Self:
        """Validate a distribution, a function or a fixed life. `who` is for errors."""
        if isinstance(survival, np.timedelta64 | timedelta):
            raise AgeFailError(
                f"{who} is the duration {survival}. Give a fixed life as a number: in "
                "years if the births are dates, and else in the births' own unit."
            )
        if isinstance(survival, Real | Decimal) and not isinstance(survival, bool):
            if survival != math.inf:  # which lasts for ever
                checks.positive("A fixed life", survival)
            return cls(float(survival), who)
        if hasattr(survival, "freeze") and getattr(survival, "shapes", None):
            raise AgeFailError(
                f"{who} is a family of distributions. Give it its parameters, as in "
                "weibull_min(3, scale=60)."
            )
        if not (
            callable(survival)
            or _find_method(survival, (*SURVIVAL_METHODS, *LOG_SURVIVAL_METHODS))
        ):
            raise AgeFailError(
                f"{who} must be a SciPy distribution, an object with sf, a function of "
                f"the elapsed time or a number, not {short_repr(survival)}."
            )
        return cls(survival, who)

    @property
    def rounding_offset(self) -> float:
        """Return c such that the rounding error of H is proportional to H + c."""
        if _find_method(self.survival, LOG_SURVIVAL_METHODS):
            return 0
        return 1  # the log of a number near 1 has lost the small digits

    def cumulative_hazard(self, elapsed: Floats) -> Floats:
        """Return H at each elapsed time. It is infinite where the survival is 0."""
        if isinstance(self.survival, float):
            return np.where(elapsed > self.survival, np.inf, 0.0)
        if log := _find_method(self.survival, LOG_SURVIVAL_METHODS):
            return self._from_log(log, elapsed)
        with np.errstate(divide="ignore"):
            return -np.log(probabilities(self._function, elapsed, self.who))

    @cached_property
    def _function(self) -> Any:
        function = _find_method(self.survival, SURVIVAL_METHODS) or self.survival
        return vectorize(function, self.who, node_ages=PROBE_AGES)

    def _from_log(self, log: Any, elapsed: Floats) -> Floats:
        """Return H from a log survival function, or from the CDF where H is small."""
        hazard = -evaluate(log, elapsed, self.who)
        is_wrong = hazard < -PROBABILITY_ATOL
        if is_wrong.any():
            raise AgeFailError(
                f"{self.who} has the log {-hazard[is_wrong][0]:.12g} at age "
                f"{elapsed[is_wrong][0]:.6g}. It is a probability, and must lie in "
                "[0, 1]."
            )
        # For many distributions, SciPy only takes the log of a survival near 1.
        is_early = hazard < SMALL_HAZARD
        if hasattr(self.survival, "dist") and hasattr(self.survival, "cdf"):
            failed = probabilities(self.survival.cdf, elapsed[is_early], self.who)
            hazard[is_early] = -np.log1p(-failed)
        return np.maximum(hazard, 0)


def _find_method(survival: Any, names: tuple[str, ...]) -> Any:
    """Return the first of the named methods that `survival` has, or None."""
    methods = (getattr(survival, name, None) for name in names)
    # The sf of scipy.stats.ecdf, which is a Kaplan-Meier curve, is an object.
    methods = (getattr(method, "evaluate", method) for method in methods)
    return next(filter(callable, methods), None)
