"""Two ways to spend a budget: by benefit for the cost, and on the oldest first."""

import math
from contextlib import suppress
from typing import Any, NamedTuple, Self

import numpy as np

from nx_agefail.core import checks
from nx_agefail.core.arrays import Floats, Ints, Mask
from nx_agefail.core.assets import Assets
from nx_agefail.exceptions import AgeFailError, brief

# Costs are added with rounding, and three times 0.1 must fit into 0.3.
SLACK = 1e-12


class Budget(NamedTuple):
    amount: float
    #: Of each asset.
    costs: Floats

    @classmethod
    def checked(cls, budget: Any, cost: Any, assets: Assets) -> Self:
        costs: Floats = np.ones(len(assets))
        if cost is not None:
            costs = assets.amounts(cost, "cost")
        amount, is_share = read_budget(budget)
        if is_share:
            amount = amount * math.fsum(costs) / 100
        return cls(amount, costs)

    def spent_on(self, assets: Ints | Mask) -> float:
        return min(math.fsum(self.costs[assets]), self.amount)

    def left_after(self, assets: Ints | Mask) -> float:
        return self.amount * (1 + SLACK) - math.fsum(self.costs[assets])

    def affordable(self, renewed: Mask) -> Mask:
        """The other assets that the rest of the budget covers, each by itself."""
        return ~renewed & (self.costs <= self.left_after(renewed))

    def best_buys(self, benefit: Floats, renewed: Mask, enough: float) -> Ints:
        """The next assets by benefit for the cost, until more than `enough` is spent.

        Whatever the rest of the whole budget does not cover is passed over.
        """
        left = self.left_after(renewed)
        open_to = np.flatnonzero((benefit > 0) & self.affordable(renewed))
        with np.errstate(divide="ignore"):  # what is free comes first
            worth = benefit[open_to] / self.costs[open_to]
        ranked = open_to[np.argsort(-worth, kind="stable")]
        picked = []
        spent = 0.0
        for asset, cost in zip(
            ranked.tolist(), self.costs[ranked].tolist(), strict=True
        ):
            if spent + cost <= left:
                picked.append(asset)
                spent += cost
                if spent > enough:
                    break
        return np.array(picked, np.intp)


def read_budget(budget: Any) -> tuple[float, bool]:
    """A number, and whether that is a percentage of all costs."""
    is_share = isinstance(budget, str) and budget.strip().endswith("%")
    if is_share:
        with suppress(ValueError):
            budget = float(budget.strip().removesuffix("%"))
    if isinstance(budget, str):
        raise AgeFailError(
            "budget must be a number, or a share of all costs such as '5%', not "
            f"{brief(budget)}."
        )
    amount = checks.real("budget", budget)
    if amount < 0:
        raise AgeFailError(f"budget must be 0 or more, not {amount:g}.")
    return amount, is_share


class OldestFirst:
    """The usual policy: renew from the oldest on, until the next does not fit."""

    def __init__(self, ages: Floats, budget: Budget) -> None:
        order = np.argsort(-ages, kind="stable")
        count = _fitting(budget.costs[order], budget.left_after(order[:0]))
        # The money ends among assets of one age, and chance says who comes first.
        last_age = ages[order[count]] if count < len(order) else -1
        self.sure = order[ages[order] > last_age]
        self.rivals = np.flatnonzero(ages == last_age)
        self.costs = budget.costs[self.rivals]
        self.left = budget.left_after(self.sure)
        self.is_random = bool(np.any(self.costs <= self.left))

    def pick(self, rng: np.random.Generator) -> Ints:
        order = rng.permutation(len(self.rivals))
        count = _fitting(self.costs[order], self.left)
        return np.append(self.sure, self.rivals[order[:count]])


def _fitting(costs: Floats, left: float) -> int:
    """How many of these can be paid for, one after another."""
    return int(np.searchsorted(costs.cumsum(), left, "right"))
