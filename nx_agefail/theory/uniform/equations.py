"""The message-passing equations for uniform attachment, discretised on panels.

Let P be the probability that an edge made at a given age is still there, after both
deletion and removal. With A = 1 - P y and u = -ln D they are two integrals,

    y(age) = integral over s > age of exp(age - s) phi (1 - A**c D),
    u(age) = integral over s < age of c P phi (1 - A**(c-1) D),

and S = y(0). Their integrands, at the Gauss nodes, are the source terms.
"""

import numpy as np
from scipy import linalg

from nx_agefail.protocols.quadrature import (
    FROM_START,
    NODES,
    ORDER,
    TO_END,
    WEIGHTS,
    Panels,
    truncation_error,
)
from nx_agefail.theory.model import Model
from nx_agefail.theory.solver import CHUNK, MIN_A, Flows, System
from nx_agefail.utils.arrays import Floats, Mask, chunks

_INTEGRALS = np.array([TO_END.T, FROM_START.T])
_DIAGONAL = np.arange(2 * ORDER)


class Equations(System):
    """The equations in this module's docstring, on panels."""

    def __init__(self, model: Model, panels: Panels) -> None:
        super().__init__(model, panels)
        width = panels.width[:, None]
        self.growth = np.exp(width * NODES)  # exp(age), from the panel's start
        self.decay = np.exp(-panels.width)
        # What multiplies 1 - A**c D and 1 - A**(c-1) D in the source terms.
        self.y_weight = width * self.phi / self.growth
        self.u_weight = width * self.phi * model.c * self.P
        if model.remove == "edges":
            # V is constant where P is 0, so a last panel of that kind can stand for all
            # older nodes.
            is_tail = self.last & ~panels.is_nonzero
            self.y_weight[is_tail] /= -np.expm1(-width[is_tail])

    def log_A(self, y: Floats) -> Floats:
        return np.asarray(np.log1p(-np.minimum(self.P * y, 1 - MIN_A)))

    def in_giant(self, y: Floats, u: Floats) -> tuple[Floats, Floats]:
        """Return 1 - A**c D and 1 - A**(c-1) D, computed without cancellation."""
        c = self.model.c
        log_A = self.log_A(y)
        return -np.expm1(c * log_A - u), -np.expm1((c - 1) * log_A - u)

    def clipped(self, y: Floats, u: Floats) -> tuple[Floats, Floats]:
        return np.clip(y, 0, 1), np.maximum(u, 0)

    def error(self, y: Floats, u: Floats) -> tuple[Floats, Floats]:
        node, cavity = self.in_giant(y, u)
        # An error in u acts through D, and only where A is not already zero.
        leverage = np.exp(self.log_A(y) - u) @ WEIGHTS
        error = np.maximum(
            truncation_error(self.y_weight * node) * self.model.c,
            truncation_error(self.u_weight * cavity) * leverage,
        )
        return error, node @ WEIGHTS

    def mean_size(self, y: Floats, u: Floats) -> float:
        c = self.model.c
        log_A = self.log_A(y)
        V = np.exp(c * log_A - u)
        cavity = np.exp((c - 1) * log_A - u)
        finite = self.panels.average(self.phi * V)
        if finite <= 0:  # so rare that it underflows, and then a lone node
            return 1.0
        # Differentiating by xi gives the Newton system, with V as its source.
        flows = self.solve_linear(
            self.y_weight * V, self.u_weight * cavity, self.slopes(y, u)
        )
        return float(flows.y_out[0]) / finite

    def sensitivity(self, y: Floats, u: Floats) -> Floats:
        """Return chi at the Gauss nodes, where dS is the network's mean of chi dphi.

        chi = lambda (1 - V) + m c P (1 - A**(c-1) D), with the adjoint fields lambda
        and m. These are the responses of u and y to a unit change in u(0), so Newton's
        linear system gives them.
        """
        slopes = self.slopes(y, u)
        response = self.solve_linear(slopes[:, 0, 1], slopes[:, 1, 1], slopes)
        node, cavity = self.in_giant(y, u)
        return (1 + response.u) * node + response.y * self.model.c * self.P * cavity

    def slopes(self, y: Floats, u: Floats, cautious: Mask | None = None) -> Floats:
        c = self.model.c
        log_A = self.log_A(y)
        A = np.exp(log_A)
        D = np.exp(-u)
        power = np.exp((c - 1) * log_A)
        by_A = self.slope_of_power(log_A, cautious)
        by_y = self.y_weight * D * power
        by_u = self.u_weight * D
        rows = [
            [by_y * c * self.P, by_y * A],
            [by_u * by_A * self.P, by_u * power],
        ]
        return np.array(rows).transpose(2, 0, 1, 3)

    def integrate(self, y_source: Floats, u_source: Floats) -> Flows:
        y_gain = y_source @ WEIGHTS
        u_gain = u_source @ WEIGHTS
        # y gathers from old to young and u the other way, each within one schedule.
        y_out = _accumulate(y_gain[::-1], (self.decay * ~self.last)[::-1])[::-1]
        y_in = np.append(y_out[1:], 0) * ~self.last
        u_in = np.append(0, _accumulate(u_gain, ~self.first)[:-1]) * ~self.first
        carried = self.decay * y_in
        y = self.growth * (carried[:, None] + y_source @ TO_END)
        u = u_in[:, None] + u_source @ FROM_START
        return Flows(y, u, u_in, y_out)

    def solve_linear(self, y_source: Floats, u_source: Floats, slopes: Floats) -> Flows:
        parts = chunks(len(self.panels), CHUNK)
        terms = np.concatenate(
            [self._panel_response(at, y_source, u_source, slopes) for at in parts]
        )
        y_out, u_out = (WEIGHTS @ terms).transpose(1, 2, 0)
        # What flows into a panel also passes through it, besides what it causes.
        y_out[1] += self.decay
        u_out[2] += 1
        y_in, u_in = self._join_panels(y_out, u_out)
        inflow = np.stack([np.ones_like(y_in), y_in, u_in], axis=1)
        return self.integrate(*np.einsum("pink,pk->ipn", terms, inflow))

    def _panel_response(
        self, at: slice, y_source: Floats, u_source: Floats, slopes: Floats
    ) -> Floats:
        """Solve each panel for its source terms, as affine functions of its inflow."""
        slopes = slopes[at].copy()
        slopes[:, :, 0] *= self.growth[at, None]
        system = slopes[..., None] * -_INTEGRALS
        system = system.transpose(0, 1, 3, 2, 4).reshape(-1, 2 * ORDER, 2 * ORDER)
        system[:, _DIAGONAL, _DIAGONAL] += 1
        given = np.stack([y_source[at], u_source[at]], axis=1)
        per_y = slopes[:, :, 0] * self.decay[at, None, None]
        sides = np.stack([given, per_y, slopes[:, :, 1]], axis=-1)
        solution = np.linalg.solve(system, sides.reshape(-1, 2 * ORDER, 3))
        return np.asarray(solution, dtype=float).reshape(sides.shape)

    def _join_panels(self, y_out: Floats, u_out: Floats) -> tuple[Floats, Floats]:
        """Join the panels by solving a banded system in which outflows equal inflows.

        An outflow is a constant, plus multiples of the panel's y_in and u_in.
        """
        joined = ~self.first[1:]
        bands = np.zeros((5, 2 * len(self.first)))
        known = np.zeros(2 * len(self.first))
        bands[2] = 1  # unknowns alternate: u_in, y_in, u_in, ...
        known[1:-1:2] = y_out[0][1:] * joined
        known[2::2] = u_out[0][:-1] * joined
        bands[0, 3::2] = -y_out[1][1:] * joined
        bands[1, 2::2] = -y_out[2][1:] * joined
        bands[3, 1:-1:2] = -u_out[1][:-1] * joined
        bands[4, :-2:2] = -u_out[2][:-1] * joined
        inflow = linalg.solve_banded((2, 2), bands, known, check_finite=False)
        return inflow[1::2], inflow[::2]


def _accumulate(gain: Floats, carry: Floats | Mask) -> Floats:
    """Solve x[i] = gain[i] + carry[i] * x[i - 1] as a bidiagonal system."""
    bands = np.ones((2, len(gain)), order="F")
    bands[1, :-1] = -1.0 * carry[1:]
    return np.asarray(linalg.blas.dtbsv(1, bands, gain, lower=1, diag=1))
