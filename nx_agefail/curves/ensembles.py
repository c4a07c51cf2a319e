"""Curves averaged over runs: on one graph, side by side, or on the model."""

import math
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np

from nx_agefail import checks
from nx_agefail.arrays import Floats, Graph
from nx_agefail.births import Birth, Missing
from nx_agefail.curves.execution import check_executor, run_jobs
from nx_agefail.curves.jobs import Job
from nx_agefail.curves.progress import check_progress, progress_bar
from nx_agefail.curves.results import AttackCurve, Comparison
from nx_agefail.curves.tally import Tally
from nx_agefail.curves.verdict import FEWEST_RUNS, Evidence
from nx_agefail.exceptions import AgeFailError, brief
from nx_agefail.generators.growth import Attachment, Growth
from nx_agefail.orders import Attack, Subject
from nx_agefail.protocols.protocol import ProtocolLike
from nx_agefail.protocols.retention import Band, Uniform
from nx_agefail.seeds import Seed, Streams
from nx_agefail.speed import is_large

# With runs=None, a curve handles about this many nodes and edges: a second or so.
BUDGET, FEWEST_DEFAULT_RUNS, MOST_DEFAULT_RUNS = 2_000_000, 10, 200


class Ensemble:
    """The options that all curves share, checked before any work."""

    def __init__(
        self,
        f: Any,
        runs: int | None,
        seed: Seed,
        executor: Executor | None,
        progress: bool | None,
    ) -> None:
        self.f = None if f is None else np.atleast_1d(checks.fractions("f", f))
        if self.f is not None and self.f.ndim > 1:
            raise AgeFailError("f must be None or a flat sequence of fractions.")
        self.runs = None if runs is None else checks.whole("runs", runs, 1)
        check_executor(executor)
        check_progress(progress)
        self.executor, self.progress = executor, progress
        self.streams = Streams.from_seed(seed)

    def runs_for(self, size: int, least: int = FEWEST_DEFAULT_RUNS) -> int:
        return self.runs or min(max(BUDGET // size, least), MOST_DEFAULT_RUNS)

    def tallies(self, jobs: Sequence[Job]) -> list[Tally]:
        with progress_bar(sum(job.runs for job in jobs), self.progress) as tick:
            return run_jobs(jobs, self.executor, tick)

    def on_graph(
        self, subject: Subject, attacks: Sequence[Attack], is_compared: bool
    ) -> list[tuple[AttackCurve, Tally]]:
        _check_not_empty(subject.n)
        if any(attack.reads_age for attack in attacks):
            _ = subject.seniority  # bad births are refused before the edges are read
        random = [attack.is_random(subject, self.streams) for attack in attacks]
        size, jobs = subject.network.size, []
        for attack, is_random in zip(attacks, random, strict=True):
            is_null = is_compared and attack.retention == Uniform()
            runs = self.runs_for(size, FEWEST_RUNS if is_null else FEWEST_DEFAULT_RUNS)
            # An order may have its own source of chance, so it gets the runs asked for.
            runs = runs if is_random or (attack.order and self.runs) else 1
            packed, large = subject.packed_for(attack), is_large(size, runs)
            jobs.append(Job(packed, attack, self.streams, runs, large, is_compared))
        results = zip(attacks, self.tallies(jobs), random, strict=True)
        return [
            (self.curve(x.name, tally, varies), tally) for x, tally, varies in results
        ]

    def curve(self, name: str, tally: Tally, is_random: bool) -> AttackCurve:
        n, runs = len(tally.largest) - 1, tally.runs
        steps: Any
        if self.f is None:
            f, steps = np.arange(n + 1) / n, slice(None)
        else:
            f, steps = self.f, np.rint(self.f * n).astype(np.intp)
        if tally.scatter is None:
            stderr = np.full(len(f), math.nan if is_random else 0.0)
        else:
            stderr = np.sqrt(tally.scatter[steps] / (runs * (runs - 1))) / n
        return AttackCurve(
            protocol=name,
            runs=self.runs or runs,
            f=f,
            S=tally.largest[steps] / (runs * n),
            stderr=stderr,
            susceptibility=tally.susceptibility[steps] / runs,
            robustness=float(tally.largest[1:].sum(dtype=float)) / (runs * n * n),
            threshold=_peak(tally.susceptibility),
        )


def _peak(susceptibility: Floats) -> float:
    step = int(np.argmax(susceptibility))
    return step / (len(susceptibility) - 1) if step else math.nan


def _check_not_empty(n: int) -> None:
    if n == 0:
        raise AgeFailError(
            "The network is empty, and S, a share of its nodes, is undefined. "
            "A curve needs at least one node."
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
) -> AttackCurve:
    """The largest component of G as a protocol removes its nodes, averaged over runs.

    Each run is one union-find sweep (M. E. J. Newman and R. M. Ziff), so all n + 1
    points cost about as much as one.

    Parameters
    ----------
    G, protocol, birth, missing, seed
        As for :func:`removal_order`, whose order is that of the first run.
    f : sequence of floats, optional
        The removed shares to report. The default is every step k / n.
    runs : int, optional
        The default is 1 if nothing is random, else 10 to 200 according to size.
    executor : concurrent.futures.Executor, optional
        Spreads the runs over workers. The result is the same, bit for bit.
    progress : bool, optional
        The default shows a bar for long work on a terminal or in a notebook.

    Examples
    --------
    >>> G = nx.path_graph(4)
    >>> af.attack_curve(G, "oldest", birth={0: 2, 1: 1, 2: 3, 3: 4}).S.tolist()
    [1.0, 0.5, 0.5, 0.25, 0.0]
    """
    subject = Subject(G, birth, missing)
    ensemble = Ensemble(f, runs, seed, executor, progress)
    return ensemble.on_graph(subject, [Attack.of(protocol)], is_compared=False)[0][0]


def compare(
    G: Graph,
    protocols: Iterable[ProtocolLike] = ("random", "oldest", "youngest", "degree"),
    *,
    birth: Birth = "birth",
    missing: Missing = "raise",
    runs: int | None = None,
    seed: Seed = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Comparison:
    """Is age worth knowing in G? Curves for several protocols, and a verdict.

    The options are those of :func:`attack_curve`. By default random failure gets at
    least 39 runs, the fewest that allow a verdict.

    Examples
    --------
    >>> G = af.addition_deletion_graph(2_000, c=3, r=0.2, seed=1)
    >>> result = af.compare(G, runs=39, seed=1)
    >>> result["oldest"].robustness < result["random"].robustness
    True
    >>> result.p_value
    0.025
    """
    subject = Subject(G, birth, missing)
    ensemble, attacks = (
        Ensemble(None, runs, seed, executor, progress),
        _attacks(protocols),
    )
    results = ensemble.on_graph(subject, attacks, is_compared=True)
    areas = {
        attack.retention: tally.areas
        for attack, (_, tally) in zip(attacks, results, strict=True)
        if not attack.order
    }
    evidence = None
    if Uniform() in areas and Band(1.0) in areas:
        from_edges = G.graph.get("birth_source") == "edges"
        evidence = Evidence.weigh(
            subject.n, areas[Uniform()], areas[Band(1.0)], areas.get(None), from_edges
        )
    return Comparison({curve.protocol: curve for curve, _ in results}, evidence)


def _attacks(protocols: Any) -> list[Attack]:
    if isinstance(protocols, str) or not isinstance(protocols, Iterable):
        protocols = [protocols]
    if isinstance(protocols, Mapping):
        raise AgeFailError(f"protocols must be a list, not {brief(protocols)}.")
    attacks = [Attack.of(protocol) for protocol in protocols]
    names = [attack.name for attack in attacks]
    if not names:
        raise AgeFailError("protocols is empty. Name at least one.")
    for name in names:
        if names.count(name) > 1:
            raise AgeFailError(
                f"Two protocols have the name {name!r}. Leave one out, or rename it "
                "with AttackProtocol(name, retention=...)."
            )
    return attacks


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
    """An attack curve averaged over freshly grown networks, one for each run.

    The arguments are those of :func:`addition_deletion_graph` and
    :func:`attack_curve`. No networkx graph is built, unless the protocol's ``order``
    needs one.

    Examples
    --------
    >>> curve = af.simulate(10_000, 3, 0.5, "oldest", [0.3], runs=10, seed=1)
    >>> exact = af.theory.giant_component(3, 0.5, "oldest", 0.3)
    >>> print(f"{curve.S[0]:.2f} {exact:.2f}")
    0.65 0.65
    """
    growth = Growth.checked(n, c, r, attachment)
    _check_not_empty(growth.n)
    ensemble, attack = Ensemble(f, runs, seed, executor, progress), Attack.of(protocol)
    runs = ensemble.runs_for(growth.size)
    job = Job(growth, attack, ensemble.streams, runs, is_large(growth.size, runs))
    return ensemble.curve(attack.name, ensemble.tallies([job])[0], is_random=True)
