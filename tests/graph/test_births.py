"""Births of every kind, their gaps, and the ages that follow from them."""

import collections
import datetime as dt
from decimal import Decimal
from fractions import Fraction

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import nx_agefail as af
from tests.helpers import RARE, refused, with_births

NANO = 1_700_000_000_000_000_000
EAST = dt.timezone(dt.timedelta(hours=5))


def order_of(births, **options):
    G = with_births(nx.empty_graph(len(births)), births)
    return af.removal_order(G, "oldest", **options)


@pytest.mark.parametrize(
    "rising",
    [
        [-1, 0, 5],
        [-np.inf, 0.5, 0.75],
        ["9", "10", " 1e2 "],
        [NANO, NANO + 1, NANO + 2],
        [str(NANO), str(NANO + 1), str(NANO + 2)],
        [0.5, NANO, NANO + 1],
        ["0.5", str(NANO), str(NANO + 1)],
        ["1700000000.000000001", "1700000000.000000002", "1700000000.000000003"],
        [2**70, 2**70 + 1, 2**80],
        [np.uint64(2**63 + i) for i in range(3)],
        [Fraction(1, 3), Decimal("0.5"), np.float32(1)],
        [9, "10", 11.5],
        [dt.date(1650, 1, 1), dt.datetime(1650, 1, 1, 0, 0, 1), "2020-01-01"],
        [
            dt.datetime(2020, 1, 1, 4, tzinfo=EAST),
            "2020-01-01T00:00Z",
            "2019-12-31T22:00-03",
        ],
        [
            np.datetime64("1500"),
            np.datetime64(NANO, "ns"),
            np.datetime64(NANO + 1, "ns"),
        ],
        [pd.Timestamp(NANO), np.datetime64(NANO + 1, "ns"), pd.Timestamp(NANO + 2)],
        [f"2020-01-01T00:00:00.00000000{i}" for i in range(3)],
        [pd.Period("2019"), pd.Period("2020-02"), pd.Timestamp("2021")],
        [dt.timedelta(-1), np.timedelta64(1, "ns"), pd.Timedelta(2)],
        ["02/01/2020", "13/01/2020", "01/02/2020"],
        ["Dec 9, 1999", "1 January 2000 9:00 AM", "1-Jan-2000 1:00 pm"],
    ],
)
def test_births_of_any_kind_keep_their_order(rising):
    for seed in range(8):  # a false tie would show under some seed
        assert order_of([rising[2], rising[0], rising[1]], seed=seed) == [1, 2, 0]


@pytest.mark.parametrize(
    ("births", "message"),
    [
        ([1, dt.date(2020, 1, 1)], "cannot be compared"),
        ([dt.datetime(2020, 1, 1), dt.datetime(2020, 1, 1, tzinfo=EAST)], "zone"),
        (["01/02/2020", "03/04/2020"], "parse the dates first"),
        (["old", "new"], "not a number or a date"),
        (["2020-01-01", "2020-02-30"], "not a real date"),
        ([True, False], "bool"),
        ([1j, 2j], "complex"),
        ([(1, 2), (3, 4)], "tuple"),
    ],
)
def test_births_that_cannot_be_ranked(births, message):
    with refused(message):
        order_of(births)


@pytest.mark.parametrize(
    "blank",
    [None, np.nan, pd.NaT, pd.NA, np.datetime64("NaT", "s"), "", " ", Decimal("nan")],
)
def test_blanks(blank):
    births = [2.0, blank, 1.0]
    with refused(r"1 of 3 nodes have no 'birth' \(such as 1\)"):
        order_of(births)
    assert order_of(births, missing="oldest") == [1, 2, 0]
    assert order_of(births, missing="youngest") == [2, 0, 1]


def test_the_error_says_how_to_date_a_bare_graph():
    with refused("3 of 3 nodes.*mapping from each node to its birth"):
        af.compare(nx.path_graph(3))


def test_the_error_lists_what_the_nodes_do_have():
    G = nx.path_graph(3)
    nx.set_node_attributes(G, 1, "joined")
    for missing in ("raise", "youngest"):  # a misspelt name is not three lost births
        with refused("3 of 3 nodes.*Nodes do have: 'joined'.*birth='joined'"):
            af.ages(G, missing=missing)


@pytest.mark.parametrize(
    ("births", "missing", "orders"),
    [
        ([1, 1, 1], "raise", 6),
        ([1, None, 2, None], "random", 12),
        ([None, 1, None], "oldest", 2),
    ],
)
def test_what_births_leave_open_is_uniformly_random(births, missing, orders):
    found = collections.Counter(
        tuple(order_of(births, missing=missing, seed=s)) for s in range(600)
    )
    assert len(found) == orders
    assert stats.chisquare(list(found.values())).pvalue > RARE


def test_mappings():
    G = nx.path_graph(3)
    lazy = collections.defaultdict(int, {0: 5, 2: 1})
    assert af.removal_order(G, "oldest", birth=lazy, missing="youngest") == [2, 0, 1]
    assert 1 not in lazy
    assert af.removal_order(G, "oldest", birth=pd.Series([1, 2, 3], [1, 2, 0])) == [
        1,
        2,
        0,
    ]
    with refused("name an attribute, or map"):
        af.ages(G, birth=[1, 2, 3])


def test_ages_follow_from_ranks_alone():
    ages = af.ages(with_births(nx.path_graph("abcd"), [10**9, 3, 4, -7]))
    assert ages == pytest.approx(
        dict(zip("abcd", -np.log([7 / 8, 3 / 8, 5 / 8, 1 / 8]), strict=True))
    )


def test_births_from_edges():
    G = nx.MultiDiGraph()
    G.add_weighted_edges_from(
        [(1, 2, "10"), (2, 1, "9"), (3, 3, "20"), (3, 1, "100")], "at"
    )
    G.add_node(4)
    assert af.births_from_edges(G, "at") == {1: "9", 2: "9", 3: "20"}
    with refused("4 of 4 edges have no 'time'.*Edges do have: 'at'"):
        af.births_from_edges(G)
