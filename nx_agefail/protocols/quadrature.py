"""Piecewise polynomials of age, represented by their values at Gauss-Legendre nodes.

The age axis is divided into intervals called panels. On each, a function is the
polynomial through its values at `ORDER` nodes, so integrals and interpolation are small
matrix products. This is the representation that Gauss collocation uses; see E. Hairer,
S. P. Norsett and G. Wanner, Solving Ordinary Differential Equations I, section II.7.

A `Schedule` is a retention phi(age) at one f. It chooses its panels adaptively.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from itertools import pairwise
from typing import Any, Self

import numpy as np
from numpy.polynomial import legendre

from nx_agefail.exceptions import AgeFailError
from nx_agefail.protocols import calls
from nx_agefail.utils import checks
from nx_agefail.utils.arrays import Floats, Ints, Mask

ORDER = 12  # nodes on a panel: integrals over it are exact to degree 23

_X, _W = legendre.leggauss(ORDER)
NODES: Floats = (_X + 1) / 2  # on the unit panel
WEIGHTS: Floats = _W / 2

# Each of these acts on rows of values at the nodes: ``values @ MATRIX``.
TO_LEGENDRE: Floats = np.linalg.inv(legendre.legvander(_X, ORDER - 1)).T
_ANTIDERIVATIVE: Floats = legendre.legint(TO_LEGENDRE, lbnd=-1, scl=0.5, axis=1)
FROM_START: Floats = _ANTIDERIVATIVE @ legendre.legvander(_X, ORDER).T
TO_END: Floats = WEIGHTS[:, None] - FROM_START
_HALVES = TO_LEGENDRE @ legendre.legvander(np.append(_X - 1, _X + 1) / 2, ORDER - 1).T

# phi is sampled every SCAN_SPACING * (1 + age), so a wider feature cannot hide.
SCAN_SPACING = 1e-3
# The largest error times width on a panel. Its integrals err by far less.
TOLERANCE = 1e-10
NOISE = 1e-14  # errors below this are the rounding of a probability
AGE_RTOL = 1e-12  # ages closer than this, relatively, are one age
MAX_PANEL_WIDTH = 4.0  # on a wider panel, exp(-age) is not a polynomial to nine digits
MAX_PANELS = 400_000  # seconds of work and under a gigabyte
# The far tail is sampled in these blocks. exp(age) overflows in the last one.
PROBE_BLOCKS = (32.0, 64.0, 128.0, 256.0, 700.0, 1e6)


def truncation_error(values: Floats) -> Floats:
    """Estimate each row's interpolation error from its last Legendre coefficients."""
    last = np.abs(values @ TO_LEGENDRE[:, -2:])
    return np.maximum(last[:, 0], last[:, 1])


def interpolate(values: Floats, panel: Ints, x: Floats) -> Floats:
    """Evaluate each given panel's polynomial at x, which runs from 0 to 1 along it."""
    return _series(values @ TO_LEGENDRE, panel, x)


def integrate(values: Floats, panel: Ints, x: Floats) -> Floats:
    """Integrate each given panel's polynomial from 0 to x."""
    return _series(values @ _ANTIDERIVATIVE, panel, x)


def _series(coefficients: Floats, panel: Ints, x: Floats) -> Floats:
    terms = coefficients.T.take(panel, axis=1)
    return np.asarray(legendre.legval(2 * x - 1, terms, tensor=False))


def halve(values: Floats, which: Mask) -> Floats:
    """Return the node values of the polynomials after halving the marked panels."""
    parts = 1 + which
    result = np.repeat(values, parts, axis=0)
    result[np.repeat(which, parts)] = (values[which] @ _HALVES).reshape(-1, ORDER)
    return result


