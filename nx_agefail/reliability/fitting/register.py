"""The register of assets, from a table or from the named edges of a graph."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple, TypeAlias

import networkx as nx
import numpy as np

from nx_agefail.advice import advise
from nx_agefail.exceptions import AgeFailError, adapted_messages, short_repr
from nx_agefail.graph.births import Births, describe_birth_source
from nx_agefail.graph.items import EdgeItems, select_items
from nx_agefail.graph.network import Network
from nx_agefail.readwrite.column_times import read_times
from nx_agefail.readwrite.formats.records import RecordTable
from nx_agefail.readwrite.infer.check_dates import check_times
from nx_agefail.readwrite.infer.dates import free_columns
from nx_agefail.readwrite.registers import selection
from nx_agefail.readwrite.registers.attributes import own_name, read_names
from nx_agefail.readwrite.registers.retired import warn_about_retired
from nx_agefail.readwrite.registers.unknown import UnknownDates
from nx_agefail.readwrite.table import ColumnChoice, Table, as_text
from nx_agefail.reliability.assets import (
    Assets,
    find_reverses,
    missing_attribute_message,
)
from nx_agefail.reliability.categories import categories
from nx_agefail.reliability.fitting import tables
from nx_agefail.reliability.fitting.tables import DateColumn
from nx_agefail.reliability.fitting.terms import (
    Terms,
    graph_covariates,
    name_index,
    number_by_name,
    piece_fractions,
    read_covariates,
    read_numbers,
)
from nx_agefail.times.column import Times
from nx_agefail.utils.arrays import Floats, Ints, first_occurrence, sum_by

Conditions: TypeAlias = dict[ColumnChoice, selection.Condition]


class RegisterOptions(NamedTuple):
    """The options of ``fit_lifetime`` that say how the assets are read."""

    name: ColumnChoice
    birth: Any
    retired: ColumnChoice
    where: Conditions
    unknown: UnknownDates
    terms: Terms


@dataclass(frozen=True, eq=False)
class Register:
    """The assets that were selected, whether or not they can be used."""

    names: list[str | None]
    #: The `name_index` of those.
    index: dict[str, int]
    births: Births
    retired: DateColumn | None
    #: The distinct values of `by`, and each asset's index in them.
    groups: list[Any]
    group_codes: Ints
    #: A column for each covariate. Here and in `exposure`, NaN is a missing value.
    covariates: Floats
    exposure: Floats
    terms: Terms
    #: The names of all assets, including those that `where` left out.
    all_names: list[str | None]
    #: How the assets were read.
    notes: list[str]

    @cached_property
    def listed(self) -> dict[str, int]:
        """Return the `name_index` of `all_names`."""
        return (
            self.index if self.all_names is self.names else name_index(self.all_names)
        )


def read_register(assets: Any, options: RegisterOptions) -> Register:
    """Read the assets from a file, a frame or a graph."""
    if isinstance(assets, nx.Graph | Network):
        return _from_graph(assets, options)
    with adapted_messages(tables.adapt_advice):
        return _from_table(assets, options)


def _from_table(source: Any, options: RegisterOptions) -> Register:
    name, birth, retired, where, unknown, terms = options
    columns = [name, birth, retired, *where, *terms.attributes]
    whole = tables.open_table(source, "assets", columns)
    whole.unknown = unknown
    table = tables.select_rows(whole, where, selection.WHERE)
    name_column = table.chosen("name", name)
    retired_column = table.find("retired", retired)
    births = tables.read_births(table, birth, name_column, retired_column)
    retirements = _read_retirements(table, retired_column)

    groups, group_codes = [None], np.zeros(table.length, np.intp)
    if terms.by is not None:
        groups, group_codes = _values(table, "by", terms.by)
        groups, merged = categories(groups)
        group_codes = merged[group_codes]
    covariates = read_covariates(
        terms.covariates, table.length, lambda x, _: _values(table, "covariates", x)
    )

    # A column that has another purpose is not searched for signs of retirement.
    settled = [i for x in (*where, *terms.attributes) for i in table.matching(x)]
    active = table
    if retirements is not None:
        active = table.take(np.flatnonzero(~retirements.times.known))
    if active.length:
        taken = name_column, births.column, retired_column, *settled
        warn_about_retired(active, free_columns(table, *taken), "assets")
    names, index = _unique_names(table, name_column)
    register = Register(
        names=names,
        index=index,
        births=Births.from_times(births.times, "nodes", "youngest"),
        retired=retirements,
        groups=groups,
        group_codes=group_codes,
        covariates=covariates,
        exposure=_read_exposure(table, terms.exposure),
        terms=terms.renamed(partial(_column_name, table)),
        all_names=names if table is whole else read_names(whole, name_column)[0],
        notes=tables.describe_reading(
            whole, table, name=name_column, birth=births.column, retired=retired_column
        ),
    )
    whole.warn_about_shape()
    return register


def _values(table: Table, option: str, wanted: Any) -> tuple[list[Any], Ints]:
    """Return the distinct values of the column that an option names, and the codes."""
    column = table.chosen(option, wanted)
    table.require(column)
    return table.values(column)


def _unique_names(table: Table, column: int) -> tuple[list[str | None], dict[str, int]]:
    """Return each row's name, and their index. Two rows with one name are an error."""
    distinct, codes = read_names(table, column)
    names = np.array(distinct, object)[codes].tolist()
    index = name_index(names)
    if len(index) == len(names) - names.count(None):
        return names, index
    first = first_occurrence(number_by_name(names))
    repeats = np.flatnonzero(first != np.arange(len(names)))
    row = int(repeats[0])
    raise table.error(
        f"{table.title(column)} repeats the name of an earlier asset in "
        f"{table.describe_rows(repeats)}: {short_repr(names[row])} is also at "
        f"{table.describe_row(int(first[row]))}. "
        + advise("Keep one row for each asset, or choose another {name}.")
    )


