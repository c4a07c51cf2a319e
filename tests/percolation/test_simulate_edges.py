"""Edge failure in grown networks, which differ in their number of edges."""

from concurrent.futures import ProcessPoolExecutor

import networkx as nx
import numpy as np
import pytest

import nx_agefail as af
from nx_agefail.graph.items import select_items
from nx_agefail.graph.network import as_network
from nx_agefail.model.generator import Growth
from nx_agefail.protocols.protocol import make_rule
from nx_agefail.utils.seeds import Stream, Streams
from tests import twins
from tests.helpers import SHIELDED, assert_same_curve, refused, said

BETWEENNESS = af.AttackProtocol.from_score("bridges", nx.edge_betweenness_centrality)


def replayed(n, c, r, protocol, runs, seed):
    """The largest component and the susceptibility at every step of each run."""
    streams, rule = Streams.from_seed(seed), make_rule(protocol)
    for run in range(runs):
        network = Growth(n, c, r, 0, 0.5).snapshot(
            streams.rng(Stream.GROWTH, run), False
        )
        items = select_items(as_network(network), remove="edges")
        order = []
        if items.count:
            order = items.labels(rule.draw(items, streams.run_rng(run)).order)
        yield twins.replay_edges(network.to_graph(), order)


@pytest.mark.parametrize(
    "protocol", ["random", "oldest", "degree", SHIELDED, BETWEENNESS]
)
@pytest.mark.parametrize(("n", "c", "r"), [(25, 2, 0.5), (3, 1, 1)])
def test_each_run_is_read_at_the_same_fractions(n, c, r, protocol):
    if isinstance(protocol, str):
        protocol = af.get_protocol(protocol)
    runs = list(replayed(n, c, r, protocol, 8, 1))
    assert len({x.shape for x in runs}) > 1

    def at(fs):
        return np.array([x[:, [round(f * (x.shape[1] - 1)) for f in fs]] for x in runs])

    options = {"remove": "edges", "deletion": 0.5, "runs": 8, "seed": 1}
    whole = af.simulate(n, c, r, protocol, **options)
    assert np.array_equal(whole.f, np.arange(1_001) / 1_000)
    some = af.simulate(n, c, r, protocol, [0.7, 0.12345, 1], **options)
    for curve in (whole, some):
        S, susceptibility = at(curve.f).transpose(1, 0, 2) / [[[n]], [[1]]]
        assert pytest.approx(S.mean(axis=0)) == curve.S
        assert curve.stderr == pytest.approx(S.std(axis=0, ddof=1) / np.sqrt(8))
        assert curve.S_min == pytest.approx(S.min(axis=0))
        assert curve.outside == pytest.approx(1 - curve.S)
        assert curve.susceptibility == pytest.approx(susceptibility.mean(axis=0))
        own = [x[0, 1:].mean() if x.shape[1] > 1 else x[0, 0] for x in runs]
        assert curve.robustness == pytest.approx(np.mean(own) / n)
    peak = np.where(whole.S <= 0.5, whole.susceptibility, -1).argmax()
    assert whole.threshold == some.threshold == whole.f[peak]


@pytest.mark.costly
@pytest.mark.filterwarnings("ignore:This process .* is multi-threaded")
def test_any_executor_gives_the_same_curve():
    options = {"remove": "edges", "deletion": -1, "runs": 11, "seed": 1}
    with ProcessPoolExecutor(2) as pool:
        shared = af.simulate(300, 3, 0.5, "band", executor=pool, **options)
    assert_same_curve(shared, af.simulate(300, 3, 0.5, "band", **options))


def test_the_report_says_what_fails():
    curve = af.simulate(100, 2, 0.5, "oldest", remove="edges", runs=1)
    assert curve.remove == "edges"
    assert np.isnan(curve.stderr).all()
    assert "edges fail, dated by the birth of their younger end" in said(curve)


@pytest.mark.parametrize(
    ("n", "protocol", "remove", "message"),
    [
        (1, "random", "edges", "has no edges"),
        (9, "random", "links", "'nodes' or 'edges'"),
        (
            9,
            "recalculated-degree",
            "edges",
            "for nodes.*use a retention.*from_lifetime",
        ),
    ],
)
def test_bad_input(n, protocol, remove, message):
    with refused(message):
        af.simulate(n, 2, 0.5, protocol, remove=remove)
