"""Estimate c and r from one snapshot, and test whether the model describes it.

A node at birth quantile q has Binomial(c, P) edges to older nodes, where P is q**r
under uniform deletion. That gives c and r. Everything else that the model predicts is
then a test of it.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import scipy  # which loads its subpackages on first use

from nx_agefail import legacy
from nx_agefail.exceptions import AgeFailError
from nx_agefail.graph.births import BirthOption, Missing, rank_ages
from nx_agefail.graph.items import Items, select_items
from nx_agefail.graph.network import GraphLike
from nx_agefail.model.estimate import estimate_model
from nx_agefail.model.survival import EdgeSurvival
from nx_agefail.utils import checks
from nx_agefail.utils.arrays import Floats
from nx_agefail.utils.checks import Deletion
from nx_agefail.utils.seeds import Seed, Streams

MIN_NODES = 10  # for an estimate
MIN_NODES_TO_TEST = 100  # below this the tests have no power
AGE_GROUPS = 5
# A test fails if it is off by this many standard errors. Some twenty are made, and
# together they reject under one in a hundred of the model's own graphs.
Z_LIMIT = 3.5
# It must also be off by this fraction, or a huge network could fail on a tiny
# difference.
MIN_EFFECT = 0.02
MAX_CLUSTERING = 0.01  # closed triples, beyond chance, that leave a network tree-like
PLAUSIBLE = "Degrees, their change with age, and clustering agree with the model."


def fit(
    G: GraphLike,
    *,
    birth: BirthOption = "birth",
    missing: Missing = "raise",
    seed: Seed = None,
    deletion: Deletion = "uniform",
) -> ModelFit:
    """Estimate the model's c and r from G, and test whether the model describes it.

    The model is growth with uniform attachment, in which each newcomer makes c edges
    and r nodes are deleted for each one added. Most real networks fail the test;
    ``predict`` needs no such model.

    Parameters
    ----------
    G : networkx graph or Network
        Any graph class or view. Direction is ignored, and G is not changed.
    birth : str or mapping, default "birth"
        The attribute that holds each birth, or a mapping from node to birth. Smaller is
        older, and only the order counts. Births may be numbers, dates, or strings of
        either.
    missing : {"raise", "oldest", "youngest", "random"}, default "raise"
        Where to place items that have no birth. By default that is an error.
    seed : None, int or random generator
        The seed for all random choices, including the order of equal births. One int
        gives one result in any process.
    deletion : {"uniform", "oldest"} or float, default "uniform"
        Which nodes were deleted during growth, as in ``addition_deletion_graph``. It is
        taken as known. A wrong one biases r, and the tests rarely detect that.

    Returns
    -------
    ModelFit
        The estimates, their standard errors, and whether the model is plausible.

    Raises
    ------
    AgeFailError
        If G has fewer than 10 nodes or no edge, if `deletion` is out of range, or if
        births are missing or cannot be compared.

    See Also
    --------
    predict : The curve that a graph's ages and degrees lead one to expect.
    addition_deletion_graph : Grow a network of the model.

    Notes
    -----
    In the model of Moore, Ghoshal and Newman, a node at the quantile q of the births
    has Binomial(c, P) edges to older nodes, where P is q**r under uniform deletion. c
    and r are estimated from those by quasi-likelihood, with sandwich standard errors.
    About twenty tests of the degrees, the targets' rank ages and the triangles follow.
    The count of triangles is one sparse matrix product; the rest costs
    O(n log n + edges).

    References
    ----------
    * C. Moore, G. Ghoshal and M. E. J. Newman, "Exact solutions for models of evolving
      networks with addition and deletion of nodes", Physical Review E 74, 036121
      (2006).

    Examples
    --------
    >>> result = af.fit(af.addition_deletion_graph(30_000, c=3, r=0.5, seed=1))
    >>> round(result.c, 1), round(result.r, 1), result.plausible
    (3.0, 0.5, True)
    >>> G = nx.barabasi_albert_graph(3_000, 3, seed=1)
    >>> af.fit(G, birth={node: node for node in G}).plausible
    False
    """
    theta = checks.deletion(deletion)
    return DegreeSample(select_items(G, birth, missing), seed, theta).fit()


@legacy.exported_by("nx_agefail")
@dataclass(frozen=True)
class ModelFit:
    """The addition-deletion model that comes closest to a graph, as ``fit`` returns it.

    It prints the estimates, the outcome of the tests, and the deletion rule that it
    assumed.

    Attributes
    ----------
    c, r : float
        The edges made by each newcomer, and the deletions for each addition. r is kept
        within 0 and 1.
    c_stderr, r_stderr : float
        Their standard errors, if the model is true.
    plausible : bool
        Whether the graph passed every test of the model. If not, do not trust the
        model's theory for it.
    reason : str
        Why, in plain words.
    deletion : float
        The deletion rule theta that was assumed, from -10 to 1. It is 0 for uniform
        deletion.

    See Also
    --------
    fit : Estimate the model's c and r from a graph.

    Examples
    --------
    >>> result = af.fit(af.addition_deletion_graph(5_000, c=2, r=0.3, seed=1))
    >>> abs(result.r - 0.3) < 3 * result.r_stderr
    True
    """

    c: float
    r: float
    c_stderr: float
    r_stderr: float
    plausible: bool
    reason: str
    _: KW_ONLY
    deletion: float = 0.0

    def __str__(self) -> str:
        rule = f"deletion = {self.deletion:g}" if self.deletion else "uniform deletion"
        return (
            f"c = {self.c:.2f} +/- {self.c_stderr:.2f}, "
            f"r = {self.r:.3f} +/- {self.r_stderr:.3f}. {self.reason} "
            f"This assumes {rule}. A wrong deletion rule biases r, and the tests "
            "rarely detect that."
        )


class DegreeSample:
    """A network with its nodes numbered by birth rank, ready for the fit."""

    def __init__(self, items: Items, seed: Seed, theta: float = 0.0) -> None:
        self.theta = theta
        self.n = n = items.count
        ranking = items.births.ranking
        oldest_first = ranking.draw(Streams.from_seed(seed).run_rng().ties)
        self.has_many_ties = ranking.ties is not None and ranking.ties[-1] < n / 10
        pairs = items.network.pairs
        if n < MIN_NODES or not len(pairs.u):
            raise AgeFailError(
                f"A fit needs at least {MIN_NODES} nodes and an edge between two of "
                f"them; this graph has {n:,} and {len(pairs.u):,}."
            )
        rank = np.argsort(oldest_first)
        u = rank[pairs.u]
        v = rank[pairs.v]
        self.young = np.maximum(u, v)
        self.old = np.minimum(u, v)
        # In the model an edge is made by its younger end, and received by the older.
        self.all_made = np.bincount(self.young, minlength=n)
        self.all_received = np.bincount(self.old, minlength=n)
        # The very oldest have too few older nodes to choose from.
        self.first = min(2 * len(u) // n + 2, n // 4)
        self.age = rank_ages(n)[self.first :]
        self.made = self.all_made[self.first :].astype(float)
        self.received = self.all_received[self.first :].astype(float)

    @property
    def is_ruled_out(self) -> bool:
        """Return whether a test that needs no estimate already rejects the model."""
        return any(self._test_target_ages())

    def fit(self) -> ModelFit:
        """Estimate c and r, and test the model with those values."""
        c, r, c_stderr, r_stderr = estimate_model(self.made, self.n, self.theta)
        failure = next(self.failed_tests(c, r), None)
        if failure is None:
            reason = PLAUSIBLE
        else:
            if self.has_many_ties:
                failure += ". Many births are equal, which also blurs the fit"
            reason = f"{failure}. Do not trust the model's theory for this network."
        return ModelFit(
            c, r, c_stderr, r_stderr, failure is None, reason, deletion=self.theta
        )

    def failed_tests(self, c: float, r: float) -> Iterator[str]:
        """Describe each test that rejects the model, the simplest first."""
        P = EdgeSurvival(r, self.theta)
        survival = P(self.age)
        made = c * survival
        received = c * P.integral(self.age)
        # The fixed c of the model, or its two neighbours if it is not whole.
        spread = made * (1 - survival) + (c % 1) * (1 - c % 1) * survival**2
        yield from self._test_dispersion(made, spread, received)
        yield from self._test_trend("older", self.made, made)
        yield from self._test_trend("younger", self.received, received)
        yield from self._test_target_ages()
        yield from self._test_clustering()
        if c < 1 - MIN_EFFECT - Z_LIMIT / np.sqrt(self.n):
            yield f"Newcomers make only {c:.2f} edges, and the model needs at least 1"
        if self.n < MIN_NODES_TO_TEST:
            yield f"With only {self.n} nodes the model cannot be tested"

    def _test_dispersion(
        self, made: Floats, spread: Floats, received: Floats
    ) -> Iterator[str]:
        """Test the variance of the in-degrees and out-degrees against the model."""
        for observed, mean, variance in (
            (self.received, received, received),
            (self.made, made, spread),
        ):
            weight = 1 / (1 + mean)
            found = weight @ (observed - mean) ** 2
            expected = weight @ variance
            # Poisson counts scatter at least as much as binomial ones.
            error = np.sqrt(weight**2 @ (mean + 2 * mean**2))
            if _is_significant(found - expected, error, weight @ mean):
                degrees = self.all_made + self.all_received
                word = "more uneven" if found > expected else "more even"
                yield (
                    f"Degrees are {word} than the model allows among nodes of one age "
                    f"(mean {degrees.mean():.1f}, largest {degrees.max():,})"
                )

    def _test_trend(self, kind: str, observed: Floats, mean: Floats) -> Iterator[str]:
        """Test the mean degree of each age group against the model."""
        for group in np.array_split(np.arange(len(mean)), AGE_GROUPS):
            found = observed[group].sum()
            expected = mean[group].sum()
            # The ages' own noise moves a whole group's mean together.
            error = np.sqrt(expected + expected**2 / len(group))
            if _is_significant(found - expected, error, expected):
                yield (
                    f"Edges to {kind} nodes do not follow age as in the model: one age "
                    f"group has {found / len(group):.2f} a node where it predicts "
                    f"{expected / len(group):.2f}"
                )

    def _test_target_ages(self) -> Iterator[str]:
        """Test that each node's targets are uniform over the older nodes."""
        for quarter in range(4):
            low = self.young * quarter // 4
            high = self.young * (quarter + 1) // 4
            expected = float(np.sum((high - low) / self.young))
            found = np.count_nonzero((low <= self.old) & (self.old < high))
            if _is_significant(found - expected, np.sqrt(expected + 1), expected):
                yield "Nodes favour partners of certain ages, unlike those of the model"

    def _test_clustering(self) -> Iterator[str]:
        """Test that two targets of one node are adjacent only by chance."""
        ones = np.ones(len(self.young), np.int32)
        shape = (self.n, self.n)
        made = scipy.sparse.csr_array((ones, (self.young, self.old)), shape=shape)
        triangles = int((made @ made).multiply(made).sum())
        pairs = scipy.special.comb(self.all_made, 2)
        older_pairs = np.maximum(scipy.special.comb(np.arange(self.n), 2), 1)
        # Each pair of a node's targets is joined with the density among older nodes.
        expected = pairs @ ((np.cumsum(self.all_made) - self.all_made) / older_pairs)
        excess = triangles - expected
        allowed = max(Z_LIMIT * np.sqrt(expected + 1), MAX_CLUSTERING * pairs.sum())
        if excess > allowed:
            yield (
                f"The network has {triangles:,} triangles where the model has about "
                f"{expected:,.0f}, and the theory assumes that they are rare"
            )


def _is_significant(difference: Any, error: Any, scale: Any) -> bool:
    return bool(abs(difference) > max(Z_LIMIT * error, MIN_EFFECT * scale))
