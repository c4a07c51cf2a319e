"""Outages and their timelines."""

import datetime as dt
import io
import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import nx_agefail as af
from nx_agefail.cli import main
from tests import twins
from tests.helpers import any_sources, graphs, heard, line, refused, said

DAYS = ["1999-12-31", "2000-01-01", "2000-02-29", "2001-01-01"]
NAIVE = [dt.datetime.fromisoformat(x) for x in DAYS]
ZONED = [x.replace(tzinfo=dt.UTC) for x in NAIVE]
UNIX = [int(x.timestamp()) for x in ZONED]
YEARS = [1999, 2000, 2001, 2002]
DATED = [
    DAYS,
    NAIVE,
    ZONED,
    UNIX,
    [x * 10**9 for x in UNIX],
    [x * 1e3 for x in UNIX],
    [x.date() for x in NAIVE],
    list(np.array(DAYS, "M8[ns]")),
    list(pd.to_datetime(ZONED)),
]


def births_of(G, remove):
    birth = dict(G.nodes(data="birth"))
    return (
        birth
        if remove == "nodes"
        else {x: max(birth[x[0]], birth[x[1]]) for x in G.edges}
    )


def slowly(G, failed, remove, sources):
    return twins.outage(
        G, *((failed, []) if remove == "nodes" else ([], failed)), sources
    )


@st.composite
def cases(draw):
    G, remove = draw(graphs()), draw(st.sampled_from(["nodes", "edges"]))
    assume(remove == "nodes" or G.number_of_edges())
    nodes = st.sampled_from(list(G))
    sources = draw(st.none() | st.lists(nodes, min_size=1, max_size=3, unique=True))
    return G, {"remove": remove, "sources": sources}


@any_sources
@pytest.mark.filterwarnings("ignore:The cutoff .* is outside")
@settings(max_examples=200)
@given(cases(), st.integers(0, 4), st.integers(4, 8))
def test_an_outage_agrees_with_networkx(case, since, before):
    G, options = case
    failed = [
        x
        for x, birth in births_of(G, options["remove"]).items()
        if since <= birth < before
    ]
    found = af.outage(G, since=since, before=before, **options)
    assert found.failed == failed
    assert (found.cut_off, found.islands, found.served) == slowly(G, failed, **options)
    listed = af.outage(G, failed=failed[::-1], **options)
    assert listed.failed == failed
    assert listed.islands == found.islands


@any_sources
@settings(max_examples=200)
@given(cases(), st.booleans(), st.sampled_from([None, 3, 2.5]))
def test_a_timeline_agrees_with_networkx(case, cumulative, by):
    G, options = case
    starts = {
        x: birth // (by or 1) * (by or 1)
        for x, birth in births_of(G, options["remove"]).items()
    }
    found = af.outage_timeline(G, by, cumulative=cumulative, **options)
    assert found.start == sorted(set(starts.values()))
    for i, start in enumerate(found.start):
        failed = [
            x
            for x in starts
            if starts[x] == start or (cumulative and starts[x] < start)
        ]
        cut_off, _, served = slowly(G, failed, **options)
        assert found.failed[i] == len(failed)
        assert found.cut_off[i] == len(cut_off)
        assert found.served[i] == served


@pytest.mark.parametrize("births", DATED)
def test_dates_of_every_kind(births):
    G = line(births)
    for cutoff in (
        2000,
        "2000",
        "2000-01",
        "1 Jan 2000",
        dt.date(2000, 1, 1),
        np.datetime64("2000"),
    ):
        assert af.outage(G, before=cutoff).failed == [0]
    assert af.outage(G, since="2000-01-01 00:00:00.000001").failed == [2, 3]
    for by, failed in (
        ("year", [1, 3, 4]),
        ("month", [1, 2, 3, 4]),
        ("day", [1, 2, 3, 4]),
    ):
        timeline = af.outage_timeline(G, by)
        assert timeline.failed.tolist() == failed
        assert timeline.start[1] == (NAIVE if births is DAYS else births)[1]
    assert "before 2000-01-01" in str(af.outage(G, before=2000))
    assert "2000-02 " in str(af.outage_timeline(G, "month"))


def test_zones_years_and_ages():
    assert af.outage(line(ZONED), before="2000-01-01T01:00+02:00").failed == [0]
    assert af.outage(line(UNIX), before=UNIX[2]).failed == [0, 1]
    assert af.outage(line(YEARS), before="2001-01-01").failed == [0, 1]
    assert af.outage_timeline(line(YEARS), "year").start == YEARS
    assert af.outage_timeline(line([0.29, 0.3, 0.39]), 0.1).start == [0.2, 0.3]
    G = line([-40, -30, -2])
    G.graph["birth_source"] = "ages"
    assert af.outage(G, older_than="30").failed == [0]
    with refused("older_than="):
        af.outage(G, before=30)


