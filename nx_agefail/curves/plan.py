"""How many runs each protocol gets, and how their sums become results."""

import math
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any

import numpy as np

from nx_agefail import checks
from nx_agefail.curves import verdict
from nx_agefail.curves.controls import Chosen
from nx_agefail.curves.execution import check_executor, run_jobs
from nx_agefail.curves.jobs import Job
from nx_agefail.curves.results import AttackCurve, Comparison
from nx_agefail.curves.tally import Tally
from nx_agefail.curves.verdict import Evidence
from nx_agefail.exceptions import AgeFailError, brief
from nx_agefail.generators.growth import Growth
from nx_agefail.network import Network
from nx_agefail.protocols.protocol import AttackProtocol, rule_of
from nx_agefail.protocols.registry import as_protocol
from nx_agefail.protocols.retention import Uniform
from nx_agefail.protocols.rules import ByRetention, Rule
from nx_agefail.report.progress import check_progress, progress_bar
from nx_agefail.seeds import Seed, Streams
from nx_agefail.speed import is_large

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
        predictions: dict[str, "Prediction"],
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


def _gap(curve: AttackCurve, prediction: "Prediction") -> float:
    steps = np.rint(prediction.f * (len(curve.f) - 1)).astype(np.intp)
    return float(np.abs(curve.S[steps] - prediction.S).max())


def _check_not_empty(count: int, item: str) -> None:
    if count == 0:
        raise AgeFailError(
            f"The network is empty of {item}s, so f, a share of them, is undefined. "
            f"A curve needs at least one {item}."
        )
