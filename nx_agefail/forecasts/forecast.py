"""The loss to expect as a network wears out."""

from concurrent.futures import Executor
from typing import Any, NamedTuple

import numpy as np

from nx_agefail.core.amounts import AmountOption
from nx_agefail.core.arrays import Floats
from nx_agefail.core.births import BirthOption, Missing
from nx_agefail.core.items import Remove, items_of
from nx_agefail.core.network import GraphLike
from nx_agefail.core.runs import RunOptions, run_jobs
from nx_agefail.core.seeds import Seed, Stream
from nx_agefail.core.snapshot import gc_paused
from nx_agefail.forecasts.futures import (
    Forecasting,
    standard_errors,
)
from nx_agefail.forecasts.prospects import Prospects
from nx_agefail.forecasts.results import Forecast
from nx_agefail.outages.stakes import SHOWN

RANGE = 5, 95  # percentiles of the runs


def forecast(
    G: GraphLike,
    lifetime: Any,
    horizon: float,
    *,
    now: Any = None,
    repair: bool = False,
    sources: Any = None,
    weight: AmountOption = None,
    remove: Remove = "nodes",
    birth: BirthOption = "birth",
    missing: Missing = "raise",
    runs: int | None = None,
    seed: Seed = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Forecast:
    """Forecast who will be cut off as the nodes or edges of G wear out.

    The loss is the weight of the nodes that were served and no longer are, the failed
    ones included. Who is served is decided as in ``outage``.

    Parameters
    ----------
    G : networkx graph or Network
        Any graph class or view. Direction is ignored, and G is not changed.
    lifetime : Lifetime, distribution, function or number
        How long things last, in years if the births are dates, and else in the births'
        own unit.
    horizon : float
        How far to look ahead, in the same unit.
    now : number, date or str, optional
        Everything has lasted until this time, which is read like the cutoff of an
        outage. The default is the latest birth, or for ages the time of their record.
    repair : bool, default False
        If False, what fails stays failed. If True, each failure is mended at once and
        leaves the thing as old as it was, and the losses add up.
    sources : iterable of nodes, optional
        A node is served if it is connected to one of these that survives. By default it
        is served if it is in the largest component.
    weight : str or mapping, optional
        The node attribute that holds what each node is worth, such as its customers, or
        a mapping from node to number. A node without one weighs 0. By default each
        weighs 1. Weights never change who is served.
    remove : {"nodes", "edges"}, default "nodes"
        What fails. An arc and its reverse are one edge if they have the same key and
        the same date, or none. It goes by the first of them in ``G.edges``.
    birth : str or mapping, default "birth"
        The attribute that holds each birth, or a mapping from node (or edge) to birth.
        By default an edge is dated by its ``birth``, else its ``time``, else the birth
        of its younger end.
    missing : {"raise", "oldest", "youngest"}, default "raise"
        Whether what has no birth is an error, or gets the earliest or the latest birth.
    runs : int, optional
        The number of runs in an estimate. The default is 100 to 1,000, with fewer for a
        larger network. If nothing is left to chance, one run is made.
    seed : None, int or random generator
        The source of all chance. One int gives one result in any process.
    executor : concurrent.futures.Executor, optional
        Spreads the runs over workers, such as a process pool's or Dask's. The result is
        the same, bit for bit.
    progress : bool, optional
        Whether to show a progress bar. By default there is one for long work on a
        terminal or in a notebook, if tqdm is installed.

    Returns
    -------
    Forecast
        The expected failures and loss at each time, each node's risk, and the benefit
        of renewing each node or edge.

    Raises
    ------
    AgeFailError
        If a survival rises or leaves the range from 0 to 1, a material has no lifetime,
        a weight or an exposure is negative, a birth is missing or after `now`, or the
        horizon is not above 0. With `repair`, if something cannot last to the horizon.

    Warns
    -----
    AgeFailWarning
        If something should not have lasted until now. It fails at once.

    See Also
    --------
    Lifetime : How long things last, by material and by length.
    renewal_plan : What to renew with a budget.
    criticality : What the failure of each node or edge would cost.

    Notes
    -----
    With repair the result is exact: each expected failure costs its criticality.

    Without, each run draws who has failed by the horizon, and when. One search of that
    state gives what each working item's failure would lose, and what each failed one's
    return would regain. The mean of that is Birnbaum's importance, and the benefit is
    that times the fall in the item's chance of failing. One sweep backwards gives the
    loss at every time. So a run costs O(nodes + edges), and only its losses are kept.

    References
    ----------
    * Z. W. Birnbaum, "On the importance of different components in a multicomponent
      system", in Multivariate Analysis II (1969).

    Examples
    --------
    >>> G = nx.path_graph(["plant", "hub", "school", "farm"])
    >>> built = {"plant": 1990, "hub": 1968, "school": 1980, "farm": 2005}
    >>> result = af.forecast(G, 60, 5, now=2025, sources=["plant"], birth=built)
    >>> result.loss.tolist(), result.benefit["hub"]
    ([0.0, 0.0, 0.0, 0.0, 3.0, 3.0], 3.0)
    """
    items = items_of(G, birth, missing, remove)
    options = RunOptions.checked(runs, seed, executor, progress)
    prospects = Prospects(
        items, lifetime, horizon, now=now, repair=repair, sources=sources, weight=weight
    )
    return forecast_of(prospects, options)


class Expectation(NamedTuple):
    """What either method finds."""

    loss: Floats
    stderr: Floats
    risk: Floats
    benefit: Floats
    #: The loss in each run, if there are runs, and whether chance had a say in them.
    samples: Floats | None = None
    is_random: bool = False


def forecast_of(prospects: Prospects, options: RunOptions) -> Forecast:
    hazards = map(prospects.hazard_until, range(len(prospects.times)))
    if prospects.repair:
        failed = [x.sum() for x in hazards]
        found = _with_repair(prospects)
    else:
        failed = [(-np.expm1(-x)).sum() for x in hazards]
        found = _without_repair(prospects, options)
    runs = 0
    low = high = finals = None
    if found.samples is not None:
        runs = len(found.samples)
        low, high = np.percentile(found.samples, RANGE, axis=0)
        if found.is_random:
            finals = found.samples[:, -1]
    assets = prospects.assets
    listed = assets.listed
    benefit = found.benefit[listed] + 0.0  # never -0
    best = listed[np.argsort(-benefit, kind="stable")[:SHOWN]]
    best = best[found.benefit[best] > 0]
    shown = prospects.stakes.shown(best)
    with gc_paused():
        return Forecast(
            time=prospects.times,
            failed=np.array(failed),
            loss=found.loss,
            stderr=found.stderr,
            loss_low=low,
            loss_high=high,
            risk=dict(
                zip(assets.items.network.labels, found.risk.tolist(), strict=True)
            ),
            benefit=dict(zip(assets.labels(listed), benefit.tolist(), strict=True)),
            runs=runs,
            _best=list(zip(shown, found.benefit[best].tolist(), strict=True)),
            _clock=tuple(prospects.elapsed.clock),
            _period=prospects.period,
            _doubts=prospects.doubts(finals),
            **prospects.context([]),
        )


def _with_repair(prospects: Prospects) -> Expectation:
    future, forest = prospects.repaired()
    steps = range(len(prospects.times))
    loss = [(prospects.hazard_until(i) * future.criticality).sum() for i in steps]
    risk = forest.interruptions(future.old)
    return Expectation(np.array(loss), np.zeros(len(loss)), risk, future.benefit)


def _without_repair(prospects: Prospects, options: RunOptions) -> Expectation:
    runs = prospects.usual_runs(options)
    future = prospects.unrepaired(runs)
    if not future.is_random:
        runs = 1
    table, rows, _, _ = prospects.hazards
    job = Forecasting(
        future, table, rows, streams=options.streams, stream=Stream.LIVES, runs=runs
    )
    [outcomes] = run_jobs([job], options)
    return Expectation(
        loss=outcomes.losses.mean(axis=0),
        stderr=standard_errors(outcomes.losses, future.is_random),
        risk=outcomes.lost / runs,
        benefit=future.benefit(outcomes),
        samples=outcomes.losses,
        is_random=future.is_random,
    )
