"""The result class `AttackCurve`, with its report and its plot."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np

from nx_agefail import legacy
from nx_agefail.exceptions import AgeFailError
from nx_agefail.graph.births import describe_birth_source
from nx_agefail.report import plots, storage, text
from nx_agefail.report.labels import MeasureLabel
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


@legacy.exported_by("nx_agefail")
@dataclass(frozen=True, eq=False, repr=False)
class AttackCurve(Result):
    """A measure of a network as nodes or edges are removed, averaged over runs.

    It prints as a table. Its CSV has the columns
    ``protocol,f,S,stderr,susceptibility``, and its frame adds ``S_min`` and ``S_max``.
    Both end with the column ``measure`` if that is not the default. `susceptibility`,
    `outside` and `threshold` are then None.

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
        The measure. By default that is the size of the largest component, as a fraction
        of the original number of nodes.
    measure : str
        The measure's name, which for a function is its ``__name__``.
    stderr : array
        The standard error of S. It is 0 if nothing is random, and NaN after one random
        run.
    susceptibility : array
        The mean size of a surviving node's component, among the nodes outside the
        largest.
    robustness : float
        R, the mean of S over all steps after the first removal. Lower means more harm.
        For "strong" and a function it is the trapezoid area under the points, and NaN
        unless those run from f = 0 to 1.
    robustness_stderr : float
        The standard error of R. It is 0 if nothing is random, and NaN after one random
        run, if R is NaN, or if the curve was stored without it.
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
    parameters : dict
        The `n`, `c`, `r`, `attachment` and `deletion` that ``simulate`` was given. It
        is empty for a given graph. ``to_frame`` copies it to the frame's ``attrs``.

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
    susceptibility: Floats | None
    robustness: float
    threshold: float | None
    _: KW_ONLY
    n: int | None = None
    outside: Floats | None = None
    S_min: Floats | None = None
    S_max: Floats | None = None
    remove: str = "nodes"
    birth_source: str | None = None
    measure: str = "largest"
    robustness_stderr: float = math.nan
    parameters: dict[str, Any] = field(default_factory=dict)
    _is_function: bool = False  # whether the measure was a user's function
    _subject: str = "a network"
    _dates: tuple[str, ...] = ()  # for oldest-first, the births at f = 0, 0.01, ..., 1
    _dates_from: str = ""  # what the births were taken for, if numbers became dates
    _is_directed: bool = False
    _caveats: tuple[str, ...] = ()  # of the protocol, such as a fitted lifetime's

    _STORED = (
        Field("protocol", storage.TEXT),
        Field("runs", storage.INT),
        Field("robustness", storage.FLOAT_OR_NAN),
        Field("threshold", storage.FLOAT_OR_NAN),
        *(Field(name, storage.FLOAT_ARRAY, like="f") for name in ("f", "S", "stderr")),
        Field("susceptibility", storage.nullable(storage.FLOAT_ARRAY), like="f"),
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
        Field("measure", storage.TEXT, "added"),
        Field("_is_function", storage.BOOL, "optional", key="measure_is_function"),
        Field("robustness_stderr", storage.FLOAT_OR_NAN, "added"),
        Field("parameters", storage.DICT, "added"),
        Field("_caveats", storage.TUPLE, "optional"),
    )

    def __post_init__(self) -> None:
        # A dict has None both for NaN and for a measure that has no threshold.
        if not self._label.is_default:
            object.__setattr__(self, "threshold", None)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(legacy.with_parameters(state))

    @property
    def _label(self) -> MeasureLabel:
        return MeasureLabel(self.measure, self._is_function)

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
        line = plots.Line(self.protocol, self.f, self.S, measure=self._label)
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
        if for_frame:  # the CSV keeps the columns that it has always had
            names += ["S_min", "S_max"]
        columns: dict[str, Any] = {"protocol": [self.protocol] * len(self.f)}
        for name in names:
            columns[name] = getattr(self, name)
            if columns[name] is None:
                columns[name] = np.full(len(self.f), np.nan)
        if not self._label.is_default:
            columns["measure"] = [self.measure] * len(self.f)
        return columns

    def _frame_attrs(self) -> dict[str, Any]:
        return self.parameters

    def _report_blocks(self) -> list[Block]:
        return _curve_report(self)

    def __repr__(self) -> str:
        edges = " on edges" if self.remove == "edges" else ""
        figures = f"R = {self._label.format(self.robustness)}"
        if self.threshold is not None:
            figures += f", threshold = {self.threshold:.4f}"
        return (
            f"<AttackCurve {self.protocol!r}{edges}{self._label.qualifier}: {figures}, "
            f"runs = {self.runs}>"
        )


