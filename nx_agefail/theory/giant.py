"""The size of the giant component, and the removed fraction at which it vanishes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

from nx_agefail.exceptions import warn
from nx_agefail.graph.items import Remove
from nx_agefail.protocols.protocol import ProtocolLike
from nx_agefail.protocols.quadrature import Schedule
from nx_agefail.protocols.retentions import CustomRetention, Retention, Uniform
from nx_agefail.theory import preferential, uniform
from nx_agefail.theory.model import Model, Root, checked_model, require_retention
from nx_agefail.utils import checks
from nx_agefail.utils.arrays import Floats, scalar_or_array
from nx_agefail.utils.checks import Attachment, Deletion

# Near a tree that is almost whole, a small loss grows so slowly from one step of the
# solver to the next that it seems to have converged.
NEAR_TREE = 1.001
NEARLY_INTACT = 0.999

RELATIVE_ACCURACY = 1e-7  # stated for critical_retention
ULP = CustomRetention.min_kept  # the gap between 1 and the float below it


@overload
def giant_component(
    c: float,
    r: float,
    protocol: ProtocolLike = ...,
    f: float = ...,
    *,
    attachment: Attachment = ...,
    deletion: Deletion = ...,
    remove: Remove = ...,
) -> float: ...


@overload
def giant_component(
    c: float,
    r: float,
    protocol: ProtocolLike = ...,
    f: Sequence[float] | NDArray[Any] = ...,
    *,
    attachment: Attachment = ...,
    deletion: Deletion = ...,
    remove: Remove = ...,
) -> Floats: ...


def giant_component(
    c: float,
    r: float,
    protocol: ProtocolLike = "random",
    f: Any = 0.0,
    *,
    attachment: Attachment = "uniform",
    deletion: Deletion = "uniform",
    remove: Remove = "nodes",
) -> float | Floats:
    """Find S, the fraction of the model's nodes that are in the giant component.

    S is a fraction of the network before removal. The model is the infinite network of
    ``addition_deletion_graph``, and S comes from passing messages that are resolved by
    rank age.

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
        The removed fraction. An array is solved far faster than its items one by one.
    attachment : {"uniform", "preferential"} or float, default "uniform"
        How a newcomer picks its targets: uniformly, in proportion to their degree, or
        by degree with the given probability and else uniformly.
    deletion : {"uniform", "oldest"} or float, default "uniform"
        Which node is deleted during growth. A number theta from -10 to 1 gives each
        node the weight ``exp(theta * age)``, at its rank age. So a negative one spares
        the old, 0 is "uniform", and 1 is "oldest", which always deletes the oldest.
    remove : {"nodes", "edges"}, default "nodes"
        What fails. With "edges" all nodes stay, f is a fraction of the edges, and the
        protocol acts on the edges' own rank ages. An edge is as old as its younger end.

    Returns
    -------
    float or array
        S, in the shape of f. It is exactly 0 past the threshold.

    Raises
    ------
    AgeFailError
        If an argument is out of range, if deletion by age is combined with attachment
        by degree, if the protocol has no retention or breaks a retention's rules, or if
        the solver does not converge.

    See Also
    --------
    critical_fraction : The removed fraction at which the giant vanishes.
    solve : Everything that the theory knows at one f.

    Notes
    -----
    The equations are Mann and Dobson's, and ``solve`` states them. Their integrals are
    taken on panels of Gauss nodes, and they are solved by plain iteration and then by
    Newton's method, for all f at once. A step costs O(panels), of which there are some
    tens for each f. Whether there is a giant component is decided separately, so that S
    is exactly 0 past the threshold.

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
    model = checked_model(c, r, attachment, deletion, remove)
    fractions = checks.fractions("f", f)
    S = giant_curve(model, require_retention(protocol), fractions)
    return scalar_or_array(S)


