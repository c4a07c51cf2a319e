"""Is oldest-first removal different from random failure? A permutation test."""

from dataclasses import dataclass
from statistics import fmean
from typing import Self

TAIL = 0.025  # each tail is tested at this level
FEWEST_RUNS = 39  # with fewer, no p can reach it

CAVEAT = (
    "These births are times of first edges, which partly reflect degree: busy nodes "
    "are seen early even if times are pure noise."
)


@dataclass(frozen=True)
class Evidence:
    runs: int
    p_worse: float
    p_milder: float
    age_value: float
    degree_value: float | None
    from_edges: bool

    @classmethod
    def weigh(
        cls,
        n: int,
        random: list[int],
        oldest: list[int],
        degree: list[int] | None,
        from_edges: bool,
    ) -> Self:
        """From each run's area under the curve, which is n**2 times its R.

        A random run is oldest-first on shuffled births. Only *one* run of oldest-first
        is exchangeable with those: a mean over ways to break ties would vary less,
        and its p would not be valid.
        """
        runs, observed = len(random), oldest[0]
        return cls(
            runs=runs,
            p_worse=(1 + sum(area <= observed for area in random)) / (1 + runs),
            p_milder=(1 + sum(area >= observed for area in random)) / (1 + runs),
            age_value=(fmean(random) - fmean(oldest)) / n**2,
            degree_value=(fmean(random) - fmean(degree)) / n**2 if degree else None,
            from_edges=from_edges,
        )

    def sentences(self) -> list[str]:
        return self._finding() + ([CAVEAT] if self.from_edges else [])

    def _finding(self) -> list[str]:
        if self.runs < FEWEST_RUNS:
            return [
                f"There are too few random runs for a verdict: {self.runs}, "
                f"where it takes {FEWEST_RUNS}."
            ]
        if self.p_worse <= TAIL and self.age_value > 0:
            finding = (
                f"Oldest-first is worse than random failure: R is {self.age_value:.3f} "
                f"lower (p = {self.p_worse:.2g})."
            )
            return [finding, *self._against_degree()]
        if self.p_milder <= TAIL and self.age_value < 0:
            return [
                f"Oldest-first is milder than random failure: R is "
                f"{-self.age_value:.3f} higher (p = {self.p_milder:.2g} for that tail)."
            ]
        return [
            "Oldest-first is not distinguishable from random failure "
            f"(p = {self.p_worse:.2g})."
        ]

    def _against_degree(self) -> list[str]:
        if self.degree_value is None:
            return []
        if self.degree_value <= 0:
            return ["The degree attack does no extra harm here."]
        share = self.age_value / self.degree_value
        return [f"Age alone achieves {share:.0%} of the degree attack's extra harm."]
