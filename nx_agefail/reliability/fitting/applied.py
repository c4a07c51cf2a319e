"""A fitted lifetime, applied to the nodes or the edges of a network."""

from typing import Any

import numpy as np

from nx_agefail.advice import advise
from nx_agefail.exceptions import AgeFailError, short_list, short_repr
from nx_agefail.graph.items import Items
from nx_agefail.readwrite.table import as_text
from nx_agefail.reliability.assets import Assets
from nx_agefail.reliability.categories import (
    categories,
    list_values,
    match_keys,
    near_keys,
    warn_about_spellings,
)
from nx_agefail.reliability.cutoffs import Cutoff
from nx_agefail.reliability.elapsed import Elapsed, elapsed_times
from nx_agefail.reliability.fitting.result import LifetimeFit
from nx_agefail.reliability.fitting.terms import (
    covariate_column,
    covariate_values,
    describe_missing,
    find_names,
    graph_covariates,
    name_index,
    number_by_name,
    piece_fractions,
)
from nx_agefail.reliability.fitting.timeaxis import format_time
from nx_agefail.reliability.lifetimes import SurvivalCurve
from nx_agefail.reliability.strata import (
    AppliedLifetime,
    ProportionalHazards,
    replacement_number,
    single_stratum,
)
from nx_agefail.times.timescale import is_year
from nx_agefail.utils import checks
from nx_agefail.utils.arrays import Floats, Ints, Mask, sum_by

MIN_GROUP_FAILURES = 10  # for a scale on which a replacement can rest
#: If a typical exposure differs by a greater factor from the fit's, so may its unit.
MAX_EXPOSURE_RATIO = 1.5
TIME_RTOL = 1e-12  # two roundings of one date


def elapsed_after_fit(fit: LifetimeFit, now: Any, items: Items) -> Elapsed:
    """Return the elapsed times. By default, now is not before the records end."""
    until = format_time(fit._until, fit._unit)
    earliest = Cutoff(fit._until, f"{until}, the end of the failure records")
    return elapsed_times(now, items, earliest)


