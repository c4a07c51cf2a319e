"""The budget of a renewal plan, and the oldest-first policy of spending it."""

import math
from contextlib import suppress
from typing import Any, NamedTuple, Self

import numpy as np

from nx_agefail.exceptions import AgeFailError, short_repr
from nx_agefail.reliability.assets import Assets
from nx_agefail.utils import checks
from nx_agefail.utils.arrays import Floats, Ints, Mask

# Costs are added with rounding, and three times 0.1 must fit into 0.3.
BUDGET_RTOL = 1e-12


class Budget(NamedTuple):
    """The amount that may be spent, and the cost of renewing each asset."""

    amount: float
    costs: Floats

    @classmethod
    def checked(cls, budget: Any, cost: Any, assets: Assets) -> Self:
        """Validate the options `budget` and `cost`. By default each asset costs 1."""
        costs: Floats = np.ones(len(assets))
        if cost is not None:
            costs = assets.amounts(cost, "cost")
        amount, is_percentage = read_budget(budget)
        if is_percentage:
            amount = amount * math.fsum(costs) / 100
        return cls(amount, costs)

    def spent_on(self, assets: Ints | Mask) -> float:
        """Return the cost of the assets, which rounding cannot put over budget."""
        return min(math.fsum(self.costs[assets]), self.amount)

    def remaining(self, assets: Ints | Mask) -> float:
        """Return what is left after paying for the assets, with slack for rounding."""
        return self.amount * (1 + BUDGET_RTOL) - math.fsum(self.costs[assets])

    def affordable(self, renewed: Mask) -> Mask:
        """Mark the unrenewed assets that the remaining budget covers."""
        return ~renewed & (self.costs <= self.remaining(renewed))

    def greedy_select(self, benefit: Floats, renewed: Mask, limit: float) -> Ints:
        """Select assets by benefit per cost, until more than `limit` is spent.

        Assets that the remaining budget does not cover are skipped. This is the greedy
        heuristic for the knapsack problem, and costs one sort.
        """
        left = self.remaining(renewed)
        candidates = np.flatnonzero((benefit > 0) & self.affordable(renewed))
        with np.errstate(divide="ignore"):  # what is free comes first
            ratios = benefit[candidates] / self.costs[candidates]
        ranked = candidates[np.argsort(-ratios, kind="stable")]
        picked = []
        spent = 0.0
        costs = self.costs[ranked].tolist()
        for asset, cost in zip(ranked.tolist(), costs, strict=True):
            if spent + cost <= left:
                picked.append(asset)
                spent += cost
                if spent > limit:
                    break
        return np.array(picked, np.intp)


def read_budget(budget: Any) -> tuple[float, bool]:
    """Parse a budget into its number, and whether that is a percentage."""
    is_percentage = isinstance(budget, str) and budget.strip().endswith("%")
    if is_percentage:
        with suppress(ValueError):
            budget = float(budget.strip().removesuffix("%"))
    if isinstance(budget, str):
        raise AgeFailError(
            "budget must be a number, or a percentage of all costs such as '5%', not "
            f"{short_repr(budget)}."
        )
    amount = checks.real("budget", budget)
    if amount < 0:
        raise AgeFailError(f"budget must be 0 or more, not {amount:g}.")
    return amount, is_percentage


class OldestFirst:
    """The baseline policy: renew the oldest assets until the next does not fit."""

    def __init__(self, ages: Floats, budget: Budget) -> None:
        order = np.argsort(-ages, kind="stable")
        count = _count_affordable(budget.costs[order], budget.remaining(order[:0]))
        # The budget runs out among assets of one age, whose order is random.
        last_age = ages[order[count]] if count < len(order) else -1
        self.certain = order[ages[order] > last_age]
        self.tied = np.flatnonzero(ages == last_age)
        self.costs = budget.costs[self.tied]
        self.left = budget.remaining(self.certain)
        self.is_random = bool(np.any(self.costs <= self.left))

    def pick(self, rng: np.random.Generator) -> Ints:
        """Return the assets to renew, breaking ties in age with `rng`."""
        order = rng.permutation(len(self.tied))
        count = _count_affordable(self.costs[order], self.left)
        return np.append(self.certain, self.tied[order[:count]])


def _count_affordable(costs: Floats, left: float) -> int:
    """Return how many of the costs, taken in order, fit into the remaining budget."""
    return int(np.searchsorted(costs.cumsum(), left, "right"))
