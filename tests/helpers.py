"""What several test files share."""

import contextlib
import io
import itertools
import os
import pickle
import subprocess
import sys
import tarfile
import warnings
import zipfile
from pathlib import Path

import networkx as nx
import numpy as np
import openpyxl
import pytest
from hypothesis import strategies as st

import nx_agefail as af
from docs.example_plugin import agefail_shield
from nx_agefail.cli import main

ROOT = Path(__file__).parent.parent
BY_AGE = ("random", "oldest", "youngest", "band")
CLASSES = (nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph)
SHIELDED = agefail_shield.agefail_protocols()[0]
# Standard errors allowed: a correct program exceeds this once in 16,000 comparisons.
SIGMAS = 4
RARE = 1e-4  # the same, as a p-value
T = 1_600_000_000
KINDS = [
    *("curve", "comparison", "prediction", "outage", "edge outage", "timeline"),
    *("criticality", "forecast", "repaired forecast", "plan", "weighted outage"),
]
AWKWARD = ["<script>&", '=SUM(1,"2")', r"$\nope$", "_hidden", "two\nlines"]
POLISH = "\N{LATIN CAPITAL LETTER L WITH STROKE}odz"


def public_classes():
    found = [getattr(x, name) for x in (af, af.theory) for name in x.__all__]
    return list(dict.fromkeys(item for item in found if isinstance(item, type)))


def named_by_pickle(value, protocol=None):
    """The package's classes and functions that a pickle of `value` names."""
    names = set()

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            if module.startswith("nx_agefail"):
                names.add(f"{module}.{name}")
            return super().find_class(module, name)

    Recorder(io.BytesIO(pickle.dumps(value, protocol))).load()
    return names


def refused(match):
    return pytest.raises(af.AgeFailError, match=match)


def said(result):
    """A printed report as one line, so that its wrapping does not matter."""
    return " ".join(str(result).split())


def exact(value, accuracy=1e-9):
    """A value of the theory, to its documented accuracy."""
    return pytest.approx(value, abs=accuracy, rel=0)


def disguised(protocol):
    """A built-in as a user's function, which gets no shortcut and no breakpoints."""
    if isinstance(protocol, str):
        protocol = af.get_protocol(protocol)
    return lambda age, f: protocol.retention(age, f)


def with_births(G, births):
    nx.set_node_attributes(G, dict(zip(G, births, strict=True)), "birth")
    return G


def line(births):
    return with_births(nx.path_graph(len(births)), births)


def assert_same_mean(a, b):
    """Two samples, with a column for each statistic, agree within their errors."""
    a, b = np.asarray(a, float), np.asarray(b, float)
    error = np.sqrt(a.var(axis=0, ddof=1) / len(a) + b.var(axis=0, ddof=1) / len(b))
    assert error.max() > 0
    assert np.all(np.abs(a.mean(axis=0) - b.mean(axis=0)) <= SIGMAS * error)


def assert_same_curve(a, b):
    assert a.to_dict() == b.to_dict()


def python(*args, env=(), **options):
    return subprocess.run(
        [sys.executable, *map(str, args)],
        env=os.environ | dict(env),
        capture_output=True,
        text=True,
        timeout=120,
        **options,
    )


def installed_plugin(folder, name, source, entry_point, group="nx_agefail"):
    """Install a module in `folder`, and return the environment that finds it."""
    (folder / f"{name}.py").write_text(source)
    info = folder / f"{name}-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1\n")
    (info / "entry_points.txt").write_text(f"[{group}]\n{name} = {entry_point}\n")
    return {"PYTHONPATH": str(folder), "NX_AGEFAIL_DISABLE_PLUGINS": ""}


LABELS = st.one_of(
    st.integers(-5, 40),
    st.text("ab0", max_size=2),
    st.tuples(st.integers(0, 2), st.just("x")),
    st.sampled_from([0.5, frozenset([1])]),
)


@st.composite
def graphs(draw):
    """Any class or view, with odd labels, loops, parallel edges and equal births."""
    G = draw(st.sampled_from(CLASSES))(name="g")
    counted = st.integers(1, 12).map(range)
    nodes = list(draw(counted | st.lists(LABELS, min_size=1, max_size=12, unique=True)))
    G.add_nodes_from((node, {"birth": draw(st.integers(0, 8))}) for node in nodes)
    node = st.sampled_from(nodes)
    for i, (u, v) in enumerate(draw(st.lists(st.tuples(node, node), max_size=24))):
        G.add_edge(u, v, weight=i)
    view = draw(st.sampled_from(["none", "none", "subgraph", "whole", "undirected"]))
    if view == "subgraph":
        return G.subgraph(draw(st.lists(node, min_size=1)))
    if view == "undirected" and not G.is_multigraph():
        return G.to_undirected(as_view=True)
    return G.copy(as_view=True) if view == "whole" else G


def read(text, nodes=None, **options):
    def file(content):
        return io.BytesIO(content.encode() if isinstance(content, str) else content)

    return af.read_graph(file(text), nodes=nodes and file(nodes), **options)


def births(G):
    return dict(G.nodes(data="birth"))


def zipped(members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(file := io.BytesIO(), "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def tarred(members):
    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w") as archive:
        for name, content in members.items():
            info = tarfile.TarInfo(name)
            info.size = len(content)
            archive.addfile(info, io.BytesIO(content))
    return file.getvalue()


def gexf(nodes, edges="", version="1.2draft"):
    return (
        f'<gexf xmlns="http://www.gexf.net/{version}"><graph mode="dynamic">'
        f"<nodes>{nodes}</nodes><edges>{edges}</edges></graph></gexf>"
    )


def simple(G):
    H = nx.Graph(G)
    H.remove_edges_from(list(nx.selfloop_edges(H)))
    return H


on_linux = pytest.mark.skipif(
    sys.platform != "linux", reason="needs /dev/full or killpg"
)


def heard(call, *args, **options):
    """What a call returns, and the text of each warning that it draws."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", af.AgeFailWarning)
        result = call(*args, **options)
    return result, [str(x.message) for x in caught]


def order_of(G):
    """The dated nodes from the oldest to the youngest, with = between equals."""
    dated = sorted((x, str(node)) for node, x in births(G).items() if x is not None)
    ties = itertools.groupby(dated, lambda x: x[0])
    return " ".join("=".join(x[1] for x in same) for _, same in ties)


def workbook(rows, change=None):
    """The bytes of an xlsx file. `change` may alter its sheet first."""
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    if change:
        change(book.active)
    book.save(file := io.BytesIO())
    return file.getvalue()


#: Random small graphs often have their sources on a fragment, and arcs any way round.
any_sources = pytest.mark.filterwarnings(
    "ignore:The sources serve only",
    "ignore:The graph is directed, and there is no reverse",
    "ignore:.*in no consistent direction",
)


def command(*args):
    """Run nx-agefail. Return its status, its output and its standard error."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = main(list(map(str, args)))
    return status, out.getvalue(), err.getvalue()


def written(folder, name, text):
    path = folder / name
    path.write_text(text, encoding="utf-8")
    return path