class AppliedFit(AppliedLifetime):
    """A `LifetimeFit`, with the group, covariates and exposure of each asset.

    All groups have one shape, so they differ only by a factor on one survival curve.
    """

    def __init__(self, assets: Assets, fit: LifetimeFit, elapsed: Elapsed) -> None:
        self.fit = fit
        self.parameters = fit._parameters
        self.elapsed = elapsed
        names = assets.items.columns.names()
        self.terms = terms = fit._terms.renamed(lambda x: checks.spelling(x, names))
        super().__init__(assets, terms.by, terms.exposure, terms.per)
        self.attributes = terms.attributes
        self._check_unit()
        self.notes.insert(
            0,
            f"The lifetime was fitted to {fit.failures:,} failures. Its estimates are "
            "used as exact, so no figure here includes their errors.",
        )
        self.notes += fit._shape_notes()
        self.doubts += fit._backtest_doubts()
        self.names = _asset_names(assets)
        if terms.exposure is None and assets.items.remove == "edges":
            self.exposure = piece_fractions(assets, number_by_name(self.names))
        self.group = self._read_groups()
        self.covariates = graph_covariates(assets, terms.covariates)
        self.caveats += describe_missing(
            fit.coefficients, self.covariates, assets.items.remove
        )
        curve = SurvivalCurve(self.parameters.baseline, "The fitted survival")
        self.strata = single_stratum(curve, len(assets))

    def _check_unit(self) -> None:
        """Reject births that are not on the same axis of time as the fit's records."""
        own, unit = self.elapsed.clock.unit, self.fit._unit
        latest = self.elapsed.clock.now - self.elapsed.ages.min()
        # Years with fractions are plain numbers, and have no unit.
        if own != unit and not (is_year(latest // 1) and is_year(self.fit._until // 1)):
            raise AgeFailError(
                f"The fit's times are in {unit or 'plain numbers'}, but the births "
                f"here are {self.elapsed.scale.name}. Date both in the same way. "
                + advise("If these numbers stand for dates, pass {now} as a date.")
            )

    def _read_groups(self) -> Ints:
        """Return the number of each asset's group, or 0 if the fit lacks it."""
        by, remove = self.terms.by, self.assets.items.remove
        if by is None:
            return np.zeros(len(self.assets), np.intp)
        values, codes = categories(self.assets.attribute(by, "group of the fit"))
        key_of = match_keys(values, self.fit.scale)
        number = {key: i for i, key in enumerate(self.fit._groups)}
        group: Ints = np.array([number[key_of[x]] for x in values], np.intp)[codes]
        if others := [x for x in values if key_of[x] is None]:
            warn_about_spellings(near_keys(others, self.fit.scale), remove)
            self.doubts.append(
                f"For {np.count_nonzero(group == 0):,} of the {remove}, the fit has no "
                f"group of that {short_repr(by)}: {list_values(others)}. They get the "
                "scale of a typical group."
            )
        return group

    def current(self) -> ProportionalHazards:
        fit, now = self.fit, self.elapsed.clock.now
        until = format_time(fit._until, fit._unit)
        if now < fit._until and format_time(now, fit._unit) != until:
            self.warn(
                f"Now is before {until}, when the fit's records end. The fit has seen "
                "failures that came later, so this is no test of it. "
                + advise("For one, fit with an earlier {until}.")
            )
        births = now - self.elapsed.ages[self.assets.numbers]
        slack = TIME_RTOL * max(abs(now), abs(fit._until))
        history = self._history(is_new=births >= fit._until - slack)
        ratios = self.parameters.hazard_ratios(self.group, self.covariates)
        return ProportionalHazards(self.strata, self.exposure * ratios * history)

    def _history(self, is_new: Mask) -> Floats:
        """Return the factor from each asset's own failures, or 1 if it has no record.

        An asset that is newer than the records has only inherited its name.
        """
        fit, assets = self.fit, self.assets
        remove = assets.items.remove
        rows = find_names(self.names, name_index(fit._names))
        rows[is_new] = -1
        known, unknown = np.flatnonzero(rows >= 0), np.flatnonzero(rows < 0)
        if len(unknown):
            self.caveats.append(
                f"The fit has no record of {assets.describe(unknown)}, or they are "
                "newer than its records. They have no failure history."
            )
        if not len(known) and fit.frailty and not is_new.all():
            how = advise(
                "An edge is found by its name, which the reader's {name} sets."
            )
            self.warn(
                f"None of the {remove} is among the fit's assets, which have names "
                f"such as {short_list(fit._names)}. So no failure history is used. "
                + (how if remove == "edges" else "A node is found by its label.")
            )
        ended = known[np.isnan(fit._factors[rows[known]])]
        if len(ended):
            self.warn(
                f"By the fit's records, {assets.describe(ended)} had left service, but "
                "here they count as working. Leave them out, or give them the birth of "
                "their replacement."
            )
        if not fit._repair and len(np.unique(rows[known])) < len(known):
            self.notes.append(
                "Each piece of an asset fails and counts by itself, so there can be "
                "more failures than failed assets."
            )
        self._compare_with_records(known, rows[known])
        posterior = self.parameters.posterior_frailty(fit._counts, fit._fitted)
        return np.asarray(np.append(posterior, 1)[rows])

    def _compare_with_records(self, known: Ints, rows: Ints) -> None:
        """Warn if the known assets seem to be measured otherwise than in the fit."""
        if not len(known):
            return
        distinct, first, owners = np.unique(
            rows, return_index=True, return_inverse=True
        )
        totals = sum_by(owners, self.exposure[known], 0)
        ratio = np.median(totals / self.fit._exposures[distinct])
        if not 1 / MAX_EXPOSURE_RATIO <= ratio <= MAX_EXPOSURE_RATIO:
            self.warn(
                f"Here the {short_repr(self.terms.exposure)} of a typical asset is "
                f"{ratio:.3g} times that in the fit, and so are its failures. Check "
                "that the two are in the same unit."
            )
        values = np.nan_to_num(self.covariates[known], nan=np.inf)
        differs = values != values[first[owners]]
        if differs.any():
            piece, covariate = np.argwhere(differs)[0]
            self.warn(
                f"The pieces of {short_repr(self.names[known[piece]])} differ in "
                f"{short_repr(self.terms.covariates[covariate])}, but the fit took one "
                "value for each asset. Give every piece that of its whole asset."
            )

    def renewed(self, attributes: dict[Any, Any]) -> ProportionalHazards:
        group, covariates = self.group, self.covariates.copy()
        if self.terms.by in attributes:
            group = np.full(len(group), self._new_group(attributes[self.terms.by]))
        for i, covariate in enumerate(self.terms.covariates):
            if (column := covariate_column(covariate)) in attributes:
                number = replacement_number(attributes, column)
                covariates[:, i] = covariate_values(covariate, np.array([number]))
                if np.isnan(covariates[:, i]).any():
                    raise AgeFailError(
                        f"The replacement's {short_repr(column)} must be above 0, "
                        f"since the fit takes its logarithm, not {number:g}."
                    )
        ratios = self.parameters.hazard_ratios(group, covariates)
        return ProportionalHazards(self.strata, self.new_exposure(attributes) * ratios)

    def _new_group(self, value: Any) -> int:
        """Return the number of a replacement's group, which the fit must know."""
        key = self.replacement_key(value, self.fit.scale, has_default=False)
        _, failures = dict(zip(self.fit.scale, self.fit._group_counts, strict=True))[
            key
        ]
        if failures < MIN_GROUP_FAILURES:
            self.warn(
                f"The fit has only {failures} failures in the group {short_repr(key)}, "
                "so the replacement's rate is poorly known, and so is every benefit."
            )
        return self.fit._groups.index(key)


def _asset_names(assets: Assets) -> list[str | None]:
    """Return each edge's name, or each node's label as text."""
    everything = np.arange(len(assets))
    if assets.items.remove == "nodes":
        return [as_text(x) or None for x in assets.labels(everything)]
    return assets.names(everything) or [None] * len(assets)