def critical_fraction(
    c: float,
    r: float,
    protocol: ProtocolLike,
    *,
    attachment: Attachment = "uniform",
    deletion: Deletion = "uniform",
    remove: Remove = "nodes",
) -> float:
    """Find f_c, the removed fraction at which the model's giant component vanishes.

    That is where the message-passing equations, linearised about a network with no
    giant, stop having a growing solution.

    Parameters
    ----------
    c : float
        The number of edges that each newcomer makes, 1 or more.
    r : float
        The number of nodes deleted for each one added, from 0 to 1.
    protocol : str, AttackProtocol or function
        What fails first: "random", "oldest", "youngest", "band", or any other protocol
        that has a retention; or a function ``retention(age, f)``.
    attachment : {"uniform", "preferential"} or float, default "uniform"
        How a newcomer picks its targets: uniformly, in proportion to their degree, or
        by degree with the given probability and else uniformly.
    deletion : {"uniform", "oldest"} or float, default "uniform"
        Which node is deleted during growth. A number theta from -10 to 1 gives each
        node the weight ``exp(theta * age)``, at its rank age. So a negative one spares
        the old, 0 is "uniform", and 1 is "oldest", which always deletes the oldest.
    remove : {"nodes", "edges"}, default "nodes"
        What fails. With "edges" all nodes stay, f is a fraction of the edges, and the
        protocol acts on the edges' own rank ages. An edge is as old as its younger end.

    Returns
    -------
    float
        The threshold, or 0.0 if even the intact network has no giant component.

    Raises
    ------
    AgeFailError
        If an argument is out of range, if deletion by age is combined with attachment
        by degree, if the protocol has no retention or breaks a retention's rules, or if
        the solver does not converge.

    Warns
    -----
    AgeFailWarning
        If the accuracy is not assured for these arguments.

    See Also
    --------
    critical_retention : The retained fraction at which the giant vanishes.
    giant_component : The size of the giant component.

    Notes
    -----
    The linearised equations are carried across panels of rank age, at a cost of
    O(panels) for each f that is tried. With uniform attachment, Brent's method finds
    the root, and the horizon doubles until the bounds from both sides agree. Attachment
    by degree uses bisection. At r = 0 the built-in protocols have closed forms.

    References
    ----------
    * P. Mann and S. Dobson, "Age-targeted failure in evolving networks with addition
      and deletion of vertices".

    Examples
    --------
    >>> round(af.theory.critical_fraction(3, 0.1, "random"), 3)
    0.845
    >>> round(af.theory.critical_fraction(3, 0.1, "oldest"), 3)
    0.663
    >>> round(af.theory.critical_fraction(3, 1, "oldest", remove="edges"), 3)
    0.769
    >>> af.theory.critical_fraction(3, 0.5, "youngest", deletion=-1)
    1.0
    """
    model = checked_model(c, r, attachment, deletion, remove)
    retention = require_retention(protocol)
    return find_threshold(model, retention)


def critical_retention(
    c: float,
    r: float,
    protocol: ProtocolLike,
    *,
    attachment: Attachment = "uniform",
    deletion: Deletion = "uniform",
    remove: Remove = "nodes",
) -> float:
    """Find 1 - f_c, the retained fraction at which the giant component vanishes.

    It keeps its relative precision even where f_c rounds to 1, as it does for
    youngest-first at a small r.

    Parameters
    ----------
    c : float
        The number of edges that each newcomer makes, 1 or more.
    r : float
        The number of nodes deleted for each one added, from 0 to 1.
    protocol : str, AttackProtocol or function
        What fails first: "random", "oldest", "youngest", "band", or any other protocol
        that has a retention; or a function ``retention(age, f)``.
    attachment : {"uniform", "preferential"} or float, default "uniform"
        How a newcomer picks its targets: uniformly, in proportion to their degree, or
        by degree with the given probability and else uniformly.
    deletion : {"uniform", "oldest"} or float, default "uniform"
        Which node is deleted during growth. A number theta from -10 to 1 gives each
        node the weight ``exp(theta * age)``, at its rank age. So a negative one spares
        the old, 0 is "uniform", and 1 is "oldest", which always deletes the oldest.
    remove : {"nodes", "edges"}, default "nodes"
        What fails. With "edges" all nodes stay, f is a fraction of the edges, and the
        protocol acts on the edges' own rank ages. An edge is as old as its younger end.

    Returns
    -------
    float
        The retained fraction at the threshold. It is 0, with no warning, if the oldest
        nodes form a giant component however few are left.

    Raises
    ------
    AgeFailError
        If an argument is out of range, if deletion by age is combined with attachment
        by degree, if the protocol has no retention or breaks a retention's rules, or if
        the solver does not converge.

    Warns
    -----
    AgeFailWarning
        If the result is too small to resolve: below 1e-300, or below about 1e-9 for a
        retention function, which is only ever told f.

    See Also
    --------
    critical_fraction : The removed fraction at which the giant vanishes.

    Notes
    -----
    The search is that of ``critical_fraction``, at the same cost. It runs over ``-ln(1
    - f)``, which keeps its digits however little is retained.

    References
    ----------
    * P. Mann and S. Dobson, "Age-targeted failure in evolving networks with addition
      and deletion of vertices".

    Examples
    --------
    >>> f"{af.theory.critical_retention(3, 0.02, 'youngest'):.4e}"
    '7.4221e-48'
    """
    model = checked_model(c, r, attachment, deletion, remove)
    retention = require_retention(protocol)
    kept = math.exp(-_log_threshold(model, retention, 0.0))
    floor = retention.min_kept
    if floor == ULP:  # a user's function is told f, whose rounding is absolute
        floor /= RELATIVE_ACCURACY
    # Where the very oldest percolate alone, a retention of 0 is exact.
    is_exact = model.r == 0 or (kept == 0 and uniform.core_radius(model) > 1)
    if kept < floor and not is_exact:
        warn(
            f"1 - f_c is below {floor:.0e}, too small to resolve for this protocol: "
            f"the value {kept:.3g} has no assured relative accuracy."
        )
    return kept


