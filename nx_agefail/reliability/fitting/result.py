"""A fitted lifetime as a result: its stored form, its report and its plot."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from nx_agefail import legacy
from nx_agefail.exceptions import short_repr
from nx_agefail.reliability.fitting.backtest import (
    STORED_BACKTEST,
    Backtest,
)
from nx_agefail.reliability.fitting.model import Parameters, failures_from_hazard
from nx_agefail.reliability.fitting.terms import Terms
from nx_agefail.reliability.fitting.timeaxis import as_dates
from nx_agefail.report import plots, storage, text
from nx_agefail.report.result import Result
from nx_agefail.report.storage import Field
from nx_agefail.utils import checks
from nx_agefail.utils.arrays import Floats, Ints

MAX_SHOWN_RATES = 5
BY_ASSET = "_births", "_fitted", "_exposures", "_factors"
BY_AGE = "_observed_by_age", "_fitted_by_age"


@legacy.exported_by("nx_agefail")
@dataclass(frozen=True, eq=False, repr=False)
class LifetimeFit(Result):
    """A lifetime that was fitted to failure records, as ``fit_lifetime`` returns it.

    It is accepted wherever a lifetime is, and prints as a report. Its CSV has a row for
    each asset that was used, with the columns ``name,birth,failures,fitted,rate``.
    ``fitted`` is the number of failures that such an asset is expected to have had.
    ``rate`` is its failures per unit of time at the end of the period, given its own
    history, and is blank if it is out of service.

    Attributes
    ----------
    shape : float
        The Weibull shape. Above 1, failures rise with age.
    frailty : float
        The variance of the unobserved factor on each asset's rate. If it is 0, an
        asset's history says nothing about its future.
    coefficients : dict
        For each covariate, its effect on the logarithm of the rate.
    scale : dict
        For each group, the Weibull scale of an asset with the exposure `per` and mean
        covariates. The key None is for a blank or an unseen group.
    stderr : dict
        The standard errors of ``"shape"``, ``"frailty"`` and each covariate, from the
        observed information. That of a frailty of 0 is NaN.
    failures : int
        The number of failures that were used.
    dropped : dict
        The number that were not, under the first reason that applies: ``"undated"``,
        ``"outside period"``, ``"unknown asset"``, ``"before birth"``,
        ``"after retirement"`` or ``"repeated"``.
    backtest : Backtest or None
        The test on later failures. It needs 20 failures on either side of its split.

    See Also
    --------
    fit_lifetime : Fit a lifetime to failure records.

    Examples
    --------
    >>> files = "docs/examples/town/pipes.csv", "docs/examples/town/breaks.csv"
    >>> fit = af.fit_lifetime(*files, name="pipe", since=2000, by="material")
    >>> fit.scale["iron"] < fit.scale["pvc"]
    True
    """

    shape: float
    frailty: float
    coefficients: dict[str, float]
    scale: dict[Any, float]
    stderr: dict[str, float]
    failures: int
    dropped: dict[str, int]
    backtest: Backtest | None
    _: KW_ONLY
    _repair: bool
    _by: Any
    _exposure: Any
    _per: float
    _means: Floats  # of the covariates
    _until: float
    _unit: str
    _has_calendar: bool  # whether the births have months and days
    # The next six have an entry for each asset.
    _names: list[str]
    _births: Floats
    _counts: Ints
    _fitted: Floats
    _exposures: Floats  # in units of `per`
    #: The factor on the baseline hazard, history included. NaN is out of service.
    _factors: Floats
    #: The assets and the failures of each group in `scale`.
    _group_counts: list[tuple[int, int]]
    _age_bins: Floats
    _observed_by_age: Floats
    _fitted_by_age: Floats
    #: Why there is no back-test, or why it is in doubt.
    _backtest_note: str
    _doubts: tuple[str, ...]
    #: What was not used, or was filled in.
    _caveats: tuple[str, ...]
    _notes: tuple[str, ...]

    _STORED = (
        *(Field(name, storage.FLOAT) for name in ("shape", "frailty")),
        Field("coefficients", storage.dict_of(storage.FLOAT)),
        Field("scale", storage.FLOAT_LIST, labels="groups"),
        Field("stderr", storage.dict_of(storage.FLOAT_OR_NAN)),
        Field("failures", storage.INT),
        Field("dropped", storage.dict_of(storage.INT)),
        Field("backtest", storage.nullable(STORED_BACKTEST)),
        *(Field(name, storage.BOOL) for name in ("_repair", "_has_calendar")),
        *(Field(name, storage.LABEL) for name in ("_by", "_exposure")),
        *(Field(name, storage.FLOAT) for name in ("_per", "_until")),
        *(Field(name, storage.TEXT) for name in ("_unit", "_backtest_note")),
        Field("_means", storage.FLOAT_ARRAY, like="coefficients"),
        Field("_group_counts", storage.list_of(storage.TUPLE), like="groups"),
        Field("_age_bins", storage.FLOAT_ARRAY),
        *(Field(name, storage.FLOAT_ARRAY, like="fitted_by_age") for name in BY_AGE),
        *(
            Field(name, storage.list_of(storage.TEXT, tuple))
            for name in ("_doubts", "_caveats", "_notes")
        ),
        Field("_names", storage.list_of(storage.TEXT)),
        Field("_counts", storage.INT_ARRAY, like="names"),
        *(Field(name, storage.FLOAT_ARRAY, like="names") for name in BY_ASSET),
    )

    def __post_init__(self) -> None:
        # A stored fit can be edited, and a forecast would take its numbers on trust.
        parameters = self._parameters
        positive = np.array([self.shape, self._per, *parameters.scales])
        others = np.append(self._fitted, [self.frailty, self._counts.min(initial=0)])
        signed = np.concatenate([parameters.coefficients, self._means, [self._until]])
        is_finite = all(np.isfinite(x).all() for x in (positive, others, signed))
        if not is_finite or positive.min() <= 0 or others.min() < 0:
            raise ValueError("a number in it is out of range")

    @property
    def _terms(self) -> Terms:
        return Terms(self._by, tuple(self.coefficients), self._exposure, self._per)

    @property
    def _groups(self) -> list[Any]:
        """Return the groups in the order of `Parameters.scales`."""
        return list(dict.fromkeys([None, *self.scale]))

    @property
    def _parameters(self) -> Parameters:
        scales = np.array([self.scale[x] for x in self._groups])
        coefficients = np.array(list(self.coefficients.values()))
        return Parameters(self.shape, self.frailty, scales, coefficients, self._means)

    def expected_failures(self, horizon: float) -> dict[str, float]:
        """Return each asset's expected failures in the time after the records end.

        Parameters
        ----------
        horizon : float
            How far to look ahead, in years if the births are dates, and else in their
            own unit.

        Returns
        -------
        dict
            From the name of each asset that is in service, as text, to its expected
            failures, with the greatest first. Without repair, that is its probability
            of failing.

        Raises
        ------
        AgeFailError
            If the horizon is not a number above 0.

        Examples
        --------
        >>> files = "docs/examples/town/pipes.csv", "docs/examples/town/breaks.csv"
        >>> fit = af.fit_lifetime(*files, name="pipe", since=2000)
        >>> expected = list(fit.expected_failures(5).values())
        >>> expected[0] == max(expected)
        True
        """
        horizon = checks.positive("horizon", horizon)
        hazard = self._parameters.baseline.cumulative_hazard
        ages = self._until - self._births
        hazards = self._factors * (hazard(ages + horizon) - hazard(ages))
        expected = failures_from_hazard(hazards, self._repair)
        order = _descending(expected)
        names = map(self._names.__getitem__, order.tolist())
        return dict(zip(names, expected[order].tolist(), strict=True))

    def plot(self, ax: Any = None, **style: Any) -> Any:
        """Draw the back-test, and beside it the observed and fitted failures by age.

        Without a back-test, only the second is drawn.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on, whose place is divided between the two panels. By
            default a new figure is made.
        **style : dict
            Passed to matplotlib for the two lines of the fit, such as ``color``.

        Returns
        -------
        matplotlib.axes.Axes
            The first panel. Both are in ``ax.figure.axes``.

        Raises
        ------
        AgeFailError
            If matplotlib is not installed, or refuses the style.

        Examples
        --------
        >>> files = "docs/examples/town/pipes.csv", "docs/examples/town/breaks.csv"
        >>> af.fit_lifetime(*files, name="pipe", since=2000).plot().get_xlabel()
        'fraction of the assets, in ranked order'
        """
        if self.backtest is None:
            return self._plot_ages(plots.get_axes(ax), style)
        ax = plots.get_axes(ax, figsize=plots.TWO_PANELS)
        self._plot_ages(plots.split_axes(ax), style)
        self.backtest._plot(ax, self._unit, self._ranked_amount, style)
        return ax

    def _plot_ages(self, ax: Any, style: dict[str, Any]) -> Any:
        bins = self._age_bins
        ax.stairs(self._observed_by_age, bins, fill=True, color="0.8", label="observed")
        defaults = {"color": plots.colour("random"), "marker": "o", "label": "fitted"}
        middles = (bins[:-1] + bins[1:]) / 2
        plots.draw_line(ax, middles, self._fitted_by_age, defaults, style)
        plots.set_title(ax, "Failures by age,", f"{self.failures:,} in all")
        ax.set_xlabel(f"age in {self._unit}" if self._unit else "age")
        ax.set_ylabel("failures")
        plots.place_legend(ax)
        return ax

    @property
    def _ranked_amount(self) -> str:
        if self._exposure is None:
            return "the assets"
        return f"the total {short_repr(self._exposure)}"

    @property
    def _rates(self) -> Floats:
        """Return each asset's failures per unit of time, at the end of the period."""
        ages = self._until - self._births
        hazards = self._parameters.baseline.cumulative_hazard(ages)
        return np.asarray(self._factors * self.shape * hazards / ages)

    def _columns(self, for_frame: bool) -> dict[str, Any]:
        births: list[Any] = self._births.tolist()
        if self._has_calendar:
            births = as_dates(births)
        elif all(x.is_integer() for x in births):
            births = list(map(int, births))
        return {
            "name": self._names,
            "birth": births,
            "failures": self._counts,
            "fitted": self._fitted,
            "rate": self._rates,
        }

    def _backtest_doubts(self) -> list[str]:
        """Return what every report that uses this fit must say of its back-test."""
        doubts = [self._backtest_note] if self._backtest_note else []
        return doubts + (self.backtest._doubts() if self.backtest else [])

    def _shape_notes(self) -> list[str]:
        if self.shape >= 1:
            return []
        history = "assets with a bad history, or " if self.frailty else ""
        return [
            "The fitted shape is below 1, so failures do not rise with age. Renewal "
            f"then helps only {history}through a better replacement."
        ]

    def _all_caveats(self) -> tuple[str, ...]:
        return (*self._backtest_doubts(), *self._doubts, *self._caveats)

    def _estimates_table(self) -> text.ReportTable:
        estimates = {"shape": self.shape, "frailty": self.frailty} | self.coefficients
        if not self._repair:
            del estimates["frailty"]
        rows = [("parameter", "estimate", "stderr")]
        for name, value in estimates.items():
            stderr = self.stderr[name]
            rows.append(
                (name, f"{value:.4g}", "-" if math.isnan(stderr) else f"{stderr:.2g}")
            )
        return text.ReportTable(rows)

    def _groups_table(self) -> text.ReportTable:
        unit = f" in {self._unit}" if self._unit else ""
        title = "group" if self._by is None else str(self._by)
        rows = [(title, "assets", "failures", f"scale{unit}")]
        for group, (assets, failures) in zip(
            self.scale, self._group_counts, strict=True
        ):
            label = str(group)
            if group is None:
                label = "all" if self._by is None else "(blank or unseen)"
            scale = text.format_amount(self.scale[group])
            rows.append((label, f"{assets:,}", f"{failures:,}", scale))
        return text.ReportTable(rows)

    def _highest_rates(self) -> list[str]:
        rates = self._rates
        entries = [
            f"{text.shorten(self._names[i], 30)} ({text.format_amount(rates[i])})"
            for i in _descending(rates)[:MAX_SHOWN_RATES].tolist()
        ]
        if not entries:
            return []
        unit = self._unit.removesuffix("s") or "unit of time"
        return [
            f"The assets with the most failures per {unit} at the end of the period: "
            f"{', '.join(entries)}."
        ]

    def _report_blocks(self) -> list[text.Block]:
        opening = []
        if self.backtest is not None:
            opening = self.backtest._report_blocks(self._unit, self._ranked_amount)
        return [
            *opening,
            [*self._backtest_doubts(), *self._doubts],
            self._estimates_table(),
            self._groups_table(),
            [*self._shape_notes(), *self._highest_rates()],
            [*self._notes[:1], *self._caveats, *self._notes[1:]],
        ]

    def __repr__(self) -> str:
        return str(self)


def _descending(values: Floats) -> Ints:
    """Return the indices of the values that are not NaN, from the greatest on."""
    return np.argsort(-values, kind="stable")[: np.count_nonzero(~np.isnan(values))]
