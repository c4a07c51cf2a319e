"""Finite components, from the generating function V(xi, age) = xi A**c D."""

import numpy as np

from nx_agefail.arrays import Floats
from nx_agefail.exceptions import AgeFailError
from nx_agefail.protocols.panels import Panels
from nx_agefail.theory.equations import Equations
from nx_agefail.theory.fixed_point import State
from nx_agefail.theory.model import Model

HORIZON = 28.0  # under 1e-12 of all vertices are older, or next to one that is
# Two meshes must agree to this. The finer one, which is returned, is far closer.
AGREEMENT = 1e-9
MOST_HALVINGS = 7


def size_distribution(model: Model, panels: Panels, smax: int) -> Floats:
    """The share of all vertices that lies in components of each size up to smax."""
    panels = panels[panels.start < HORIZON].trimmed()
    coarse = _expand(Equations(model, panels), smax)
    for _ in range(MOST_HALVINGS):
        panels = panels.halved(panels.retaining)
        fine = _expand(Equations(model, panels), smax)
        if np.abs(fine - coarse).max() <= AGREEMENT:
            return np.maximum(fine, 0)
        coarse = fine
    raise AgeFailError("The component sizes did not converge. Try a smaller smax.")


def _expand(equations: Equations, smax: int) -> Floats:
    """Match powers of xi. Each needs only the lower ones, so nothing is iterated.

    Every term is positive, which keeps rounding small. The usual recurrence for a
    power of a series divides by A(0), which can vanish; hence repeated squaring.
    """
    y_weight, u_weight = equations.y_weight, equations.u_weight
    A, log_D_slope, D = np.zeros((3, smax + 1, *y_weight.shape))
    products: list[tuple[Floats, Floats, Floats]] = []
    cavity = _times_power(D, A, int(equations.model.c) - 1, products)
    vertex = _times_power(cavity, A, 1, products)
    flows = equations.integrate(y_weight, u_weight)
    A[0], D[0] = np.maximum(1 - equations.survival * flows.y, 0), np.exp(-flows.u)
    shares = np.zeros(smax + 1)
    for s in range(1, smax + 1):
        for product, left, right in products:
            product[s - 1] = _convolve(left[:s], right[:s])
        flows = equations.integrate(y_weight * vertex[s - 1], u_weight * cavity[s - 1])
        shares[s] = flows.y_out[0]
        A[s] = _flushed(equations.survival * flows.y)
        log_D_slope[s] = _flushed(s * flows.u)
        D[s] = _convolve(log_D_slope[1 : s + 1], D[:s]) / s
    return shares


def _convolve(left: Floats, right: Floats) -> Floats:
    return _flushed(np.einsum("spn,spn->pn", left, right[::-1]))


def _flushed(terms: Floats) -> Floats:
    """Without terms whose products would be subnormal, and so very slow."""
    return np.where(np.abs(terms) < 1e-150, 0.0, terms)


def _times_power(
    factor: Floats,
    base: Floats,
    power: int,
    products: list[tuple[Floats, Floats, Floats]],
) -> Floats:
    """Room for the series factor * base**power; `products` gets how to fill it."""
    if power % 2:
        products.append((np.zeros_like(base), factor, base))
        factor = products[-1][0]
    if power < 2:
        return factor
    products.append((np.zeros_like(base), base, base))
    return _times_power(factor, products[-1][0], power // 2, products)


def mean_size(state: State) -> float:
    """The mean size of the finite component of a retained vertex: V'(1) / V(1)."""
    equations, y, u = state
    c, log_A = equations.model.c, equations.log_A(y)
    V, cavity = np.exp(c * log_A - u), np.exp((c - 1) * log_A - u)
    finite = equations.panels.share(equations.panels.phi * V)
    if finite <= 0:  # so rare that it underflows, and then a lone vertex
        return 1.0
    # Differentiating by xi gives the Newton system, with V as its source.
    flows = equations.solve_linear(
        equations.y_weight * V, equations.u_weight * cavity, equations.slopes(y, u)
    )
    return float(flows.y_out[0]) / finite