def giant_curve(model: Model, retention: Retention, fs: Floats) -> Floats:
    """Return S at each of the fractions `fs`, in their order and shape."""
    sorted_fs, inverse = np.unique(fs.ravel(), return_inverse=True)
    return _giant_curve_sorted(model, retention, sorted_fs)[inverse].reshape(fs.shape)


def _giant_curve_sorted(model: Model, retention: Retention, fs: Floats) -> Floats:
    """Return S at increasing fractions, by a scaling law where there is one."""
    kept = 1 - fs
    if retention.role == "youngest":
        return _youngest_first(model, retention, kept)
    if model.remove == "nodes":
        return np.minimum(giant_sizes(model, retention.schedules(fs)), kept)
    if retention.role == "random":
        return _fraction_of_survivors(model.for_nodes(), kept)
    return giant_sizes(model, list(map(model.by_node_age, retention.schedules(fs))))


def _youngest_first(model: Model, retention: Retention, kept: Floats) -> Floats:
    """Return S under youngest-first, at decreasing retained fractions."""
    if model.remove == "edges":
        # The nodes that made the lost edges are isolated, as if they had failed.
        with np.errstate(divide="ignore"):
            kept = np.exp(-model.survival.node_age(-np.log(kept)))
        model = model.for_nodes()
    if model.r == 0:  # the old have lost no edge, so they stay connected
        return kept
    if model.survival.is_exponential:
        # What is left is the same model, smaller and thinned to a retention kept**r.
        return kept * _fraction_of_survivors(model, kept**model.r)
    schedules = [retention.schedule(1 - x, x) for x in kept.tolist()]
    return np.minimum(giant_sizes(model, schedules), kept)


def _fraction_of_survivors(model: Model, kept: Floats) -> Floats:
    """Return the fraction of the survivors of random failure that are in the giant.

    In a network that is locally a tree, this is also S when edges fail at random.
    """
    S = giant_sizes(model, [Uniform().schedule(1 - x, x) for x in kept.tolist()])
    return np.minimum(S / np.where(kept > 0, kept, 1), 1)


def giant_sizes(model: Model, schedules: Sequence[Schedule]) -> Floats:
    """Return S for each of a sequence of schedules with decreasing retention."""
    if model.p:
        S = preferential.giant_sizes(model, schedules)
    else:
        S = uniform.giant_sizes(model, schedules)
    if model.r == 0 and model.c < NEAR_TREE and np.any(S > NEARLY_INTACT):
        warn(
            f"With c = {model.c:.12g} and r = 0 the network is nearly a tree. Where S "
            f"is above {NEARLY_INTACT}, it may be too high, and its accuracy is not "
            "assured."
        )
    return S


def _log_threshold(model: Model, retention: Retention, min_kept: float) -> float:
    """Return -ln(1 - f_c), with a warning if its accuracy is not assured."""
    x, is_confirmed = _find_root(model, retention, max(min_kept, retention.min_kept))
    if not is_confirmed:
        warn(
            f"At r = {model.r:.12g} this threshold depends on older ages than the "
            "solver reaches, so its accuracy is not assured: f_c is "
            f"{-math.expm1(-x):.9g} or more."
        )
    elif model.r == 0 and not retention.is_analytic:
        warn(
            "At r = 0 the threshold depends on the retention at unbounded ages, so "
            "its accuracy is not assured. It holds if the retention stays within the "
            "range that was sampled in old age."
        )
    return x


def _find_root(model: Model, retention: Retention, min_kept: float) -> Root:
    """Find -ln(1 - f_c), from the threshold of nodes where that decides it."""
    if model.remove == "edges" and retention.role in ("random", "youngest"):
        x, is_confirmed = _find_root(model.for_nodes(), retention, min_kept)
        if retention.role == "youngest" and x < math.inf:
            # x is the rank age of the youngest node, or edge, that is left.
            x = float(model.survival.edge_age(np.array(x)))
        return Root(x, is_confirmed)
    solver = preferential if model.p else uniform
    root: Root = solver.log_threshold(model, retention, min_kept)
    return root


def find_threshold(model: Model, retention: Retention) -> float:
    return -math.expm1(-_log_threshold(model, retention, ULP))
