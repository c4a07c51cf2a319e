"""When rows that were merged into one edge are spoken of."""

import io

import pytest

import nx_agefail as af
from tests.helpers import heard, read

PARALLEL = "from,to,year\nR,A,1960\nA,R,2010\nA,B,2000"


@pytest.mark.parametrize(
    "ask",
    [
        lambda G, **x: af.outage(G, before=1990, **x),
        af.outage_timeline,
        lambda G, **x: af.attack_oldest(G, 0.5, **x),
        lambda G, **x: af.compare(G, runs=2, **x),
    ],
)
def test_merged_rows_are_spoken_of_when_edges_fail_by_age(ask):
    for G in (read(PARALLEL), af.read_network(io.StringIO(PARALLEL))):
        _, said = heard(ask, G, remove="edges")
        assert ["multigraph=True" in x for x in said] == [True]
    assert heard(ask, read(PARALLEL, multigraph=True), remove="edges")[1] == []


def test_merged_rows_that_change_nothing_are_not_spoken_of():
    G = read(PARALLEL)
    assert af.outage(G, before=1970).failed == ["R", "A"]
    assert af.outage(G, failed=[("A", "R")], remove="edges").cut_off == ["R"]
    assert af.attack_random(G, 0.5, remove="edges").number_of_edges() == 1
    both_ways = read("from,to,year\na,b,1960\nb,a,1960\nb,c,1970\nc,b,1970")
    assert len(af.outage(both_ways, before=1965, remove="edges").failed) == 1


def test_a_reverse_row_with_another_date_is_a_parallel_edge():
    assert read("from,to,year\na,b,1960\nb,a,2010").graph["merged_rows"] == 1
