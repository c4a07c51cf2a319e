"""A renewal plan as a result: its stored form, its report and its plot."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from typing import Any

from nx_agefail import legacy
from nx_agefail.reliability.losses import (
    LOSS_FIELDS,
    LossResult,
)
from nx_agefail.report import plots, storage, text
from nx_agefail.report.result import label_columns
from nx_agefail.report.storage import Field

FIGURES = ("spent", "loss_before", "loss_after", "loss_oldest_first")
FAILED = ("failed_before", "failed_after", "failed_oldest_first")


@legacy.exported_by("nx_agefail")
@dataclass(frozen=True, eq=False, repr=False)
class RenewalPlan(LossResult):
    """What to renew with a budget, as ``renewal_plan`` returns it.

    It prints as a short report. Its CSV has a row for each renewal, with the columns
    ``node,birth,cost,benefit``, or ``node,other,key,birth,cost,benefit`` where edges
    fail. If the edges have names, ``name`` follows those, and then any ``group``. A
    benefit is as it was estimated when that node or edge was picked.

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
    failed_before, failed_after, failed_oldest_first : float
        The expected number of failures in those three cases. They are NaN in a plan
        that was stored by version 0.3.0.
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
    #: The first few renewals, or groups, and their births, as the report shows them.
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
    failed_before: float = field(default=math.nan, kw_only=True)
    failed_after: float = field(default=math.nan, kw_only=True)
    failed_oldest_first: float = field(default=math.nan, kw_only=True)
    #: With `group`, the value as text and the size of each group that is renewed.
    _groups: list[tuple[str | None, int]] | None = field(default=None, kw_only=True)

    _STORED = (
        Field("renew", storage.LABELS),
        *(Field(name, storage.FLOAT) for name in FIGURES),
        Field("stderr", storage.FLOAT_OR_NAN),
        Field("_names", storage.nullable(storage.LIST)),
        Field("_two_way", storage.LIST),
        Field("_births", storage.LABELS),
        Field("_first", storage.list_of(storage.TUPLE)),
        Field("_costs", storage.FLOAT_LIST, like="renew"),
        Field("_benefits", storage.FLOAT_LIST, like="renew"),
        Field("_budget", storage.FLOAT),
        Field("_cheapest", storage.FLOAT),
        Field("_period", storage.PLAIN),
        Field("_doubts", storage.TUPLE),
        *LOSS_FIELDS,
        *(Field(name, storage.FLOAT_OR_NAN, "added") for name in FAILED),
        Field("_groups", storage.list_of(storage.TUPLE), "optional"),
    )

    def _all_caveats(self) -> tuple[str, ...]:
        return self._doubts + self._caveats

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
        ax = plots.get_axes(ax)
        losses = self.loss_before, self.loss_oldest_first, self.loss_after
        colours = [plots.colour(name) for name in ("degree", "oldest", "random")]
        names = "nothing", "the oldest first", "the plan"
        plots.draw_bars(ax, names, losses, {"color": colours} | style)
        what = f"A budget of {text.format_amount(self._budget)} for"
        plots.set_title(ax, what, self._subject)
        label = f"expected loss in {self._unit}, after {self._period}"
        ax.set(xlabel=plots.escape_label(label), ylabel="what is renewed")
        return ax

    def _columns(self, for_frame: bool) -> dict[str, Any]:
        columns = label_columns(self.renew, self.remove)
        columns |= {
            "birth": self._births,
            "cost": self._costs,
            "benefit": self._benefits,
        }
        if self._names is not None:
            columns["name"] = self._names
        if self._groups is not None:
            columns["group"] = [x for x, size in self._groups for _ in range(size)]
        return columns

    @property
    def _works(self) -> list[slice]:
        """Return the part of `renew` that each group, or each single item, takes up."""
        sizes = [size for _, size in self._groups or []] or [1] * len(self.renew)
        return [slice(*ends) for ends in pairwise([0, *accumulate(sizes)])]

    @property
    def _work_noun(self) -> str:
        return self._noun if self._groups is None else "group"

    def _answer(self) -> str:
        """Return the report's opening paragraph."""
        before = self._format_loss(self.loss_before)
        if self.renew:
            count = text.format_count(len(self.renew), self._noun, self.remove)
            if self._groups is not None:
                count += (
                    f" in {text.format_count(len(self._groups), 'group', 'groups')}"
                )
            return (
                f"Renewing {count}, for {text.format_amount(self.spent)} of a budget "
                f"of {text.format_amount(self._budget)}, leaves an expected loss of "
                f"{self._format_loss(self.loss_after)} after {self._period}, against "
                f"{text.format_amount(self.loss_before)} with no renewal and "
                f"{text.format_amount(self.loss_oldest_first)} with the oldest "
                "renewed first."
            )
        # With all their digits, since the two may be close.
        cheapest = f"the cheapest {self._work_noun} costs {self._cheapest:,.12g}"
        reason = f"buys nothing: {cheapest}"
        if self._cheapest <= self._budget:
            reason = (
                f"stays unspent: {cheapest}, but none that it covers was found to help"
            )
        return (
            f"The budget of {self._budget:,.12g} {reason}. The expected loss after "
            f"{self._period} stays {before}."
        )

    def _failures(self) -> str:
        """Return the sentence on the numbers of failures, which an old plan lacks."""
        if math.isnan(self.failed_before):
            return ""
        before, after, oldest = (text.format_amount(getattr(self, x)) for x in FAILED)
        if not self.renew:
            return f" The expected number of failures is {before}."
        return (
            f" The expected number of failures is {after} with the plan, {before} with "
            f"no renewal and {oldest} with the oldest first."
        )

    def _report_blocks(self) -> list[text.Block]:
        opening = self._opening(self._answer() + self._failures())
        blocks: list[text.Block] = [opening, list(self._doubts)]
        works = self._works
        if self.renew:
            rows = [
                (
                    *first,
                    text.format_amount(sum(self._costs[work])),
                    text.format_amount(sum(self._benefits[work])),
                )
                for first, work in zip(self._first, works, strict=False)
            ]
            header = self._work_noun, "birth", "cost", "benefit"
            blocks.append(text.ReportTable([header, *rows]))
        notes = list(self._notes)
        if len(works) > len(self._first):
            notes.insert(
                0, f"These are the first {len(self._first)}; the CSV has them all."
            )
        return [*blocks, notes]