@dataclass(frozen=True, eq=False)
class Panels:
    """One or more retention schedules, each on adjoining panels from age 0."""

    start: Floats
    width: Floats
    phi: Floats  # a row for each panel

    def __len__(self) -> int:
        return len(self.start)

    def __getitem__(self, which: Mask | Ints | slice) -> Self:
        return type(self)(self.start[which], self.width[which], self.phi[which])

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        return cls(
            np.concatenate([part.start for part in parts]),
            np.concatenate([part.width for part in parts]),
            np.concatenate([part.phi for part in parts]),
        )

    @cached_property
    def age(self) -> Floats:
        return self.start[:, None] + self.width[:, None] * NODES

    @cached_property
    def mass(self) -> Floats:
        """Return the fraction of the network that each quadrature node represents."""
        return self.width[:, None] * WEIGHTS * np.exp(-self.age)

    @property
    def is_nonzero(self) -> Mask:
        """Return a mask of the panels on which phi is not zero."""
        return np.asarray(self.phi.any(axis=1))

    def average(self, values: Floats) -> float:
        """Average `values` over the network, in which rank ages are Exp(1)."""
        return float(np.sum(self.mass * values))

    def halved(self, which: Mask) -> Self:
        parts = 1 + which
        width = np.repeat(self.width / parts, parts)
        start = np.repeat(self.start, parts)
        second = np.cumsum(parts)[which] - 1  # where each second half now stands
        start[second] += width[second]
        return type(self)(start, width, halve(self.phi, which))

    def trimmed(self, spare: int = 0) -> Self:
        """Drop the trailing panels on which phi is zero, except for `spare` of them."""
        retains = np.flatnonzero(self.is_nonzero)
        return self[: retains.max(initial=0) + 1 + spare]  # the first always stays

    def locate(self, ages: Floats) -> tuple[Ints, Floats]:
        """Return each age's panel, and its position from 0 to 1 along that."""
        panel = np.searchsorted(self.start, ages, side="right") - 1
        return panel, (ages - self.start[panel]) / self.width[panel]


class PanelLimitError(AgeFailError):
    """The solver would need more than `MAX_PANELS` panels."""

    def __str__(self) -> str:
        return (
            f"The solver needs more than {MAX_PANELS:,} panels of age to reach its "
            "accuracy. Check that the retention is not noisy or random, declare its "
            "breakpoints, and keep c in the documented range."
        )


