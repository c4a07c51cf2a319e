"""Piecewise polynomials of age, represented by their values at Gauss-Legendre nodes.

The age axis is divided into intervals called panels. On each, a function is the
polynomial through its values at `ORDER` nodes, so integrals and interpolation are small
matrix products. This is the representation that Gauss collocation uses; see E. Hairer,
S. P. Norsett and G. Wanner, Solving Ordinary Differential Equations I, section II.7.
"""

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

    def trimmed(self) -> Self:
        """Return the panels without the trailing ones on which phi is zero."""
        retains = np.flatnonzero(self.is_nonzero)
        return self[: retains.max(initial=0) + 1]  # the first panel always stays
