"""A lifetime applied to assets: each one's survival curve, and a factor on it."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Hashable
from typing import Any, NamedTuple

import numpy as np

from nx_agefail.exceptions import AgeFailError, short_repr, warn
from nx_agefail.reliability.assets import Assets, parse_texts
from nx_agefail.reliability.categories import (
    categories,
    list_values,
    match_keys,
    near_keys,
    warn_about_spellings,
)
from nx_agefail.reliability.lifetimes import Lifetime, SurvivalCurve, survival_curves
from nx_agefail.utils import checks
from nx_agefail.utils.arrays import Floats, Ints

BOOLEANS = {"true": True, "false": False}


class Stratum(NamedTuple):
    """The assets that share one survival curve."""

    curve: SurvivalCurve
    assets: Ints


class ProportionalHazards(NamedTuple):
    """Each asset's hazard, as that of its stratum times a factor."""

    strata: list[Stratum]
    factors: Floats


def single_stratum(curve: SurvivalCurve, count: int) -> list[Stratum]:
    return [Stratum(curve, np.arange(count))]


def replacement_number(attributes: dict[Any, Any], name: Hashable) -> float:
    """Return a numeric attribute of a replacement, which may be text or a boolean."""
    what = f"replacement's {short_repr(name)}"
    value = attributes[name]
    if isinstance(value, str):
        value = BOOLEANS.get(
            value.lower(), parse_texts([value], what).get(value, value)
        )
    return checks.real(f"The {what}", int(value) if isinstance(value, bool) else value)


class AppliedLifetime(ABC):
    """A lifetime, with the attributes that it reads from the assets."""

    def __init__(
        self, assets: Assets, by: Hashable, exposure: Hashable, per: float
    ) -> None:
        self.assets = assets
        self.by = by
        self.exposure_attribute = exposure
        self.per = float(per)
        #: The attributes that the lifetime reads.
        self.attributes = [x for x in (by, exposure) if x is not None]
        # What a report must state: its doubts first, and then its notes and caveats.
        self.doubts: list[str] = []
        self.notes: list[str] = []
        self.caveats: list[str] = []
        #: Each asset's exposure, in units of `per`.
        self.exposure: Floats = np.ones(len(assets))
        if exposure is not None:
            self.exposure = assets.amounts(exposure, "exposure") / self.per
            self.notes.append(
                f"Each hazard is multiplied by its {short_repr(exposure)} over "
                f"{self.per:,g}."
            )

    @abstractmethod
    def current(self) -> ProportionalHazards:
        """Return the hazards of the assets as they are."""

    @abstractmethod
    def renewed(self, attributes: dict[Any, Any]) -> ProportionalHazards:
        """Return the hazards of new assets, which have these attributes changed."""

    def warn(self, doubt: str) -> None:
        """Issue a warning, which a report will repeat."""
        warn(doubt)
        self.doubts.append(str(doubt))

    def new_exposure(self, attributes: dict[Any, Any]) -> Floats:
        """Return the exposures of new assets, which have these attributes changed."""
        if self.exposure_attribute not in attributes:
            return self.exposure
        amount = replacement_number(attributes, self.exposure_attribute)
        if amount < 0:
            raise AgeFailError(
                f"The replacement's {short_repr(self.exposure_attribute)} must be 0 or "
                f"more, not {amount:g}."
            )
        return np.full(len(self.assets), amount / self.per)

    def replacement_key(
        self, value: Any, keys: Collection[Any], has_default: bool
    ) -> Any:
        """Return the key for a replacement's value of `by`, or None for the default."""
        [value], _ = categories([value])
        key = match_keys([value], keys)[value]
        if key is None and isinstance(value, str):  # as on the command line
            boolean = BOOLEANS.get(value.lower())
            key = next((x for x in keys if x is boolean), None)
        if key is not None or (value is None and None in keys):
            return key
        if not has_default:
            known = list_values([x for x in keys if x is not None])
            raise AgeFailError(
                f"The replacement's {short_repr(self.by)} is {short_repr(value)}, but "
                f"the lifetime knows only {known}. Choose one of those, or pass the "
                "replacement's own lifetime."
            )
        warn_about_spellings(near_keys([value], keys), "replacements")
        self.notes.append(
            f"The replacement, {short_repr(value)}, has no lifetime of its own, and "
            "gets that of all others."
        )
        return None


