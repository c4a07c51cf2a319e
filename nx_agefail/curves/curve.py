"""One attack's curve, averaged over runs: on a given network, or on the model."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from nx_agefail.core import checks
from nx_agefail.core.arrays import Floats, Ints, is_large
from nx_agefail.core.births import Birth, Missing
from nx_agefail.core.checks import Attachment
from nx_agefail.core.conversion import Graph
from nx_agefail.core.network import Network, Remove
from nx_agefail.core.progress import check_progress, progress_bar
from nx_agefail.core.runs import check_executor, run_jobs
from nx_agefail.core.seeds import Seed, Stream, Streams
from nx_agefail.core.sweep import sweep
from nx_agefail.curves import verdict
from nx_agefail.curves.controls import Chosen
from nx_agefail.curves.results import AttackCurve, Comparison
from nx_agefail.curves.verdict import Evidence
from nx_agefail.exceptions import AgeFailError, brief
from nx_agefail.generators import Growth
from nx_agefail.protocols.protocol import AttackProtocol, ProtocolLike, rule_of
from nx_agefail.protocols.registry import as_protocol
from nx_agefail.protocols.retentions import Draw, Uniform
from nx_agefail.protocols.rules import ByRetention, Rule


@dataclass
class Tally:
    """Sums after 0, 1, 2, ... removals."""

    largest: Ints
    scatter: Floats | None  # squared deviations of `largest`; None for one run
    susceptibility: Floats
    runs: int = 1
    # For the p-value: each run's sum of `largest`. Empty if it is not needed.
    areas: list[int] = field(default_factory=list)
    is_random: bool = True  # whether chance had a say in the first run
    extremes: tuple[Ints, Ints] | None = None  # of `largest`; None for one run

    def absorb(self, other: Self) -> Self:
        """Add later runs, by the pairwise update of Chan, Golub and LeVeque."""
        a, b = self.runs, other.runs
        scatter = np.square(self.largest * b - other.largest * a, dtype=float)
        scatter /= a * b * (a + b)
        for part in (self.scatter, other.scatter):
            if part is not None:
                scatter += part
        self.scatter = scatter
        ours, theirs = (x.extremes or (x.largest, x.largest) for x in (self, other))
        self.extremes = (
            np.minimum(ours[0], theirs[0], dtype=np.int32),
            np.maximum(ours[1], theirs[1], dtype=np.int32),
        )
        self.largest += other.largest
        self.susceptibility += other.susceptibility
        self.runs += other.runs
        self.areas += other.areas
        return self


@dataclass(frozen=True)
class Job:
    name: str
    rule: Rule
    source: Network | Growth
    streams: Streams
    runs: int
    large: bool
    is_compared: bool = False
    first: Draw | None = None  # the order of run 0, if it has been drawn already

    def run(self, number: int) -> Tally:
        network = self.source
        if isinstance(network, Growth):
            network = network.network(
                self.streams.rng(Stream.GROWTH, number), self.large
            )
        known = None if number else self.first
        dice = self.streams.dice(number, self.rule.stream)
        order, is_random = known or self.rule.draw(network, dice)
        largest, susceptibility = sweep(network, order, self.large)
        areas = [int(largest[1:].sum())] if self.is_compared else []
        return Tally(largest, None, susceptibility, 1, areas, is_random)

    def portable(self) -> Self:
        """The same job, with no more of the network than its rule reads."""
        if isinstance(self.source, Growth):
            return self
        network = self.source.portable(
            with_births=self.rule.reads_age, with_graph=self.rule.reads_graph
        )
        return replace(self, source=network)


if TYPE_CHECKING:
    from nx_agefail.theory.prediction import Prediction

# With runs=None, a curve handles about this many nodes and edges: a second or so.
BUDGET, FEWEST_DEFAULT_RUNS, MOST_DEFAULT_RUNS = 2_000_000, 10, 200


def checked_protocols(protocols: Any) -> list[AttackProtocol]:
    if isinstance(protocols, str) or not isinstance(protocols, Iterable):
        protocols = [protocols]
    if isinstance(protocols, Mapping):
        raise AgeFailError(f"protocols must be a list, not {brief(protocols)}.")
    found: dict[str, AttackProtocol] = {}
    for protocol in map(as_protocol, protocols):
        if protocol.name in found:
            raise AgeFailError(
                f"Two protocols have the name {protocol.name!r}. Leave one out, or "
                "rename it with AttackProtocol(name, retention=...)."
            )
        found[protocol.name] = protocol
    if not found:
        raise AgeFailError("protocols is empty. Name at least one.")
    return list(found.values())


class Plan:
    """The options that all curves share, checked before any work."""

    def __init__(
        self,
        f: Any,
        runs: int | None,
        seed: Seed,
        executor: Executor | None,
        progress: bool | None,
    ) -> None:
        self.f = None if f is None else checks.shares(f)
        self.runs = None if runs is None else checks.whole("runs", runs, 1)
        check_executor(executor)
        check_progress(progress)
        self.executor, self.progress = executor, progress
        self.streams = Streams.from_seed(seed)

    def simulate(self, growth: Growth, protocol: AttackProtocol) -> AttackCurve:
        _check_not_empty(growth.n, "node")
        rule = rule_of(protocol)
        runs = self._runs(rule, growth.size, FEWEST_DEFAULT_RUNS)
        job = Job(
            protocol.name, rule, growth, self.streams, runs, is_large(growth.size, runs)
        )
        [tally] = self._tallies([job])
        return self._curve(job, tally)

    def attack(self, network: Network, protocol: AttackProtocol) -> AttackCurve:
        [job] = self._jobs(network, [protocol], is_compared=False)
        return self._curve(job, self._tallies([job])[0])

    def compare(
        self,
        network: Network,
        protocols: list[AttackProtocol],
        predictions: dict[str, Prediction],
        chosen: Chosen,
    ) -> Comparison:
        jobs = self._jobs(network, protocols, is_compared=True)
        shuffles = self._control_jobs(network, chosen, jobs)
        tallies = self._tallies([*jobs, *shuffles])
        done = list(zip(jobs, tallies, strict=False))
        curves = {job.name: self._curve(job, tally) for job, tally in done}
        areas = {job.rule.role: tally.areas for job, tally in done}
        shuffled = {
            job.name: tally.areas
            for job, tally in zip(shuffles, tallies[len(jobs) :], strict=True)
        }
        tests = {
            name: Evidence.of(network, areas, shuffled.get(name))
            for name in chosen.shuffles
        }
        figures: verdict.Figures = None, None, None
        sentences = []
        if "random" in areas and "oldest" in areas:
            evidence = Evidence.of(network, areas)
            figures = evidence.figures()
            sentences += evidence.sentences(tests.get("dates"), chosen.are_recorded)
        for name, test in tests.items():
            if name in shuffled:
                sentences.append(test.on_control(name, chosen.words(name)))
            else:
                sentences.append(verdict.AS_RECORDED)
        gaps = {
            job.rule.role: _gap(curves[job.name], predictions[job.name])
            for job in jobs
            if job.rule.role in ("random", "oldest") and job.name in predictions
        }
        sentences += verdict.on_predictions(gaps, network.n)
        sentences += chosen.caveats
        if any(job.rule.reads_age for job in jobs):
            sentences += verdict.caveats(network.births, network.remove)
        controls = {name: test.as_control() for name, test in tests.items()}
        return Comparison(
            curves, *figures, predictions, tuple(sentences), controls=controls
        )

    def _control_jobs(
        self, network: Network, chosen: Chosen, compared: list[Job]
    ) -> list[Job]:
        """A job for each control, unless the random runs among `compared` are it."""
        random = ByRetention(Uniform())
        runs = self._runs(random, network.size, verdict.FEWEST_RUNS)
        large = is_large(network.size, runs)
        has_random = any(job.rule.role == "random" for job in compared)
        return [
            Job(name, shuffle or random, network, self.streams, runs, large, True)
            for name, shuffle in chosen.shuffles.items()
            if shuffle or not has_random
        ]

    def _runs(self, rule: Rule, size: int, least: int) -> int:
        usual = min(max(BUDGET // size, least), MOST_DEFAULT_RUNS)
        return self.runs or (1 if rule.is_slow else usual)

    def _jobs(
        self, network: Network, protocols: list[AttackProtocol], is_compared: bool
    ) -> list[Job]:
        rules = {protocol.name: rule_of(protocol) for protocol in protocols}
        _check_not_empty(network.count, network.remove[:-1])
        if any(rule.reads_age for rule in rules.values()):
            _ = network.births  # bad births are refused before the edges are read
        jobs = []
        for name, unprepared in rules.items():
            rule, first = unprepared.prepared(network), None
            is_random = rule.is_random(network)
            if is_random is None and self.runs is None:
                first = rule.draw(network, self.streams.dice())
                is_random = first.is_random
            is_null = is_compared and rule.role == "random"
            least = verdict.FEWEST_RUNS if is_null else FEWEST_DEFAULT_RUNS
            runs = 1 if is_random is False else self._runs(rule, network.size, least)
            large = is_large(network.size, runs)
            jobs.append(
                Job(name, rule, network, self.streams, runs, large, is_compared, first)
            )
        return jobs

    def _tallies(self, jobs: Sequence[Job]) -> list[Tally]:
        with progress_bar(sum(job.runs for job in jobs), self.progress) as tick:
            return run_jobs(jobs, self.executor, tick)

    def _curve(self, job: Job, tally: Tally) -> AttackCurve:
        n, count, runs = job.source.n, len(tally.largest) - 1, tally.runs
        network = job.source if isinstance(job.source, Network) else None
        births = network.births if network and job.rule.reads_age else None
        remove = network.remove if network else "nodes"
        # The nodes that are left after each step, summed over the runs.
        left = runs * (n - np.arange(count + 1) * (remove == "nodes"))
        steps: Any = (
            slice(None) if self.f is None else np.rint(self.f * count).astype(np.intp)
        )
        S = tally.largest[steps] / (runs * n)
        if tally.scatter is None:
            stderr = np.full(
                len(S), math.nan if tally.is_random or not network else 0.0
            )
        else:
            stderr = np.sqrt(tally.scatter[steps] / (runs * (runs - 1))) / n
        dates: tuple[str, ...] = ()
        dates_from = ""
        if births and job.rule.role == "oldest":
            dates = births.milestones()
            dates_from = births.scale.name if dates and births.scale.is_encoded else ""
        least, most = tally.extremes or (tally.largest, tally.largest)
        return AttackCurve(
            protocol=job.name,
            runs=self.runs or runs,
            f=np.arange(count + 1) / count if self.f is None else self.f,
            S=S,
            stderr=stderr,
            susceptibility=tally.susceptibility[steps] / runs,
            robustness=float(tally.largest[1:].sum(dtype=float)) / (runs * n * count),
            threshold=_threshold(tally, left),
            n=n,
            outside=(left - tally.largest)[steps] / (runs * n),
            S_min=least[steps] / n,
            S_max=most[steps] / n,
            remove=remove,
            birth_source=births.source if births else None,
            _subject=job.source.description,
            _dates=dates,
            _dates_from=dates_from,
        )


def _threshold(tally: Tally, left: Any) -> float:
    """The susceptibility's peak, among steps at which the network is in pieces."""
    in_pieces = 2 * tally.largest <= left
    in_pieces[-1] = True
    step = int(np.argmax(np.where(in_pieces, tally.susceptibility, -1)))
    return step / (len(left) - 1) if step else math.nan


