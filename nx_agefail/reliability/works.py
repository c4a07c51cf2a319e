"""The works list of a renewal plan: a row for each job, with its register's columns."""

from itertools import accumulate
from typing import Any

import numpy as np

from nx_agefail.graph.snapshot import ROW
from nx_agefail.readwrite.registers.attributes import free_name
from nx_agefail.readwrite.table import as_text
from nx_agefail.reliability.assets import Assets, recorded_cuts
from nx_agefail.reliability.plan import RenewalPlan
from nx_agefail.reliability.problem import ForecastProblem
from nx_agefail.report.result import label_columns
from nx_agefail.times.timescale import Timescale
from nx_agefail.utils.arrays import Ints


def works_columns(
    problem: ForecastProblem, plan: RenewalPlan, name_column: str | None
) -> dict[str, Any]:
    """Return the columns of a CSV with a row for each group or item, in order.

    The register's `name_column` shows the edges' names, which are always text.
    """
    assets = problem.assets
    number = {x: i for i, x in enumerate(assets.labels(np.arange(len(assets))))}
    picked = np.array([number[x] for x in plan.renew], np.intp)
    works = plan._works
    ages = problem.hazard_model.ages[picked]
    oldest = [work.start + int(ages[work].argmax()) for work in works]
    costs = [sum(plan._costs[work]) for work in works]
    failures = problem.expected_failures()[0][picked]
    figures = {
        "birth": _as_dates([plan._births[i] for i in oldest], problem.elapsed.scale),
        "cost": costs,
        "running_total": list(accumulate(costs)),
        "benefit": [sum(plan._benefits[work]) for work in works],
        "expected_failures": [float(failures[work].sum()) for work in works],
    }

    columns: dict[str, Any] = {}
    if plan._groups is not None:
        columns["group"] = [value for value, _ in plan._groups]
        columns[plan.remove] = [size for _, size in plan._groups]
    # A group of several items is known by its value, and not by their labels.
    for name, labels in label_columns(plan.renew, plan.remove).items():
        columns[name] = [labels[x][0] if len(labels[x]) == 1 else None for x in works]
    for name, cells in _register_columns(assets, picked, works, name_column).items():
        columns[free_name(name, {*columns, *figures})] = cells
    return columns | figures


def _register_columns(
    assets: Assets, picked: Ints, works: list[slice], name_column: str | None
) -> dict[str, list[Any]]:
    """Return the attributes of each work, without those that only the reader adds."""
    items = assets.items
    graph = items.network.graph
    added = {"birth", "time"}
    if "crs" in graph:  # as for all lines on a map
        added |= {"geometry", ROW, *(cut.line for cut in recorded_cuts(graph))}
    columns = {}
    for name in [x for x in items.columns.names() if x not in added]:
        everything = assets.optional_attribute("name" if name == name_column else name)
        values = [everything[i] for i in picked.tolist()]
        if name == "length" and all(isinstance(x, int | float) for x in values):
            columns[name] = [sum(values[x]) for x in works]  # each piece has its own
        else:
            columns[str(name)] = [_merged(values[x]) for x in works]
    return columns


def _merged(values: list[Any]) -> Any:
    """Return the value that a group's members share, or else list their values."""
    distinct = {as_text(x): x for x in values if x is not None}
    if len(distinct) > 1:
        return "; ".join(distinct)
    return next(iter(distinct.values()), None)


def _as_dates(births: list[Any], scale: Timescale) -> list[Any]:
    """Format the births that are dates, whatever their notation, as ISO dates."""
    if not scale.has_calendar:
        return births
    return [None if x is None else scale.format_exactly(x) for x in births]
