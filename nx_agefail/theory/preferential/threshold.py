"""The threshold for attachment by degree, from the equations linearised about V = 1.

Each panel transmits messages to its neighbours and reflects some back, as in a
scattering matrix. From young to old, the reflection of all panels so far is combined
with that of the next one. There is a giant component exactly if, at some age, the round
trip between the two amplifies a message. One pass costs O(panels).
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from nx_agefail.protocols.quadrature import (
    MAX_PANELS,
    PanelLimitError,
    Panels,
    Schedule,
)
from nx_agefail.protocols.retentions import Retention, Uniform
from nx_agefail.theory.model import Model, Root
from nx_agefail.theory.preferential.equations import Equations, N
from nx_agefail.theory.solver import bracket_log_threshold, schedule_at
from nx_agefail.utils.arrays import Floats

# Ages beyond x alter the threshold by about exp(-r x), and a band's old core may begin
# as late as 8 / r.
SATURATION = 40.0
MARGIN = 32.0
LAST_HORIZON = 4_096.0
MAX_COUPLING = 1.0  # width times coupling on a panel, so that none percolates by itself
BATCH = 64  # panels solved before the next look for a giant
RESOLUTION = 1e-10  # of the bisection
MIN_LOG_RADIUS = -700.0


def full_horizon(model: Model) -> float:
    return min(MARGIN + SATURATION / max(model.r, 1e-9), LAST_HORIZON)


def _refined_batches(model: Model, panels: Panels, t: float) -> Iterator[Panels]:
    """Yield the panels in batches by age, halved until none percolates by itself."""
    waiting = [panels]
    count = 0
    while waiting:
        part = waiting.pop()
        if len(part) > BATCH:
            waiting += [part[BATCH:], part[:BATCH]]
            continue
        k = t * np.max(part.phi * model.survival(part.age), axis=1)
        wide = 2 * (model.c + 1) * k * part.width * (1 + part.width) > MAX_COUPLING
        if wide.any():
            waiting.append(part.halved(wide))
        elif (count := count + len(part)) > MAX_PANELS:
            raise PanelLimitError
        else:
            yield part


def _scattering_matrices(
    model: Model, panels: Panels, t: float
) -> Iterator[tuple[float, Floats]]:
    """Yield each panel's old end, and its matrix from inflow to outflow."""
    for part in _refined_batches(model, panels, t):
        equations = Equations(model, replace(part, phi=t * part.phi))
        zero = np.zeros_like(part.phi)
        response = equations.panel_response(zero, zero, equations.slopes(zero, zero))
        yield from zip(
            (part.start + part.width).tolist(), response[:, N:, 1:], strict=True
        )


def percolating_age(
    model: Model, schedule: Schedule, horizon: float, t: float = 1.0
) -> float:
    """Return the least age below which the nodes form a giant, or infinity."""
    panels = model.trimmed(model.panels(schedule, horizon))
    reflection = np.zeros((2, 2))
    if model.c == 1:  # a forest of finite trees
        return math.inf
    for age, matrix in _scattering_matrices(model, panels, t):
        # A round trip is a 2 x 2 matrix. Its greater eigenvalue says if it gains.
        (a, b), (c, d) = (reflection @ matrix[2:, :2]).tolist()
        if (a + d) / 2 + math.sqrt(max((a - d) ** 2 / 4 + b * c, 0)) >= 1:
            return age
        # If not, any number of round trips sum to the inverse of 1 minus that matrix.
        repeated = np.array([[1 - d, b], [c, 1 - a]]) / ((1 - a) * (1 - d) - b * c)
        reflection = (
            matrix[:2, 2:] + matrix[:2, :2] @ repeated @ reflection @ matrix[2:, 2:]
        )
    return math.inf


def _bisect(percolates: Callable[[float], bool], low: float, high: float) -> float:
    while high - low > RESOLUTION:
        middle = (low + high) / 2
        if percolates(middle):
            low = middle
        else:
            high = middle
    return (low + high) / 2


def _without_deletion(model: Model, role: str) -> float:
    """Return 1 / (1 - f_c) at r = 0, in closed form."""
    c = model.c
    p = model.p
    if role == "oldest":
        return c - p * (c - 1) / 2
    if role != "random" or p == 1:
        return math.inf
    # R. S. Hazra, R. van der Hofstad and R. Ray (arXiv 2312.14085), multiplied by p.
    d = 2 * c * (1 - p)
    root = math.sqrt(c * (c - 1) * (p * c + d) * (p * c + p + d))
    return 2 * (c * (p * c + d) + root) / d


def log_threshold(model: Model, retention: Retention, min_kept: float) -> Root:
    """Return -ln(1 - f_c), or infinity if even `min_kept` percolates."""
    if _has_unbounded_hubs(model):
        return Root(math.inf)
    is_solved = model.remove == "nodes" or retention.role != "oldest"
    if model.r == 0 and retention.role and is_solved:
        return Root(math.log(_without_deletion(model, retention.role)))
    if retention.role == "youngest":
        # The old core is the same model, thinned to a retention (1 - f)**r.
        return Root(log_threshold(model, Uniform(), Uniform.min_kept).x / model.r)

    def percolates(x: float) -> bool:
        schedule = schedule_at(model, retention, x, min_kept)
        return percolating_age(model, schedule, full_horizon(model)) < math.inf

    if not percolates(0):
        return Root(0.0)
    low, high = bracket_log_threshold(percolates, min_kept)
    if low == math.inf:
        return Root(low)
    x = _bisect(percolates, low, high)
    return Root(x, _is_covered(model, schedule_at(model, retention, x, min_kept)))


def _has_unbounded_hubs(model: Model) -> bool:
    """Return whether the degrees keep an infinite variance under any failure.

    That is so for edges at r = 0 and p = 1, since a hub has edges of every age.
    """
    return model.remove == "edges" and model.r == 0 and model.p == 1


def _is_covered(model: Model, schedule: Schedule) -> bool:
    """Return whether the nodes beyond the horizon cannot alter the threshold."""
    if model.r > 0:
        return True
    # Hubs that keep their younger edges matter as exp(-(1 - p) age).
    if model.remove == "edges" and (1 - model.p) * LAST_HORIZON < SATURATION:
        return False
    return not schedule.tail(LAST_HORIZON)[1].any()


def spectral_radius(model: Model, schedule: Schedule) -> Root:
    """Return the spectral radius, by bisection on the factor that scales phi."""
    horizon = full_horizon(model)
    panels = model.panels(schedule, horizon)
    top = float(np.max(panels.phi * model.survival(panels.age)))
    if model.c == 1 or top <= math.exp(MIN_LOG_RADIUS):
        return Root(0.0)
    if _has_unbounded_hubs(model):
        return Root(math.inf)
    if model.r == 0:
        old = float(min(schedule.tail(horizon)[1], default=0))
    else:
        old = 0
    if old and (old >= top or model.p == 1):  # the oldest nodes decide alone
        return Root(old * _without_deletion(model, "random"))

    def percolates(x: float) -> bool:
        return percolating_age(model, schedule, horizon, math.exp(-x)) < math.inf

    # x is -ln t. It is bracketed from a first guess, and then bisected.
    x = math.log(4 * model.c * top)
    while percolates(x):
        x += 1
    while not percolates(x - 1):  # in small steps: a large t is costly to solve
        x -= 1
        if x <= MIN_LOG_RADIUS:
            return Root(0.0)
    radius = math.exp(_bisect(percolates, x - 1, x))
    return Root(radius, _is_covered(model, schedule))
