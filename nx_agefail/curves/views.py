"""The reports that curves and comparisons print, for a reader who is new to them."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from nx_agefail.edges import origin
from nx_agefail.exceptions import brief
from nx_agefail.report import tables
from nx_agefail.report.tables import Block, Table

if TYPE_CHECKING:
    from nx_agefail.curves.results import AttackCurve, Comparison
    from nx_agefail.theory.prediction import Prediction

EARLY = (0, 1, 5, 10)  # percentages removed, as in real failures


def of_curve(curve: "AttackCurve") -> list[Block]:
    names = "f", "S", "stderr", "susceptibility"
    points = [
        [tables.number(getattr(curve, name)[i], 4) for name in names]
        for i in tables.spread(len(curve.f))
    ]
    return [
        _summary([curve], {}),
        _definitions([curve]),
        "S is the share of nodes in the largest component once the share f has failed.",
        Table([names, *points], left=0),
    ]


def of_comparison(result: "Comparison") -> list[Block]:
    curves, sentences = list(result.values()), list(result._sentences)
    return [
        _most_harm(curves)
        if result.p_value is None or not sentences
        else sentences.pop(0),
        _summary(curves, result.predictions),
        _definitions(curves),
        *_early_damage(curves),
        sentences,
    ]


def _most_harm(curves: Sequence["AttackCurve"]) -> str:
    worst = min(curves, key=lambda curve: curve.robustness)
    kept = (
        f"on average {worst.robustness:.0%} of the nodes stay in the largest component"
    )
    if len(curves) == 1:
        return f"Under the protocol {brief(worst.protocol)}, {kept}."
    if sum(curve.robustness == worst.robustness for curve in curves) > 1:
        return f"None of these did more harm than {brief(worst.protocol)}: {kept}."
    return f"Of these protocols, {brief(worst.protocol)} did the most harm: {kept}."


def _summary(
    curves: Sequence["AttackCurve"], predictions: Mapping[str, "Prediction"]
) -> Table:
    rows = [["protocol", "R", "threshold", "runs", "predicted R"]]
    for x in curves:
        known = predictions.get(x.protocol)
        figures = f"{x.robustness:.3f}", tables.number(x.threshold, 4), str(x.runs)
        rows.append([x.protocol, *figures, f"{known.robustness:.3f}" if known else "-"])
    return Table(rows if predictions else [row[:-1] for row in rows])


def _definitions(curves: Sequence["AttackCurve"]) -> list[str]:
    remove = curves[0].remove
    lines = [
        "R is the mean share of nodes in the largest component: lower means more harm.",
        f"The threshold is the share of {remove} removed when the network falls apart.",
    ]
    if any(curve.n is None for curve in curves):
        lines.append(
            "This result is from version 0.1.0, whose threshold could be far too low "
            "or missing. Run the attack again before you quote a threshold."
        )
    elif any(math.isnan(curve.threshold) for curve in curves):
        lines.append(
            "A dash for a threshold means that it was in pieces from the start."
        )
    source = next(filter(None, (curve.birth_source for curve in curves)), None)
    if source or remove == "edges":
        dated = f", dated by {origin(source)}" if source else ""
        lines.append(f"Here {remove} fail{dated}.")
    if kind := next(filter(None, (curve._dates_from for curve in curves)), None):
        lines.append(f"The births were taken for {kind}.")
    return lines


def _early_damage(curves: Sequence["AttackCurve"]) -> list[Block]:
    rows = [["share failed", *(f"{percent}%" for percent in EARLY)]]
    for curve in curves:
        if curve.outside is None or curve.n is None:
            return []
        steps = [round(percent / 100 * (len(curve.f) - 1)) for percent in EARLY]
        rows.append(
            [curve.protocol, *(f"{x * curve.n:,.0f}" for x in curve.outside[steps])]
        )
    if dates := next(filter(None, (curve._dates for curve in curves)), None):
        found = (
            dates[x] if step else "-" for x, step in zip(EARLY, steps, strict=True)
        )
        rows.append(["oldest: born by", *found])
    return [
        "Early damage, as the number of surviving nodes outside the largest component:",
        Table(rows),
    ]
