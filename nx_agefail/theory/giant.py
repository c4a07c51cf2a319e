"""The size of the giant component."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

from nx_agefail import checks
from nx_agefail.arrays import Floats
from nx_agefail.protocols.panels import Panels
from nx_agefail.protocols.protocol import ProtocolLike
from nx_agefail.protocols.retention import Band, Retention, Uniform
from nx_agefail.protocols.schedule import Schedule
from nx_agefail.theory.fixed_point import fixed_point
from nx_agefail.theory.linear import CHUNK, FIRST_HORIZON, Verdict, decide
from nx_agefail.theory.model import Model, checked_model, retention_of

# Vertices older than L add about exp(-L) to S, but up to exp(-L/2) at small r, where
# each is a hub. Both horizons leave out about 1e-14.
HORIZON, HUB_HORIZON, HUBS_BELOW_R = 32.0, 64.0, 0.3
LAST_HORIZON = 256.0  # a giant that needs older vertices is reported as 0
# S is an integral over whole panels, whose error is near the square of this one.
TOLERANCE, FADING = 1e-7, 0.5


@overload
def giant_component(
    c: float, r: float, protocol: ProtocolLike = ..., f: float = ...
) -> float: ...
@overload
def giant_component(
    c: float,
    r: float,
    protocol: ProtocolLike = ...,
    f: Sequence[float] | NDArray[Any] = ...,
) -> Floats: ...
def giant_component(
    c: float, r: float, protocol: ProtocolLike = "random", f: Any = 0.0
) -> float | Floats:
    """S, the share of the network before removal that is in the giant component.

    See :func:`solve` for the equations.

    Parameters
    ----------
    c : float
        Edges made by each newcomer, 1 or more.
    r : float
        Deletions for each addition, from 0 to 1.
    protocol : str, AttackProtocol or retention function
    f : float or array of floats
        The removed share. An array is solved far faster than its items one by one.

    Returns
    -------
    float, or an array shaped like f
        Exactly 0 past the threshold.

    Examples
    --------
    >>> round(af.theory.giant_component(3, 0.5, "oldest", 0.6), 6)
    0.118315
    >>> af.theory.giant_component(3, 0.5, "random", [0.3, 0.6, 0.9]).round(4).tolist()
    [0.6703, 0.2521, 0.0]
    """
    model, shares = checked_model(c, r), checks.fractions("f", f)
    rising, place = np.unique(shares.ravel(), return_inverse=True)
    S = curve(model, retention_of(protocol), rising)[place].reshape(shares.shape)
    return S if shares.ndim else float(S)


def curve(model: Model, retention: Retention, fs: Floats) -> Floats:
    """S at each of the rising `fs`."""
    kept = 1 - fs
    if retention != Band(0.0):
        return np.minimum(giants(model, retention.schedules(fs)), kept)
    if model.r == 0:
        return kept
    # Youngest-first leaves the same model, smaller and thinned to a retention p.
    ps = kept**model.r
    thinned = giants(model, [Uniform().schedule(1 - p, p) for p in ps.tolist()])
    return kept * np.minimum(thinned / np.where(ps > 0, ps, 1), 1)


def giants(model: Model, schedules: Sequence[Schedule]) -> Floats:
    """S for schedules of which each retains no more than the one before."""

    @cache
    def verdict(i: int) -> Verdict:
        return has_giant(model, schedules[i])

    S = np.zeros(len(schedules))
    count = bisect_left(range(len(S)), True, key=lambda i: not verdict(i).giant)
    if count:
        horizon = horizon_for(model, verdict(count - 1))
        each = [x.panels(model.r, horizon).trimmed() for x in schedules[:count]]
        S[:count] = np.concatenate([_solve(model, batch) for batch in _batches(each)])
    return np.clip(S, 0, 1)


def has_giant(model: Model, schedule: Schedule) -> Verdict:
    if model.c == 1:  # a forest of finite trees
        schedule.panels(model.r, FIRST_HORIZON)  # a faulty phi is still refused
        return Verdict(False, FIRST_HORIZON)
    return decide(model, schedule, 0.0, FIRST_HORIZON, LAST_HORIZON)


def horizon_for(model: Model, verdict: Verdict) -> float:
    if verdict.horizon > FIRST_HORIZON:
        return 2 * verdict.horizon
    return HUB_HORIZON if model.r < HUBS_BELOW_R else HORIZON


def _batches(each: list[Panels]) -> Iterator[Panels]:
    batch = np.cumsum([len(panels) for panels in each]) // CHUNK
    for number in np.unique(batch):
        yield Panels.join([each[i] for i in np.flatnonzero(batch == number)])


def _solve(model: Model, panels: Panels) -> Floats:
    state = fixed_point(model, panels, TOLERANCE, FADING)
    return state.flows().y_out.compress(state.equations.first)