def test_the_undated_are_older_or_younger_than_every_date():
    G = line([None, 1, 2, 3])
    for missing, before, since, start in (
        ("oldest", [0, 1], [2, 3], [None, 1, 2, 3]),
        ("youngest", [1], [0, 2, 3], [1, 2, 3, None]),
    ):
        assert af.outage(G, before=2, missing=missing).failed == before
        assert af.outage(G, since=2, missing=missing).failed == since
        assert af.outage(G, since=1, before=2, missing=missing).failed == [1]
        timeline = af.outage_timeline(G, missing=missing)
        assert timeline.start == start
        assert timeline.served.tolist()[0] == (3 if missing == "oldest" else 2)


@pytest.mark.parametrize(
    ("births", "options", "message"),
    [
        (YEARS, {}, "Say what fails"),
        (YEARS, {"before": 2000, "failed": [1]}, "exactly one way"),
        (YEARS, {"before": "2000-06-01"}, "does not suit.*years"),
        (YEARS, {"before": 2000, "since": 2001}, "is after before"),
        (YEARS, {"older_than": 5}, "read from ages"),
        (YEARS, {"before": 2000, "missing": "random"}, "nothing random"),
        *((YEARS, {"before": x}, "cutoff") for x in (np.nan, "", "soon", True, [1])),
        ([1, 2], {"before": "2000-01-01"}, "Give a number"),
        (NAIVE, {"before": UNIX[1]}, "does not suit"),
        (NAIVE, {"before": ZONED[1]}, "no time zone"),
        (NAIVE, {"before": "01/02/2000"}, "could be day-month-year"),
        (YEARS, {"failed": ["2"]}, "'2', which is not a node.*nearest names are 2"),
        (YEARS, {"failed": [(0, 2)], "remove": "edges"}, "not an edge"),
        (YEARS, {"failed": 2}, "must be a list"),
        (YEARS, {"failed": [], "sources": [9]}, "sources names 9"),
        (YEARS, {"failed": [], "sources": []}, "sources is empty"),
        ([], {"failed": []}, "empty"),
    ],
)
def test_refusals(births, options, message):
    with refused(message):
        af.outage(line(births), **options)


def test_timelines_that_are_refused():
    for births, by in (
        (YEARS, "month"),
        (NAIVE, 10),
        (YEARS, 0),
        (NAIVE, "week"),
        (YEARS, True),
    ):
        with refused("by"):
            af.outage_timeline(line(births), by)
    with refused("1,001 cohorts"):
        af.outage_timeline(line(range(1001)), cumulative=False)


def test_a_cutoff_outside_the_births_warns():
    with pytest.warns(af.AgeFailWarning, match="outside.*1999 to 2002") as warned:
        assert af.outage(line(YEARS), before=75).failed == []
    assert warned[0].filename == __file__


def test_parallel_edges_and_the_loss_of_every_source():
    G = nx.MultiGraph([("a", "b"), ("a", "b"), ("b", "=c")])
    assert af.outage(G, failed=[("b", "a", 1)], remove="edges").served == 3
    both = af.outage(G, failed=[("b", "a")], remove="edges", sources="a")
    both.to_csv(text := io.StringIO())
    assert text.getvalue().split() == [
        "node,other,key,state,island,birth",
        "a,b,0,failed,,",
        "a,b,1,failed,,",
        "b,,,cut_off,0,",
        "'=c,,,cut_off,0,",
    ]
    dark = af.outage(G, failed=["a"], sources=["a"])
    assert dark.served == 0
    assert "nobody is served" in said(dark)


@pytest.mark.parametrize(
    ("options", "counts"),
    [
        ({"before": 1905}, (58, 117, 22, 125)),
        ({"before": 1910}, (102, 168, 34, 30)),
        ({"before": 1901}, (23, 144, 7, 132)),
        (
            {"before": 1901, "sources": ["GareduNord", "MontparnasseBienvenue"]},
            (23, 18, 6, 258),
        ),
        ({"before": 1905, "remove": "edges"}, (58, 46, 32, 253)),
    ],
)
def test_the_paris_metro(real, options, counts):
    x = af.outage(real("Paris"), **options)
    assert (len(x.failed), len(x.cut_off), len(x.islands), x.served) == counts


def test_real_vintages_and_unix_times(real):
    assert "matters most is 1900" in str(
        af.outage_timeline(real("Paris"), cumulative=False)
    )
    x = af.outage(real("CollegeMsg"), before="2004-05-01")
    assert len(x.failed) == 522
    assert len(x.cut_off) == 208


CABLES = "from,to,laid\nb,a,1990\nc,b,1960\na,b,1950\nc,c,1970\nd,a,1980\nb,c,1955\n"