class Schedule:
    """A retention phi(age) whose values are checked to be probabilities.

    `scan` is the relative spacing of the search for undeclared features, or None
    if phi is constant between its breakpoints.

    Notes
    -----
    phi is fitted by polynomials on panels of age, with Gauss nodes. Panels end at its
    jumps, which are declared or found by bisection, and are halved until they match phi
    on a fine scan. That costs some thousands of values of phi for a smooth one.
    """

    def __init__(
        self,
        phi: Callable[[Floats], Floats],
        breakpoints: Any = (),
        scan: float | None = SCAN_SPACING,
    ) -> None:
        self.phi = phi
        self.breakpoints: Floats = np.sort(np.asarray(breakpoints, dtype=float))
        self.scan = scan
        self._resolved: dict[tuple[float, float], Panels] = {}

    @classmethod
    def constant(cls, value: float) -> Self:
        return cls(partial(np.full_like, fill_value=value), scan=None)

    @classmethod
    def from_user(
        cls,
        phi: Any,
        breakpoints: Any = (),
        who: str = "phi",
        scan: float = SCAN_SPACING,
    ) -> Self:
        """Build a schedule from a user's function, validating its breakpoints."""
        with suppress(TypeError):
            if breakpoints is None:
                breakpoints = []
            else:
                breakpoints = list(breakpoints)
        # -log(1) and the like can round to just below zero.
        ages = checks.reals("A breakpoint", breakpoints).ravel()
        ages = checks.ages(ages[~(np.abs(ages) < AGE_RTOL)], "A breakpoint")
        return cls(partial(calls.probabilities, phi, who=who), ages, scan)

    @classmethod
    def from_table(cls, table: dict[str, Floats]) -> Self:
        """Rebuild a schedule from the output of `table`, without any function."""
        return cls(partial(_look_up, table), table["start"][1:])

    def reparametrised(
        self, to_old: Callable[[Floats], Floats], to_new: Callable[[Floats], Floats]
    ) -> "Schedule":
        """Return the schedule on a new scale of ages, which at most halves a range."""
        breakpoints = to_new(self.breakpoints)
        if self.scan is not None:
            return Schedule(lambda x: self.phi(to_old(x)), breakpoints, self.scan / 2)
        # A step function needs only its steps moved.
        values = self.phi(np.append(0, self.breakpoints))
        return Schedule(
            lambda x: values[breakpoints.searchsorted(x, "right")], breakpoints, None
        )

    def table(self, r: float, horizon: float) -> dict[str, Floats]:
        """Tabulate phi for pickling: polynomials up to `horizon`, then samples."""
        try:
            panels = self.panels(r, horizon)
        except AgeFailError:  # a formula may overflow in extreme old age
            panels = self.panels(r, max(h for rate, h in self._resolved if rate == r))
        ages, values = self._probes
        # Of consecutive equal samples, only the two ends are stored.
        step = np.diff(values, prepend=np.nan, append=np.nan) != 0
        differs = step[1:] | step[:-1]
        return {
            "start": panels.start,
            "width": panels.width,
            "phi": panels.phi,
            "ages": np.append(0, ages[differs]),
            "values": np.append(values[:1] if len(values) else 0, values[differs]),
        }

    def panels(self, r: float, horizon: float) -> Panels:
        """Return phi on panels up to `horizon`, refined as exp(-r age) phi matters."""
        if (r, horizon) not in self._resolved:
            self._resolved[r, horizon] = self._resolve(r, horizon)
        return self._resolved[r, horizon]

    def _resolve(self, r: float, horizon: float) -> Panels:
        """Divide the ages up to `horizon` into panels on which phi is a polynomial."""
        edges = base_edges(horizon)
        if len(self.breakpoints):
            edges = np.union1d(edges, self.breakpoints[self.breakpoints < horizon])
        if self.scan is None:
            return sample(self.phi, edges[:-1], np.diff(edges))
        ages = np.append(AGE_RTOL, _grid(0.0, horizon, self.scan))
        values = self.phi(ages)
        jumps = _find_jumps(self.phi, ages, values, self.breakpoints)
        return _refine(self.phi, np.union1d(edges, jumps), ages, values, r)

    def tail(self, horizon: float) -> tuple[Floats, Floats]:
        """Return sample ages and phi from `horizon` on, as far as phi is defined."""
        ages, values = self._probes
        # If phi failed before the horizon, its last tenth of samples stands in.
        first = min(int(np.searchsorted(ages, horizon)), len(ages) // 10 * 9)
        return ages[first:], values[first:]

    @property
    def limit(self) -> float:
        """Return the least phi among the oldest samples, or 0 if there are none."""
        values = self.tail(np.inf)[1]
        return float(values.min()) if len(values) else 0.0

    @cached_property
    def _probes(self) -> tuple[Floats, Floats]:
        """Sample phi at old ages, block by block, until it fails."""
        ages: list[Floats] = [np.empty(0)]
        values = ages.copy()
        # A declared feature gets a sample of its own, however narrow it is.
        between = (self.breakpoints[1:] + self.breakpoints[:-1]) / 2
        # A formula that overflows in extreme old age is not a faulty one.
        with suppress(AgeFailError):
            for low, high in pairwise(PROBE_BLOCKS):
                inside = between[(low < between) & (between < high)]
                block = _grid(low, high, SCAN_SPACING)
                block = np.insert(block, block.searchsorted(inside), inside)
                values.append(self.phi(block))
                ages.append(block)
        return np.concatenate(ages), np.concatenate(values)


def _look_up(table: dict[str, Floats], age: Floats) -> Floats:
    """Evaluate a schedule that `Schedule.table` has tabulated."""
    start = table["start"]
    width = table["width"]
    phi = table["phi"]
    flat = age.ravel()
    panel, x = Panels(start, width, phi).locate(flat)
    # Interpolation would round a constant, and exact zeros and ones matter.
    is_flat = np.ptp(phi, axis=1)[panel] == 0
    inside = np.where(is_flat, phi[panel, 0], interpolate(phi, panel, np.minimum(x, 1)))
    beyond = np.interp(flat, table["ages"], table["values"])
    values = np.where(flat <= start[-1] + width[-1], inside, beyond)
    return np.clip(values, 0, 1).reshape(age.shape)


@lru_cache(maxsize=16)
def base_edges(horizon: float) -> Floats:
    """Return the initial panel edges, which are closest at young ages."""
    young = [0, 0.5, 1, 2, 3, 4.5, 6]
    return np.concatenate([young, np.arange(8, horizon, MAX_PANEL_WIDTH), [horizon]])


@lru_cache(maxsize=16)
def _grid(low: float, high: float, spacing: float) -> Floats:
    # The offset keeps samples off the round ages where users put their jumps.
    first = np.log1p(low) + spacing / np.pi
    return np.asarray(np.expm1(np.arange(first, np.log1p(high), spacing)))


def sample(phi: Callable[[Floats], Floats], start: Floats, width: Floats) -> Panels:
    """Evaluate phi at the Gauss nodes of the given panels."""
    return Panels(start, width, phi(start[:, None] + width[:, None] * NODES))


def _find_jumps(
    phi: Callable[[Floats], Floats], ages: Floats, values: Floats, known: Floats
) -> Floats:
    """Locate undeclared jumps in phi by bisection.

    A jump that is missed costs more panels, but no accuracy.
    """
    step = np.abs(np.diff(values))
    # A jump is a step between samples that is far larger than one beside it.
    beside = np.minimum(np.append(step[1:], 0), np.append(0, step[:-1]))
    undeclared = np.diff(np.searchsorted(known, ages)) == 0
    cell = np.flatnonzero((step > 2 * beside + TOLERANCE) & undeclared)
    low = ages[cell]
    high = ages[cell + 1]
    step = step[cell]
    at_low = values[cell]
    at_high = values[cell + 1]
    while np.any(high - low > 2 * np.spacing(1 + high)):
        middle = (low + high) / 2
        value = phi(middle)
        # Go on in the half over which phi changes more.
        left = np.abs(value - at_low) > np.abs(at_high - value)
        low, at_low = np.where(left, (low, at_low), (middle, value))
        high, at_high = np.where(left, (middle, value), (high, at_high))
        stays = np.abs(at_high - at_low) > step / 8  # a mere slope fades away
        low, high, at_low, at_high, step = (
            x[stays] for x in (low, high, at_low, at_high, step)
        )
    return high


def _refine(
    phi: Callable[[Floats], Floats],
    edges: Floats,
    ages: Floats,
    values: Floats,
    r: float,
) -> Panels:
    """Halve the panels until their polynomials match phi at all samples.

    The samples are the scan's `ages` and `values`, and the ends of each panel. A panel
    that is accepted is never evaluated again.
    """
    start = edges[:-1]
    width = np.diff(edges)
    scale = np.max(np.exp(-r * ages) * values)
    done: list[Panels] = []
    while len(start):
        if len(start) + sum(map(len, done)) > MAX_PANELS:
            raise PanelLimitError
        panels = sample(phi, start, width)
        scale = max(scale, np.max(np.exp(-r * panels.age) * panels.phi))
        inside = _within(panels, ages)
        ages = ages[inside]
        values = values[inside]
        fit_error = _fit_error(panels, phi, ages, values)
        # An error matters in proportion to the edges that survive to its age.
        rough = fit_error * width * np.exp(-r * start) > TOLERANCE * scale
        rough &= (fit_error > NOISE) & (width > AGE_RTOL * (1 + start))
        done.append(panels[~rough])
        width = np.repeat(width[rough] / 2, 2)
        start = np.repeat(start[rough], 2)
        start[1::2] += width[1::2]
    panels = Panels.join(done)
    return panels[np.argsort(panels.start)]


def _within(panels: Panels, ages: Floats) -> Mask:
    panel = np.searchsorted(panels.start, ages, side="right") - 1
    return (panel >= 0) & (ages < (panels.start + panels.width)[panel])


def _fit_error(
    panels: Panels, phi: Callable[[Floats], Floats], ages: Floats, values: Floats
) -> Floats:
    """Estimate the largest difference between phi and each panel's polynomial."""
    # No node lies near an end, so a jump there shows only if the end is sampled.
    inset = np.minimum(AGE_RTOL * (1 + panels.start), panels.width / 1_000)
    ends = np.append(panels.start + inset, panels.start + panels.width - inset)
    panel = np.searchsorted(panels.start, ages, side="right") - 1
    panel = np.append(panel, np.tile(np.arange(len(panels)), 2))
    x = (np.append(ages, ends) - panels.start[panel]) / panels.width[panel]
    error = interpolate(panels.phi, panel, x) - np.append(values, phi(ends))
    fit_error = truncation_error(panels.phi)
    np.maximum.at(fit_error, panel, np.abs(error))
    return fit_error
