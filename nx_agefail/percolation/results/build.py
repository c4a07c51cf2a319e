"""The step from the totals of an attack's runs to its `AttackCurve`."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from nx_agefail.graph.births import Births
from nx_agefail.model.generator import Growth
from nx_agefail.percolation.jobs import EDGE_GRID, AttackJob, CurveTotals
from nx_agefail.percolation.measures import removal_counts
from nx_agefail.percolation.results.curve import AttackCurve
from nx_agefail.utils.arrays import Floats, Mask
from nx_agefail.utils.runs import RunOptions


def build_curve(
    job: AttackJob, totals: CurveTotals, f: Floats | None, options: RunOptions
) -> AttackCurve:
    """Build the `AttackCurve` of a job, at the fractions `f` or at its default ones."""
    about = _describe_target(job)
    n = about["n"]
    runs = totals.runs
    scale = job.measure.scale(n)
    f, steps, even = _select_points(job, totals, f)
    low, high = (x[steps] / scale for x in totals.min_and_max())
    S = totals.values[steps] / (runs * scale)
    summed = len(totals.values) - 1 if job.grid is None else 1  # on a grid, a mean
    area_scale = job.measure.area_scale(n, summed)
    robustness = math.fsum(totals.areas) / (runs * area_scale)

    if totals.squared_deviations is None:
        is_random = totals.is_random or isinstance(job.target, Growth)
        stderr = np.full(len(f), math.nan if is_random else 0.0)
        robustness_stderr = math.nan if is_random or math.isnan(robustness) else 0.0
    else:
        stderr = np.sqrt(totals.squared_deviations[steps] / (runs * (runs - 1))) / scale
        # With the shift, equal areas have a deviation of exactly 0.
        deviation = np.subtract(totals.areas, totals.areas[0]).std(ddof=1)
        robustness_stderr = float(deviation) / math.sqrt(runs) / area_scale
    if job.measure.label.is_function:  # sums of its values are rounded, unlike counts
        S = S.clip(low, high)
        stderr[(low == high) & (runs > 1)] = 0

    susceptibility = outside = threshold = None
    if totals.susceptibility is not None:
        # The survivors outside the largest component at each step, over all runs.
        left: Any = runs * n
        if about["remove"] == "nodes":
            left = np.arange(runs * n, -1, -runs)
        others = left - totals.values
        susceptibility = totals.susceptibility[steps] / runs
        outside = others[steps] / (runs * n)
        is_fragmented = totals.values <= others
        threshold = _threshold(totals.susceptibility[even], is_fragmented[even])
    return AttackCurve(
        protocol=job.name,
        runs=options.runs or runs,
        f=f,
        S=S,
        stderr=stderr,
        susceptibility=susceptibility,
        robustness=robustness,
        threshold=threshold,
        outside=outside,
        S_min=low,
        S_max=high,
        measure=job.measure.name,
        robustness_stderr=robustness_stderr,
        _is_function=job.measure.label.is_function,
        **about,
    )


def _select_points(
    job: AttackJob, totals: CurveTotals, f: Floats | None
) -> tuple[Floats, Any, slice]:
    """Return the fractions to report, and their indices in the totals.

    The third result selects the evenly spaced points from f = 0 to 1, from which the
    threshold is found whatever `f` is.
    """
    if job.grid is not None and job.measure.points:
        return job.grid.copy(), slice(None), slice(0)
    count = len(totals.values if job.grid is None else EDGE_GRID) - 1
    even = slice(count + 1)
    if f is None:
        return np.arange(count + 1.0) / count, even, even
    if job.grid is None:
        return f, removal_counts(f, count), even
    return f, slice(count + 1, None), even


def _describe_target(job: AttackJob) -> dict[str, Any]:
    """Return the attributes of a curve that say what was attacked."""
    if isinstance(job.target, Growth):
        is_dated = job.remove == "edges" and job.rule.reads_age
        return {
            "n": job.target.n,
            "remove": job.remove,
            "birth_source": "younger end" if is_dated else None,
            "_subject": job.target.description,
        }
    network = job.target.network
    births = job.target.births if job.rule.reads_age else None
    dates, dates_from = _date_labels(births if job.rule.role == "oldest" else None)
    return {
        "n": network.n,
        "remove": job.target.remove,
        "birth_source": births.birth_source if births else None,
        "_subject": network.description(),
        "_dates": dates,
        "_dates_from": dates_from,
        "_is_directed": network.is_directed,
        "_caveats": job.rule.caveats,
    }


def _date_labels(births: Births | None) -> tuple[tuple[str, ...], str]:
    """Return the date labels for oldest-first, and the scale assumed for them."""
    if births is None:
        return (), ""
    dates = births.percentile_labels()
    if dates and births.scale.is_encoded:
        return dates, births.scale.name
    return dates, ""


def _threshold(susceptibility: Floats, is_fragmented: Mask) -> float:
    """Return the f at which the susceptibility peaks, among the fragmented steps."""
    # With the last step among them, a network that holds to the end gives 1.
    last = len(is_fragmented) - 1
    steps = np.append(np.flatnonzero(is_fragmented), last)
    step = int(steps[susceptibility[steps].argmax()])
    if step == 0:
        return math.nan
    return step / last
