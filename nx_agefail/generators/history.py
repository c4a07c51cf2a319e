"""How many steps growth takes, and how large the network is at each."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any


@dataclass(frozen=True)
class History:
    """The network's size at each step, with steps counted back from the last."""

    n: int
    c: int
    gain: Fraction  # 1 - r

    @cached_property
    def steps(self) -> int:
        if self.gain == 0:
            return 2**62
        return max((self.n - self.c - 2) // self.gain + 1, 0)

    def size_before(self, back: Any) -> Any:
        if self.gain == 0:
            return self.n + 0 * back
        # c + 1 + ceil(gain * t) nodes are left by step t.
        p, q = self.gain.as_integer_ratio()
        return self.c + 1 - (-p * (self.steps - 1 - back)) // q
