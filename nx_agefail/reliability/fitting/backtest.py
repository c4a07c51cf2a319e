"""The result of a back-test, with its part of a fit's report and plot."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from nx_agefail import legacy
from nx_agefail.reliability.fitting.timeaxis import format_time
from nx_agefail.report import plots, storage, text
from nx_agefail.report.storage import Field
from nx_agefail.utils.arrays import Floats

FRACTIONS = np.arange(101) / 100  # of the exposure
#: A predicted total that misses the observed one by a larger fraction is pointed out.
MAX_ERROR = 0.15
SHOWN_PERCENTAGES = 5, 10, 20
#: Each ranking's label, and the protocol whose colour it takes.
RANKINGS = {
    "fit": ("the fit", "random"),
    "oldest": ("the oldest first", "oldest"),
    "past failures": ("past failures", "youngest"),
}


@legacy.exported_by("nx_agefail")
@dataclass(frozen=True, eq=False)
class Backtest:
    """How well a fit to the earlier records foresaw the later failures.

    The fit is repeated on the records before `split`. It is scored on the failures from
    `split` on, of the assets that were in service then.

    Attributes
    ----------
    split : float
        The time of the split, in years or in the births' own unit.
    observed : int
        The number of later failures.
    predicted : float
        The sum of each asset's cumulative hazard from `split` to the end of the period,
        its retirement or, without repair, its failure.
    steady : float
        The number if failures had gone on at their earlier mean rate.
    caught : dict
        For each ranking of the assets, the fraction of the later failures that fall in
        the first 0%, 1%, ..., 100% of the exposure. ``"fit"`` ranks by expected
        failures per exposure, and ``"oldest"`` by birth. With repair,
        ``"past failures"`` ranks by those per exposure. Ties count pro rata.

    See Also
    --------
    fit_lifetime : Fit a lifetime to failure records.

    Examples
    --------
    >>> files = "docs/examples/town/pipes.csv", "docs/examples/town/breaks.csv"
    >>> test = af.fit_lifetime(*files, name="pipe", since=2000, until=2024).backtest
    >>> test.split, list(test.caught)
    (2018.0, ['fit', 'oldest', 'past failures'])
    """

    split: float
    observed: int
    predicted: float
    steady: float
    caught: dict[str, Floats] = field(repr=False)

    def _doubts(self) -> list[str]:
        """Return a sentence on the predicted total, if it is far from the observed."""
        error = self.predicted / self.observed - 1
        if abs(error) <= MAX_ERROR:
            return []
        return [
            f"In its back-test, the fit predicted {abs(error):.0%} too "
            f"{'many' if error > 0 else 'few'} failures. Its shape may reflect "
            "vintage, that is how things were built in each era, and not wear."
        ]

    def _report_blocks(self, unit: str, amount: str) -> list[text.Block]:
        """Return the opening of a report. `amount` names what the rankings divide."""
        opening = (
            "Back-test: fitted to the records before "
            f"{format_time(self.split, unit)}, the model predicted "
            f"{text.format_amount(self.predicted)} later failures, and "
            f"{self.observed:,} happened. The past rate alone would have given "
            f"{text.format_amount(self.steady)}. The table ranks the assets, and has "
            f"the fraction of those failures that fell in the first part of {amount}."
        )
        rows = [["ranking", *(f"first {x}%" for x in SHOWN_PERCENTAGES)]]
        for ranking, caught in self.caught.items():
            cells = [f"{caught[x]:.1%}" for x in SHOWN_PERCENTAGES]
            rows.append([RANKINGS[ranking][0], *cells])
        return [opening, text.ReportTable(rows)]

    def _plot(self, ax: Any, unit: str, amount: str, style: dict[str, Any]) -> None:
        """Draw the curve of each ranking. The user's `style` is for that of the fit."""
        for ranking, caught in self.caught.items():
            label, colour = RANKINGS[ranking]
            defaults = {"color": plots.colour(colour), "label": label}
            own = style if ranking == "fit" else {}
            plots.draw_line(ax, FRACTIONS, caught, defaults, own)
        ax.plot([0, 1], [0, 1], color="0.6", linestyle=":", label="at random")
        split = format_time(self.split, unit)
        plots.set_title(ax, "Back-test on the failures from", split)
        ax.set_xlabel(plots.escape_label(f"fraction of {amount}, in ranked order"))
        ax.set_ylabel("fraction of the failures caught")
        plots.place_legend(ax)


_FIELDS = (
    *(Field(name, storage.FLOAT) for name in ("split", "predicted", "steady")),
    Field("observed", storage.INT),
    Field("caught", storage.dict_of(storage.FLOAT_ARRAY)),
)
#: The stored form of a `Backtest`, which is part of that of its fit.
STORED_BACKTEST = storage.Codec(
    lambda x: storage.dump(x, _FIELDS), lambda x: Backtest(**storage.load(x, _FIELDS))
)
