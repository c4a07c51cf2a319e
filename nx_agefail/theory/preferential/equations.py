"""The equations for a node of degree k that gains edges at the rate alpha + beta k.

Each edge attracts further edges to its node, and this family of edges obeys a Riccati
equation. Writing that as a ratio makes every differential equation linear. With x the
age,

    h' = (beta - r) h + exp(-r x) b,    J' = beta h + exp(-r x) b,    h(0) = J(0) = 0,
    v' = (1 - beta) v + beta r w - (1 - p + beta) a,    w' = (1 + r) w - v - b,

where v and w stay bounded in old age. With Q = 1 + beta J, the source terms are

    a = phi (1 - A**c D / Q),    b = phi (1 - A**(c-1) D / Q),
    A = 1 - (beta h + exp(-r x) v) / Q,    D = Q**(-alpha / beta).

Everything vanishes with the giant, so nothing cancels near the threshold. The two
fields that the solver sees are y = beta h + exp(-r x) v and u = J.

If edges fail, phi is 1, and their retention multiplies each exp(-r x). That product is
P.
"""

from functools import cached_property

import numpy as np
from scipy import linalg

from nx_agefail.protocols.quadrature import (
    FROM_START,
    ORDER,
    WEIGHTS,
    Panels,
    truncation_error,
)
from nx_agefail.theory.model import Model
from nx_agefail.theory.solver import CHUNK, MIN_A, Flows, System
from nx_agefail.utils.arrays import Floats, Mask, chunks

N = 2 * ORDER  # values of two functions on one panel
FIRST = slice(ORDER)
SECOND = slice(ORDER, N)
# Here A is a difference of large numbers, so a smaller one has few correct digits. For
# c < 2, the steep tangent of A**(c-1) would turn that error into a wild Newton step.
NOISY_A = 1e-10

MAX_GROWTH = 600.0  # of the logarithm of a degree, short of overflow


def log_Q(beta: float, J: Floats) -> Floats:
    """Return ln(1 + beta J) / beta, which is J if beta is 0."""
    if beta <= 1e-100:
        return J
    spread: Floats = np.log1p(beta * J) / beta
    return spread


def _collocate(rates: list[list[float]], widths: Floats) -> Floats:
    """Solve z' = rates z + source by Gauss collocation, on panels of these widths.

    Each matrix takes the source at the nodes and then z at the panel's start, to z at
    the nodes and then z at its end.
    """
    K = np.kron(rates, np.eye(ORDER))
    width = widths[:, None, None]
    integral = width * np.kron(np.eye(2), FROM_START.T)
    starts = np.broadcast_to(np.eye(2).repeat(ORDER, axis=0), (len(widths), N, 2))
    inside = np.linalg.solve(
        np.eye(N) - integral @ K, np.concatenate([integral, starts], 2)
    )
    change = width * np.kron(np.eye(2), WEIGHTS) @ (K @ inside + np.eye(N, N + 2))
    return np.concatenate([inside, change + np.eye(2, N + 2, N)], axis=1)


