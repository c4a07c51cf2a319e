"""Running sums over runs, whose size does not grow with the number of runs."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from nx_agefail.arrays import Floats, Ints


@dataclass
class Tally:
    """Sums after 0, 1, 2, ... removals."""

    largest: Ints
    scatter: Floats | None  # squared deviations of `largest`; None for one run
    susceptibility: Floats
    runs: int = 1
    # For the p-value: each run's sum of `largest`. Empty if it is not needed.
    areas: list[int] = field(default_factory=list)
    is_random: bool = True  # whether chance had a say in the first run
    extremes: tuple[Ints, Ints] | None = None  # of `largest`; None for one run

    def absorb(self, other: Self) -> Self:
        """Add later runs, by the pairwise update of Chan, Golub and LeVeque."""
        a, b = self.runs, other.runs
        scatter = np.square(self.largest * b - other.largest * a, dtype=float)
        scatter /= a * b * (a + b)
        for part in (self.scatter, other.scatter):
            if part is not None:
                scatter += part
        self.scatter = scatter
        ours, theirs = (x.extremes or (x.largest, x.largest) for x in (self, other))
        self.extremes = (
            np.minimum(ours[0], theirs[0], dtype=np.int32),
            np.maximum(ours[1], theirs[1], dtype=np.int32),
        )
        self.largest += other.largest
        self.susceptibility += other.susceptibility
        self.runs += other.runs
        self.areas += other.areas
        return self
