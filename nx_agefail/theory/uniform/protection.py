"""The search for the cohorts whose immunity keeps the giant component largest.

If the fraction psi of each age is immune, the retention is phi + psi (1 - phi). Each
protected node then adds (1 - phi) chi to the giant, where chi is the sensitivity in the
protected state, and an optimum protects where that gain is highest. S is not concave in
psi, so a scan over single bands gives several starts. From each, a conditional gradient
ascent moves the protection to where the gain is higher.

Ages are given here as birth quantiles q = exp(-age), in which 0 is the oldest.
"""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from nx_agefail.protocols.quadrature import Panels, Schedule, interpolate, sample
from nx_agefail.theory.model import Model
from nx_agefail.theory.solver import fixed_point
from nx_agefail.theory.uniform.equations import Equations
from nx_agefail.theory.uniform.solution import HORIZON, S_TOLERANCE, TOLERANCE_GROWTH
from nx_agefail.utils.arrays import Floats

#: Sorted, disjoint ranges of birth quantiles, as an array with a row (low, high) for
#: each.
Bands: TypeAlias = Floats

# The cells from which bands are made. They narrow towards the oldest nodes, which can
# be hubs. An end that is off by one cell changes S by about the square of its width.
CELL_EDGES = np.union1d(np.arange(1_001) / 1_000, np.geomspace(1e-12, 0.02, 200))
SCAN_BANDS = 21
MAX_SCAN_STARTS = 3  # local maxima of the scan, besides its two ends
# A cell that is protected already gets this fraction of the greatest difference in gain
# as a bonus. A higher one gives a shorter step, and the best step is taken.
INERTIAS = (0.0, 0.5, 0.8, 0.95)
MAX_ROUNDS = 12
# A relative change of S that is smaller counts as none, so that ties stay with the
# oldest. This is far below the stated accuracy of 1e-3.
S_RTOL = 1e-6
PRIORITY_DIGITS = 5  # likewise for cells, or rounding would scatter equally good ones
# A smaller fraction of a cell is rounding, as is a cell that is relatively narrower.
MIN_FRACTION = 1e-9
MIN_CELL = 1e-13
# The mean number of edges that each node has to a ghost node in the giant. That adds at
# most about 1e-4 to S.
GHOST_FIELD = 1e-8


class GhostFieldEquations(Equations):
    """The equations with a weak ghost field, so that S has a gradient even below f_c.

    There S is the field times the susceptibility, which rises towards the threshold.
    """

    def in_giant(self, y: Floats, u: Floats) -> tuple[Floats, Floats]:
        return super().in_giant(y, u + GHOST_FIELD)


class Candidate(NamedTuple):
    """A choice of bands, with its solution under the ghost field."""

    bands: Bands
    S: float
    panels: Panels
    chi: Floats


def protected(schedule: Schedule, bands: Bands) -> Schedule:
    """Return the schedule in which the bands are immune."""
    quantiles = bands.ravel()[::-1]
    # The band of the oldest nodes has no end.
    ends = np.abs(np.log(quantiles[quantiles > 0]))

    def phi(age: Floats) -> Floats:
        return np.where(ends.searchsorted(age, "right") % 2, 1.0, schedule.phi(age))

    return Schedule(phi, np.append(schedule.breakpoints, ends), schedule.scan)


