"""The hazard model: a lifetime applied to the assets of a network.

An asset of age a fails within the time t if H(a + t) - H(a), times its exposure,
exceeds a threshold drawn from Exp(1). H is the cumulative hazard of its stratum. This
is inverse transform sampling of the residual life.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from nx_agefail.exceptions import AgeFailError, warn
from nx_agefail.graph.items import EdgeItems, Items
from nx_agefail.protocols.protocol import AttackProtocol
from nx_agefail.protocols.retentions import Draw
from nx_agefail.protocols.rules import Rule
from nx_agefail.reliability.assets import Assets, find_reverses
from nx_agefail.reliability.elapsed import Elapsed, elapsed_times
from nx_agefail.reliability.fitting.applied import AppliedFit, elapsed_after_fit
from nx_agefail.reliability.fitting.result import LifetimeFit
from nx_agefail.reliability.lifetimes import Lifetime, SurvivalCurve
from nx_agefail.reliability.strata import (
    AppliedLifetime,
    AppliedSurvival,
    ProportionalHazards,
    Stratum,
    single_stratum,
)
from nx_agefail.utils.arrays import EMPTY, Floats, Ints, chunks
from nx_agefail.utils.seeds import RunRNG

# A hazard is a difference of two values of H, and may be off by this fraction of them.
HAZARD_RTOL = 1e-13
# A survival that was computed numerically may seem to increase by this fraction of H.
MONOTONE_RTOL = 1e-9
PROBE_COUNT = 64  # extra ages at which a survival is checked to be monotone
AGE_CHUNK = 10_000
# A time of failure is sought up to 2**60 times the greatest age, and to 1e-12 of that
# age or of itself.
DOUBLINGS = 60
HALVINGS = 40


def as_lifetime(given: Any) -> Lifetime | LifetimeFit:
    if isinstance(given, Lifetime | LifetimeFit):
        return given
    return Lifetime(given)


def elapsed_for(lifetime: Lifetime | LifetimeFit, now: Any, items: Items) -> Elapsed:
    """Return the time from each birth to `now`, whose default a fit can change."""
    if isinstance(lifetime, LifetimeFit):
        return elapsed_after_fit(lifetime, now, items)
    return elapsed_times(now, items)


def apply_lifetime(
    lifetime: Lifetime | LifetimeFit,
    assets: Assets,
    elapsed: Elapsed,
    planned: dict[Any, Any] | None = None,
) -> AppliedLifetime:
    """Read what the lifetime needs from the assets. `planned` is for a replacement."""
    if isinstance(lifetime, LifetimeFit):
        return AppliedFit(assets, lifetime, elapsed)
    return AppliedSurvival(assets, lifetime, planned or {})


class CumulativeHazards(NamedTuple):
    """The cumulative hazard per unit of exposure, from now to each of several times."""

    #: A row for each stratum and age, and a column for each time.
    table: Floats
    #: The row of each asset.
    rows: Ints
    #: Each asset's hazard until the last time, without and with renewal now.
    old: Floats
    new: Floats


class HazardModel:
    """The age of each asset, and its hazard with and without renewal."""

    def __init__(
        self,
        ages: Floats,
        current: ProportionalHazards,
        renewed: ProportionalHazards | None = None,
    ) -> None:
        self.ages = ages
        self.strata = current.strata
        self._current = current
        self._renewed = renewed or current
        #: The factor on each asset's hazards. One threshold decides its fate with and
        #: without renewal, so both hazards are expressed per unit of this.
        self.exposure: Floats = np.where(
            current.factors > 0, current.factors, self._renewed.factors
        )

    def hazards(self, times: Floats) -> CumulativeHazards:
        """Tabulate the cumulative hazards for increasing times that start at 0.

        The hazard is infinite for an asset whose survival has reached 0.
        """
        table, rows, old, new = self._tabulate_strata(self.strata, times)
        if self._renewed.strata is not self.strata:
            new = self._tabulate_strata(self._renewed.strata, times).new
        factors = self._renewed.factors
        changed = np.flatnonzero(factors != self.exposure)
        ratios = factors[changed] / self.exposure[changed]
        new[changed] = np.where(ratios > 0, new[changed], 0) * ratios
        # Such an asset has no exposure now, and can fail only after it is renewed.
        is_safe = self._current.factors != self.exposure
        if is_safe.any():
            rows[is_safe], old[is_safe] = len(table), 0
            table = np.vstack([table, np.zeros(len(times))])
        return CumulativeHazards(table, rows, old, new)

    def _tabulate_strata(
        self, strata: list[Stratum], times: Floats
    ) -> CumulativeHazards:
        tables: list[Floats] = []
        rows = np.empty(len(self.ages), np.intp)
        old = np.empty(len(rows))
        new = np.empty(len(rows))
        for curve, assets in strata:
            own = self.ages[assets]
            # The first is for the renewed.
            probes = np.linspace(0, own.max(), PROBE_COUNT)
            ages, age_rows = np.unique(np.append(own, probes), return_inverse=True)
            age_rows = age_rows[: len(own)]
            table, noise = _tabulate(curve, ages, times)
            rows[assets] = age_rows + sum(map(len, tables))
            tables.append(table)
            # If age does not matter, rounding must not make renewal seem to help.
            final = table[:, -1]
            is_same = (final - noise <= final[0]) & (final[0] <= final + noise)
            old[assets] = final[age_rows]
            new[assets] = np.where(is_same, final, final[0])[age_rows]
        return CumulativeHazards(np.concatenate(tables), rows, old, new)

    def scale_by_exposure(self, hazards: Floats) -> Floats:
        """Multiply hazards by each asset's exposure.

        Zero exposure gives 0, even for inf.
        """
        return np.where(self.exposure > 0, hazards, 0) * self.exposure

    def warn_about_old_assets(
        self, hazards: CumulativeHazards, assets: Assets, horizon: float
    ) -> list[str]:
        """Warn about assets that are too old for their survival.

        Return the messages.
        """
        messages = []
        overdue = np.flatnonzero(self.scale_by_exposure(hazards.table[hazards.rows, 0]))
        if len(overdue):
            messages.append(
                f"By this lifetime, {assets.describe(overdue)} should not have lasted "
                "until now. Those fail at once. Check the lifetime and its unit."
            )
        if len(never_failing := self._on_flat_tail(hazards, horizon)):
            messages.append(
                f"By this lifetime, {assets.describe(never_failing)} cannot fail in "
                f"the next {horizon:,.6g} units of time, because the survival has "
                "stopped falling at their age. A Kaplan-Meier curve is flat beyond "
                "its data, so fit a distribution if the records do not reach that age."
            )
        for message in messages:
            warn(message)
        return messages

    def _on_flat_tail(self, hazards: CumulativeHazards, horizon: float) -> Ints:
        """Return the assets at whose age the survival is below 1 and constant."""
        found = [EMPTY]
        for curve, assets in self.strata:
            safe = assets[
                (hazards.old[assets] == 0) & (self._current.factors[assets] > 0)
            ]
            if len(safe):
                ages = np.append(self.ages[safe], self.ages[assets].max() + horizon)
                hazard = curve.cumulative_hazard(ages)
                found.append(safe[(hazard[:-1] > 0) & (hazard[:-1] == hazard[-1])])
        return np.sort(np.concatenate(found))


def sample_thresholds(rng: np.random.Generator, exposure: Floats) -> Floats:
    """Draw the cumulative hazard, per unit of exposure, at which each asset fails."""
    with np.errstate(divide="ignore"):  # an asset with no exposure never fails
        return rng.standard_exponential(len(exposure)) / exposure


def _tabulate(
    curve: SurvivalCurve, ages: Floats, times: Floats
) -> tuple[Floats, Floats]:
    """Tabulate H(age + time) - H(age). Also return the last column's rounding error."""
    table = np.empty((len(ages), len(times)))
    for part in chunks(len(ages), AGE_CHUNK):
        elapsed = ages[part, None] + times
        table[part] = curve.cumulative_hazard(elapsed)
        _check_monotone(curve, elapsed, table[part])
    _check_monotone(curve, ages[None, :], table[None, :, 0])
    final = table[:, -1]
    noise = HAZARD_RTOL * np.where(np.isinf(final), 0, final + curve.rounding_offset)
    is_overdue = np.isinf(table[:, 0])
    table -= np.where(is_overdue, 0, table[:, 0])[:, None]
    return np.maximum.accumulate(table, axis=1, out=table), noise


