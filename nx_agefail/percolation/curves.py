"""Robustness curves of one attack, on a given network or on the growth model."""

from __future__ import annotations

import math
from concurrent.futures import Executor
from typing import Any, get_args

import numpy as np

from nx_agefail.graph.births import (
    BirthOption,
    Births,
    Missing,
)
from nx_agefail.graph.items import Remove, select_items
from nx_agefail.graph.network import GraphLike
from nx_agefail.model.generator import Growth
from nx_agefail.percolation.jobs import (
    EDGE_GRID,
    MIN_DEFAULT_RUNS,
    AttackJob,
    CurveTotals,
    check_not_empty,
    default_runs,
    plan_attacks,
    removal_counts,
    run_attacks,
)
from nx_agefail.percolation.results import AttackCurve
from nx_agefail.protocols.protocol import ProtocolLike, make_rule
from nx_agefail.protocols.registry import as_protocol
from nx_agefail.utils import checks
from nx_agefail.utils.arrays import Floats, Mask
from nx_agefail.utils.checks import Attachment, Deletion
from nx_agefail.utils.runs import RunOptions
from nx_agefail.utils.seeds import Seed


def attack_curve(
    G: GraphLike,
    protocol: ProtocolLike,
    f: Any = None,
    *,
    birth: BirthOption = "birth",
    missing: Missing = "raise",
    runs: int | None = None,
    seed: Seed = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    remove: Remove = "nodes",
) -> AttackCurve:
    """Follow the largest component of G as a protocol removes its nodes (or edges).

    Each run is one union-find sweep, so the whole curve costs about as much as one
    point of it.

    Parameters
    ----------
    G : networkx graph or Network
        Any graph class or view. Direction is ignored, and G is not changed.
    protocol : str, AttackProtocol or function
        What fails first: "random", "oldest", "youngest", "band", "degree",
        "recalculated-degree" or another registered name; an ``AttackProtocol``; or a
        function ``retention(age, f)``.
    f : sequence of floats, optional
        The removed fractions at which to report S. The default is every step, from no
        removal to all.
    birth : str or mapping, default "birth"
        The attribute that holds each birth, or a mapping from node (or edge) to birth.
        Smaller is older, and only the order counts. Births may be numbers, dates, or
        strings of either.
    missing : {"raise", "oldest", "youngest", "random"}, default "raise"
        Where to place items that have no birth. By default that is an error.
    runs : int, optional
        The number of runs to average. The default is 1 if nothing is random, and else
        10 to 200, with fewer for a larger network.
    seed : None, int or random generator
        The seed for all random choices, including the order of equal births. One int
        gives one result in any process.
    executor : concurrent.futures.Executor, optional
        Spreads the runs over workers, such as a process pool's or Dask's. The result is
        the same, bit for bit.
    progress : bool, optional
        Whether to show a progress bar. By default there is one for long work on a
        terminal or in a notebook, if tqdm is installed.
    remove : {"nodes", "edges"}, default "nodes"
        What fails. With "edges" all nodes stay, and each parallel edge and self-loop
        counts. By default an edge is dated by its ``birth``, else its ``time``, else
        the birth of its younger end, whichever G has first.

    Returns
    -------
    AttackCurve
        It holds S, the fraction of all nodes that are in the largest component, at each
        removed fraction f. It also has R, the mean of S over the attack, and the
        threshold at which the network falls apart.

    Raises
    ------
    AgeFailError
        If there is nothing to remove, if births are missing or cannot be compared, or
        if an argument is invalid.

    See Also
    --------
    compare : Several attacks side by side, with a verdict.
    predict : The curve that a graph's ages and degrees lead one to expect.
    simulate : The same curve, averaged over freshly grown networks.

    Notes
    -----
    The removal is played backwards, so that components only merge, as Newman and Ziff
    do. A run costs nearly O(nodes + edges), besides one sort for the order. Reading a
    networkx graph takes several times as long as a run, which a ``Network`` saves. The
    runs are added up as they come, so the memory does not grow with their number.

    References
    ----------
    * M. E. J. Newman and R. M. Ziff, "Fast Monte Carlo algorithm for site or bond
      percolation", Physical Review E 64, 016706 (2001).

    Examples
    --------
    >>> G = nx.path_graph(4)
    >>> af.attack_curve(G, "oldest", birth={0: 2, 1: 1, 2: 3, 3: 4}).S.tolist()
    [1.0, 0.5, 0.5, 0.25, 0.0]
    """
    items = select_items(G, birth, missing, remove)
    fractions = None if f is None else checks.removed_fractions(f)
    options = RunOptions.checked(runs, seed, executor, progress)
    [job] = plan_attacks(items, [as_protocol(protocol)], options, is_compared=False)
    [totals] = run_attacks([job], options)
    return build_curve(job, totals, fractions, options)