class Equations(System):
    """The equations in this module's docstring, on panels."""

    def __init__(self, model: Model, panels: Panels) -> None:
        super().__init__(model, panels)
        self.y_weight = self.u_weight = self.phi

    @cached_property
    def transport(self) -> Floats:
        """Return each panel's matrix from (a, b, inflow) to (y, u, outflow).

        h and J flow in at the young end, and v and w at the old one.
        """
        r = self.model.r
        p = self.model.p
        beta = self.model.beta
        # Panels of one width share their matrices, and there are few widths.
        widths, kind = np.unique(self.panels.width, return_inverse=True)
        forward = _collocate([[beta - r, 0], [beta, 0]], widths)[kind]
        backward = _collocate([[beta - 1, -beta * r], [1, -1 - r]], widths)
        # v and w are solved from old to young, so their nodes come in reverse.
        mirror = np.r_[ORDER - 1 : -1 : -1, N - 1 : ORDER - 1 : -1, N, N + 1]
        backward = backward[:, mirror[:, None], mirror]
        backward[:, :, FIRST] *= 1 - p + beta
        backward = backward[kind]
        # The rows are y = beta h + exp(-r x) v, then u = J, and then the four outflows.
        matrix = np.zeros((len(kind), N + 4, N + 4))
        forward[:, FIRST] *= beta
        by_b = forward[:, :, FIRST] + forward[:, :, SECOND]
        matrix[:, : N + 2, SECOND] = by_b * self.P[:, None, :]
        matrix[:, : N + 2, N : N + 2] = forward[:, :, N:]
        backward[:, FIRST] *= self.P[:, :, None]
        for rows, source in ((FIRST, FIRST), (slice(N + 2, None), slice(N, None))):
            matrix[:, rows, :N] += backward[:, source, :N]
            matrix[:, rows, N + 2 :] = backward[:, source, N:]
        return matrix

    def logarithms(self, y: Floats, u: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the logarithms of A, D and 1 / Q."""
        alpha = self.model.alpha
        beta = self.model.beta
        spread = log_Q(beta, u)
        log_A = np.log1p(-np.minimum(y / (1 + beta * u), 1 - MIN_A))
        return log_A, -alpha * spread, -beta * spread

    def in_giant(self, y: Floats, u: Floats) -> tuple[Floats, Floats]:
        log_A, log_D, log_B = self.logarithms(y, u)
        cavity = (self.model.c - 1) * log_A + log_D + log_B
        return -np.expm1(cavity + log_A), -np.expm1(cavity)

    def giant_sizes(self, y: Floats, u: Floats) -> Floats:
        """Return S for each schedule."""
        log_A, log_D, _ = self.logarithms(y, u)
        inside = -np.expm1(self.model.c * log_A + log_D) * self.phi
        each = np.sum(self.panels.mass * inside, axis=1)
        return np.asarray(np.add.reduceat(each, np.flatnonzero(self.first)))

    def clipped(self, y: Floats, u: Floats) -> tuple[Floats, Floats]:
        u = np.maximum(u, 0)
        return np.clip(y, 0, 1 + self.model.beta * u), u

    def error(self, y: Floats, u: Floats) -> tuple[Floats, Floats]:
        node, cavity = self.in_giant(y, u)
        log_A, log_D, _ = self.logarithms(y, u)
        # b acts through D where A is not already zero, and through w.
        leverage = np.exp(log_A + log_D) @ WEIGHTS + self.model.beta * self.model.r
        error = np.maximum(
            truncation_error(self.phi * node),
            truncation_error(self.panels.phi * cavity) * leverage,
        )
        return error * self.panels.width * self.model.c, node @ WEIGHTS

    def slopes(self, y: Floats, u: Floats, cautious: Mask | None = None) -> Floats:
        c = self.model.c
        alpha = self.model.alpha
        beta = self.model.beta
        log_A, log_D, log_B = self.logarithms(y, u)
        A = np.exp(log_A)
        power = np.exp((c - 1) * log_A)
        if cautious is not None:
            cautious = cautious[:, None] | (A < NOISY_A)
        scale = self.phi * np.exp(log_D + 2 * log_B)
        rows = [
            [by_A, (alpha + beta) * value - beta * (1 - A) * by_A]
            for value, by_A in (
                (power * A, c * power),
                (power, self.slope_of_power(log_A, cautious)),
            )
        ]
        return np.asarray((np.array(rows) * scale).transpose(2, 0, 1, 3))

    def integrate(self, y_source: Floats, u_source: Floats) -> Flows:
        sources = np.concatenate([y_source, u_source], axis=1)[:, :, None]
        made = self.transport[:, :, :N] @ sources
        return self._join_panels(
            np.concatenate([made, self.transport[:, :, N:]], axis=2)
        )

    def solve_linear(self, y_source: Floats, u_source: Floats, slopes: Floats) -> Flows:
        return self._join_panels(self.panel_response(y_source, u_source, slopes))

    def panel_response(
        self, y_source: Floats, u_source: Floats, slopes: Floats
    ) -> Floats:
        """Solve each panel for its fields and outflow, in terms of its inflow."""
        given = np.concatenate([y_source, u_source], axis=1)[:, :, None]
        parts = []
        for at in chunks(len(given), CHUNK):
            transport = self.transport[at]
            gain = slopes[at, :, 0, :, None] * transport[:, None, FIRST]
            gain += slopes[at, :, 1, :, None] * transport[:, None, SECOND]
            gain = gain.reshape(-1, N, N + 4)
            sides = np.concatenate([given[at], gain[:, :, N:]], axis=2)
            response = transport[:, :, :N] @ np.linalg.solve(
                np.eye(N) - gain[:, :, :N], sides
            )
            response[:, :, 1:] += transport[:, :, N:]
            parts.append(response)
        return np.concatenate(parts)

    def _join_panels(self, response: Floats) -> Flows:
        """Join the panels by a banded system in which outflows equal inflows."""
        count = len(response)
        outflow = response[:, N:]
        bands = np.zeros((15, count, 4))
        known = np.zeros((count, 4))
        bands[7] = 1
        # Unless the hubs' exponential growth is divided out, the system looks singular.
        scale = np.exp(max(self.model.beta - self.model.r, 0) * self.panels.start)
        for i in range(4):
            # h and J pass to the next older panel, and v and w to the next younger.
            if i < 2:
                step = 1
                is_joined = ~self.last
            else:
                step = -1
                is_joined = ~self.first
            passed = is_joined / np.roll(scale, -step)
            known[:, i] = np.roll(outflow[:, i, 0] * passed, step)
            for j in range(4):
                bands[7 + 4 * step + i - j, :, j] = -outflow[:, i, 1 + j] * (
                    scale * passed
                )
        solved = linalg.solve_banded(
            (7, 7), bands.reshape(15, -1), known.ravel(), check_finite=False
        )
        inflow = solved.reshape(count, 4) * scale[:, None]
        out = response[:, :, 0] + (response[:, :, 1:] @ inflow[:, :, None])[:, :, 0]
        return Flows(out[:, FIRST], out[:, SECOND], inflow[:, :2], out[:, N + 2 :])

    def mean_size(self, y: Floats, u: Floats) -> float:
        c = self.model.c
        alpha = self.model.alpha
        beta = self.model.beta
        log_A, log_D, log_B = self.logarithms(y, u)
        A = np.exp(log_A)
        B = np.exp(log_B)
        cavity = self.phi * np.exp((c - 1) * log_A + log_D)
        finite = self.panels.average(cavity * A)
        if finite <= 0:  # so rare that it underflows, and then a lone node
            return 1.0
        # Differentiating by xi gives the Newton system, with V as its source.
        flows = self.solve_linear(cavity * A * B, cavity * B, self.slopes(y, u))
        gain = c * flows.y + (alpha * A - c * beta * (1 - A)) * flows.u
        return 1 + self.panels.average(cavity * B * gain) / finite
