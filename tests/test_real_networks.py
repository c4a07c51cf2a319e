"""Public networks, which are read from the folder that NX_AGEFAIL_DATA names."""

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import nx_agefail as af
from tests.helpers import SIGMAS, heard, said
from tests.reliability.fitting.records import KITCHENER

pytestmark = pytest.mark.costly

# The real networks were published by SNAP (CollegeMsg, Bitcoin OTC, HepTh),
# SocioPatterns (Hospital, and Infectious through KONECT), Gephi (photoviz), the
# Programming Historian from Six Degrees of Francis Bacon (Quakers), V. Batagelj and
# A. Mrvar from E. Garfield's HistCite (Kohonen), and B. Rozemberczki, C. Allen and
# R. Sarkar (Twitch ENGB). The Paris metro is from a public course project's copy of
# the metro's maps by year.
# file, node table, nodes, pairs, left after 10% and 30%, and R
REAL = [
    (
        "CollegeMsg.txt",
        None,
        1899,
        13838,
        (1576, 1576),
        (1095, 1095),
        (0.443, 0.396, 0.499, 0.162),
    ),
    (
        "soc-sign-bitcoinotc.csv.gz",
        None,
        5881,
        21492,
        (4703, 4703),
        (3542, 3542),
        (0.408, 0.388, 0.5, 0.058),
    ),
    (
        "out.sociopatterns-infectious",
        None,
        410,
        2765,
        (368, 370),
        (284, 291),
        (0.463, 0.496, 0.498, 0.383),
    ),
    (
        "Contacts_Hospital.csv",
        None,
        75,
        1139,
        (67, 67),
        (53, 53),
        (0.491, 0.49, 0.493, 0.448),
    ),
    (
        "photoviz-dynamic.gexf",
        None,
        393,
        610,
        (341, 341),
        (225, 243),
        (0.302, 0.375, 0.356, 0.068),
    ),
    (
        "quakers_edgelist.csv",
        "quakers_nodelist.csv",
        119,
        174,
        (84, 84),
        (59, 59),
        (0.29, 0.308, 0.334, 0.069),
    ),
    (
        "cit-HepTh.txt.gz",
        "cit-HepTh-nodes.csv",
        27770,
        352285,
        (24265, 24272),
        (18555, 18566),
        (0.465, 0.468, 0.476, 0.376),
    ),
    (
        "Kohonen.zip",
        None,
        4470,
        12718,
        (2825, 3096),
        (1491, 1786),
        (0.353, 0.24, 0.404, 0.077),
    ),
    (
        "ENGB_edges.csv",
        "ENGB_target.csv",
        7126,
        35324,
        (6031, 6036),
        (4314, 4318),
        (0.441, 0.409, 0.476, 0.162),
    ),
    (
        "Paris-2009-adjacency.txt",
        "paris-stations-positions-years.txt",
        300,
        356,
        (126, 132),
        (30, 30),
        (0.224, 0.165, 0.488, 0.063),
    ),
]


@pytest.mark.filterwarnings("ignore:.*paris.*2 rows repeat a label")
@pytest.mark.parametrize(("file", "nodes", "n", "pairs", "tenth", "third", "R"), REAL)
def test_real_networks(data, file, nodes, n, pairs, tenth, third, R):
    age = "days" if "ENGB" in file else None
    G = af.read_graph(data / file, nodes=nodes and data / nodes, age=age)
    assert len(G) == n
    assert G.number_of_edges() - nx.number_of_selfloops(G) == pairs
    options = {"missing": "youngest" if "HepTh" in file else "raise", "seed": 1}
    for f, (low, high) in ((0.1, tenth), (0.3, third)):
        assert (
            low
            <= max(map(len, nx.connected_components(af.attack_oldest(G, f, **options))))
            <= high
        )
    result = af.compare(G, runs=5 if "HepTh" in file else 40, **options)
    # The references are means of as many runs, and are stated to be good to 0.01.
    assert [curve.robustness for curve in result.values()] == pytest.approx(R, abs=0.01)
    assert not af.fit(G, **options).plausible


