"""Predictions for a given graph, from only its births and its edges."""

from __future__ import annotations

from bisect import bisect_left
from functools import cached_property
from typing import Any

import numpy as np

from nx_agefail.advice import advise
from nx_agefail.exceptions import AgeFailError, warn
from nx_agefail.graph.births import BirthOption, Missing, MissingBirthsError, rank_ages
from nx_agefail.graph.items import Items, Remove, select_items
from nx_agefail.graph.network import GraphLike
from nx_agefail.protocols.protocol import AttackProtocol, ProtocolLike
from nx_agefail.protocols.registry import as_protocol
from nx_agefail.protocols.retentions import Retention
from nx_agefail.theory.cohorts import Messages
from nx_agefail.theory.model import require_retention
from nx_agefail.theory.prediction import Prediction, checked_fractions
from nx_agefail.utils import checks
from nx_agefail.utils.arrays import Floats, Ints, component_labels

# A radius above this has a giant; a bare cycle's is exactly 1.
CRITICAL_RADIUS = 1 + 1e-9
ZERO_ATOL = 1e-6  # past f_c, an S this small is what the solver leaves of 0
# For R, an interval of f is halved while its trapezoid may be off by this much.
TRAPEZOID_ATOL = 2e-5
MAX_HALVINGS = 6
FOREST_WARNING = "This network is a forest. Without cycles, a prediction means nothing."
RESOLUTION = 2**-30  # of the bisection for f_c


def predict(
    G: GraphLike,
    protocol: ProtocolLike,
    f: Any = None,
    *,
    cohorts: int = 32,
    birth: BirthOption = "birth",
    missing: Missing = "raise",
    remove: Remove = "nodes",
) -> Prediction:
    """Predict the giant component of G under an attack, from its ages and degrees.

    The nodes are divided into cohorts by birth, and messages are passed between the
    cohorts. The result is exact for a large random graph in which each node keeps its
    number of neighbours in each cohort. So in a large network, the gap to
    ``attack_curve`` measures what ages and degrees do not explain, such as space or
    communities. Nothing is random, and random failure needs no births.

    Parameters
    ----------
    G : networkx graph or Network
        Any graph class or view. Direction is ignored, and G is not changed.
    protocol : str, AttackProtocol or function
        What fails first: "random", "oldest", "youngest", "band", or any other protocol
        that has a retention; or a function ``retention(age, f)``.
    f : sequence of floats, optional
        The removed fractions at which to report S. The default is 0, 0.01, ..., 1.
    cohorts : int, default 32
        The number of cohorts in a prediction, at most 1,024. More follow the births
        more closely, and take longer.
    birth : str or mapping, default "birth"
        The attribute that holds each birth, or a mapping from node to birth. Smaller is
        older, and only the order counts. Births may be numbers, dates, or strings of
        either.
    missing : {"raise", "oldest", "youngest"}, default "raise"
        Whether an item without a birth is an error, the oldest or the youngest.
    remove : {"nodes"}, default "nodes"
        A prediction is only for nodes that fail.

    Returns
    -------
    Prediction
        It holds S, the fraction of all nodes in the giant component, at each removed
        fraction f. It also has R, the integral of S, and the fraction f_c at which the
        giant vanishes.

    Raises
    ------
    AgeFailError
        If the protocol has no retention, if births are missing or cannot be compared,
        or if the messages do not converge.

    Warns
    -----
    AgeFailWarning
        If G is a forest, for which the prediction means nothing.

    See Also
    --------
    attack_curve : The largest component at every step of one attack.
    compare : Several attacks side by side, with a verdict.
    theory.predict : The same for the model, in place of a graph.

    Notes
    -----
    This carries Mann and Dobson's messages over to a given graph; the manual gives the
    equations. They are solved by plain iteration, and near f_c by Newton's method. A
    step costs O(edges), and a curve takes a thousand steps or more. f_c is found by
    bisection on the spectral radius of the linearised equations.

    References
    ----------
    * P. Mann and S. Dobson, "Age-targeted failure in evolving networks with addition
      and deletion of vertices".

    Examples
    --------
    >>> G = nx.random_regular_graph(4, 100, seed=1)
    >>> prediction = af.predict(G, "random", [0.5])
    >>> round(prediction.critical_fraction, 4), prediction.S.round(4).tolist()
    (0.6667, [0.4271])
    """
    predictor = Predictor(select_items(G, birth, missing, remove), cohorts, missing)
    return predictor.predict(as_protocol(protocol), f)