class AppliedSurvival(AppliedLifetime):
    """A `Lifetime`, with the stratum and the exposure of each asset.

    `planned` has the attributes of a replacement, whose key no asset needs to have.
    """

    def __init__(
        self, assets: Assets, lifetime: Lifetime, planned: dict[Any, Any]
    ) -> None:
        self.curves = survival_curves(lifetime)
        self.strata = single_stratum(next(iter(self.curves.values())), len(assets))
        notes: list[str] = []
        if lifetime.by is not None:
            notes = self._stratify(assets, lifetime.by, planned.get(lifetime.by))
        super().__init__(assets, lifetime.by, lifetime.exposure, lifetime.per)
        self.notes[:0] = notes

    def _stratify(self, assets: Assets, by: Hashable, planned: Any) -> list[str]:
        """Group the assets by their survival curve. Return the report's notes on it."""
        curves, remove = self.curves, assets.items.remove
        values, codes = categories(assets.attribute(by, "kind of lifetime"))
        key_of = match_keys(values, curves)
        others = [value for value, key in key_of.items() if key is None]
        used = {
            *key_of.values(),
            *match_keys(categories([planned])[0], curves).values(),
        }
        _check_keys(curves, used, others, by, remove)
        number = {key: i for i, key in enumerate(curves)}
        numbers = np.array([number[key_of[x]] for x in values])[codes]
        strata = [
            Stratum(curve, np.flatnonzero(numbers == number[key]))
            for key, curve in curves.items()
        ]
        self.strata = [stratum for stratum in strata if len(stratum.assets)]
        counts = [
            f"{'all others' if key is None else short_repr(key)} "
            f"{len(stratum.assets):,}"
            for key, stratum in zip(curves, strata, strict=True)
        ]
        notes = [
            f"The lifetime depends on {short_repr(by)}. The numbers of {remove} are: "
            f"{', '.join(counts)}."
        ]
        if others:
            notes.append(f"The others are: {list_values(others)}.")
        return notes

    def current(self) -> ProportionalHazards:
        return ProportionalHazards(self.strata, self.exposure)

    def renewed(self, attributes: dict[Any, Any]) -> ProportionalHazards:
        strata = self.strata
        if self.by in attributes:
            has_default = None in self.curves
            key = self.replacement_key(attributes[self.by], self.curves, has_default)
            strata = single_stratum(self.curves[key], len(self.assets))
        return ProportionalHazards(strata, self.new_exposure(attributes))


def _check_keys(
    keys: Collection[Any], used: set[Any], others: list[Any], by: Any, remove: str
) -> None:
    """Reject values without a lifetime, and warn about keys that may be misspelled.

    `others` are the values that match none of the `keys`.
    """
    if others and None not in keys:
        raise AgeFailError(
            f"There is no lifetime for these values of {short_repr(by)}: "
            f"{list_values(others)}. Give each its own, or give one for all other "
            "values. Its key is None, or in the command it has none."
        )
    others = [value for value in others if value is not None]
    near = near_keys(others, keys)
    unused = [x for x in keys if x not in {*used, *near.values(), None}]
    if unused and others:  # or else no asset can have been meant
        warn(
            f"There is a lifetime for {list_values(unused)}, but none of the "
            f"{remove} has that {short_repr(by)}. These values have no "
            "lifetime of their own, and get that of all others: "
            f"{list_values(others)}. Check the spelling."
        )
    warn_about_spellings(near, remove)
