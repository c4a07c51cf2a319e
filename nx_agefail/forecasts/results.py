"""What forecasts and plans are, and the forms in which they are stored and drawn."""

from __future__ import annotations

import heapq
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from nx_agefail import legacy
from nx_agefail.core.arrays import Floats
from nx_agefail.core.elapsed import Clock
from nx_agefail.outages.stakes import LossResult, as_shown
from nx_agefail.report import plots, storage, text
from nx_agefail.report.result import label_columns

BY_TIME = ("time", "failed", "loss", "stderr")
BOUNDS = ("loss_low", "loss_high")
FIGURES = ("spent", "loss_before", "loss_after", "loss_oldest_first")
SHOWN_AT_RISK = 4


@legacy.exported_by("nx_agefail")
@dataclass(frozen=True, eq=False, repr=False)
class Forecast(LossResult):
    """The loss to expect as a network wears out, as ``forecast`` returns it.

    It prints as a short report. Its CSV has the columns
    ``time,failed,loss,stderr,loss_low,loss_high``.

    Attributes
    ----------
    time : array
        From now: 0, 1, ..., up to the horizon if that is whole and at most 50, and else
        51 times that are evenly spaced.
    failed : array
        The expected number that have failed, or with repair that of failures so far. It
        is exact.
    loss : array
        The expected loss at each time, or with repair the sum of the losses so far.
    stderr : array
        The standard error of the loss. It is 0 if that is exact, and NaN after one
        random run.
    loss_low, loss_high : array or None
        The 5th and the 95th percentile of the runs. With repair they are None.
    risk : dict
        For each node, its chance of being lost at the horizon, or with repair its
        expected number of interruptions. Weight times risk adds up to the final loss.
    benefit : dict
        For each node or edge, how much the final loss falls if it alone is renewed now.
        That can be negative, if the hazard falls with age or there are weights but no
        sources.
    runs : int
        The number of runs, which with repair is 0.
    remove : str
        What fails: "nodes" or "edges".

    See Also
    --------
    forecast : The loss to expect as things wear out.

    Examples
    --------
    >>> from scipy.stats import expon
    >>> G = nx.path_graph(3)
    >>> life = expon(scale=50)
    >>> result = af.forecast(G, life, 10, repair=True, birth={0: 1, 1: 2, 2: 3})
    >>> print(f"{result.failed[-1]:.1f} failures, {result.loss[-1]:.1f} nodes")
    0.6 failures, 0.8 nodes
    """

    time: Floats
    failed: Floats
    loss: Floats
    stderr: Floats
    loss_low: Floats | None
    loss_high: Floats | None
    risk: dict[Any, float]
    benefit: dict[Any, float]
    runs: int
    #: The greatest positive benefits, with their assets as the report shows them.
    _best: list[tuple[str, float]]
    _clock: tuple[Any, ...]  # a Clock, whose class a pickle must not name
    _period: str
    _doubts: tuple[str, ...]

    @property
    def _is_repaired(self) -> bool:
        return self.loss_low is None

    def plot(self, ax: Any = None, **style: Any) -> Any:
        """Draw the expected loss against the date, with the range of the runs.

        The range is from the 5th to the 95th percentile. With repair there is none.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on, which may hold other forecasts. By default a new figure
            is made.
        **style : dict
            Passed to matplotlib for the line, such as ``label``, ``color`` or
            ``linewidth``.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Raises
        ------
        AgeFailError
            If matplotlib is not installed, or refuses the style.

        Examples
        --------
        >>> built = {0: 1990, 1: 1968, 2: 1980}
        >>> af.forecast(nx.path_graph(3), 60, 50, birth=built).plot().get_xlabel()
        'year'
        """
        ax = plots.axes(ax)
        x, xlabel = Clock(*self._clock).axis(self.time)
        label = "expected sum of losses" if self._is_repaired else "expected loss"
        look = {"color": plots.colour("oldest", ax), "label": label}
        line = plots.plot(ax, x, self.loss, look, style)
        if self.runs > 1:
            label = "5th to 95th percentile"
            if "label" in style:
                label = f"{line.get_label()}: {label}"
            area = {"color": line.get_color(), "alpha": 0.2, "linewidth": 0}
            ax.fill_between(x, self.loss_low, self.loss_high, label=label, **area)
        plots.entitle(ax, f"{self.remove.capitalize()} wearing out in", self._subject)
        ax.set_xlabel(xlabel)
        plots.tidy_time_axis(ax, xlabel == "date", is_reversed=False)
        plots.label_losses(ax, self._unit)
        plots.place_legend(ax)
        return ax

    def _stored(self) -> dict[str, Any]:
        return {
            **{name: storage.as_list(getattr(self, name)) for name in BY_TIME + BOUNDS},
            "nodes": storage.encoded(self.risk),
            "risk": list(self.risk.values()),
            "items": storage.encoded(self.benefit),
            "benefit": list(self.benefit.values()),
            "runs": self.runs,
            "best": list(map(list, self._best)),
            "clock": list(self._clock),
            "period": self._period,
            "doubts": list(self._doubts),
            **self._stored_context(),
        }

    @classmethod
    def _restored(cls, data: Mapping[str, Any]) -> Self:
        count = len(data["time"])
        arrays: dict[str, Any] = dict.fromkeys(BOUNDS)
        for name in BY_TIME + (BOUNDS if data["runs"] else ()):
            arrays[name] = storage.floats(data[name], count)
        return cls(
            **arrays,
            risk=_by_label(data["nodes"], data["risk"]),
            benefit=_by_label(data["items"], data["benefit"]),
            runs=int(data["runs"]),
            _best=[(name, benefit) for name, benefit in data["best"]],
            _clock=tuple(Clock(*data["clock"])),
            _period=data["period"],
            _doubts=tuple(data["doubts"]),
            **cls._restored_context(data),
        )

    def _columns(self, for_frame: bool) -> dict[str, Any]:
        columns = {name: getattr(self, name) for name in BY_TIME + BOUNDS}
        if self._is_repaired:
            columns |= dict.fromkeys(BOUNDS, np.full(len(self.time), np.nan))
        return columns

    def _answer(self) -> str:
        failed = text.amount(self.failed[-1])
        loss = self._in_words(self.loss[-1])
        if self._is_repaired:
            return (
                f"Within {self._period}, the expected number of failures is {failed}, "
                f"and the expected sum of their losses is {loss}."
            )
        answer = (
            f"After {self._period} without repair, the expected loss is {loss}, and "
            f"the expected number of failed {self.remove} is {failed}."
        )
        if self.runs > 1 and self.loss_low is not None and self.loss_high is not None:
            low = text.amount(self.loss_low[-1])
            high = text.amount(self.loss_high[-1])
            answer += (
                f" Over {self.runs:,} runs, the 5th and 95th percentiles of that loss "
                f"are {low} and {high}."
            )
        return answer

    def _table(self) -> text.Grid:
        titles = {"failed": "failed", "loss": "loss"}
        if self.runs > 1:
            titles |= {"stderr": "stderr", "loss_low": "5%", "loss_high": "95%"}
        rows = [["from now", *titles.values()]]
        for i in text.spread(len(self.time)):
            cells = [text.amount(getattr(self, name)[i]) for name in titles]
            rows.append([f"{self.time[i]:,.6g}", *cells])
        return text.Grid(rows, left=0)

    def _at_risk(self) -> list[str]:
        nodes = heapq.nlargest(SHOWN_AT_RISK, self.risk, self.risk.__getitem__)
        said = [
            f"{name} ({text.amount(self.risk[node])})"
            for node, name in zip(nodes, as_shown(nodes, None), strict=True)
            if self.risk[node] > 0
        ]
        if not said:
            return []
        meaning = "the chance of being lost"
        if self._is_repaired:
            meaning = "the expected number of interruptions"
        return [f"The nodes most at risk, by {meaning}: {', '.join(said)}."]

    def _view(self) -> list[text.Block]:
        blocks: list[text.Block] = [self._answer(), list(self._doubts), self._table()]
        lines = self._at_risk()
        if self._best:
            rows = [(name, text.amount(benefit)) for name, benefit in self._best]
            blocks.append(text.Grid([(f"{self._one} to renew", "benefit"), *rows]))
            lines.insert(
                0, "A benefit is the fall in the final loss, if that alone is new."
            )
        else:
            lines.insert(
                0, f"No single {self._one} was found whose renewal lessens the loss."
            )
        return [*blocks, lines, list(self._notes)]


