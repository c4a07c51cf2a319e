"""The result classes `AttackCurve` and `Comparison`, with their reports and plots."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, asdict, dataclass, field
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np

from nx_agefail import legacy
from nx_agefail.exceptions import AgeFailError, short_repr
from nx_agefail.graph.births import describe_birth_source
from nx_agefail.percolation.verdict import Control, Finding
from nx_agefail.report import plots, storage, text
from nx_agefail.report.result import Result
from nx_agefail.report.storage import Field
from nx_agefail.report.text import Block, ReportTable
from nx_agefail.utils import checks
from nx_agefail.utils.arrays import Floats

if TYPE_CHECKING:
    from nx_agefail.theory.prediction import Prediction

Shading: TypeAlias = Literal["stderr", "range"] | None

ARRAYS = ("f", "S", "stderr", "susceptibility")
LATER_ARRAYS = ("outside", "S_min", "S_max")  # version 0.1.0 did not store these
SHADED_ERRORS = 2  # standard errors on either side

EARLY_PERCENTS = (0, 1, 5, 10)  # percentages removed, as in real failures


@legacy.exported_by("nx_agefail")
@dataclass(frozen=True, eq=False, repr=False)
class AttackCurve(Result):
    """The largest component as nodes or edges are removed, averaged over runs.

    It prints as a table. Its CSV has the columns
    ``protocol,f,S,stderr,susceptibility``, and its frame adds ``S_min`` and ``S_max``.
    A curve that version 0.1.0 stored has None for `n`, `outside`, `S_min` and `S_max`.

    Attributes
    ----------
    protocol : str
        The protocol's name.
    runs : int
        The number of runs.
    f : array
        The removed fractions.
    S : array
        The size of the largest component, as a fraction of the original number of
        nodes.
    stderr : array
        The standard error of S. It is 0 if nothing is random, and NaN after one random
        run.
    susceptibility : array
        The mean size of a surviving node's component, among the nodes outside the
        largest.
    robustness : float
        R, the mean of S over all steps after the first removal. Lower means more harm.
    threshold : float
        The f at which the susceptibility is greatest, among the steps at which the
        largest component holds at most half of the remaining nodes. It is 1.0 if the
        network holds together to the end, and NaN if that peak is at f = 0.
    n : int
        The original number of nodes.
    outside : array
        The fraction of all nodes that survive outside the largest component.
    S_min, S_max : array
        The least and the greatest S in any run.
    remove : str
        What failed: "nodes" or "edges".
    birth_source : str or None
        Where the births came from, if the protocol read them.

    See Also
    --------
    attack_curve : The largest component at every step of one attack.
    simulate : The same curve, averaged over freshly grown networks.

    Examples
    --------
    >>> af.attack_curve(nx.star_graph(3), "degree", runs=5)
    <AttackCurve 'degree': R = 0.188, threshold = 0.2500, runs = 5>
    """

    protocol: str
    runs: int
    f: Floats
    S: Floats
    stderr: Floats
    susceptibility: Floats
    robustness: float
    threshold: float
    _: KW_ONLY
    n: int | None = None
    outside: Floats | None = None
    S_min: Floats | None = None
    S_max: Floats | None = None
    remove: str = "nodes"
    birth_source: str | None = None
    _subject: str = "a network"
    _dates: tuple[str, ...] = ()  # for oldest-first, the births at f = 0, 0.01, ..., 1
    _dates_from: str = ""  # what the births were taken for, if numbers became dates
    _is_directed: bool = False

    _STORED = (
        Field("protocol", storage.TEXT),
        Field("runs", storage.INT),
        Field("robustness", storage.FLOAT),
        Field("threshold", storage.FLOAT_OR_NAN),
        *(Field(name, storage.FLOAT_ARRAY, like="f") for name in ARRAYS),
        *(
            Field(name, storage.nullable(storage.FLOAT_ARRAY), "added", like="f")
            for name in LATER_ARRAYS
        ),
        Field("n", storage.PLAIN, "added"),
        Field("remove", storage.PLAIN, "added"),
        Field("birth_source", storage.PLAIN, "added"),
        Field("_subject", storage.TEXT, "added"),
        Field("_dates", storage.TUPLE, "added"),
        Field("_dates_from", storage.TEXT, "optional"),
        Field("_is_directed", storage.BOOL, "optional", key="directed"),
    )

    def plot(self, ax: Any = None, *, band: Shading = "stderr", **style: Any) -> Any:
        """Draw S against f.

        A protocol has its own colour, and takes the next free one if it is drawn twice.
        Where births are dates, oldest-first gets an upper axis in dates.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on, which may hold other curves. By default a new figure is
            made.
        band : {"stderr", "range", None}, default "stderr"
            The shading around a curve: two standard errors on either side, the range of
            all runs, or none.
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
        >>> curve = af.attack_curve(nx.path_graph(9), "random")
        >>> curve.plot(band="range", label="a line").get_title()
        'Node failure in a network of 9 nodes'
        """
        line = self._line(band)
        ax = plots.get_axes(ax)
        self._draw(ax, line, style)
        plots.label_curves(ax, self._subject, self.remove)
        return ax

    def _line(self, band: Shading) -> plots.Line:
        """Return the line to plot, with the shading that `band` selects."""
        checks.choice("band", band, ("stderr", "range", None))
        line = plots.Line(self.protocol, self.f, self.S)
        if band is None:
            return line
        if band == "stderr":
            margin = SHADED_ERRORS * self.stderr
            return line._replace(shading=(self.S - margin, self.S + margin))
        if self.S_min is None or self.S_max is None:
            raise AgeFailError(
                "This curve was stored without its range. Pass band='stderr'."
            )
        return line._replace(shading=(self.S_min, self.S_max))

    def _draw(self, ax: Any, line: plots.Line, style: dict[str, Any]) -> None:
        plots.draw_curve(ax, line, style)
        if self._dates or self.protocol == "oldest":
            plots.add_dates(ax, self._dates, self._dates_from)

    def _columns(self, for_frame: bool) -> dict[str, Any]:
        names = list(ARRAYS)
        if for_frame:  # the columns of the CSV never change
            names += ["S_min", "S_max"]
        columns: dict[str, Any] = {"protocol": [self.protocol] * len(self.f)}
        for name in names:
            columns[name] = getattr(self, name)
            if columns[name] is None:
                columns[name] = np.full(len(self.f), np.nan)
        return columns

    def _report_blocks(self) -> list[text.Block]:
        return _curve_report(self)

    def __repr__(self) -> str:
        edges = " on edges" if self.remove == "edges" else ""
        return (
            f"<AttackCurve {self.protocol!r}{edges}: R = {self.robustness:.3f}, "
            f"threshold = {self.threshold:.4f}, runs = {self.runs}>"
        )


def _load_prediction(data: Mapping[str, Any]) -> Prediction:
    from nx_agefail.theory.prediction import Prediction  # which loads SciPy

    return Prediction.from_dict(data)


@legacy.exported_by("nx_agefail")
@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Result, Mapping[str, AttackCurve]):
    """A mapping from protocol name to ``AttackCurve``, as ``compare`` returns it.

    It prints as a report that opens with the finding. Its CSV holds every curve, and
    its frame adds ``S_min``, ``S_max`` and, with predictions, ``S_predicted``, which is
    interpolated between their fractions.

    Attributes
    ----------
    age_value : float or None
        R of random failure minus R of oldest-first. It is None unless both were
        compared.
    p_value : float or None
        The permutation test that oldest-first does more harm: (1 + random runs with R
        at most oldest's) / (1 + random runs). Where births tie, oldest's R is that of
        its first run.
    finding : {"worse", "milder", "unclear", None}
        How oldest-first compares with random failure, with each tail tested at 2.5%. It
        is None if no test was possible.
    predictions : dict
        The ``Prediction`` for each protocol that has a retention, if they were asked
        for.
    controls : dict
        The ``Control`` for "dates" and for "degree", where they were made. They are not
        among the curves.

    See Also
    --------
    compare : Several attacks side by side, with a verdict.

    Examples
    --------
    >>> result = af.compare(nx.star_graph(3), ["random", "degree"], runs=5)
    >>> list(result), result["degree"].robustness, result.finding
    (['random', 'degree'], 0.1875, None)
    """

    _curves: dict[str, AttackCurve]
    age_value: float | None
    p_value: float | None
    finding: Finding | None
    predictions: dict[str, Prediction]
    _sentences: tuple[str, ...]
    _: KW_ONLY
    controls: dict[str, Control] = field(default_factory=dict)

    _STORED = (
        Field("age_value", storage.PLAIN),
        Field("p_value", storage.PLAIN),
        Field("verdict", storage.PLAIN, "derived"),
        Field("finding", storage.PLAIN),
        Field("remove", storage.PLAIN, "derived"),
        Field("birth_source", storage.PLAIN, "derived"),
        Field("_sentences", storage.TUPLE),
        Field(
            "_curves",
            storage.dict_of(storage.Codec(Result.to_dict, AttackCurve.from_dict)),
        ),
        Field(
            "predictions",
            storage.dict_of(storage.Codec(Result.to_dict, _load_prediction)),
        ),
        Field(
            "controls", storage.dict_of(storage.Codec(asdict, lambda x: Control(**x)))
        ),
    )

    def __getitem__(self, name: str) -> AttackCurve:
        return self._curves[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._curves)

    def __len__(self) -> int:
        return len(self._curves)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(legacy.comparison_state(state))

    @property
    def verdict(self) -> str | None:
        """The finding, its evidence and any caveats, as one text."""
        has_verdict = self.p_value is not None or self.predictions or self.controls
        if has_verdict and self._sentences:
            return " ".join(self._sentences)
        return None

    @property
    def remove(self) -> str:
        """What failed: ``"nodes"`` or ``"edges"``."""
        return next(iter(self.values())).remove

    @property
    def birth_source(self) -> str | None:
        """Where the births came from, or None if no protocol read them."""
        return next(filter(None, (x.birth_source for x in self.values())), None)

    def plot(
        self, ax: Any = None, *, band: Shading | Literal["auto"] = "auto", **style: Any
    ) -> Any:
        """Draw every curve, and each prediction as a dashed line of the same colour.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on, which may hold other curves. By default a new figure is
            made.
        band : {"stderr", "range", None}, optional
            The shading around a curve: two standard errors on either side, the range of
            all runs, or none. The default is the range, which shows how far single runs
            vary.
        **style : dict
            Passed to matplotlib for each line. A ``label`` becomes a prefix of every
            protocol's name.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Raises
        ------
        AgeFailError
            If matplotlib is not installed, or if a ``color`` is given.

        Examples
        --------
        >>> result = af.compare(nx.star_graph(3), ["random", "degree"], runs=5)
        >>> [line.get_label() for line in result.plot(label="star").lines]
        ['star: random', 'star: degree']
        """
        if style.keys() & {"color", "c"}:
            raise AgeFailError(
                "A comparison has a color for each protocol. To choose one, plot that "
                "curve alone, as in result['oldest'].plot(ax, color=...)."
            )
        first = next(iter(self.values()))
        if band == "auto":
            band = "stderr" if first.S_min is None else "range"
        # The lines come first, so that a wrong band opens no figure.
        lines = [curve._line(band) for curve in self.values()]
        ax = plots.get_axes(ax)
        prefix = style.pop("label", None)
        dashed = {k: x for k, x in style.items() if k not in ("ls", "linestyle")}
        for line in lines:
            self[line.protocol]._draw(ax, line._replace(prefix=prefix), style)
            if prediction := self.predictions.get(line.protocol):
                plots.draw_curve(ax, prediction._line()._replace(prefix=prefix), dashed)
        plots.label_curves(ax, first._subject, self.remove)
        return ax

    @staticmethod
    def _upgrade(data: Mapping[str, Any]) -> Mapping[str, Any]:
        if not data["curves"]:
            raise ValueError("it has no curves")
        return legacy.comparison_dict(data)

    def _columns(self, for_frame: bool) -> dict[str, Any]:
        parts = {name: curve._columns(for_frame) for name, curve in self.items()}
        if for_frame and self.predictions:
            for name, part in parts.items():
                part["S_predicted"] = np.full(len(part["f"]), np.nan)
                if known := self.predictions.get(name):
                    part["S_predicted"] = np.interp(part["f"], known.f, known.S)
        # The names stay a list, since an array of text is as wide as its longest.
        names = [name for part in parts.values() for name in part.pop("protocol")]
        columns: dict[str, Any] = {"protocol": names}
        for column in next(iter(parts.values())):
            columns[column] = np.concatenate([part[column] for part in parts.values()])
        return columns

    def _report_blocks(self) -> list[text.Block]:
        return _comparison_report(self)

    def __repr__(self) -> str:
        return str(self)


def _curve_report(curve: AttackCurve) -> list[Block]:
    points = [
        [text.format_fixed(getattr(curve, name)[i], 4) for name in ARRAYS]
        for i in text.sample_indices(len(curve.f))
    ]
    return [
        _summary([curve], {}),
        _definitions([curve]),
        "S is the fraction of nodes in the largest component once the fraction f has "
        "failed.",
        ReportTable([ARRAYS, *points], left=0),
    ]


def _comparison_report(result: Comparison) -> list[Block]:
    curves = list(result.values())
    sentences = list(result._sentences)
    # The report opens with the finding, or without a test with what can be said.
    if result.p_value is not None and sentences:
        opening = sentences.pop(0)
    else:
        opening = _most_harmful(curves)
    return [
        opening,
        _summary(curves, result.predictions),
        _definitions(curves),
        *_early_damage(curves),
        sentences,
    ]


def _most_harmful(curves: Sequence[AttackCurve]) -> str:
    """Return a sentence on the protocol with the lowest R."""
    worst = min(curves, key=lambda curve: curve.robustness)
    kept = (
        f"on average {worst.robustness:.0%} of the nodes stay in the largest component"
    )
    if len(curves) == 1:
        return f"Under the protocol {short_repr(worst.protocol)}, {kept}."
    if sum(curve.robustness == worst.robustness for curve in curves) > 1:
        return f"None of these did more harm than {short_repr(worst.protocol)}: {kept}."
    return (
        f"Of these protocols, {short_repr(worst.protocol)} did the most harm: {kept}."
    )


def _summary(
    curves: Sequence[AttackCurve], predictions: Mapping[str, Prediction]
) -> ReportTable:
    """Return the table of each protocol's R, threshold and runs."""
    rows = [["protocol", "R", "threshold", "runs"]]
    if predictions:
        rows[0].append("predicted R")
    for curve in curves:
        row = [
            curve.protocol,
            f"{curve.robustness:.3f}",
            text.format_fixed(curve.threshold, 4),
            str(curve.runs),
        ]
        if curve.protocol in predictions:
            row.append(f"{predictions[curve.protocol].robustness:.3f}")
        elif predictions:
            row.append("-")
        rows.append(row)
    return ReportTable(rows)


def _definitions(curves: Sequence[AttackCurve]) -> list[str]:
    """Return the sentences that define the report's terms and state its assumptions."""
    remove = curves[0].remove
    lines = [
        "R is the mean fraction of nodes in the largest component: lower means more "
        "harm.",
        f"The threshold is the fraction of {remove} removed when the network falls "
        "apart.",
    ]
    if any(curve.n is None for curve in curves):
        lines.append(
            "This result is from version 0.1.0, whose threshold could be far too low "
            "or missing. Run the attack again before you quote a threshold."
        )
    elif any(math.isnan(curve.threshold) for curve in curves):
        lines.append(
            "A dash for a threshold means that the network was fragmented from the "
            "start."
        )
    birth_source = next(filter(None, (curve.birth_source for curve in curves)), None)
    if birth_source:
        lines.append(
            f"Here {remove} fail, dated by {describe_birth_source(birth_source)}."
        )
    elif remove == "edges":
        lines.append("Here edges fail.")
    if kind := next(filter(None, (curve._dates_from for curve in curves)), None):
        lines.append(f"The births were taken for {kind}.")
    if curves[0]._is_directed:
        lines.append(text.DIRECTION_IGNORED)
    return lines


def _early_damage(curves: Sequence[AttackCurve]) -> list[Block]:
    """Return the table of nodes outside the largest component early in the attack."""
    rows = [["fraction failed", *(f"{percent}%" for percent in EARLY_PERCENTS)]]
    for curve in curves:
        if curve.outside is None or curve.n is None:
            return []
        steps = [
            round(percent / 100 * (len(curve.f) - 1)) for percent in EARLY_PERCENTS
        ]
        rows.append(
            [curve.protocol, *(f"{x * curve.n:,.0f}" for x in curve.outside[steps])]
        )
    if dates := next(filter(None, (curve._dates for curve in curves)), None):
        # Where a percentage rounds to no removal, nothing has a birth to show.
        found = (
            dates[x] if step else "-"
            for x, step in zip(EARLY_PERCENTS, steps, strict=True)
        )
        rows.append(["oldest: born by", *found])
    return [
        "Early damage, as the number of surviving nodes outside the largest component:",
        ReportTable(rows),
    ]