def _check_monotone(curve: SurvivalCurve, elapsed: Floats, hazard: Floats) -> None:
    """Raise an error if the survival increases along a row of increasing times."""
    rises = hazard[:, 1:] < hazard[:, :-1] * (1 - MONOTONE_RTOL) - HAZARD_RTOL
    if rises.any():
        row, column = np.argwhere(rises)[0]
        early, late = elapsed[row, column : column + 2]
        low, high = np.exp(-hazard[row, column : column + 2])
        raise AgeFailError(
            f"{curve.who} rises, from {low:.9g} at age {early:.6g} to {high:.9g} at "
            f"age {late:.6g}. It is the probability of lasting past an age, and not a "
            "hazard or a probability of failing, so it can only fall."
        )


@dataclass(frozen=True)
class ByLifetime(Rule):
    """Removal in the order of failure times drawn from a lifetime, from `now` on."""

    lifetime: Lifetime | LifetimeFit
    now: Any
    reads_age = True

    @classmethod
    def checked(cls, lifetime: Any, now: Any) -> Self:
        return cls(as_lifetime(lifetime), now)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle through the public class, as the other built-in orders do."""
        return AttackProtocol._part, ("lifetime", self.lifetime, self.now)

    def prepared(self, items: Items) -> Rule:
        assets = Assets(items)
        elapsed = elapsed_for(self.lifetime, self.now, items)
        if isinstance(self.lifetime, LifetimeFit) and isinstance(items, EdgeItems):
            # An arc and its reverse are one asset of the fit, but each fails by itself.
            reverses = find_reverses(items)
            applied = apply_lifetime(self.lifetime, Assets(items, reverses), elapsed)
            [(curve, _)], factors = applied.current()
            owners = applied.assets.of_items(np.minimum(assets.numbers, reverses))
            current = ProportionalHazards(
                single_stratum(curve, len(assets)), factors[owners]
            )
        else:
            applied = apply_lifetime(self.lifetime, assets, elapsed)
            current = applied.current()
        hazard_model = HazardModel(elapsed.ages, current)
        span = _span(hazard_model)
        # This also checks that no survival rises.
        hazards = hazard_model.hazards(np.linspace(0, span, 9))
        hazard_model.warn_about_old_assets(hazards, assets, span)
        return ByHazardModel(hazard_model, (*applied.doubts, *applied.caveats))

    def draw(self, items: Items, run_rng: RunRNG) -> Draw:
        if not items.count:
            return Draw(EMPTY, False)
        return self.prepared(items).draw(items, run_rng)

    def is_random(self, items: Items) -> bool:
        return True


@dataclass(frozen=True)
class ByHazardModel(Rule):
    """`ByLifetime` with its hazard model already built."""

    hazard_model: HazardModel
    caveats: tuple[str, ...] = ()
    reads_age = True

    def draw(self, items: Items, run_rng: RunRNG) -> Draw:
        hazard_model = self.hazard_model
        thresholds = sample_thresholds(run_rng.removal, hazard_model.exposure)
        times = np.empty(len(thresholds))
        for curve, assets in hazard_model.strata:
            ages = hazard_model.ages[assets]
            times[assets] = _failure_times(
                curve, ages, thresholds[assets], _span(hazard_model)
            )
        # The overdue all fail at once, but the oldest has been overdue for longest.
        times = np.where(times == 0, -hazard_model.ages, times)
        return Draw(np.lexsort((run_rng.ties.random(len(times)), times)), True)

    def is_random(self, items: Items) -> bool:
        return True


def _span(hazard_model: HazardModel) -> float:
    """Return a typical time in the births' unit: the greatest age, or else 1."""
    return float(hazard_model.ages.max()) or 1.0


