"""The validated inputs that a forecast and a renewal plan share."""

from typing import Any

import numpy as np

from nx_agefail.advice import advise
from nx_agefail.exceptions import AgeFailError
from nx_agefail.graph.items import Items
from nx_agefail.reliability.fitting.model import failures_from_hazard
from nx_agefail.reliability.fitting.result import LifetimeFit
from nx_agefail.reliability.hazards import (
    HazardModel,
    apply_lifetime,
    as_lifetime,
    elapsed_for,
)
from nx_agefail.reliability.losses import LossModel
from nx_agefail.reliability.outage import require_births
from nx_agefail.reliability.repair import MinimalRepair, NonRepairable
from nx_agefail.reliability.replacement import renewed_hazards, replacement_attributes
from nx_agefail.reliability.service import FailureAnalysis
from nx_agefail.report import text
from nx_agefail.utils import checks
from nx_agefail.utils.arrays import EMPTY, Floats, Ints
from nx_agefail.utils.runs import RunOptions

MAX_STEPS = 50
# With runs=None, one estimate handles about this many nodes and edges.
DEFAULT_WORK = 8_000_000
MIN_RUNS = 100
MAX_RUNS = 1_000
# If a larger or a smaller fraction fails, the lifetime may well be in the wrong unit.
NEARLY_ALL = 0.95
NEARLY_NONE = 0.001
#: If fewer runs lose anything, their mean is far from normal.
MIN_LOSSY_RUNS = 10

REPAIR_NOTE = (
    "Each failure is repaired at once, and leaves the {} as old as it was. The loss "
    "is the sum over all failures."
)
NO_REPAIR_NOTE = "Failures are not repaired, and are independent of each other."


def report_times(horizon: Any) -> Floats:
    """Return the times at which a forecast is reported, from 0 to the horizon."""
    horizon = checks.positive("horizon", horizon)
    if horizon.is_integer() and horizon <= MAX_STEPS:
        return np.arange(horizon + 1)
    # Multiplied first, a time that is a whole number comes out as one.
    return np.append(horizon * np.arange(MAX_STEPS) / MAX_STEPS, horizon)