def _gap(curve: AttackCurve, prediction: Prediction) -> float:
    steps = np.rint(prediction.f * (len(curve.f) - 1)).astype(np.intp)
    return float(np.abs(curve.S[steps] - prediction.S).max())


def _check_not_empty(count: int, item: str) -> None:
    if count == 0:
        raise AgeFailError(
            f"The network is empty of {item}s, so f, a share of them, is undefined. "
            f"A curve needs at least one {item}."
        )


def attack_curve(
    G: Graph,
    protocol: ProtocolLike,
    f: Any = None,
    *,
    birth: Birth = "birth",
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
    G : networkx graph
        Any graph class or view. Direction is ignored, and G is not changed.
    protocol : str, AttackProtocol or function
        What fails first: "random", "oldest", "youngest", "band", "degree",
        "recalculated-degree" or another registered name; an ``AttackProtocol``; or a
        function ``retention(age, f)``.
    f : sequence of floats, optional
        The removed shares at which to report S. The default is every step, from no
        removal to all.
    birth : str or mapping, default "birth"
        The attribute that holds each birth, or a mapping from node (or edge) to birth.
        Smaller is older, and only the order counts. Births may be numbers, dates, or
        text that spells either.
    missing : {"raise", "oldest", "youngest", "random"}, default "raise"
        Where to place whatever has no birth. By default that is an error.
    runs : int, optional
        The number of runs to average. The default is 1 if nothing is random, and else
        10 to 200, with fewer for a larger network.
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

    Returns
    -------
    AttackCurve
        It holds S, the share of all nodes that are in the largest component, at each
        removed share f. It also has R, the mean of S over the attack, and the threshold
        at which the network falls apart.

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
    network = Network.from_graph(G, birth, missing, remove)
    return Plan(f, runs, seed, executor, progress).attack(
        network, as_protocol(protocol)
    )


def simulate(
    n: int,
    c: int,
    r: float,
    protocol: ProtocolLike,
    f: Any = None,
    *,
    attachment: Attachment = "uniform",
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
        The removed shares at which to report S. The default is every step, from no
        removal to all.
    attachment : {"uniform", "preferential"} or float, default "uniform"
        How a newcomer picks its targets: uniformly, in proportion to their degree, or
        by degree with the given probability and else uniformly.
    runs : int, optional
        The number of networks. The default is 10 to 200, with fewer for a larger n.
    seed : None, int or random generator
        The source of all chance, including the order of equal births. One int gives one
        result in any process.
    executor : concurrent.futures.Executor, optional
        Spreads the runs over workers, such as a process pool's or Dask's. The result is
        the same, bit for bit.
    progress : bool, optional
        Whether to show a progress bar. By default there is one for long work on a
        terminal or in a notebook, if tqdm is installed.

    Returns
    -------
    AttackCurve
        It holds S, the share of all nodes that are in the largest component, at each
        removed share f. It also has R, the mean of S over the attack, and the threshold
        at which the network falls apart.

    Raises
    ------
    AgeFailError
        If an argument is invalid, or the protocol breaks its rules.

    See Also
    --------
    addition_deletion_graph : Grow a network of the model.
    attack_curve : The largest component at every step of one attack.
    theory.predict : The same for the model, in place of a graph.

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
    growth = Growth.checked(n, c, r, attachment)
    return Plan(f, runs, seed, executor, progress).simulate(
        growth, as_protocol(protocol)
    )