def _curve_report(curve: AttackCurve) -> list[Block]:
    return [
        summary_table([curve], {}),
        definitions([curve]),
        _define_S(curve),
        _points([curve], with_names=False),
    ]


def simulation_report(curves: Sequence[AttackCurve], with_points: bool) -> list[Block]:
    """Return the report of several protocols on the same model."""
    blocks: list[Block] = [
        summary_table(curves, {}, with_errors=True),
        definitions(curves),
    ]
    if with_points:
        blocks += [_define_S(curves[0]), _points(curves, with_names=True)]
    return blocks


def summary_table(
    curves: Sequence[AttackCurve],
    predictions: Mapping[str, Prediction],
    *,
    with_errors: bool = False,
) -> ReportTable:
    """Return the table of each protocol's R, threshold and runs."""
    rows = []
    for curve in curves:
        label = curve._label
        row = {"protocol": curve.protocol, "R": label.format(curve.robustness)}
        if with_errors:
            row["R"] = label.format(curve.robustness, 4)
            row["stderr"] = label.format(curve.robustness_stderr, 4)
        if curve.threshold is not None:
            row["threshold"] = text.format_fixed(curve.threshold, 4)
        row["runs"] = str(curve.runs)
        if predictions:
            known = predictions.get(curve.protocol)
            row["predicted R"] = label.format(known.robustness if known else math.nan)
        rows.append(row)
    return ReportTable([list(rows[0]), *(list(row.values()) for row in rows)])


def _define_S(curve: AttackCurve) -> str:
    return f"S is the {curve._label.quantity} once the fraction f has failed."


def _points(curves: Sequence[AttackCurve], *, with_names: bool) -> ReportTable:
    """Return the table of the curves' points. A lone, long curve is thinned."""
    header = ["f", "S", "stderr"]
    if curves[0].susceptibility is not None:
        header.append("susceptibility")
    rows = [["protocol", *header]]
    for curve in curves:
        count = len(curve.f)
        for i in range(count) if with_names else text.sample_indices(count):
            cells = (curve._label.format(getattr(curve, x)[i], 4) for x in header[1:])
            rows.append([curve.protocol, f"{curve.f[i]:.4f}", *cells])
    if with_names:
        return ReportTable(rows)
    return ReportTable([row[1:] for row in rows], left=0)


def _define_figures(curves: Sequence[AttackCurve]) -> list[str]:
    """Return the sentences that explain R and the threshold."""
    first = curves[0]
    label = first._label
    if label.is_function:
        lines = [f"R is the mean {label.quantity}. Lower counts as more harm."]
        if first.remove == "nodes":
            lines.append("The value is taken as 0 once no node is left.")
        return lines
    lines = [f"R is the mean {label.quantity}: lower means more harm."]
    if not label.is_default:
        return lines
    lines.append(
        f"The threshold is the fraction of {first.remove} removed when the network "
        "falls apart."
    )
    if any(curve.n is None for curve in curves):
        lines.append(
            "This result is from version 0.1.0, whose threshold could be far too low "
            "or missing. Run the attack again before you quote a threshold."
        )
    elif any(math.isnan(curve.threshold or 0) for curve in curves):
        lines.append(
            "A dash for a threshold means that the network was fragmented from the "
            "start."
        )
    return lines


def definitions(curves: Sequence[AttackCurve]) -> list[str]:
    """Return the sentences that define the report's terms and state its assumptions."""
    first = curves[0]
    remove = first.remove
    lines = _define_figures(curves)
    if math.isnan(first.robustness):
        lines.append("R is not known, since the points do not run from f = 0 to 1.")
    is_always_zero = 0 in first.f and not any(curve.S.any() for curve in curves)
    if is_always_zero:
        lines.append("The measure is 0 at every point, even before any failure.")
    birth_source = next(filter(None, (curve.birth_source for curve in curves)), None)
    if birth_source:
        lines.append(
            f"Here {remove} fail, dated by {describe_birth_source(birth_source)}."
        )
    elif remove == "edges":
        lines.append("Here edges fail.")
    if kind := next(filter(None, (curve._dates_from for curve in curves)), None):
        lines.append(f"The births were taken for {kind}.")
    if first._is_directed and first._label.direction_caveat:
        lines.append(first._label.direction_caveat)
    return [*lines, *dict.fromkeys(x for curve in curves for x in curve._caveats)]