class ForecastProblem:
    """A network's loss model, and the hazards of its assets up to a horizon.

    `service` holds the options of the `LossModel`.
    """

    def __init__(
        self,
        items: Items,
        lifetime: Any,
        horizon: Any,
        *,
        now: Any,
        repair: bool,
        replacement: Any,
        **service: Any,
    ) -> None:
        checks.choice("repair", repair, (True, False))
        lifetime = as_lifetime(lifetime)
        self.times = report_times(horizon)
        self.repair = repair
        self.loss_model = LossModel(items, join_reverses=True, **service)
        self.assets = self.loss_model.assets
        require_births(self.assets)
        dated = self.assets.dated_items()
        self.births = dated.births
        self.elapsed = elapsed = elapsed_for(lifetime, now, dated)
        planned = replacement_attributes(replacement)
        self.lifetime = apply_lifetime(lifetime, self.assets, elapsed, planned)
        self.is_fitted = isinstance(lifetime, LifetimeFit)
        if isinstance(lifetime, LifetimeFit) and lifetime._repair != repair:
            self._warn_about_repair()
        self.hazard_model = HazardModel(
            elapsed.ages[self.assets.numbers],
            self.lifetime.current(),
            renewed_hazards(self.lifetime, replacement, elapsed),
        )
        direct = self.loss_model.weights.direct
        #: The loss that each asset's failure causes by itself.
        self.direct_losses = direct.values if direct else np.zeros(len(self.assets))
        self.hazards = self.hazard_model.hazards(self.times)
        if repair:
            self._check_repairable()
        #: The warnings so far, which a report repeats.
        self.warned = self.hazard_model.warn_about_old_assets(
            self.hazards, self.assets, self.times[-1]
        )

    def _warn_about_repair(self) -> None:
        fitted, used = ("without", "with") if self.repair else ("with", "without")
        self.lifetime.warn(
            advise(
                "The lifetime was fitted {} repair, but is used {}. To match it, {} "
                "{repair}.",
                fitted,
                used,
                "leave out" if self.repair else "pass",
                repair=True,
            )
        )

    def _check_repairable(self) -> None:
        """Reject an infinite hazard, which would mean infinitely many repairs."""
        worst = self.hazard_model.scale_by_exposure(
            np.maximum(self.hazards.old, self.hazards.new)
        )
        infinite_hazard = np.flatnonzero(np.isinf(worst))
        if len(infinite_hazard):
            raise AgeFailError(
                f"By this lifetime, {self.assets.describe(infinite_hazard)} cannot "
                "last until the horizon. A repair leaves them as old as they were, so "
                "they would fail without end. "
                + advise(
                    "Leave out {repair}, or give a survival that never reaches 0, "
                    "unlike a fixed life."
                )
            )

    def cumulative_hazard(self, step: int) -> Floats:
        """Return each asset's cumulative hazard from now to ``times[step]``."""
        return self.hazard_model.scale_by_exposure(
            self.hazards.table[:, step][self.hazards.rows]
        )

    def expected_failures(self) -> tuple[Floats, Floats]:
        """Return each asset's failures by the horizon, without and with renewal."""
        scale = self.hazard_model.scale_by_exposure
        return (
            failures_from_hazard(scale(self.hazards.old), self.repair),
            failures_from_hazard(scale(self.hazards.new), self.repair),
        )

    def default_runs(self, options: RunOptions) -> int:
        """Return the requested number of runs, or a default for the network's size."""
        return options.runs_or_default(
            DEFAULT_WORK // self.assets.items.size, MIN_RUNS, MAX_RUNS
        )

    def non_repairable(self, runs: int) -> NonRepairable:
        """Build the non-repairable model. `runs` decides whether numba is used."""
        table, _, old, new = self.hazards
        is_random = any(np.any((x > 0) & (x < np.inf)) for x in (table, new))
        service = self.loss_model.service.for_runs(runs if is_random else 1)
        reduction = _probability_reduction(
            self.hazard_model.scale_by_exposure(old),
            self.hazard_model.scale_by_exposure(new),
        )
        return NonRepairable(
            service,
            self.hazard_model.exposure,
            old,
            new,
            is_random,
            reduction,
            self.direct_losses,
        )

    def minimal_repair(self) -> tuple[MinimalRepair, FailureAnalysis]:
        """Build the minimal-repair model.

        Also return the state of the intact network.
        """
        intact = self.loss_model.service.analyse(EMPTY)
        criticality = intact.importance() + self.direct_losses
        return MinimalRepair(criticality, *self.expected_failures()), intact

    @property
    def period(self) -> str:
        """Format the horizon with its unit."""
        horizon = f"{self.times[-1]:,.10g}"
        if not self.elapsed.clock.unit:
            return f"a time of {horizon}"
        if horizon == "1":
            return f"1 {self.elapsed.clock.unit.removesuffix('s')}"
        return f"{horizon} {self.elapsed.clock.unit}"

    def diagnostics(self, losses: Floats | None) -> tuple[str, ...]:
        """Return what the user should check first.

        `losses` has each run's final loss of service, if that is random.
        """
        remove = self.assets.items.remove
        fraction = -np.expm1(-self.cumulative_hazard(-1)).mean()
        messages = [*self.lifetime.doubts, *self.warned]
        if not self.is_fitted and not NEARLY_NONE <= fraction <= NEARLY_ALL:
            which = "all" if fraction > NEARLY_ALL else "none"
            unit = self.elapsed.clock.unit or "the births' own unit"
            messages.append(
                f"Nearly {which} of the {remove} fail within the horizon "
                f"({text.format_amount(100 * fraction)}%). Is the lifetime in the "
                f"right unit? It was taken to be in {unit}."
            )
        if losses is not None and np.count_nonzero(losses) < MIN_LOSSY_RUNS:
            what = "any service" if self.direct_losses.any() else "anything"
            messages.append(
                f"The runs that lost {what} number {np.count_nonzero(losses)} of "
                f"{len(losses):,}, which is too few to trust the loss or its standard "
                "error. More runs would show rarer losses."
            )
        return tuple(messages)

    def result_fields(self, notes: list[str], chosen: Ints = EMPTY) -> dict[str, Any]:
        """Return the fields of a `LossResult`, with the assumptions after `notes`."""
        repairs = NO_REPAIR_NOTE
        if self.repair:
            repairs = REPAIR_NOTE.format(self.assets.items.noun)
        notes = [*notes, repairs, *self.elapsed.notes, *self.lifetime.notes]
        notes += self.lifetime.caveats
        caveats = self.births.caveats(self.assets.items.remove) + self.lifetime.caveats
        return self.loss_model.result_fields(notes, caveats, chosen)


def _probability_reduction(old: Floats, new: Floats) -> Floats:
    """Return exp(-new) - exp(-old), without cancellation near 0 or near 1."""
    gap = np.subtract(old, new, out=np.zeros(len(old)), where=old != new)
    return np.asarray(
        np.sign(gap) * np.exp(-np.minimum(old, new)) * -np.expm1(-abs(gap))
    )
