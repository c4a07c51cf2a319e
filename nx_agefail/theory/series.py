"""Power series in xi at every Gauss node, from which component sizes are read."""

from collections.abc import Callable

import numpy as np

from nx_agefail.arrays import Floats
from nx_agefail.exceptions import AgeFailError
from nx_agefail.schedules.panels import Panels

# Two meshes must agree to this. The finer one, which is returned, is far closer.
AGREEMENT = 1e-9
MOST_HALVINGS = 7


def converged(expand: Callable[[Panels], Floats], panels: Panels) -> Floats:
    """What `expand` gives, on panels that are halved until it stops changing."""
    coarse = expand(panels)
    for _ in range(MOST_HALVINGS):
        panels = panels.halved(panels.retaining)
        fine = expand(panels)
        if np.abs(fine - coarse).max() <= AGREEMENT:
            return np.maximum(fine, 0)
        coarse = fine
    raise AgeFailError("The component sizes did not converge. Try a smaller smax.")


def convolve(left: Floats, right: Floats) -> Floats:
    return flushed(np.einsum("spn,spn->pn", left, right[::-1]))


def flushed(terms: Floats) -> Floats:
    """Without terms whose products would be subnormal, and so very slow."""
    return np.where(np.abs(terms) < 1e-150, 0.0, terms)


def times_power(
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
    return times_power(factor, products[-1][0], power // 2, products)
