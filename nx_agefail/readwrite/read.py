"""From an edge table or a graph file to a graph with births."""

from __future__ import annotations

from typing import Any

from nx_agefail.core.arrays import gc_paused
from nx_agefail.core.conversion import Graph
from nx_agefail.readwrite.assembly import Assembly
from nx_agefail.readwrite.options import Options
from nx_agefail.readwrite.source import File
from nx_agefail.readwrite.table import Column


def read_graph(
    path: File | Any,
    *,
    nodes: File | Any = None,
    source: Column = None,
    target: Column = None,
    time: Column = None,
    label: Column = None,
    birth: Column = None,
    directed: bool = False,
    header: bool | None = None,
    delimiter: str | None = None,
    dayfirst: bool | None = None,
    encoding: str | None = None,
    age: Column = None,
    dated: bool = True,
    multigraph: bool = False,
) -> Graph:
    r"""Read an edge table or a graph file, and put a ``birth`` on its nodes.

    Births come from the nodes if the input dates them, and else from each node's first
    edge; the two are never mixed. A column is chosen by name, or by its position from
    0. It is guessed only on evidence, and never if it is named for an end, an amount or
    time elapsed. What cannot be guessed safely is refused, with the option that settles
    it.

    Parameters
    ----------
    path : path, open file or pandas.DataFrame
        A text table, xlsx, Parquet, GraphML, GML, GEXF, Pajek or JSON, which may be
        compressed or in an archive. "archive.zip/member" names a member,
        "book.xlsx/Sheet2" a sheet, and "-" standard input.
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

    Returns
    -------
    networkx graph
        Labels from a file's table are text. Edges have a ``time`` where one could be
        read. ``G.graph["birth_source"]`` is "nodes", "edges", "ages" or None, and
        ``G.graph["read_as"]`` says which columns were used.

    Raises
    ------
    AgeFailError
        If the input cannot be read, is past a limit on its size, or leaves a choice in
        doubt.

    Warns
    -----
    AgeFailWarning
        If a column was taken on weak evidence, or two labels look alike.

    See Also
    --------
    births_from_edges : Date each node by its first edge.
    compare : Several attacks side by side, with a verdict.

    Examples
    --------
    >>> import io
    >>> G = af.read_graph(io.StringIO("From;To;Year\nann;bo;2019\nbo;cy;2017\n"))
    >>> dict(G.nodes(data="birth"))
    {'ann': 2019, 'bo': 2017, 'cy': 2017}
    >>> print(G.graph["read_as"])
    source = 'From'; target = 'To'; time = 'Year'
    """
    options = Options(
        source=source,
        target=target,
        time=time,
        label=label,
        birth=birth,
        age=age,
        dated=dated,
        directed=directed,
        multigraph=multigraph,
        header=header,
        delimiter=delimiter,
        dayfirst=dayfirst,
        encoding=encoding,
    )
    with gc_paused():
        edges = options.load(path, "edge")
        table = None if nodes is None else options.load(nodes, "node")
        return Assembly(options).read(edges, table).to_graph()
