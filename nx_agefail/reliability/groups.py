"""The option `group`: assets that are renewed together, or not at all."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from nx_agefail.exceptions import AgeFailError, short_repr
from nx_agefail.reliability.assets import Assets
from nx_agefail.reliability.categories import categories
from nx_agefail.reliability.repair import ImportanceJob, RunTotals
from nx_agefail.utils import checks
from nx_agefail.utils.arrays import (
    EMPTY,
    Floats,
    Ints,
    Mask,
    first_occurrence,
    number_groups,
    sum_by,
)


class Groups(NamedTuple):
    """A partition of the assets. By default each is a group of its own."""

    #: The group of each asset, numbered in order of appearance.
    of_asset: Ints
    sizes: Ints

    @classmethod
    def from_option(cls, assets: Assets, group: Any) -> Self:
        """Group the assets by an attribute. One that has no value stands alone."""
        numbers = np.arange(len(assets))
        if group is not None:
            if not checks.is_name(group):
                raise AgeFailError(
                    "group must name an attribute, such as 'name' or 'street', not "
                    f"{short_repr(group)}."
                )
            values, codes = categories(assets.attribute(group, "group"))
            if None in values:
                codes = np.where(codes == values.index(None), -1 - numbers, codes)
            _, numbers = number_groups(first_occurrence(codes))
        return cls(numbers, np.bincount(numbers))

    @property
    def are_trivial(self) -> bool:
        return len(self.sizes) == len(self.of_asset)

    def sum(self, values: Any) -> Floats:
        """Add up the assets' values in each group."""
        return sum_by(self.of_asset, values, len(self.sizes))

    def oldest(self, ages: Floats) -> Ints:
        """Return the oldest asset of each group."""
        order = np.lexsort((-ages, self.of_asset))
        return np.asarray(order[self.sizes.cumsum() - self.sizes])

    def mask(self, groups: Ints) -> Mask:
        """Mark the assets of these groups."""
        is_chosen = np.zeros(len(self.sizes), bool)
        is_chosen[groups] = True
        return is_chosen if self.are_trivial else is_chosen[self.of_asset]

    def members(self, groups: Ints) -> Ints:
        """Return the assets of these groups, group by group in the given order."""
        position = np.empty(len(self.sizes), np.intp)
        position[groups] = np.arange(len(groups))
        assets = np.flatnonzero(self.mask(groups))
        return assets[np.argsort(position[self.of_asset[assets]], kind="stable")]


@dataclass(frozen=True)
class InteractionJob(ImportanceJob):
    """Runs that estimate each asset's importance, and then each group's interaction.

    Without repair, renewing a group gains more or less than the sum of its members'
    benefits. Two pieces of one pipe that both fail have no importance, since neither
    restores service alone. The interaction is that difference. It is 0 in a run unless
    renewal changes the state of two members, so only such groups need a search. If
    there are over `max_searches`, a random sample of them is scaled up.
    """

    groups: Groups
    renewed: Mask
    max_searches: int

    def run(self, number: int) -> RunTotals:
        rng, model, groups = self.rng(number), self.repair_model, self.groups
        thresholds, weight = self.sampler.draw(rng, number, self.runs)
        fails = thresholds < self.sampler.hazards[0]
        importance = model.service.analyse(np.flatnonzero(fails)).importance()
        saved = fails.astype(np.int8) - (thresholds < model.new)
        interactions = np.zeros(len(groups.sizes))
        candidates = np.flatnonzero(groups.sum(saved != 0) > 1)
        if len(candidates):
            chosen = rng.permutation(candidates)[: self.max_searches]
            renewals = [self.renewed | (groups.of_asset == x) for x in chosen]
            before, *after = model.losses(thresholds, [self.renewed, *renewals])
            gains = before - np.array(after) - groups.sum(saved * importance)[chosen]
            interactions[chosen] = gains * len(candidates) / len(chosen)
        sums = weight * np.append(importance, interactions)
        return RunTotals(EMPTY, np.array([weight]), sums, EMPTY)