@pytest.mark.parametrize(
    "reading",
    [
        {},
        {"multigraph": True},
        {"directed": True},
        {"multigraph": True, "directed": True},
    ],
)
@pytest.mark.parametrize(
    ("flags", "call", "options"),
    [
        (
            "outage --before 1975 --remove edges",
            af.outage,
            {"before": 1975, "remove": "edges"},
        ),
        (
            "outage --failed-edge d a --sources-from names",
            af.outage,
            {"failed": [("d", "a")], "remove": "edges", "sources": ["a", "c"]},
        ),
        (
            "outage --failed d --failed-from names",
            af.outage,
            {"failed": ["a", "c", "d"]},
        ),
        (
            "outage --by 20 --alone --sources d",
            af.outage_timeline,
            {"by": 20, "cumulative": False, "sources": ["d"]},
        ),
        (
            "compare --remove edges --runs 3",
            af.compare,
            {"remove": "edges", "runs": 3, "seed": 0},
        ),
    ],
)
def test_the_command_gives_what_the_library_gives(
    flags, call, options, reading, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "e.csv").write_text(CABLES)
    (tmp_path / "names").write_text("a\r\n\r\nc \r\n", "utf-8-sig")
    command, *flags = flags.split()
    flags += [f"--{x}" for x in reading] or ["--plot", "x.png"]
    assert main([command, "e.csv", *flags, "--format", "json"]) == 0
    found, expected = (
        json.loads(capsys.readouterr().out),
        heard(call, af.read_graph("e.csv", **reading), **options)[0].to_dict(),
    )
    assert {key: found[key] for key in expected} == expected


def test_a_leap_year_ends_on_its_last_day():
    G = line(["2000-01-01", "2000-12-15", "2000-12-31", "2001-01-01"])
    assert af.outage_timeline(G, "year").failed.tolist() == [3, 4]


@pytest.mark.parametrize("month", range(1, 13))
def test_a_month_is_one_cohort_to_its_last_day(month):
    days = pd.date_range(f"2024-{month:02}-01", periods=32).date.tolist()
    inside = sum(day.month == month for day in days)
    assert af.outage_timeline(line(days), "month").failed.tolist() == [inside, 32]


def test_the_cohort_that_matters_most_leaves_the_fewest_served():
    # The first cohort cuts off one node and leaves six. The second leaves only three.
    G = line([3, 1, 4, 2, 2, 2, 2, 2])
    timeline = af.outage_timeline(G, cumulative=False)
    assert timeline.cut_off.tolist()[:2] == [1, 0]
    assert "matters most is 2:" in said(timeline)


def test_equally_bad_cohorts_are_not_ranked():
    report = said(af.outage_timeline(line([1, 2]), cumulative=False))
    assert report.startswith("No cohort matters more than 1, but some as much")


@pytest.mark.parametrize("missing", ["oldest", "youngest"])
def test_coarse_cohorts_do_not_hide_the_peak(missing):
    G = line([1963, 1964, 1961, 1962, 1965])
    G.add_node("undated")
    coarse = said(af.outage_timeline(G, 10, missing=missing))
    assert "ever" not in coarse
    assert "hide a higher peak: 2 cut off once all up to 1961 have failed" in coarse
    assert "hide" not in said(af.outage_timeline(G, 1, missing=missing))


@pytest.mark.parametrize("unit", [1, 1.0, 0.01])
def test_a_bin_of_ages_includes_its_lower_age(unit):
    G = line([round(-age * unit, 2) for age in (0, 5, 10, 15, 20)])
    G.graph["birth_source"] = "ages"
    timeline = af.outage_timeline(G, round(10 * unit, 2), cumulative=False)
    assert timeline.failed.tolist() == [1, 2, 2]
    assert timeline.start == [round(-age * unit, 2) for age in (30, 20, 10)]
    assert f"age 0 to {10 * unit:g} 2 " in said(timeline)
    assert f"age {20 * unit:g} to {30 * unit:g} 1 " in said(timeline)


def test_cohorts_within_one_day_have_names_of_their_own():
    G = line([UNIX[0], UNIX[0] + 3_601, UNIX[3]])
    assert "1999-12-31 01:00:01 " in said(af.outage_timeline(G))
    assert "1999-12-31 to 1999-12-31 01:00:00 " in said(af.outage_timeline(G, 3_600))


def test_the_report_says_that_another_component_is_never_served():
    G = nx.disjoint_union(nx.star_graph(4), nx.path_graph(3))
    result = af.outage(G, failed=[0])
    assert result.served == 1
    assert "largest remaining part of the largest component" in said(result)


def test_the_reverse_of_a_failed_arc_draws_a_warning():
    G = nx.MultiDiGraph(nx.path_graph(3))
    options = {"remove": "edges", "sources": [0]}
    with pytest.warns(af.AgeFailWarning, match=r"\(1, 0\) survives"):
        assert af.outage(G, failed=[(0, 1)], **options).cut_off == []
    assert af.outage(G, failed=[(0, 1), (1, 0)], **options).cut_off == [1, 2]


@pytest.mark.parametrize("remove", ["nodes", "edges"])
def test_a_timeline_from_sources_is_the_same_compiled(grown, remove, monkeypatch):
    pytest.importorskip("numba")
    options = {"sources": [3, 200, 399], "remove": remove}
    plain = af.outage_timeline(grown, **options)
    assert plain.cut_off.any()
    monkeypatch.setattr("nx_agefail.utils.kernels.LARGE_PASS", 0)
    assert af.outage_timeline(grown, **options).to_dict() == plain.to_dict()