def simulate(
    n: int,
    c: int,
    r: float,
    protocol: ProtocolLike,
    f: Any = None,
    *,
    attachment: Attachment = "uniform",
    deletion: Deletion = "uniform",
    remove: Remove = "nodes",
    runs: int | None = None,
    seed: Seed = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> AttackCurve:
    """Average an attack's curve over networks that are freshly grown, one for each run.

    The networks are those of ``addition_deletion_graph``. No networkx graph is built,
    unless the protocol needs one.

    Parameters
    ----------
    n : int
        The number of nodes.
    c : int
        The number of edges that each newcomer makes, 1 or more.
    r : float
        The number of nodes deleted for each one added, from 0 to 1.
    protocol : str, AttackProtocol or function
        What fails first: "random", "oldest", "youngest", "band", "degree",
        "recalculated-degree" or another registered name; an ``AttackProtocol``; or a
        function ``retention(age, f)``.
    f : sequence of floats, optional
        The removed fractions at which to report S. The default is every step, from no
        removal to all, or 1,001 even points if edges fail.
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
    runs : int, optional
        The number of networks. The default is 10 to 200, with fewer for a larger n.
    seed : None, int or random generator
        The seed for all random choices, including the order of equal births. One int
        gives one result in any process.
    executor : concurrent.futures.Executor, optional
        Spreads the runs over workers, such as a process pool's or Dask's. The result is
        the same, bit for bit.
    progress : bool, optional
        Whether to show a progress bar. By default there is one for long work on a
        terminal or in a notebook, if tqdm is installed.

    Returns
    -------
    AttackCurve
        It holds S, the fraction of all nodes that are in the largest component, at each
        removed fraction f. It also has R, the mean of S over the attack, and the
        threshold at which the network falls apart.

    Raises
    ------
    AgeFailError
        If an argument is invalid, or the protocol breaks its rules.

    See Also
    --------
    addition_deletion_graph : Grow a network of the model.
    attack_curve : The largest component at every step of one attack.
    theory.predict : The same for the model, in place of a graph.

    Notes
    -----
    Each run grows a network as ``addition_deletion_graph`` does, and sweeps it once as
    ``attack_curve`` does. It costs about O(n c), and only one network for each worker
    is held at a time.

    Networks differ in their number of edges. So if edges fail, a run with m edges is
    read after ``round(f * m)`` removals, R is the mean of the runs' own, and the
    threshold is found among the 1,001 default points.

    References
    ----------
    * C. Moore, G. Ghoshal and M. E. J. Newman, "Exact solutions for models of evolving
      networks with addition and deletion of nodes", Physical Review E 74, 036121
      (2006).
    * M. E. J. Newman and R. M. Ziff, "Fast Monte Carlo algorithm for site or bond
      percolation", Physical Review E 64, 016706 (2001).

    Examples
    --------
    >>> curve = af.simulate(10_000, 3, 0.5, "oldest", [0.3], runs=10, seed=1)
    >>> exact = af.theory.giant_component(3, 0.5, "oldest", 0.3)
    >>> print(f"{curve.S[0]:.2f} {exact:.2f}")
    0.65 0.65
    """
    growth = Growth.checked(n, c, r, attachment, deletion)
    checks.choice("remove", remove, get_args(Remove))
    fractions = None if f is None else checks.removed_fractions(f)
    options = RunOptions.checked(runs, seed, executor, progress)
    protocol = as_protocol(protocol)
    check_not_empty(growth.n, "node")
    grid = None
    if remove == "edges":
        check_not_empty(growth.n - 1, "edge")
        grid = EDGE_GRID if fractions is None else np.append(EDGE_GRID, fractions)
    rule = make_rule(protocol)
    if rule.is_slow:
        runs = options.runs or 1
    else:
        runs = default_runs(options, growth.size, MIN_DEFAULT_RUNS)
    job = AttackJob(protocol.name, rule, growth, options.streams, runs, grid=grid)
    [totals] = run_attacks([job], options)
    return build_curve(job, totals, fractions, options)


def build_curve(
    job: AttackJob, totals: CurveTotals, f: Floats | None, options: RunOptions
) -> AttackCurve:
    """Build the `AttackCurve` of a job, at the fractions `f` or at every step.

    R and the threshold do not depend on `f`.
    """
    births = None
    birth_source = None
    is_directed = False
    if isinstance(job.target, Growth):
        n = job.target.n
        remove = "nodes" if job.grid is None else "edges"
        if remove == "edges" and job.rule.reads_age:
            birth_source = "younger end"
        subject = job.target.description
        is_random = True  # in the growth, at least
    else:
        n = job.target.network.n
        remove = job.target.remove
        subject = job.target.network.description()
        is_directed = job.target.network.is_directed
        is_random = totals.is_random
        if job.rule.reads_age:
            births = job.target.births
            birth_source = births.birth_source
    runs = totals.runs
    if job.grid is None:
        count = len(totals.largest) - 1
        robustness = float(totals.largest[1:].sum(dtype=float)) / (runs * n * count)
    else:
        count = len(EDGE_GRID) - 1
        robustness = totals.mean_largest / (runs * n)
    even = slice(count + 1)  # the evenly spaced points, from f = 0 to 1
    steps: Any = even
    if f is None:
        f = np.arange(count + 1.0) / count
    elif job.grid is None:
        steps = removal_counts(f, count)
    else:
        steps = slice(count + 1, None)
    # The survivors outside the largest component after each step, summed over the runs.
    left: Any = runs * n
    if remove == "nodes":
        left = np.arange(runs * n, -1, -runs)
    outside = left - totals.largest
    if totals.squared_deviations is None:
        stderr = np.full(len(f), math.nan if is_random else 0.0)
    else:
        stderr = np.sqrt(totals.squared_deviations[steps] / (runs * (runs - 1))) / n
    dates, dates_from = _date_labels(births if job.rule.role == "oldest" else None)
    low, high = totals.min_and_max()
    return AttackCurve(
        protocol=job.name,
        runs=options.runs or runs,
        f=f,
        S=totals.largest[steps] / (runs * n),
        stderr=stderr,
        susceptibility=totals.susceptibility[steps] / runs,
        robustness=robustness,
        threshold=_threshold(
            totals.susceptibility[even], (totals.largest <= outside)[even]
        ),
        n=n,
        outside=outside[steps] / (runs * n),
        S_min=low[steps] / n,
        S_max=high[steps] / n,
        remove=remove,
        birth_source=birth_source,
        _subject=subject,
        _dates=dates,
        _dates_from=dates_from,
        _is_directed=is_directed,
    )


def _date_labels(births: Births | None) -> tuple[tuple[str, ...], str]:
    """Return the date labels for oldest-first, and the scale assumed for them."""
    if births is None:
        return (), ""
    dates = births.percentile_labels()
    if dates and births.scale.is_encoded:
        return dates, births.scale.name
    return dates, ""


def _threshold(susceptibility: Floats, is_fragmented: Mask) -> float:
    """Return the f at which the susceptibility peaks, among the fragmented steps."""
    # With the last step among them, a network that holds to the end gives 1.
    last = len(is_fragmented) - 1
    steps = np.append(np.flatnonzero(is_fragmented), last)
    step = int(steps[susceptibility[steps].argmax()])
    if step == 0:
        return math.nan
    return step / last