def test_the_strong_component_of_the_citations(data):
    files = data / "cit-HepTh.txt.gz", data / "cit-HepTh-nodes.csv"
    G = af.read_graph(files[0], nodes=files[1], directed=True)
    options = {"missing": "youngest", "seed": 1}
    curve = af.attack_curve(G, "oldest", measure="strong", runs=1, **options)
    assert round(curve.S[0], 3) == 0.269
    left = af.attack(G, "oldest", 0.3, **options)
    assert curve.S[30] == max(map(len, nx.strongly_connected_components(left))) / len(G)


def test_the_railways_of_saskatchewan(data):
    """Derived from the Historical Railways of Canada."""
    path = data / "sask_railway_network.json"
    _, (placeholders, retired) = heard(af.read_graph, path)
    assert "in 108 rows" in placeholders
    assert "pass unknown=[-99, 0]" in placeholders
    assert "'abandoned_year' seems to mark 127 rows" in retired
    G, said = heard(af.read_graph, path, unknown=[0, -99])
    assert said == [retired]
    found = af.outage(G, before=1900, remove="edges", missing="youngest")
    assert (len(found.failed), len(found.cut_off), found.served) == (52, 48, 473)


# Shutdown is Model Create's demonstration model, and Naperville is Esri's sample
# network. The figures are from another implementation, in networkx and shapely, and
# those for Naperville are stated to 1%.
@pytest.mark.filterwarnings("ignore:.*(outside the area of its|1 duplicate|as closed)")
@pytest.mark.parametrize("snap", [0, 0.1, 0.5])
def test_shutdown_s_geometry_gives_the_network_that_its_ids_do(data, snap):
    file = data / "shutdown_model.json"
    G = af.read_graph(file, dated=False, snap=snap)
    H = af.read_graph(file, dated=False, source="us_node_id", target="ds_node_id")
    assert (len(G), G.number_of_edges()) == (len(H), H.number_of_edges()) == (824, 863)
    assert nx.is_connected(G)

    def nodes(graph):
        return {
            (x["x"], x["y"]): sorted(id for *_, id in graph.edges(node, data="id"))
            for node, x in graph.nodes(data=True)
        }

    assert nodes(G) == nodes(H)
    assert af.nearest_nodes(H, [(537814.86, 4805037.73)]) == ["Main WTW"]


def test_naperville(data):
    file = data / "naperville_mains.geojson"
    G, [blank, twice] = heard(af.read_graph, file, unknown="1900-01-01")
    assert "21 duplicate edges, in 18 rows" in twice
    assert "blank in 26 rows" in blank
    assert len(G) == 4080
    assert G.number_of_edges() == pytest.approx(4444, rel=0.01)
    assert nx.number_connected_components(G) == 38
    assert G.size("length") == pytest.approx(266_500, rel=0.01)
    assert sum(time is None for *_, time in G.edges(data="time")) == 419
    sources = af.nearest_nodes(G, [(-88.15436, 41.7809)])
    served = nx.node_connected_component(G, *sources)
    assert sum(G.nodes[x]["length"] for x in served) == pytest.approx(233_400, rel=0.01)
    for missing, *expected in [
        ("oldest", 943, 3148, 825, 3324),
        ("youngest", 524, 1646, 2327, 2806),
    ]:
        question = {"before": 1960, "remove": "edges", "missing": missing}
        result = af.outage(G, **question)
        from_source = af.outage(G, sources=sources, **question)
        counts = len(result.failed), len(result.cut_off), result.served
        assert [*counts, len(from_source.cut_off)] == expected
    assert "pass unknown='1900-01-01'" in heard(af.read_network, file)[1][0]


@pytest.mark.filterwarnings("ignore:.*(outside the area of its|1 duplicate|as closed)")
def test_shutdown_s_critical_pipes(data):
    G = af.read_network(data / "shutdown_model.json", dated=False)
    sources = af.nearest_nodes(G, [(537814.86, 4805037.73)])
    losses = list(af.criticality(G, sources=sources, remove="edges").values())
    assert (np.count_nonzero(losses), sum(losses), losses[0]) == (208, 6990, 823)