def _by_label(labels: list[Any], values: list[Any]) -> dict[Any, float]:
    numbers = storage.floats(values, len(labels)).tolist()
    return dict(zip(storage.decoded(labels), numbers, strict=True))


@legacy.exported_by("nx_agefail")
@dataclass(frozen=True, eq=False, repr=False)
class RenewalPlan(LossResult):
    """What to renew with a budget, as ``renewal_plan`` returns it.

    It prints as a short report. Its CSV has a row for each renewal, with the columns
    ``node,birth,cost,benefit``, or ``node,other,key,birth,cost,benefit`` where edges
    fail. If the edges have names, ``name`` follows those. A benefit is as it was
    estimated when that node or edge was picked.

    Attributes
    ----------
    renew : list
        The nodes or edges, in the order in which they were picked.
    spent : float
        Their cost, which is at most the budget.
    loss_before, loss_after : float
        The expected final loss with no renewal, and with the plan.
    loss_oldest_first : float
        The same if the budget goes on the oldest, until the next does not fit. It is a
        mean over random orders of equal births.
    stderr : float
        The standard error of the difference between `loss_after` and
        `loss_oldest_first`. It is 0 if both are exact, and NaN after one random run.
    remove : str
        What fails: "nodes" or "edges".

    See Also
    --------
    renewal_plan : What to renew with a budget.

    Examples
    --------
    >>> built = {0: 1990, 1: 1968, 2: 1950}
    >>> plan = af.renewal_plan(nx.path_graph(3), 60, 50, 1, sources=[0], birth=built)
    >>> plan.renew, plan.spent
    ([1], 1.0)
    """

    renew: list[Any]
    spent: float
    loss_before: float
    loss_after: float
    loss_oldest_first: float
    stderr: float
    #: The first few of `renew` and their births, as the report shows them.
    _first: list[tuple[str, str]]
    # The next five have an entry for each of `renew`.
    _names: list[str | None] | None
    _two_way: list[bool]  # whether its reverse is renewed with it, for a map
    _births: list[Any]
    _costs: list[float]
    _benefits: list[float]
    _budget: float
    _cheapest: float
    _period: str
    _doubts: tuple[str, ...]

    def plot(self, ax: Any = None, **style: Any) -> Any:
        """Draw the final loss with no renewal, with the oldest first and with the plan.

        To see the plan on a map, use ``draw``.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.
        **style : dict
            Passed to matplotlib for the bars, such as ``color``.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Raises
        ------
        AgeFailError
            If matplotlib is not installed, or refuses the style.

        Examples
        --------
        >>> built = {0: 1990, 1: 1968, 2: 1950}
        >>> plan = af.renewal_plan(nx.path_graph(3), 60, 50, 1, birth=built)
        >>> plan.plot().get_xlabel()
        'expected loss in nodes, after 50 years'
        """
        ax = plots.axes(ax)
        losses = self.loss_before, self.loss_oldest_first, self.loss_after
        shades = [plots.colour(name) for name in ("degree", "oldest", "random")]
        names = "nothing", "the oldest first", "the plan"
        plots.bars(ax, names, losses, {"color": shades} | style)
        what = f"A budget of {text.amount(self._budget)} for"
        plots.entitle(ax, what, self._subject)
        label = f"expected loss in {self._unit}, after {self._period}"
        ax.set(xlabel=plots.as_label(label), ylabel="what is renewed")
        return ax

    def _stored(self) -> dict[str, Any]:
        return {
            "renew": storage.encoded(self.renew),
            **{name: getattr(self, name) for name in FIGURES},
            "stderr": None if math.isnan(self.stderr) else self.stderr,
            "names": self._names and list(self._names),
            "two_way": list(self._two_way),
            "births": storage.encoded(self._births),
            "first": list(map(list, self._first)),
            "costs": list(self._costs),
            "benefits": list(self._benefits),
            "budget": self._budget,
            "cheapest": self._cheapest,
            "period": self._period,
            "doubts": list(self._doubts),
            **self._stored_context(),
        }

    @classmethod
    def _restored(cls, data: Mapping[str, Any]) -> Self:
        renew = storage.decoded(data["renew"])
        figures: dict[str, Any] = {name: float(data[name]) for name in FIGURES}
        return cls(
            renew=renew,
            **figures,
            stderr=math.nan if data["stderr"] is None else float(data["stderr"]),
            _names=None if data["names"] is None else list(data["names"]),
            _two_way=list(data["two_way"]),
            _births=storage.decoded(data["births"]),
            _first=[(name, birth) for name, birth in data["first"]],
            _costs=storage.floats(data["costs"], len(renew)).tolist(),
            _benefits=storage.floats(data["benefits"], len(renew)).tolist(),
            _budget=float(data["budget"]),
            _cheapest=float(data["cheapest"]),
            _period=data["period"],
            _doubts=tuple(data["doubts"]),
            **cls._restored_context(data),
        )

    def _columns(self, for_frame: bool) -> dict[str, Any]:
        columns = label_columns(self.renew, self.remove)
        columns |= {
            "birth": self._births,
            "cost": self._costs,
            "benefit": self._benefits,
        }
        if self._names is not None:
            columns["name"] = self._names
        return columns

    def _answer(self) -> str:
        before = self._in_words(self.loss_before)
        if self.renew:
            count = text.counted(len(self.renew), self._one, self.remove)
            return (
                f"Renewing {count}, for {text.amount(self.spent)} of a budget of "
                f"{text.amount(self._budget)}, leaves an expected loss of "
                f"{self._in_words(self.loss_after)} after {self._period}, against "
                f"{text.amount(self.loss_before)} with no renewal and "
                f"{text.amount(self.loss_oldest_first)} with the oldest renewed first."
            )
        # With all their digits, since the two may be close.
        cheapest = f"the cheapest {self._one} costs {self._cheapest:,.12g}"
        why = f"buys nothing: {cheapest}"
        if self._cheapest <= self._budget:
            why = (
                f"stays unspent: {cheapest}, but none that it covers was found to help"
            )
        return (
            f"The budget of {self._budget:,.12g} {why}. The expected loss after "
            f"{self._period} stays {before}."
        )

    def _view(self) -> list[text.Block]:
        blocks: list[text.Block] = [self._answer(), list(self._doubts)]
        if self.renew:
            rows = [
                (*first, text.amount(self._costs[i]), text.amount(self._benefits[i]))
                for i, first in enumerate(self._first)
            ]
            blocks.append(text.Grid([(self._one, "birth", "cost", "benefit"), *rows]))
        notes = list(self._notes)
        if len(self.renew) > len(self._first):
            notes.insert(
                0, f"These are the first {len(self._first)}; the CSV has them all."
            )
        return [*blocks, notes]
