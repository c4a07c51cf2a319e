"""The option `valves`, which says which nodes and edges are isolation valves."""

from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Number
from typing import Any

import numpy as np

from nx_agefail.advice import Option, advise
from nx_agefail.exceptions import AgeFailError, short_list, short_repr
from nx_agefail.graph.items import EdgeItems, Items, NodeItems
from nx_agefail.graph.snapshot import VALVES, Snapshot
from nx_agefail.utils import checks
from nx_agefail.utils.arrays import Mask

TRUE_WORDS = frozenset({"true", "yes", "y", "1"})
VALVES_OPTION = Option("valves")
IGNORE_VALVES = advise(" To ignore the valves, pass {valves}.", valves=False)


@dataclass(frozen=True)
class KnownValves:
    """The labels of the valves that a result has stored."""

    nodes: tuple[Any, ...]
    edges: tuple[Any, ...]


def resolve_valves(network: Snapshot, valves: Any) -> Any:
    """Return the option `valves`, or else the graph's default. None means no valves."""
    if valves is None:
        default = network.graph.get(VALVES)
        return default if isinstance(default, str) else None
    return None if valves is False else valves


def select_valves(network: Snapshot, valves: Any) -> Mask:
    """Mark the valves among the nodes followed by the edges. None is an error."""
    checks.reject_frame("valves", valves)
    both = NodeItems(network), EdgeItems(network)
    if isinstance(valves, KnownValves):
        is_valve = np.zeros(network.n + len(network.edges), bool)
        is_valve[both[0].locate(valves.nodes, "The result")] = True
        is_valve[network.n :][both[1].locate(valves.edges, "The result")] = True
    elif checks.is_mapping(valves):
        is_valve = _meeting_conditions(both, valves)
    elif isinstance(valves, Iterable) and not isinstance(valves, str | bytes):
        is_valve = _listed(*both, valves)
    elif checks.is_name(valves):
        is_valve = marked_valves(network, valves)
        if not is_valve.any():
            raise _selection_error(_describe_attribute(both, valves))
    else:
        raise AgeFailError(
            "valves must name an attribute, map attributes to values, or list nodes "
            f"and edges, not {short_repr(valves)}." + IGNORE_VALVES
        )
    return is_valve


def marked_valves(network: Snapshot, name: Any) -> Mask:
    """Mark the nodes, followed by the edges, on which an attribute is true."""
    marks = []
    for items in (NodeItems(network), EdgeItems(network)):
        column = items.columns.column(name)
        is_true = np.zeros(items.count, bool)
        is_true[slice(None) if column.rows is None else column.rows] = [
            x is True or (x is not None and _is_true(x)) for x in column.values.tolist()
        ]
        marks.append(is_true if items.rows is None else is_true[items.rows])
    return np.concatenate(marks)


def _is_true(value: Any) -> bool:
    if isinstance(value, str):
        return value.strip().lower() in TRUE_WORDS
    # NaN is the only number that does not equal itself.
    return isinstance(value, Number | np.bool_) and bool(value == value and value)


def _values(both: Iterable[Items], name: Any) -> list[Any]:
    """Return an attribute's value for each node and then each edge, or None."""
    return [x for items in both for x in items.columns.column(name).tolist(items.rows)]


def _selection_error(cause: str) -> AgeFailError:
    return AgeFailError(advise("{valves} selects no valve. ") + cause + IGNORE_VALVES)


def _describe_attribute(both: tuple[Items, Items], name: Any) -> str:
    """Explain why an attribute marks no valve."""
    values = [x for x in _values(both, name) if not checks.is_blank(x)]
    if not values:
        names = dict.fromkeys(x for items in both for x in items.columns.names())
        others = short_list((x for x in names if x != name), 12) or "no attributes"
        return advise(
            "No node or edge has the attribute {}. They do have: {}. If it is a column "
            "of a file, read it with {keep}.",
            short_repr(name),
            others,
        )
    distinct = {short_repr(x): x for x in values}
    return advise(
        "The attribute {} is not true on any node or edge, but has values such as {}. "
        "To select by one of those, write it as in {valves}.",
        short_repr(name),
        short_list(distinct.values(), 8),
        valves={name: values[0]},
    )


def _meeting_conditions(both: tuple[Items, Items], given: Any) -> Mask:
    """Mark the nodes and edges that have all these attributes, with such values."""
    # The reader is slow to load, and only this form needs it.
    from nx_agefail.readwrite.formats.records import RecordTable
    from nx_agefail.readwrite.registers import selection

    where = selection.checked_conditions(given, VALVES_OPTION)
    if not where:
        raise _selection_error("The mapping is empty.")
    columns = [_values(both, name) for name in where]
    has_all = np.ones(len(columns[0]), bool)
    for name, values in zip(where, columns, strict=True):
        has_value = np.array([not checks.is_blank(x) for x in values])
        if not has_value.any():
            raise _selection_error(_describe_attribute(both, name))
        has_all &= has_value
    elements = np.flatnonzero(has_all)
    if not len(elements):
        raise _selection_error(f"No node or edge has all of {short_list(where, 12)}.")

    def describe(row: int) -> str:
        nodes, edges = both
        element = elements[row : row + 1]
        if element[0] < nodes.count:
            return f"the node {short_list(nodes.labels(element))}"
        return f"the edge {short_list(edges.display_labels(element - nodes.count))}"

    by_name = dict(zip(where, columns, strict=True))
    table = RecordTable.of_graph(by_name, elements.tolist(), describe)
    try:
        rows = selection.chosen_rows(table, where, option=VALVES_OPTION)
    except selection.NoRowsError as error:
        raise _selection_error(error.found) from None
    is_valve = np.zeros_like(has_all)
    is_valve[elements[rows]] = True
    return is_valve


def _listed(nodes: Items, edges: Items, given: Any) -> Mask:
    """Mark the listed nodes and edges. A label that is a node means that node."""
    is_valve = np.zeros(nodes.count + edges.count, bool)
    is_one = isinstance(given, tuple) and nodes.find(given)
    labels = [given] if is_one else nodes.list_option(given, "valves")
    if not labels:
        raise _selection_error("The list is empty.")
    for label in labels:
        found = nodes.find(label)
        if not found and isinstance(label, str):
            named = edges.network.edges_by_text.get(label, [])
            found = [nodes.count + i for i in named]
        elif not found:
            found = [nodes.count + i for i in edges.find(label)]
        if not found:
            raise AgeFailError(
                f"valves names {short_repr(label)}, which is neither a node nor an "
                "edge of the graph."
            )
        is_valve[found] = True
    return is_valve