def _read_retirements(table: Table, column: int | None) -> DateColumn | None:
    if column is None:
        return None
    parsed = read_times(table, column, None)
    if parsed.times.known.any():
        check_times(table, column, parsed.times)
    return tables.date_column(parsed)


def _read_exposure(table: Table, exposure: Any) -> Floats:
    """Return each row's exposure. As in the reader, lines on a map have a "length"."""
    if exposure is None:
        return np.ones(table.length)
    if exposure == "length" and not table.matching(exposure):
        # Only a map needs these, which are slow to load.
        from nx_agefail.readwrite.lines.layer import measure_lines

        if (lengths := measure_lines(table)) is not None:
            table.notes.append("lengths measured in metres")
            return lengths
    values = _values(table, "exposure", exposure)
    return read_numbers(*values, f"exposure {short_repr(exposure)}")


def _column_name(table: Table, wanted: Any) -> Any:
    """Replace the position of a column by its name, which a graph's attribute has."""
    found = table.matching(wanted)
    if not found or str(wanted).casefold() == table.names[found[0]].casefold():
        return wanted
    return own_name(table, found[0])


def _from_graph(G: Any, options: RegisterOptions) -> Register:
    """Read each edge as an asset, and then merge those that have the same name."""
    birth = "birth" if options.birth is None else options.birth
    items = select_items(G, birth, "youngest", "edges")
    assert isinstance(items, EdgeItems)
    edges = Assets(items, find_reverses(items))
    names = _edge_names(edges, options.name)
    terms = options.terms

    whole = _attribute_table(edges, [options.retired, *options.where])
    whole.unknown = options.unknown
    where: Conditions = {str(name): x for name, x in options.where.items()}
    table = tables.select_rows(whole, where, selection.WHERE)
    rows = table.row_numbers
    retired_column = None
    if options.retired is not None:
        retired_column = table.chosen("retired", str(options.retired))

    births = edges.dated_items().births
    times = births.times.take(edges.numbers[rows])
    if options.unknown:
        times = times.without(options.unknown.matches(times))
    if not times.known.any():
        raise AgeFailError("None of the edges that are left has a birth.")
    groups, group_codes = [None], np.zeros(len(edges), np.intp)
    if terms.by is not None:
        groups, group_codes = categories(edges.attribute(terms.by, "group"))
    if terms.exposure is None:
        exposure = piece_fractions(edges, number_by_name(names))
    else:
        exposure = edges.optional_amounts(terms.exposure, "exposure")
    notes = [f"edges dated by {describe_birth_source(births.birth_source)}"]
    pieces = Register(
        names=[names[i] for i in rows.tolist()],
        index={},  # until the pieces are merged
        births=Births.from_times(times, births.birth_source, "youngest"),
        retired=_read_retirements(table, retired_column),
        groups=groups,
        group_codes=group_codes[rows],
        covariates=graph_covariates(edges, terms.covariates)[rows],
        exposure=exposure[rows],
        terms=terms,
        all_names=names,
        notes=notes + tables.describe_reading(whole, table, retired=retired_column),
    )
    return _merge_pieces(pieces)