class BandSearch:
    """The search for the best bands against one schedule, within one budget."""

    def __init__(self, model: Model, schedule: Schedule, budget: float) -> None:
        self.model = model
        self.schedule = schedule
        self.budget = budget
        self.panels = model.panels(schedule, HORIZON)
        self.edges = _distinct(CELL_EDGES, np.exp(-self.panels.start))

    def best(self) -> Bands:
        """Return the best bands that were found. They hold only nodes at some risk."""
        risk = self._risk(self.edges)
        widths = np.diff(self.edges) * (risk > 0)
        if widths.sum() <= self.budget or self.budget == 0:
            return _bands(self.edges, _fill(widths, risk, self.budget))
        # The scan slides one band over the nodes at risk, from the oldest.
        before = np.cumsum(widths) - widths
        offsets = np.linspace(0, widths.sum() - self.budget, SCAN_BANDS)
        starts = [
            _bands(
                self.edges,
                np.clip(x + self.budget - before, 0, widths)
                - np.clip(x - before, 0, widths),
            )
            for x in offsets.tolist()
        ]
        starts.append(_bands(self.edges, _fill(widths, risk, self.budget)))
        *scan, most_at_risk = self._solve(starts)
        return _first_best(self._ascend([*_peaks(scan), most_at_risk])).bands

    def _ascend(self, candidates: list[Candidate]) -> list[Candidate]:
        """Improve all candidates together, each until no step raises its S."""
        active = list(range(len(candidates)))
        for _ in range(MAX_ROUNDS):
            steps = {i: self._steps(candidates[i]) for i in active}
            solved = iter(self._solve([x for each in steps.values() for x in each]))
            for i, each in steps.items():
                best = _first_best([candidates[i], *(next(solved) for _ in each)])
                if best is candidates[i]:
                    active.remove(i)
                candidates[i] = best
            if not active:
                break
        return candidates

    def _steps(self, candidate: Candidate) -> list[Bands]:
        """Return bands that shift more or less of the protection to a higher gain."""
        edges = _distinct(self.edges, candidate.bands.ravel())
        risk = self._risk(edges)
        widths = np.diff(edges) * (risk > 0)
        middle = (edges[1:] + edges[:-1]) / 2
        gain = risk * interpolate(
            candidate.chi, *candidate.panels.locate(-np.log(middle))
        )
        is_inside = np.searchsorted(candidate.bands.ravel(), middle) % 2 == 1
        highest = gain[~is_inside].max(initial=0)
        excess = highest - gain[is_inside].min(initial=highest)
        if excess * self.budget <= S_RTOL * candidate.S:
            return []
        return [
            _bands(edges, _fill(widths, gain + x * excess * is_inside, self.budget))
            for x in INERTIAS
        ]

    def _risk(self, edges: Floats) -> Floats:
        """Return 1 - phi in the middle of each cell."""
        return 1 - self.schedule.phi(-np.log((edges[1:] + edges[:-1]) / 2))

    def _panels(self, bands: Bands) -> Panels:
        """Return the protected schedule on panels, without resolving phi again."""
        schedule = protected(self.schedule, bands)
        edges = np.append(self.panels.start, schedule.breakpoints)
        edges = np.union1d(edges[edges < HORIZON], [HORIZON])
        return sample(schedule.phi, edges[:-1], np.diff(edges))

    def _solve(self, choices: Sequence[Bands]) -> list[Candidate]:
        if not choices:
            return []
        equations = GhostFieldEquations(
            self.model, Panels.join(list(map(self._panels, choices)))
        )
        state = fixed_point(equations, S_TOLERANCE, TOLERANCE_GROWTH)
        equations = GhostFieldEquations(self.model, state.equations.panels)
        chi = equations.sensitivity(state.y, state.u)
        S = state.flows().y_out
        starts = np.flatnonzero(equations.first).tolist()
        parts = map(slice, starts, [*starts[1:], None])
        return [
            Candidate(bands, float(S[at][0]), equations.panels[at], chi[at])
            for bands, at in zip(choices, parts, strict=True)
        ]


def _distinct(*parts: Floats) -> Floats:
    """Merge cell edges, without the slivers that rounding would leave between them."""
    edges = np.unique(np.concatenate(parts))
    return edges.compress(np.append(np.diff(edges) > MIN_CELL * edges[1:], True))


def _fill(widths: Floats, priority: Floats, budget: float) -> Floats:
    """Spend the budget on cells by priority, and return the width taken from each."""
    relative = priority / (priority.max() or 1)
    order = np.argsort(-relative.round(PRIORITY_DIGITS), kind="stable")
    taken = np.empty(len(widths))
    before = np.cumsum(widths[order]) - widths[order]
    taken[order] = np.clip(budget - before, 0, widths[order])
    return taken


def _bands(edges: Floats, taken: Floats) -> Bands:
    """Join the widths that are taken from each cell into bands."""
    widths = np.diff(edges)
    fraction = taken / widths
    # A partly taken cell adjoins its fuller neighbour.
    leans_young = np.append(fraction[1:], 0) > np.append(0, fraction[:-1])
    is_full = fraction > 1 - MIN_FRACTION
    low = np.where(leans_young & ~is_full, edges[1:] - taken, edges[:-1])
    high = np.where(leans_young | is_full, edges[1:], edges[:-1] + taken)
    ends = np.column_stack([low, high])[fraction > MIN_FRACTION].ravel()
    # An end that two cells share is inside a band.
    values, counts = np.unique(ends, return_counts=True)
    return np.asarray(values[counts % 2 == 1].reshape(-1, 2))


def _peaks(scan: list[Candidate]) -> list[Candidate]:
    """Return the two ends of a scan, with its highest local maxima between them."""
    S = np.array([x.S for x in scan])
    is_peak = (S[1:-1] > S[:-2] * (1 + S_RTOL)) & (S[1:-1] >= S[2:])
    peaks = sorted((np.flatnonzero(is_peak) + 1).tolist(), key=lambda i: -S[i])
    return [scan[i] for i in (0, *peaks[:MAX_SCAN_STARTS], -1)]


def _first_best(candidates: list[Candidate]) -> Candidate:
    """Return the first candidate whose S is as good as any."""
    best = max(x.S for x in candidates)
    return next(x for x in candidates if best * (1 - S_RTOL) <= x.S)
