"""Which columns mark rows as retired."""

import ast

import pytest

from tests.helpers import gexf, heard, read


@pytest.mark.parametrize(
    ("column", "cells", "kept"),
    [
        ("status", ["Active", "Abandoned in place", "Active"], 2),
        ("LIFECYCLES", ["ACT", "ABN", "ACT"], 2),
        ("Zustand", ["in Betrieb", "außer Betrieb", "stillgelegt"], 1),
        ("use", ["rail", "disused", "rail"], 2),
        ("abandoned_year", ["0", "1978", "-99"], 2),
        ("DATE_ABAND", ["", "03/04/1999", "NA"], 2),
        ("removed", ["0", "1999-01-02", "2999-01-01"], 2),
        ("retiredate", ["253402214400000", "642902400000", ""], 2),
        ("retired", ["N", "Y", "N"], 2),
        ("in_service", ["True", "False", "True"], 2),
        ("valid_to", ["9999-12-31", "2005-01-01", ""], 2),
    ],
)
def test_the_advice_on_retired_rows_leaves_out_just_those(column, cells, kept):
    rows = [f"{u},{v},1950,{x}" for u, v, x in zip("abc", "bcd", cells, strict=True)]
    text = "\n".join([f"from,to,year,{column}", *rows])
    _, [said] = heard(read, text)
    assert f"mark {3 - kept} row" in said
    where = ast.literal_eval(said.partition("pass where=")[2].removesuffix("."))
    assert read(text, where=where).number_of_edges() == kept


@pytest.mark.parametrize(
    ("column", "cells"),
    [
        ("status", ["active", "in use", "unknown"]),
        ("end", ["1951", "1952", "1953"]),
        ("warranty_end", ["1960", "", "1970"]),
        ("planned_removal", ["1999", "", ""]),
        ("decommissioned", ["", "2999-01-01", ""]),
        ("abandoned_year", ["0", "0", "0"]),
        ("pipe_closed", ["0", "0", ""]),
        ("open_access", ["1", "0", "1"]),
        ("valve", ["open", "closed", "open"]),
    ],
)
def test_what_marks_nothing_as_retired(column, cells):
    rows = [f"{u},{v},1950,{x}" for u, v, x in zip("abc", "bcd", cells, strict=True)]
    assert heard(read, "\n".join([f"from,to,year,{column}", *rows]))[1] == []


def marked(column, cells):
    rows = [f"{u},{v},1950,{x}" for u, v, x in zip("abc", "bcd", cells, strict=True)]
    return heard(read, "\n".join([f"from,to,year,{column}", *rows]))[1]


@pytest.mark.parametrize("status", ["Proposed", "Planned", "Under Construction"])
def test_what_is_not_built_yet(status):
    [said] = marked("status", ["Active", status, "Active"])
    assert f"or not yet built, with '{status}'" in said
    assert "where={'status': 'Active'}" in said


@pytest.mark.parametrize(
    ("column", "closed", "open"),
    [("switch_status", "closed", "open"), ("pipe_closed", 1, 0), ("is_open", 0, 1)],
)
def test_only_the_user_knows_whether_closed_conducts(column, closed, open):
    [said] = marked(column, [closed, closed, open])
    assert "marks 2 rows (first at line 2) as closed" in said
    assert f"pipes and valves, pass where={ {column: open} }" in said
    assert f"switches, pass where={ {column: closed} }" in said


def test_a_closed_switch_is_not_retired_with_the_abandoned():
    switches, retired = marked("status", ["closed", "abandoned", "open"])
    assert "switches, pass where={'status': 'closed'}" in switches
    assert "pass where={'status': ['closed', 'open']}" in retired


def test_a_node_that_has_left_a_dynamic_graph():
    nodes = '<node id="a" start="2000" end="2003"/><node id="b" start="2005"/>'
    G, [said] = heard(read, gexf(nodes), keep=True)
    assert G.nodes["a"]["end"] == "2003"
    assert "'end' seems to mark 1 row (at node 'a') as retired" in said
