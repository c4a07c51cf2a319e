"""Is oldest-first removal different from random failure? A permutation test."""

from collections.abc import Mapping
from dataclasses import dataclass
from decimal import ROUND_UP, Context
from statistics import fmean
from typing import Literal, Self, TypeAlias

from nx_agefail.births import Births
from nx_agefail.network import Network

Finding: TypeAlias = Literal["worse", "milder", "unclear"]
Figures: TypeAlias = tuple[float | None, float | None, Finding | None]

TAIL = 0.025  # each tail is tested at this level
FEWEST_RUNS = 39  # with fewer, no p can reach it
# A prediction explains a curve if it is this close: the second figure times n**(-1/3)
# is what finite size leaves in at least 19 of 20 generated graphs.
LEAST_GAP, FINITE_SIZE = 0.03, 1.2

FIRST_EDGES = (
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
    has_ages: bool = True
    remove: str = "nodes"

    @classmethod
    def of(cls, network: Network, areas: Mapping[str | None, list[int]]) -> Self | None:
        """From each role's areas: for each run, the sum of its largest components.

        A random run is oldest-first on shuffled births. Only *one* run of oldest-first
        is exchangeable with those: a mean over ways to break ties would vary less,
        and its p would not be valid.
        """
        if "random" not in areas or "oldest" not in areas:
            return None
        random, observed = areas["random"], areas["oldest"][0]

        def harm(role: str) -> float:
            return (fmean(random) - fmean(areas[role])) / (network.n * network.count)

        return cls(
            runs=len(random),
            p_worse=(1 + sum(area <= observed for area in random)) / (1 + len(random)),
            p_milder=(1 + sum(area >= observed for area in random)) / (1 + len(random)),
            age_value=harm("oldest"),
            degree_value=harm("degree") if "degree" in areas else None,
            has_ages=network.births.has_ages,
            remove=network.remove,
        )

    @property
    def finding(self) -> Finding | None:
        if not self.has_ages or self.runs < FEWEST_RUNS:
            return None
        if self.p_worse <= TAIL and self.age_value > 0:
            return "worse"
        return "milder" if self.p_milder <= TAIL and self.age_value < 0 else "unclear"

    def figures(self) -> Figures:
        return self.age_value, self.p_worse, self.finding

    def sentences(self) -> list[str]:
        """The finding, and then what supports it."""
        if not self.has_ages:
            return ["All births are equal, so there are no ages to test."]
        if self.finding is None:
            return [
                f"There are too few random runs for a verdict: {self.runs}, "
                f"where it takes {FEWEST_RUNS}."
            ]
        if self.finding == "unclear":
            return [
                "Oldest-first is not distinguishable from random failure in this "
                "network.",
                "R for oldest-first and for random failure differs by "
                f"{abs(self.age_value):.3f}, as chance alone could have it (p = "
                f"{self.p_worse:.2g}).",
            ]
        is_worse = self.finding == "worse"
        return [
            f"Oldest-first is {self.finding} than random failure: losing the oldest "
            f"{self.remove} first breaks this network up "
            f"{'sooner' if is_worse else 'later'}.",
            f"R for oldest-first is {abs(self.age_value):.3f} "
            f"{'lower' if is_worse else 'higher'}. "
            + self._chance(self.p_worse if is_worse else self.p_milder),
            *(self._against_degree() if is_worse else []),
        ]

    def _chance(self, p: float) -> str:
        tail = "" if self.finding == "worse" else " for that tail"
        if round(p * (self.runs + 1)) > 1:
            return f"Few random runs went as far (p = {p:.2g}{tail})."
        more = 10 ** len(str(2 * self.runs + 99)) - 1
        # Rounded up, since it is a bound.
        bound = Context(prec=2, rounding=ROUND_UP).divide(1, self.runs + 1)
        return (
            f"None of {self.runs:,} random runs went as far, so p is at most "
            f"{float(bound):g}{tail}. For more runs, pass runs={more} or --runs {more}."
        )

    def _against_degree(self) -> list[str]:
        if self.degree_value is None:
            return []
        if self.degree_value <= 0:
            return ["The degree attack does no extra harm here."]
        share = self.age_value / self.degree_value
        return [f"Age alone achieves {share:.0%} of the degree attack's extra harm."]


def on_predictions(gaps: Mapping[str, float], n: int) -> list[str]:
    """`gaps` holds the largest gap in S between each curve and its prediction."""
    if not gaps:
        return []
    listed = " and ".join(f"{gap:.3f} for {role}" for role, gap in gaps.items())
    if max(gaps.values()) < max(LEAST_GAP, FINITE_SIZE * n ** (-1 / 3)):
        return [
            "Ages and degrees explain the curves: the prediction is off by at most "
            f"{listed}."
        ]
    return [
        f"The prediction from ages and degrees is off by up to {listed}, so something "
        "more matters here, such as space or communities."
    ]


def caveats(births: Births, remove: str) -> list[str]:
    said = [FIRST_EDGES] if births.source == "edges" else []
    if undated := len(births.undated):
        place = (
            "at random ages"
            if births.missing == "random"
            else f"as the {births.missing}"
        )
        said.append(
            f"The {remove} with no birth, {undated:,} in all, were placed {place}."
        )
    return said
