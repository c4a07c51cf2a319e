"""`read_graph` and `read_network`: from a file or a frame to a dated network."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from nx_agefail.advice import Option, advise
from nx_agefail.exceptions import AgeFailError
from nx_agefail.graph.network import Network, as_network
from nx_agefail.graph.snapshot import Graph, gc_paused
from nx_agefail.readwrite import formats
from nx_agefail.readwrite.builder import SnapshotBuilder
from nx_agefail.readwrite.files import File
from nx_agefail.readwrite.infer.labels import warn_about_lookalikes
from nx_agefail.readwrite.lines.layer import Layer, read_layer
from nx_agefail.readwrite.options import ReadOptions
from nx_agefail.readwrite.registers.attributes import check_found
from nx_agefail.readwrite.registers.duplicates import Duplicates
from nx_agefail.readwrite.table import (
    ColumnChoice,
    Hints,
    Table,
)
from nx_agefail.readwrite.to_snapshot import build_snapshot


def read_graph(
    path: File | Any,
    *,
    nodes: File | Any = None,
    source: ColumnChoice = None,
    target: ColumnChoice = None,
    time: ColumnChoice = None,
    label: ColumnChoice = None,
    birth: ColumnChoice = None,
    directed: bool = False,
    header: bool | None = None,
    delimiter: str | None = None,
    dayfirst: bool | None = None,
    encoding: str | None = None,
    age: ColumnChoice = None,
    dated: bool = True,
    multigraph: bool = False,
    unknown: Any = None,
    where: Mapping[Any, Any] | None = None,
    keep: Iterable[str | int] | bool | None = None,
    name: ColumnChoice = None,
    snap: float | None = None,
    crs: Any = None,
    duplicates: Duplicates = "warn",
) -> Graph:
    r"""Read an edge table, a graph file or lines on a map, with their dates.

    Births come from the nodes if the input dates them, and else from each node's first
    edge; the two are never mixed. A column is chosen by name, or by its position from
    0. It is guessed only on evidence, and never if it is named for an end, an amount or
    time elapsed. What cannot be guessed safely raises an error that names the option to
    pass. Lines are joined by their geometry, and there only the edges are dated.

    Parameters
    ----------
    path : path, open file or pandas.DataFrame
        A text table, xlsx, Parquet, GraphML, GML, GEXF, Pajek or JSON, which may be
        compressed or in an archive. With the ``geo`` extra, it may also be GeoJSON, a
        GeoPackage, a shapefile, FlatGeobuf, GeoParquet, a GeoDataFrame or a table with
        WKT. "archive.zip/member" names a member, "book.xlsx/Sheet2" a sheet,
        "map.gpkg/mains" a layer, and "-" standard input.
    nodes : path, open file or pandas.DataFrame, optional
        A table of nodes, or a Pajek partition or vector.
    source : str or int, optional
        The column of each edge's first end.
    target : str or int, optional
        The column of each edge's second end.
    time : str or int, optional
        The column or attribute that dates the edges.
    label : str or int, optional
        The node table's column that the edges refer to. In a graph file, an attribute
        to relabel the nodes by.
    birth : str or int, optional
        The column or attribute that dates the nodes, where smaller is older.
    directed : bool, default False
        Whether to return a directed graph.
    header : bool, optional
        Whether the edge table begins with a header. It holds for the node table too,
        where that is in doubt.
    delimiter : str, optional
        One character; " " stands for any run of white space.
    dayfirst : bool, optional
        Whether 01/02/2024 is the first of February.
    encoding : str, optional
        The encoding, if it is not UTF-8, UTF-16 or Windows-1252.
    age : str or int, optional
        A node column of time elapsed, where larger is older. The birth is minus its
        value.
    dated : bool, default True
        If False, only the structure is read, with no births and no times.
    multigraph : bool, default False
        Whether each row is an edge of its own. By default, repeated rows make one edge
        with the earliest time.
    unknown : value or list of values, optional
        What stands for "no date", such as 0 or "1900-01-01". The values are compared
        as times, so a date matches that instant in any spelling, Unix times included.
    where : mapping, optional
        From a column of the edges to the value that a row must have, a list of such
        values, or a function of the cell. None is a blank. Other rows are left out.
    keep : list of str or bool, optional
        Columns of either table to keep as attributes, or True for all. A column of
        numbers gives numbers. By default a graph file or a map keeps all, and a
        table none.
    name : str or int, optional
        The column that names each edge. It becomes the text attribute ``name``, by
        which ``outage`` fails edges, and it implies ``multigraph=True``.
    snap : float, optional
        The metres within which a loose end joins the nearest line; by default 0.1. If
        it is given, lines are joined by their geometry even if columns name their ends.
    crs : str, int or pyproj.CRS, optional
        The projection of the lines, such as "EPSG:27700", if the input states none.
    duplicates : {"warn", "merge", "keep"}, default "warn"
        What to do with an edge that repeats an earlier one, and so would back it up:
        keep it with a warning, leave it out, or keep it silently. It has the same ends
        and line or, without a line, the same ends, date and name. If a directed file is
        read without direction, the reverse arc of a two-way street is one too.

    Returns
    -------
    networkx graph
        Labels from a file's table are text. Edges have a ``time`` where one could be
        read. ``G.graph["birth_source"]`` is "nodes", "edges", "ages" or None, and
        ``G.graph["read_as"]`` says which columns were used. Lines give a
        ``MultiGraph`` whose nodes count from 0 and have ``x``, ``y`` and ``length``,
        and whose edges have ``row``, ``geometry`` and ``length``. Lengths are metres,
        and coordinates are in the projection ``G.graph["crs"]``.

    Raises
    ------
    AgeFailError
        If the input cannot be read, is past a limit on its size, or leaves a choice in
        doubt.

    Warns
    -----
    AgeFailWarning
        If a column was taken on weak evidence, a row has a gap, a date looks like a
        placeholder, rows seem to be retired, or two labels look alike; if edges are
        duplicates, the unit of coordinates is in doubt, the lines fall apart, or lines
        and columns give different networks.

    See Also
    --------
    read_network : The same without the graph, which is far quicker for a large file.
    births_from_edges : Date each node by its first edge.
    compare : Several attacks side by side, with a verdict.

    Notes
    -----
    The file is read into arrays as by ``read_network``, and the graph is built from
    those. On a large file, networkx's insertion of the edges takes most of the time and
    memory.

    Lines join by three rules. Points within a millimetre are one point. Lines join, and
    are cut, where they share a vertex or where one's end lies on another. An end that
    is still loose joins the nearest line within `snap`, apart from any that is already
    joined to its own within twice that.

    Examples
    --------
    >>> import io
    >>> G = af.read_graph(io.StringIO("From;To;Year\nann;bo;2019\nbo;cy;2017\n"))
    >>> dict(G.nodes(data="birth"))
    {'ann': 2019, 'bo': 2017, 'cy': 2017}
    >>> print(G.graph["read_as"])
    source = 'From'; target = 'To'; time = 'Year'
    """
    return _read(locals()).to_graph()


def read_network(
    path: File | Any,
    *,
    nodes: File | Any = None,
    source: ColumnChoice = None,
    target: ColumnChoice = None,
    time: ColumnChoice = None,
    label: ColumnChoice = None,
    birth: ColumnChoice = None,
    directed: bool = False,
    header: bool | None = None,
    delimiter: str | None = None,
    dayfirst: bool | None = None,
    encoding: str | None = None,
    age: ColumnChoice = None,
    dated: bool = True,
    multigraph: bool = False,
    unknown: Any = None,
    where: Mapping[Any, Any] | None = None,
    keep: Iterable[str | int] | bool | None = None,
    name: ColumnChoice = None,
    snap: float | None = None,
    crs: Any = None,
    duplicates: Duplicates = "warn",
) -> Network:
    r"""Read what ``read_graph`` reads, but into a ``Network``.

    No networkx graph is built, which saves most of the time and memory on a large
    file. ``read_network(path).to_graph()`` is ``read_graph(path)``.

    Parameters
    ----------
    path : path, open file or pandas.DataFrame
        An edge table, a graph file or a map, in any format that ``read_graph`` takes.
    nodes : path, open file or pandas.DataFrame, optional
        A table of nodes, or a Pajek partition or vector.
    source, target, time, label, birth : str or int, optional
        The columns to use, as in ``read_graph``.
    directed : bool, default False
        Whether the edges keep their direction.
    header, delimiter, dayfirst, encoding : optional
        How the text is read, as in ``read_graph``.
    age : str or int, optional
        A node column of time elapsed, where larger is older.
    dated : bool, default True
        If False, only the structure is read, with no births and no times.
    multigraph : bool, default False
        Whether each row is an edge of its own.
    unknown, where, keep, name : optional
        What stands for no date, which rows and columns to keep, and which column
        names the edges, as in ``read_graph``.
    snap, crs : optional
        How lines on a map are joined, and their projection, as in ``read_graph``.
    duplicates : {"warn", "merge", "keep"}, default "warn"
        What to do with an edge that repeats an earlier one, as in ``read_graph``.

    Returns
    -------
    Network
        Every function takes it in place of a graph. Its ``graph`` holds
        ``"birth_source"`` and ``"read_as"``.

    Raises
    ------
    AgeFailError
        If the input cannot be read, is past a limit on its size, or leaves a choice in
        doubt.

    Warns
    -----
    AgeFailWarning
        If a column was taken on weak evidence, a row has a gap, a date looks like a
        placeholder, rows seem to be retired, or two labels look alike.

    See Also
    --------
    read_graph : The same as a networkx graph, with each option explained.

    Notes
    -----
    A regular text table is cut into cells by NumPy, block by block, and its labels are
    numbered by sorting their hashes. That costs O(rows log rows), with no Python object
    for each cell.

    Examples
    --------
    >>> import io
    >>> network = af.read_network(io.StringIO("From;To;Year\nann;bo;2019\nbo;cy;2017"))
    >>> af.removal_order(network, "youngest")[0]
    'ann'
    """
    return _read(locals())


@gc_paused()
def _read(arguments: Mapping[str, Any]) -> Network:
    """Read a network, given all arguments of `read_graph` by name."""
    options = ReadOptions.from_arguments(arguments)
    edges, nodes = load_inputs(arguments["path"], arguments["nodes"], options)
    return read_inputs(edges, nodes, options).network


def load_inputs(
    path: Any, nodes: Any, options: ReadOptions
) -> tuple[formats.Input, formats.Input | None]:
    """Load both inputs into memory, so that they can be read twice, unlike a pipe."""
    edges = formats.load(path, options.encoding, "edge")
    if nodes is None:
        return edges, None
    return edges, formats.load(nodes, options.encoding, "node")


class Reading(NamedTuple):
    """A network that was read, with what the command reports about the reading."""

    network: Network
    #: How it was read, in the parts that ``graph["read_as"]`` joins.
    notes: list[str]
    #: Whether its edges are lines on a map.
    is_map: bool


def read_inputs(
    edges: formats.Input,
    nodes: formats.Input | None,
    options: ReadOptions,
    needed: Sequence[str] = (),
) -> Reading:
    """Read loaded inputs. The `needed` columns are kept whatever the options say."""
    hints = Hints(
        options.delimiter,
        options.header,
        chosen=(
            options.source,
            options.target,
            options.time,
            options.name,
            *options.where,
            *options.kept,
        ),
        may_be_matrix=options.source is None or options.target is None,
        encoding=options.encoding,
    )
    node_table = None if nodes is None else _node_table(nodes, options)
    content = edges.read_edges(hints)
    layer = read_layer(content, options) if isinstance(content, Table) else None
    _check_options_apply(edges.name, options, layer, node_table)
    if layer and layer.is_placed:
        options = layer.adapted(options)
        needed = [name for name in needed if name != "length"]  # lines are measured
    # By default, a graph file keeps all that it has.
    keeps_all = options.keep is None and not isinstance(content, Table)
    if needed and options.keep is not True and not keeps_all:
        if isinstance(content, Table):
            check_found(
                needed, content, [node_table] if node_table else [], is_option=False
            )
        options = replace(options, keep=[*options.kept, *needed])
    builder = SnapshotBuilder(options, layer)
    if not isinstance(content, Table):
        builder.add_records(content, node_table)
    elif layer is None:
        builder.add_table(content, node_table)
    elif layer.is_joined:
        builder.add_lines(layer.narrowed(content), layer)
    else:
        builder.add_table(layer.narrowed(content), node_table)
    snapshot = build_snapshot(builder)
    # These come last, since they are no reason for an error, and would only hide one.
    for table in (content, node_table):
        if isinstance(table, Table):
            table.warn_about_shape()
    warn_about_lookalikes(edges.name, builder.labels, builder.declared)
    return Reading(as_network(snapshot), builder.notes, bool(layer and layer.is_map))


def _check_options_apply(
    origin: str, options: ReadOptions, layer: Layer | None, nodes: Table | None
) -> None:
    """Reject options that apply only to lines, or only to named nodes."""
    if layer is None and (options.snap is not None or options.crs is not None):
        raise AgeFailError(
            advise(
                "{} has no lines, such as a column of WKT, so leave out {snap} and "
                "{crs}.",
                origin,
            )
        )
    is_of_nodes = nodes or options.label is not None or options.names_births
    if layer and layer.is_joined and is_of_nodes:
        raise AgeFailError(
            advise(
                "The lines of {} are joined by their geometry, so their nodes have "
                "no labels for {nodes}, {label}, {birth} or {age}. Date the lines "
                "with {time}, or name the columns of their ends with {source} and "
                "{target}.",
                origin,
            )
        )


def _node_table(nodes: formats.Input, options: ReadOptions) -> Table:
    """Read the table of nodes."""
    chosen = options.label, options.birth, options.age, *options.kept
    hints = Hints(options.delimiter, None, chosen, False, "point", options.encoding)
    try:
        return nodes.read_table(hints, Option("nodes"))
    except AgeFailError:
        # header= is meant for the edges. It serves here only if the header is unclear.
        if options.header is None:
            raise
        return nodes.read_table(hints._replace(header=options.header), Option("nodes"))