@pytest.mark.filterwarnings("ignore:.*(blank in 26 rows|21 duplicate edges)")
def test_naperville_s_losses_forecasts_and_plans(data):
    G = af.read_network(data / "naperville_mains.geojson", unknown="1900-01-01")
    sources = af.nearest_nodes(G, [(-88.15436, 41.7809)])
    supply = {"sources": sources, "weight": "length", "remove": "edges"}
    losses = list(af.criticality(G, **supply).values())
    assert np.count_nonzero(losses) == 709
    assert (sum(losses), losses[0]) == pytest.approx((133_400, 3780), rel=0.01)

    life = af.Lifetime(stats.weibull_min(3, scale=80), exposure="length", per=1000)
    options = {"now": 2025, "missing": "oldest", "seed": 1, **supply}
    result = af.forecast(G, life, 10, runs=4000, **options)
    assert result.failed[-1] == pytest.approx(65.6, rel=0.01)
    error = np.hypot(result.stderr[-1], 70)  # the reference has an error of its own
    assert result.loss[-1] == pytest.approx(11_090, abs=SIGMAS * error)
    plan = af.renewal_plan(G, life, 10, "5%", cost="length", **options)
    assert plan.loss_after < 2100
    assert plan.loss_oldest_first == pytest.approx(8300, abs=SIGMAS * plan.stderr)

    options["repair"] = True
    result = af.forecast(G, life, 10, **options)
    assert (result.failed[-1], result.loss[-1]) == pytest.approx((80, 3070), rel=0.01)
    plan = af.renewal_plan(G, life, 10, "5%", cost="length", **options)
    assert round(plan.loss_after, -1) == 220
    assert plan.loss_oldest_first == pytest.approx(2760, abs=SIGMAS * plan.stderr)


def plan_and_fresh_forecast(G, **options):
    """A plan for the made-up lifetime, and the forecast after carrying it out."""
    life = af.Lifetime(stats.weibull_min(3, scale=80), exposure="length", per=1000)
    options |= {"now": 2025, "remove": "edges"}
    plan = af.renewal_plan(G, life, 10, "5%", cost="length", seed=1, **options)
    H = G.copy()
    for edge in plan.renew:
        H.edges[edge]["time"] = 2025
    return plan, af.forecast(H, life, 10, seed=2, **options)


@pytest.mark.filterwarnings("ignore:.*(outside the area of its|1 duplicate|as closed)")
def test_shutdown_s_segments(data):
    file = data / "shutdown_model.json"
    ends = {
        "source": "us_node_id",
        "target": "ds_node_id",
        "name": "id",
        "dated": False,
    }
    asked = {
        "sources": ["Main WTW"],
        "valves": {"table": "wn_valve"},
        "remove": "edges",
    }
    result = af.criticality(af.read_network(file, **ends), **asked)
    losses = list(result.values())
    assert (np.count_nonzero(losses), sum(losses), losses[0]) == (667, 21_280, 824)
    assert len(set(result.segment.values())) == 160
    G = af.read_network(file, where={"pipe_closed": None}, **ends)
    assert sum(af.criticality(G, **asked).values()) == 48_144


# The mains and valves were published by the town of Forest City, North Carolina.
@pytest.mark.filterwarnings("ignore:.*(1 duplicate|were left out|three or more edges)")
def test_forest_city_s_segments(data):
    G = af.read_graph(data / "forest_city_mains.geojson", snap=2, dated=False)
    G = af.add_valves(G, data / "forest_city_valves.geojson", where={"valve": "wv"})
    assert sum(x is True for _, x in G.nodes(data="valve")) == 2068
    sources = af.nearest_nodes(G, [(-81.864644, 35.348262)])
    supply = {"sources": sources, "edge_weight": "length"}
    result = af.criticality(G, remove="edges", **supply)
    by_segment = {number: result[edge] for edge, number in result.segment.items()}
    assert len(by_segment) == 1951
    # The greatest loss is all that was served.
    figures = G.size("length"), max(by_segment.values()), sum(by_segment.values())
    assert figures == pytest.approx((373_200, 322_400, 1_993_000), rel=0.02)

    rng = np.random.default_rng(1)
    years = rng.integers(1920, 2020, G.number_of_edges()).tolist()
    nx.set_edge_attributes(G, dict(zip(G.edges, years, strict=True)), "time")
    plan, fresh = plan_and_fresh_forecast(G, repair=True, **supply)
    assert plan.loss_after == pytest.approx(fresh.loss[-1])
    assert plan.loss_after < plan.loss_oldest_first


