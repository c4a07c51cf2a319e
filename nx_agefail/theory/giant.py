"""The size of the giant component."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

from nx_agefail.core import checks
from nx_agefail.core.arrays import Floats
from nx_agefail.core.checks import Attachment
from nx_agefail.exceptions import warn
from nx_agefail.protocols.protocol import ProtocolLike
from nx_agefail.protocols.retentions import Retention, Uniform
from nx_agefail.schedules.schedule import Schedule
from nx_agefail.theory.model import Model, checked_model, retention_of
from nx_agefail.theory.preferential import solution as preferential
from nx_agefail.theory.uniform import solution as uniform

# Near a tree that is almost whole, a small loss grows so slowly from one step of the
# solver to the next that it looks settled.
NEAR_TREE, ALMOST_WHOLE = 1.001, 0.999


@overload
def giant_component(
    c: float,
    r: float,
    protocol: ProtocolLike = ...,
    f: float = ...,
    *,
    attachment: Attachment = ...,
) -> float: ...
@overload
def giant_component(
    c: float,
    r: float,
    protocol: ProtocolLike = ...,
    f: Sequence[float] | NDArray[Any] = ...,
    *,
    attachment: Attachment = ...,
) -> Floats: ...
def giant_component(
    c: float,
    r: float,
    protocol: ProtocolLike = "random",
    f: Any = 0.0,
    *,
    attachment: Attachment = "uniform",
) -> float | Floats:
    """Find S, the share of the model's nodes that are in the giant component.

    S is a share of the network before removal. The model is the infinite network of
    ``addition_deletion_graph``, and S comes from passing messages that are resolved by
    age.

    Parameters
    ----------
    c : float
        The number of edges that each newcomer makes, 1 or more.
    r : float
        The number of nodes deleted for each one added, from 0 to 1.
    protocol : str, AttackProtocol or function
        What fails first: "random", "oldest", "youngest", "band", or any other protocol
        that has a retention; or a function ``retention(age, f)``.
    f : float or array of floats, default 0
        The removed share. An array is solved far faster than its items one by one.
    attachment : {"uniform", "preferential"} or float, default "uniform"
        How a newcomer picks its targets: uniformly, in proportion to their degree, or
        by degree with the given probability and else uniformly.

    Returns
    -------
    float or array
        S, in the shape of f. It is exactly 0 past the threshold.

    Raises
    ------
    AgeFailError
        If an argument is out of range, if the protocol has no retention or breaks a
        retention's rules, or if the solver does not converge.

    See Also
    --------
    critical_fraction : The removed share at which the giant vanishes.
    solve : Everything that the theory knows at one f.

    References
    ----------
    * P. Mann and S. Dobson, "Age-targeted failure in evolving networks with addition
      and deletion of vertices".

    Examples
    --------
    >>> round(af.theory.giant_component(3, 0.5, "oldest", 0.6), 6)
    0.118315
    >>> af.theory.giant_component(3, 0.5, "random", [0.3, 0.6, 0.9]).round(4).tolist()
    [0.6703, 0.2521, 0.0]
    """
    model, shares = checked_model(c, r, attachment), checks.fractions("f", f)
    S = curve(model, retention_of(protocol), shares)
    return S if shares.ndim else float(S)


def curve(model: Model, retention: Retention, fs: Floats) -> Floats:
    """S at each of `fs`, in their order and shape."""
    rising, place = np.unique(fs.ravel(), return_inverse=True)
    return _at_rising(model, retention, rising)[place].reshape(fs.shape)


def _at_rising(model: Model, retention: Retention, fs: Floats) -> Floats:
    kept = 1 - fs
    if retention.role != "youngest":
        return np.minimum(giants(model, retention.schedules(fs)), kept)
    if model.r == 0:
        return kept
    # Youngest-first leaves the same model, smaller and thinned to a retention p.
    ps = kept**model.r
    thinned = giants(model, [Uniform().schedule(1 - p, p) for p in ps.tolist()])
    return kept * np.minimum(thinned / np.where(ps > 0, ps, 1), 1)


def giants(model: Model, schedules: Sequence[Schedule]) -> Floats:
    """S for schedules of which each retains no more than the one before."""
    S = (preferential.giants if model.p else uniform.giants)(model, schedules)
    if model.r == 0 and model.c < NEAR_TREE and np.any(S > ALMOST_WHOLE):
        warn(
            f"With c = {model.c:.12g} and r = 0 the network is nearly a tree. Where S "
            f"is above {ALMOST_WHOLE}, it may be too high, and its accuracy is not "
            "assured."
        )
    return S
