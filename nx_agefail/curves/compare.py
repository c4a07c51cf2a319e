"""Several attacks side by side."""

from __future__ import annotations

from collections.abc import Iterable
from concurrent.futures import Executor

from nx_agefail.core import checks
from nx_agefail.core.births import Birth, Missing
from nx_agefail.core.conversion import Graph
from nx_agefail.core.network import Network, Remove
from nx_agefail.core.seeds import Seed
from nx_agefail.curves.controls import checked_names, choose
from nx_agefail.curves.curve import Plan, checked_protocols
from nx_agefail.curves.results import Comparison
from nx_agefail.protocols.protocol import ProtocolLike

DEFAULT_PROTOCOLS = ("random", "oldest", "youngest", "degree")


def compare(
    G: Graph,
    protocols: Iterable[ProtocolLike] = DEFAULT_PROTOCOLS,
    *,
    birth: Birth = "birth",
    missing: Missing = "raise",
    runs: int | None = None,
    seed: Seed = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    remove: Remove = "nodes",
    predict: bool = False,
    cohorts: int = 32,
    controls: Iterable[str] | None = None,
) -> Comparison:
    """Find out whether age is worth knowing in G, by attacking it in several ways.

    Each protocol gets a curve of the largest component. If "random" and "oldest" are
    among them, a permutation test says whether losing the oldest first is worse than
    random failure, milder, or not distinguishable from it. That takes at least 39
    random runs.

    That finding is about the two attacks. If births are derived from other dates, as
    from first edges, it can be "worse" although the dates are pure noise. Whether the
    dates matter is told by ``controls["dates"]``.

    Parameters
    ----------
    G : networkx graph
        Any graph class or view. Direction is ignored, and G is not changed.
    protocols : iterable of str, AttackProtocol or function
        The attacks to compare: any of "random", "oldest", "youngest", "band", "degree"
        and "recalculated-degree", other registered names, ``AttackProtocol`` objects,
        or functions ``retention(age, f)``. The default is random, oldest, youngest and
        degree.
    birth : str or mapping, default "birth"
        The attribute that holds each birth, or a mapping from node (or edge) to birth.
        Smaller is older, and only the order counts. Births may be numbers, dates, or
        text that spells either.
    missing : {"raise", "oldest", "youngest", "random"}, default "raise"
        Where to place whatever has no birth. By default that is an error.
    runs : int, optional
        The number of runs for each protocol. The default is 1 if nothing is random, and
        else 10 to 200, with at least 39 for random failure.
    seed : None, int or random generator
        The source of all chance, including the order of equal births. One int gives one
        result in any process.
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
    predict : bool, default False
        Whether to predict each curve that depends on age alone from G's ages and
        degrees, and to say how close that comes.
    cohorts : int, default 32
        The number of age groups in a prediction, at most 1,024. More follow the ages
        more closely, and take longer.
    controls : list of {"dates", "degree"}, optional
        The shuffles to test oldest-first against, each with as many runs as random
        failure. "dates" shuffles the dates where they were recorded, and derives the
        births again. "degree" shuffles the births among nodes with equally many
        neighbours. The default is "dates" if "random" and "oldest" are compared, unless
        it needs runs of its own on more than 500,000 nodes plus edges.

    Returns
    -------
    Comparison
        A mapping from each protocol's name to its ``AttackCurve``. It prints as a
        report, and has the test's ``finding`` and ``p_value``, and the ``controls``.

    Raises
    ------
    AgeFailError
        If two protocols have one name, if births are missing or cannot be compared, or
        if an argument is invalid.

    See Also
    --------
    attack_curve : The largest component at every step of one attack.
    predict : The curve that a graph's ages and degrees lead one to expect.
    outage : Who is cut off when everything before a date fails.

    References
    ----------
    * P. Mann and S. Dobson, "Age-targeted failure in evolving networks with addition
      and deletion of vertices".

    Examples
    --------
    >>> G = af.addition_deletion_graph(2_000, c=3, r=0.2, seed=1)
    >>> result = af.compare(G, runs=39, seed=1)
    >>> result.finding, result.p_value
    ('worse', 0.025)
    >>> result["oldest"].robustness < result["random"].robustness
    True
    """
    network = Network.from_graph(G, birth, missing, remove)
    plan = Plan(None, runs, seed, executor, progress)
    chosen = checked_protocols(protocols)
    checks.choice("predict", predict, (True, False))
    shuffles = choose(network, chosen, checked_names(controls))
    predictions = {}
    if predict:
        from nx_agefail.predictions import Predictor

        predictor = Predictor(network, cohorts, missing)
        predictions = {x.name: predictor.predict(x) for x in chosen if x.retention}
    return plan.compare(network, chosen, predictions, shuffles)
