"""Functions of age as polynomials on panels, held by their values at Gauss nodes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.polynomial import legendre

from nx_agefail.core.arrays import Floats, Ints, Mask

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


def roughness(values: Floats) -> Floats:
    """The last two Legendre coefficients of each row: what interpolation may miss."""
    last = np.abs(values @ TO_LEGENDRE[:, -2:])
    return np.maximum(last[:, 0], last[:, 1])


def interpolate(values: Floats, panel: Ints, x: Floats) -> Floats:
    """The polynomial of each given panel at x, which runs from 0 to 1 along it."""
    return _series(values @ TO_LEGENDRE, panel, x)


def integrate(values: Floats, panel: Ints, x: Floats) -> Floats:
    """Like `interpolate`, for the polynomial's integral from 0 to x."""
    return _series(values @ _ANTIDERIVATIVE, panel, x)


def _series(coefficients: Floats, panel: Ints, x: Floats) -> Floats:
    terms = coefficients.T.take(panel, axis=1)
    return np.asarray(legendre.legval(2 * x - 1, terms, tensor=False))


def halve(values: Floats, which: Mask) -> Floats:
    """The same polynomials, after the panels in `which` are cut in two."""
    parts = 1 + which
    result = np.repeat(values, parts, axis=0)
    result[np.repeat(which, parts)] = (values[which] @ _HALVES).reshape(-1, ORDER)
    return result


@dataclass(frozen=True, eq=False)
class Panels:
    """One or more schedules, each on adjoining panels that begin at age 0."""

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
        """The share of all vertices that each node stands for."""
        return self.width[:, None] * WEIGHTS * np.exp(-self.age)

    @property
    def retaining(self) -> Mask:
        """The panels on which anything is retained."""
        return np.asarray(self.phi.any(axis=1))

    def share(self, values: Floats) -> float:
        """The mean of `values` over all vertices, whose ages are Exp(1)."""
        return float(np.sum(self.mass * values))

    def halved(self, which: Mask) -> Self:
        parts = 1 + which
        width = np.repeat(self.width / parts, parts)
        start = np.repeat(self.start, parts)
        second = np.cumsum(parts)[which] - 1  # where each second half now stands
        start[second] += width[second]
        return type(self)(start, width, halve(self.phi, which))

    def trimmed(self) -> Self:
        """Without the old ages at which nothing is retained."""
        retains = np.flatnonzero(self.retaining)
        return self[: retains.max(initial=0) + 1]  # the first panel always stays
