"""Running sums over runs, whose size does not grow with the number of runs."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from nx_agefail.arrays import Floats, Ints


@dataclass
class Tally:
    """Sums at each of the n + 1 steps."""

    largest: Ints
    scatter: Floats | None  # squared deviations of `largest`; None for one run
    susceptibility: Floats
    runs: int = 1
    # For the p-value: n**2 times each run's R, exactly. Empty if it is not needed.
    areas: list[int] = field(default_factory=list)

    def absorb(self, other: Self) -> Self:
        """Add later runs, by the pairwise update of Chan, Golub and LeVeque."""
        a, b = self.runs, other.runs
        scatter = np.square(self.largest * b - other.largest * a, dtype=float)
        scatter /= a * b * (a + b)
        for part in (self.scatter, other.scatter):
            if part is not None:
                scatter += part
        self.scatter = scatter
        self.largest += other.largest
        self.susceptibility += other.susceptibility
        self.runs += other.runs
        self.areas += other.areas
        return self