class Predictor:
    """Predicts curves for one network, reusing its cohorts between protocols."""

    def __init__(self, items: Items, cohorts: int, missing: Missing) -> None:
        self.items = items
        self.network = items.network
        self.cohorts = checks.cohorts(cohorts)
        self._messages: Messages | None = None
        if items.remove == "edges":
            raise AgeFailError(
                "A prediction is for nodes that fail, not for edges. "
                "Edges have a theory only in the growth model: see theory.predict."
            )
        if missing == "random":
            raise AgeFailError(
                "A prediction has nothing random in it, so it cannot place undated "
                "nodes at random. "
                + advise("Pass {missing} or 'youngest'.", missing="oldest")
            )
        if not items.count:
            raise AgeFailError(
                "The graph is empty. A prediction needs at least one node."
            )

    def predict(self, protocol: AttackProtocol, f: Any = None) -> Prediction:
        """Predict the curve of one protocol, at the fractions `f`."""
        fs = checked_fractions(f)
        retention = require_retention(protocol)
        try:
            group = self.items.births.ranking.groups()
        except MissingBirthsError:
            if retention.role != "random":
                raise
            group = np.zeros(self.network.n, np.intp)
        if self._messages is None:
            if self.is_forest:
                warn(FOREST_WARNING)
            self._messages = Messages(self.network.pairs, self._cohort(group))
        curve = _Curve(self._messages, retention, group)
        robustness = curve.integral()
        S = curve.at(fs)
        about = self.network.description(), self.network.is_directed
        return Prediction(protocol.name, fs, S, robustness, curve.f_c, *about)

    def _cohort(self, group: Ints) -> Ints:
        """Assign the nodes to cohorts of similar size, without splitting ties."""
        sizes = np.bincount(group)
        twice_middle = 2 * sizes.cumsum() - sizes  # twice the mean rank, plus 1
        return np.asarray(self.cohorts * twice_middle // (2 * len(group)))[group]

    @cached_property
    def is_forest(self) -> bool:
        u, v = self.network.pairs
        n = self.network.n
        if len(u) >= n:
            return False
        trees = component_labels(n, u, v).max() + 1
        return bool(len(u) == n - trees)


class _Curve:
    """S as a function of f. `group` is each node's dense birth rank."""

    def __init__(self, messages: Messages, retention: Retention, group: Ints) -> None:
        self.messages = messages
        self.retention = retention
        self.group = group
        self.n = len(group)
        self.sizes = np.bincount(group)
        self.ages = rank_ages(self.n)
        self.starts = self.sizes.cumsum() - self.sizes
        # These two remove whole nodes, as a simulation does, and so go in steps.
        self.counts_ranks = retention.role in ("oldest", "youngest")
        self.known: dict[float, float] = {}
        self.f_c = self._threshold()

    def _phi(self, f: float) -> Floats:
        """Return each node's retention probability, averaged over its equal births."""
        if self.counts_ranks:
            by_rank = (np.arange(self.n) >= round(f * self.n)).astype(float)
            if self.retention.role == "youngest":
                by_rank = by_rank[::-1]
        else:
            by_rank = self.retention.schedule(f).phi(self.ages)
        by_group: Floats = np.add.reduceat(by_rank, self.starts) / self.sizes
        return by_group[self.group]

    def _threshold(self) -> float:
        """Find f_c by bisection on the spectral radius."""
        radius = self.messages.radius(np.ones(self.n))
        if radius <= CRITICAL_RADIUS:
            return 0.0
        if self.retention.role == "random":  # which only scales the radius by 1 - f
            return 1 - 1 / radius
        if self.counts_ranks:
            steps = self.n
        else:
            steps = round(1 / RESOLUTION)

        def is_past(step: int) -> bool:
            return self.messages.radius(self._phi(step / steps)) <= CRITICAL_RADIUS

        return bisect_left(range(steps), True, lo=1, key=is_past) / steps

    def _snapped(self, fs: Floats) -> Floats:
        if self.counts_ranks:
            return np.rint(fs * self.n) / self.n
        return fs

    def at(self, fs: Floats) -> Floats:
        """Return S at each of `fs`, solving only those that are not yet known."""
        wanted = self._snapped(fs).tolist()
        # By rising f, so that each solution starts from the last, which lies above it.
        w = None
        S = 1.0
        for f in sorted(set(wanted) - set(self.known)):
            if S > 0:  # once S is 0 it stays so
                S, w = self._solve(f, w)
            self.known[f] = S
        return np.array([self.known[f] for f in wanted], float)

    def _solve(self, f: float, above: Floats | None) -> tuple[float, Floats | None]:
        """Return S at f and its messages, starting from the messages at a smaller f."""
        phi = self._phi(f)
        is_past = f >= self.f_c
        # A radius of exactly 1, as of a bare cycle, can still hold a part together.
        if is_past and self.messages.radius(phi) < 2 - CRITICAL_RADIUS:
            return 0.0, above
        w = self.messages.solve(phi, above)
        S = self.messages.giant(phi, w)
        if is_past and S < ZERO_ATOL:
            return 0.0, w
        return S, w

    def integral(self) -> float:
        """Integrate S over f by the adaptive trapezoid rule."""
        fs = np.unique(self._snapped(checked_fractions(None)))
        for _ in range(MAX_HALVINGS):
            width = np.diff(fs)
            slope = np.pad(np.diff(self.at(fs)) / width, 1, "edge")
            is_bent = np.abs(np.diff(slope, 2)) * width**2 / 4 > TRAPEZOID_ATOL
            fs = np.union1d(fs, self._snapped((fs[:-1] + width / 2)[is_bent]))
        S = self.at(fs)
        return float(np.diff(fs) @ (S[1:] + S[:-1]) / 2)