def _failure_times(
    curve: SurvivalCurve, ages: Floats, thresholds: Floats, span: float
) -> Floats:
    """Find when each asset's hazard exceeds its threshold, by bisection.

    The upper bound starts at `span` and doubles until the asset has failed. All assets
    are searched together, in about 50 calls of the survival function.
    """
    start = curve.cumulative_hazard(ages)
    times = np.where(np.isinf(start) & np.isfinite(thresholds), 0, np.inf)
    can_fail = np.flatnonzero(np.isfinite(start + thresholds))
    ages = ages[can_fail]
    limit = (start + thresholds)[can_fail]
    high = np.full(len(can_fail), span)
    surviving = np.arange(len(can_fail))
    for _ in range(DOUBLINGS):
        surviving = surviving[
            curve.cumulative_hazard(ages[surviving] + high[surviving])
            <= limit[surviving]
        ]
        if not len(surviving):
            break
        high[surviving] *= 2
    low = np.zeros(len(can_fail))
    for _ in range(HALVINGS):
        middle = (low + high) / 2
        has_failed = curve.cumulative_hazard(ages + middle) > limit
        high = np.where(has_failed, middle, high)
        low = np.where(has_failed, low, middle)
    high[surviving] = np.inf
    times[can_fail] = high
    return times
