"""Which columns mark rows as retired."""

import ast

import pytest

from tests.helpers import heard, read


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
        ("status", ["active", "planned", "unknown"]),
        ("end", ["1951", "1952", "1953"]),
        ("warranty_end", ["1960", "", "1970"]),
        ("planned_removal", ["1999", "", ""]),
        ("decommissioned", ["", "2999-01-01", ""]),
        ("abandoned_year", ["0", "0", "0"]),
        ("pipe_closed", ["1", "", ""]),
        ("valve", ["open", "closed", "open"]),
    ],
)
def test_what_marks_nothing_as_retired(column, cells):
    rows = [f"{u},{v},1950,{x}" for u, v, x in zip("abc", "bcd", cells, strict=True)]
    assert heard(read, "\n".join([f"from,to,year,{column}", *rows]))[1] == []