# The sewers were published by the City of Ottawa.
@pytest.mark.filterwarnings("ignore:.*1 duplicate")
def test_ottawa_s_sewers(data):
    G = af.read_graph(data / "ottawa_sewers.geojson", directed=True, snap=2)
    supply = {"flow": "inward", "edge_weight": "length"}
    result = af.criticality(G, remove="edges", **supply)
    assert "one of the 111 outfalls; at first, 1,825 of 1,825 were" in said(result)
    figures = G.size("length"), sum(result.values()), max(result.values())
    assert figures == pytest.approx((100_900, 1_520_000, 23_500), rel=0.01)

    plan, fresh = plan_and_fresh_forecast(G, repair=True, **supply)
    assert (plan.loss_before, plan.loss_after) == pytest.approx(
        (37_350, 9730), rel=0.01
    )
    assert plan.loss_oldest_first == pytest.approx(32_800, rel=0.03)
    assert plan.loss_after == pytest.approx(fresh.loss[-1])
    plan, fresh = plan_and_fresh_forecast(G, runs=400, **supply)
    # The two estimates are independent, and have about the same error.
    error = np.sqrt(2) * fresh.stderr[-1]
    assert plan.loss_after == pytest.approx(fresh.loss[-1], abs=SIGMAS * error)
    assert plan.loss_after < plan.loss_oldest_first / 2


# The mains and their breaks were published by the City of Kitchener.
def kitchener(data, **options):
    options = KITCHENER | options
    files = data / "kitchener_mains.csv", data / "kitchener_breaks.csv"
    return heard(af.fit_lifetime, *files, **options)


def test_kitchener_s_breaks(data):
    fit, [warning] = kitchener(data)
    assert "the fit describes the survivors" in warning
    assert (len(fit.to_frame()), fit.failures) == (15_761, 1_946)
    assert list(fit.dropped.values()) == [0, 10, 401, 327, 0, 22]
    estimates = fit.shape, fit.stderr["shape"], fit.frailty, *fit.coefficients.values()
    assert estimates == pytest.approx((1.325, 0.075, 1.470, -1.013), abs=5e-4)
    scales = [fit.scale[x] for x in ("CI", "DI", "PVC", None)]
    assert scales == pytest.approx([8.85, 23.48, 68.97, 29.13], abs=5e-3)
    expected = fit.expected_failures(5)
    assert sum(expected.values()) == pytest.approx(429.6, abs=0.05)
    assert next(iter(expected.items())) == ("33550", pytest.approx(2.08, abs=5e-3))

    test = fit.backtest
    totals = test.predicted, test.steady, test.observed
    assert totals == pytest.approx((595.6, 495.3, 457), abs=0.05)
    caught = np.array([x[[5, 10, 20]] for x in test.caught.values()])
    known = [[0.288, 0.457, 0.707], [0.101, 0.249, 0.578], [0.274, 0.444, 0.596]]
    assert caught == pytest.approx(np.array(known), abs=5e-4)
    assert "predicted 30% too many failures" in said(fit)


def test_kitchener_s_records_begin_long_after_their_first_row(data):
    fit, warnings = kitchener(data, since=1985)
    assert "Between 1985-01-01 and 1997-01-01, the fit expects" in warnings[1]
    assert f"and has {fit.failures - 1_946} to use" in warnings[1]


def test_a_plan_for_kitchener_replaces_cast_iron(data):
    import pandas

    fit, _ = kitchener(data)
    expected = fit.expected_failures(10)
    mains = pandas.read_csv(data / "kitchener_mains.csv", dtype={"WATMAINID": str})
    G = nx.Graph()  # the file has no ends, so each pipe is a node
    G.add_nodes_from((x["WATMAINID"], x) for x in mains.to_dict("records"))
    plan = af.renewal_plan(
        G.subgraph(expected),
        fit,
        10,
        "5%",
        cost="Shape__Length",
        birth="INSTALLATION_DATE",
        repair=True,
        replacement={"MATERIAL": "PVC"},
        loss_per_failure=1,
    )
    assert plan.failed_before == pytest.approx(sum(expected.values()))
    assert plan.failed_after < plan.failed_oldest_first < plan.failed_before
    assert np.mean([G.nodes[x]["MATERIAL"] == "CI" for x in plan.renew]) > 2 / 3
