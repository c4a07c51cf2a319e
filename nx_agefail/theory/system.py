"""The form that the equations take for any attachment, so that one solver serves.

Two fields of age, called y and u, are linear integrals of two *sources*. Each source
is the retention times a function of the fields at the same age. Many schedules are
solved at once, each on its own run of panels.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nx_agefail.arrays import Floats, Mask
from nx_agefail.schedules.panels import Panels
from nx_agefail.theory.model import Model

CHUNK = 4_096  # panels whose dense systems are held at once
# A that is smaller is rounding, which A**(c-1) would magnify when c is near 1.
LEAST_A = 1e-14
TINY = 1e-280  # keeps ratios clear of subnormal numbers


class Flows(NamedTuple):
    """The fields at the Gauss nodes, and what they integrate at the panels' ends."""

    y: Floats
    u: Floats
    u_in: Floats
    y_out: Floats


class System(ABC):
    #: The two sources where V = 0, which is their greatest value.
    y_weight: Floats
    u_weight: Floats

    def __init__(self, model: Model, panels: Panels) -> None:
        self.model, self.panels = model, panels
        self.first = panels.start == 0
        self.last = np.roll(self.first, -1)
        self.survival = np.exp(-model.r * panels.age)

    def sources(self, y: Floats, u: Floats) -> tuple[Floats, Floats]:
        vertex, cavity = self.in_giant(y, u)
        return self.y_weight * vertex, self.u_weight * cavity

    def slope_of_power(self, log_A: Floats, cautious: Mask | None) -> Floats:
        """The derivative of A**(c-1).

        For c < 2, 1 - A**(c-1) is convex, and its tangent can throw Newton's method
        past the physical solution. `cautious` panels get the chord, which cannot.
        """
        c = self.model.c
        slope = np.where(
            log_A > np.log(2 * LEAST_A), (c - 1) * np.exp((c - 2) * log_A), 0
        )
        if c < 2 and cautious is not None:
            safe = np.minimum(log_A[cautious], -TINY)
            slope[cautious] = np.expm1((c - 1) * safe) / np.expm1(safe)
        return slope

    @abstractmethod
    def in_giant(self, y: Floats, u: Floats) -> tuple[Floats, Floats]:
        """What multiplies each weight in its source."""

    @abstractmethod
    def slopes(self, y: Floats, u: Floats, cautious: Mask | None = None) -> Floats:
        """The derivative of source i by field j, at [panel, i, j, node]."""

    @abstractmethod
    def integrate(self, y_source: Floats, u_source: Floats) -> Flows:
        """The fields that given sources produce."""

    @abstractmethod
    def solve_linear(self, y_source: Floats, u_source: Floats, slopes: Floats) -> Flows:
        """The fields when each source also gains `slopes` times the fields."""

    @abstractmethod
    def clipped(self, y: Floats, u: Floats) -> tuple[Floats, Floats]:
        """The fields, kept within their physical range."""

    @abstractmethod
    def error(self, y: Floats, u: Floats) -> tuple[Floats, Floats]:
        """What each panel's polynomials miss of the sources, and the sources' size."""

    @abstractmethod
    def mean_size(self, y: Floats, u: Floats) -> float:
        """The mean size of a retained vertex's finite component: V'(1) / V(1)."""


def batches(each: list[Panels]) -> Iterator[Panels]:
    """Schedules joined into runs of panels that are solved together."""
    batch = np.cumsum([len(panels) for panels in each]) // CHUNK
    for number in np.unique(batch):
        yield Panels.join([each[i] for i in np.flatnonzero(batch == number)])
