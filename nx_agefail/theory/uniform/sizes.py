"""Finite components, from the generating function V(xi, age) = xi A**c D."""

import numpy as np

from nx_agefail.arrays import Floats
from nx_agefail.schedules.panels import Panels
from nx_agefail.theory.model import Model
from nx_agefail.theory.series import converged, convolve, flushed, times_power
from nx_agefail.theory.uniform.equations import Equations

HORIZON = 28.0  # under 1e-12 of all vertices are older, or next to one that is


def size_distribution(model: Model, panels: Panels, smax: int) -> Floats:
    """The share of all vertices that lies in components of each size up to smax."""
    panels = panels[panels.start < HORIZON].trimmed()
    return converged(lambda x: _expand(Equations(model, x), smax), panels)


def _expand(equations: Equations, smax: int) -> Floats:
    """Match powers of xi. Each needs only the lower ones, so nothing is iterated.

    Every term is positive, which keeps rounding small. The usual recurrence for a
    power of a series divides by A(0), which can vanish; hence repeated squaring.
    """
    y_weight, u_weight = equations.y_weight, equations.u_weight
    A, log_D_slope, D = np.zeros((3, smax + 1, *y_weight.shape))
    products: list[tuple[Floats, Floats, Floats]] = []
    cavity = times_power(D, A, int(equations.model.c) - 1, products)
    vertex = times_power(cavity, A, 1, products)
    flows = equations.integrate(y_weight, u_weight)
    A[0], D[0] = np.maximum(1 - equations.survival * flows.y, 0), np.exp(-flows.u)
    shares = np.zeros(smax + 1)
    for s in range(1, smax + 1):
        for product, left, right in products:
            product[s - 1] = convolve(left[:s], right[:s])
        flows = equations.integrate(y_weight * vertex[s - 1], u_weight * cavity[s - 1])
        shares[s] = flows.y_out[0]
        A[s] = flushed(equations.survival * flows.y)
        log_D_slope[s] = flushed(s * flows.u)
        D[s] = convolve(log_D_slope[1 : s + 1], D[:s]) / s
    return shares
