"""Vectorised evaluation of a user's function of age, however it was written.

A function is defined by its result for a single age. Calling it on a whole array is
much faster, so that is done whenever a few probe ages show that it gives the same.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from nx_agefail.exceptions import AgeFailError, describe_error, short_repr
from nx_agefail.utils.arrays import Floats

# A probability may stray this far from [0, 1] through the user's rounding.
PROBABILITY_ATOL = 1e-12
# Array and scalar arithmetic may differ by this fraction, in single precision too.
AGREEMENT_RTOL = 1e-6
# Ages that are evenly spread over the nodes, and a few from the far tail.
PROBES = np.append(
    -np.log((np.arange(150, 0, -1) - 0.47) / 150), 6.3 * 1.15 ** np.arange(12)
)
SINGLE_PROBES = 6  # ages that are also tried as arrays of one element


def vectorize(
    function: Callable[[Any], Any],
    who: str,
    *,
    maximum: float = 1.0,
    node_ages: Floats | None = None,
) -> Callable[[Any], Any]:
    """Return a version of `function` that gives its scalar results for an array.

    Valid values lie between 0 and `maximum`. Given `node_ages`, it will be called on
    all of those at once, and so may depend on them all.
    """
    if not callable(function):
        raise AgeFailError(
            f"{who} must be a function of age, not {short_repr(function)}."
        )
    probes = PROBES
    if node_ages is not None:
        probes = np.sort(node_ages)[:: len(node_ages) // len(PROBES) + 1]
    if needs_scalar_calls(
        function, probes, who, maximum, may_compare=node_ages is not None
    ):
        return partial(call_on_scalars, function, who=who)
    return function


def needs_scalar_calls(
    function: Callable[[Any], Any],
    probes: Floats,
    who: str,
    maximum: float = 1.0,
    *,
    may_compare: bool = False,
) -> bool:
    """Return whether `function` must be called on one float at a time.

    That is so if its scalar results are valid and differ from its array results.

    ``True + True`` is 2, for example, but NumPy's sum of booleans is ``True``. A
    function that compares the ages in its array is refused, unless `may_compare`.
    """
    if not len(probes):
        return False
    with np.errstate(all="ignore"):
        values = _call_on_array(function, probes, who)
        if values is None:  # then it will be called on floats anyway
            return False
        few = slice(None, None, len(probes) // SINGLE_PROBES + 1)
        if not _agree(_call_on_singletons(function, probes[few]), values[few]):
            if may_compare:
                return False
            raise AgeFailError(
                f"{who} depends on the other ages in its array, as age.max() does, or "
                "is noisy. Here those ages are an arbitrary grid, so it must be a "
                "function of one age. The fraction of nodes that are older is "
                "exp(-age)."
            )
        try:
            floats = call_on_scalars(function, probes, who)
        except AgeFailError:  # it is written for arrays alone
            return False
        is_valid = np.all(
            (floats >= -PROBABILITY_ATOL) & (floats <= maximum + PROBABILITY_ATOL)
        )
        return bool(is_valid) and not _agree(floats, values)


def _call_on_singletons(function: Callable[[Any], Any], ages: Floats) -> Floats:
    """Call `function` on arrays of one element. Return NaNs if that fails."""
    try:
        return np.array([np.ravel(function(np.array([x])))[0] for x in ages], float)
    except Exception:
        return np.full(len(ages), np.nan)


def _agree(a: Floats, b: Floats) -> bool:
    scale = np.fmin(np.abs(b), 1).max()
    close = np.abs(a - b) <= AGREEMENT_RTOL * np.abs(b) + PROBABILITY_ATOL * scale
    return bool(np.all(close | (a == b) | np.isnan(b)))


def evaluate(function: Callable[[Any], Any], ages: Floats, who: str) -> Floats:
    """Evaluate `function` at each of `ages`. `who` names it in errors."""
    flat = ages.ravel()
    if not flat.size:
        return np.empty(ages.shape)
    # Branches that np.where discards may overflow; NaNs that remain are refused.
    with np.errstate(all="ignore"):
        values = _call_on_array(function, flat, who)
        if values is None:
            values = call_on_scalars(function, flat, who)
    if np.isnan(values).any():
        age = flat[np.isnan(values)][0]
        raise AgeFailError(f"{who} is NaN at age {age:.6g}. It must be a number.")
    return values.reshape(ages.shape)


def probabilities(function: Callable[[Any], Any], ages: Floats, who: str) -> Floats:
    """Evaluate `function` at each of `ages`, and check that it lies in [0, 1]."""
    values = evaluate(function, ages, who)
    outside = (values < -PROBABILITY_ATOL) | (values > 1 + PROBABILITY_ATOL)
    if outside.any():
        raise AgeFailError(
            f"{who} is {values[outside][0]:.12g} at age {ages[outside][0]:.6g}. "
            "It is a probability, and must lie in [0, 1]."
        )
    return np.clip(values, 0.0, 1.0)


def _call_on_array(
    function: Callable[[Any], Any], ages: Floats, who: str
) -> Floats | None:
    """Call `function` on a whole array. Return None if it only takes scalars."""
    # A copy, in case it is changed, and never of length one, which math would take.
    given = np.append(ages, ages[0])
    try:
        result = function(given)
    except Exception:
        return None
    values = _numbers(result, who)
    if values.shape == given.shape:
        return values[:-1]
    if values.ndim:
        raise AgeFailError(
            f"{who} returned shape {values.shape} for ages of shape {given.shape}. "
            "It must return one value for each age."
        )
    # One number is either a constant or a summary, as from max() or any().
    sample = np.append(ages[:: len(ages) // 8 + 1], [ages.min(), ages.max()])
    if np.all(call_on_scalars(function, sample, who) == values):
        return np.full(len(ages), float(values))
    return None


def call_on_scalars(function: Callable[[Any], Any], ages: Floats, who: str) -> Floats:
    """Call `function` on one float at a time."""
    results = []
    for age in ages.tolist():
        try:
            results.append(function(age))
        except Exception as error:
            raise AgeFailError(
                f"{who} raised {describe_error(error)} (at age {age:.6g}). "
                "It must work for every age above 0."
            ) from error
    values = _numbers(results, who)
    if values.shape != ages.shape:
        raise AgeFailError(
            f"{who} returned shape {values.shape[1:]} for one age. "
            "It must return one value for each age."
        )
    return values


def _numbers(result: object, who: str) -> Floats:
    """Convert a function's result to a float array, or raise an error."""
    try:
        values = np.asarray(result)
        if values.dtype.kind in "biuf":
            return values.astype(float)
        if values.dtype.kind == "O":
            return np.reshape([float(x) for x in values.flat], values.shape)
    except (TypeError, ValueError, OverflowError):
        pass
    raise AgeFailError(
        f"{who} returned {short_repr(result)}. It must return real numbers."
    )
