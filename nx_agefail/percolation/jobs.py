"""The runs of an attack: how many to make, what one does, and their totals."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Self

import numpy as np

from nx_agefail.exceptions import AgeFailError
from nx_agefail.graph.births import (
    edge_births,
    node_births,
)
from nx_agefail.graph.items import EdgeItems, Items, NodeItems
from nx_agefail.model.generator import Growth
from nx_agefail.percolation import verdict
from nx_agefail.percolation.sweep import sweep
from nx_agefail.protocols.protocol import AttackProtocol, make_rule
from nx_agefail.protocols.retentions import Draw
from nx_agefail.protocols.rules import Rule
from nx_agefail.utils.arrays import Floats, Ints
from nx_agefail.utils.kernels import worth_compiling
from nx_agefail.utils.runs import RunOptions, run_jobs
from nx_agefail.utils.seeds import Stream, Streams

# With runs=None, a curve handles about this many nodes and edges: a second or so.
DEFAULT_WORK = 2_000_000
MIN_DEFAULT_RUNS = 10
MAX_DEFAULT_RUNS = 200
# The fractions at which the edge failures of differently sized networks are averaged.
EDGE_GRID = np.arange(1_001) / 1_000


@dataclass
class CurveTotals:
    """Totals over runs after 0, 1, 2, ... removals or on a grid, in constant memory."""

    largest: Ints
    susceptibility: Floats
    #: Whether the first run depended on random numbers.
    is_random: bool = True
    runs: int = 1
    #: The squared deviations of `largest`, and its range. Both are None for one run.
    squared_deviations: Floats | None = None
    extremes: tuple[Ints, Ints] | None = None
    #: For a permutation test, each run's sum of `largest`. Empty if none is made.
    areas: list[int] = field(default_factory=list)
    #: On a grid, the total of each run's mean of `largest` over all of its own steps.
    mean_largest: float = 0.0

    def min_and_max(self) -> tuple[Ints, Ints]:
        return self.extremes or (self.largest, self.largest)

    def merge(self, later: Self) -> Self:
        """Add later runs, by the variance update of Chan, Golub and LeVeque."""
        a = self.runs
        b = later.runs
        # The difference of the two means, times a b, is a whole number and so exact.
        squared_deviations = np.square(
            self.largest * b - later.largest * a, dtype=float
        )
        squared_deviations /= a * b * (a + b)
        for part in (self.squared_deviations, later.squared_deviations):
            if part is not None:
                squared_deviations += part
        self.squared_deviations = squared_deviations
        low, high = self.min_and_max()
        later_low, later_high = later.min_and_max()
        self.extremes = (
            np.minimum(low, later_low, dtype=np.int32),
            np.maximum(high, later_high, dtype=np.int32),
        )
        self.largest += later.largest
        self.susceptibility += later.susceptibility
        self.runs += later.runs
        self.areas += later.areas
        self.mean_largest += later.mean_largest
        return self


@dataclass(frozen=True)
class AttackJob:
    """The runs of one rule, on given items or on a new network for each run."""

    name: str
    rule: Rule
    target: Items | Growth
    streams: Streams
    runs: int
    #: Whether each run's area is kept, for a permutation test.
    is_compared: bool = False
    #: The order of run 0, if it has been drawn already.
    first: Draw | None = None
    #: Whether the kernels are compiled.
    use_numba: bool = False
    #: If the edges of grown networks fail, the fractions at which each run is read:
    #: `EDGE_GRID`, followed by any that the caller asked for.
    grid: Floats | None = None

    def run(self, number: int) -> CurveTotals:
        """Draw one removal order and sweep it."""
        items = self._items(number)
        if number == 0 and self.first:
            draw = self.first
        elif items.count == 0:  # a tiny network may have lost all of its edges
            draw = Draw(np.arange(0), True)
        else:
            draw = self.rule.draw(items, self.streams.run_rng(number, self.rule.stream))
        largest, susceptibility = sweep(items, draw.order, self.use_numba)
        if self.grid is not None:
            steps = removal_counts(self.grid, items.count)
            mean = float(largest[min(items.count, 1) :].mean())
            return CurveTotals(largest[steps], susceptibility[steps], mean_largest=mean)
        totals = CurveTotals(largest, susceptibility, draw.is_random)
        if self.is_compared:
            totals.areas.append(int(largest[1:].sum()))
        return totals

    def _items(self, number: int) -> Items:
        if isinstance(self.target, Items):
            return self.target
        rng = self.streams.rng(Stream.GROWTH, number)
        network = self.target.snapshot(rng, self.use_numba)
        if self.grid is not None:
            read_births = partial(edge_births, network, "birth", "raise")
            return EdgeItems(network, read_births, network.to_graph)
        read_births = partial(node_births, network, "birth", "raise")
        return NodeItems(network, read_births, network.to_graph)

    def for_worker(self) -> Self:
        """Return a copy of the job with only the data that its rule reads."""
        if isinstance(self.target, Growth):
            return self
        items = self.target.for_worker(
            with_births=self.rule.reads_age, with_graph=self.rule.reads_graph
        )
        return replace(self, target=items)


def default_runs(options: RunOptions, size: int, low: int) -> int:
    """Return the requested number of runs, or a default for a network of this size."""
    return options.runs_or_default(DEFAULT_WORK // size, low, MAX_DEFAULT_RUNS)


def plan_attacks(
    items: Items,
    protocols: list[AttackProtocol],
    options: RunOptions,
    *,
    is_compared: bool,
) -> list[AttackJob]:
    """Build the job of each protocol.

    A deterministic protocol gets one run. If only a run can show whether a user's
    protocol is random, that run is drawn here and reused as run 0.
    """
    rules = {protocol.name: make_rule(protocol) for protocol in protocols}
    check_not_empty(items.count, items.noun)
    if any(rule.reads_age for rule in rules.values()):
        _ = items.births  # invalid births are rejected before the edges are read
    planned = []
    for name, unprepared in rules.items():
        rule = unprepared.prepared(items)
        is_random = rule.is_random(items)
        first = None
        if is_random is None and options.runs is None:  # only a run can tell
            first = rule.draw(items, options.streams.run_rng())
            is_random = first.is_random
        if is_random is False:
            runs = 1
        elif rule.is_slow:
            runs = options.runs or 1
        elif is_compared and rule.role == "random":
            runs = default_runs(options, items.size, verdict.MIN_RUNS)
        else:
            runs = default_runs(options, items.size, MIN_DEFAULT_RUNS)
        planned.append(
            AttackJob(name, rule, items, options.streams, runs, is_compared, first)
        )
    return planned


def run_attacks(planned: list[AttackJob], options: RunOptions) -> list[CurveTotals]:
    """Execute jobs on one target, with numba if their total work repays compiling."""
    use_numba = worth_compiling(
        planned[0].target.size, sum(job.runs for job in planned)
    )
    return run_jobs([replace(job, use_numba=use_numba) for job in planned], options)


def removal_counts(f: Floats, count: int) -> Ints:
    """Return the number of removals, among `count` items, at each fraction."""
    return np.rint(f * count).astype(np.intp)


def check_not_empty(count: int, item: str) -> None:
    if count == 0:
        raise AgeFailError(
            f"The graph has no {item}s. A curve needs at least one {item}, so the "
            "graph must not be empty."
        )
