import os

# The tests run in several processes, which must not each start a thread for each core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import datetime as dt
import functools
import warnings
from pathlib import Path

import networkx as nx
import pytest
from hypothesis import HealthCheck, settings
from scipy import stats

import nx_agefail as af
from nx_agefail.protocols import registry
from nx_agefail.utils import kernels
from tests.helpers import AWKWARD, KINDS, with_births

os.environ["MPLBACKEND"] = "Agg"
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def fresh_registry(monkeypatch):
    """No test sees another's protocols, or whatever happens to be installed."""
    monkeypatch.setattr(registry, "_registry", registry.Registry(unloaded=[]))


@pytest.fixture(autouse=True)
def compile_for_costly_tests(request, monkeypatch):
    """Compile sooner in a slow test, since one compilation serves all of them.

    Other tests check that the compiled loops and the plain ones give the same bits.
    """
    if request.node.get_closest_marker("costly"):
        monkeypatch.setattr(kernels, "LARGE_TOTAL", 10_000)


@pytest.fixture(scope="session")
def data():
    folder = os.environ.get("NX_AGEFAIL_DATA")
    if not folder:
        pytest.skip("NX_AGEFAIL_DATA does not name a folder of real networks")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def grown():
    return af.addition_deletion_graph(400, 3, 0.5, seed=1)


@pytest.fixture(
    params=[
        pytest.param(1, marks=pytest.mark.costly, id="x1"),
        pytest.param(10, marks=pytest.mark.long, id="x10"),
    ]
)
def effort(request):
    """Multiplies the sample of a statistical test; its tolerance shrinks to match."""
    return request.param


@pytest.fixture
def pyplot():
    from matplotlib import pyplot

    yield pyplot
    pyplot.close("all")


@pytest.fixture(scope="session")
def real(data):
    """A real network by its short name, read once."""
    files = {
        "CollegeMsg": ("CollegeMsg.txt", None),
        "Bitcoin": ("soc-sign-bitcoinotc.csv.gz", None),
        "Kohonen": ("Kohonen.zip", None),
        "ENGB": ("ENGB_edges.csv", data / "ENGB_target.csv"),
        "Paris": (
            "Paris-2009-adjacency.txt",
            data / "paris-stations-positions-years.txt",
        ),
    }

    @functools.cache
    def read(name):
        file, nodes = files[name]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*paris.*2 rows repeat a label")
            return af.read_graph(
                data / file, nodes=nodes, age="days" if name == "ENGB" else None
            )

    return read


@pytest.fixture(scope="module")
def awkward(grown):
    retention = af.get_protocol("random").retention
    return af.compare(
        grown, [af.AttackProtocol(x, retention=retention) for x in AWKWARD], runs=2
    )


@pytest.fixture(scope="session")
def results():
    """A small result of each class. `stored` holds these as each format wrote them."""
    G = af.addition_deletion_graph(12, 2, 0, seed=1)
    with_births(G, [dt.date(1950 + 3 * i, 1, 1) for i in range(12)])
    G = nx.relabel_nodes(G, {0: "<b>$x$", 1: (1, "a"), 2: "=1+1"})
    life = stats.weibull_min(3, scale=40)
    results = [
        af.attack_curve(G, "oldest", remove="edges", runs=2, seed=1),
        af.compare(G, ["random", "oldest"], runs=39, seed=1, predict=True, cohorts=2),
        af.theory.predict(3, 0.5, "oldest", [0.3, 0.6]),
        af.outage(G, before=1960),
        af.outage(nx.MultiGraph(G), before=1965, remove="edges", sources=[11]),
        af.outage_timeline(G, "year"),
        af.criticality(G, sources=[11]),
        af.forecast(G, life, 4, sources=[11], runs=30, seed=1),
        af.forecast(G, life, 4, remove="edges", repair=True),
        af.renewal_plan(G, life, 9, 3, sources=[11], runs=30, seed=1),
        af.outage(G, before=1960, remove="edges", weight=dict(G.degree)),
    ]
    return dict(zip(KINDS, results, strict=True))