def _edge_names(edges: Assets, attribute: Any) -> list[str | None]:
    """Return each edge's `attribute` as text if they have it, and else its name."""
    if attribute not in (None, "name") and attribute in edges.items.columns.names():
        return [as_text(x) or None for x in edges.attribute(attribute, "name")]
    names = edges.names(np.arange(len(edges)))
    if names is None:
        raise AgeFailError(
            "The edges have no names, by which failures could be matched to them. "
            + advise("Give each a 'name', as the reader does with {name}.")
        )
    return names


def _attribute_table(edges: Assets, names: list[Any]) -> Table:
    """Return these attributes as a table, in which the reader selects and parses."""
    items = edges.items
    columns = {}
    for name in [x for x in names if x is not None]:
        if name not in items.columns.names():
            raise AgeFailError(missing_attribute_message(items, name, "fit"))
        columns[name] = edges.optional_attribute(name)

    def describe(row: int) -> str:
        [label] = items.display_labels(edges.numbers[row : row + 1])
        return f"the edge {short_repr(label)}"

    return RecordTable.of_graph(columns, range(len(edges)), describe)


def _merge_pieces(pieces: Register) -> Register:
    """Merge the edges that have the same name, and add up their exposures."""
    owners = number_by_name(pieces.names)
    first = first_occurrence(owners)
    times = pieces.births.times
    columns = {"birth": _comparable(times), "group": pieces.group_codes}
    if pieces.retired is not None:
        columns["retirement"] = _comparable(pieces.retired.times)
    for covariate, values in zip(
        pieces.terms.covariates, pieces.covariates.T, strict=True
    ):
        columns[f"covariate {short_repr(covariate)}"] = np.nan_to_num(
            values, nan=np.inf
        )
    for what, values in columns.items():
        differing = np.flatnonzero(values != values[first])
        if len(differing):
            raise AgeFailError(
                f"The edges with the name {short_repr(pieces.names[differing[0]])} are "
                f"one asset, but differ in their {what}. Correct them, or give each "
                "asset a name of its own."
            )
    rows = np.unique(first)
    names = [pieces.names[i] for i in rows.tolist()]
    return replace(
        pieces,
        names=names,
        index=name_index(names),
        births=Births.from_times(
            times.take(rows), pieces.births.birth_source, "youngest"
        ),
        retired=pieces.retired and pieces.retired.take(rows),
        group_codes=pieces.group_codes[rows],
        covariates=pieces.covariates[rows],
        exposure=sum_by(owners, pieces.exposure, len(rows)),
    )


def _comparable(times: Times) -> Ints:
    """Return a number for each time that is equal for equal times, and for blanks."""
    return np.where(times.known, times.ranking.groups(), -1)
