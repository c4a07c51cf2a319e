"""Reading whole blocks with NumPy gives what reading row by row gives."""

import io
import random
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nx_agefail as af
from nx_agefail.readwrite import archives
from nx_agefail.readwrite.table import Table
from nx_agefail.readwrite.text import cells, delimited
from tests.helpers import ROOT, read, refused

LABELS = ["a", "b", "7", "007", "é", "abcdefgh", "abcdefghi", "x" * 300, '"q"', " a"]
ODD_LABELS = ['"p,q"', "#c", "", '"', "a\xa0", "a b", "source", '"two\nlines"']
TIMES = [
    ["5", "17", "1600000000", "9223372036854775807", "007"],
    ["2019", "20180131"],
    ["1.5", "2", ".25", "1289241911.72836"],
    ["2020-01-31", "1999-12-01"],
    ["2020-01-31T09:30:00Z", "2020-01-31T09:29:59Z"],
    ["2020-01-31 09:30:00.25+00:00", "2020-01-31 09:30:00.15+00:00"],
]
ODD_TIMES = ["", "-3", "1.2.3", ".", "2020-02-30", "0000-01-01", "9223372036854775808"]


def outcome(content):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        try:
            G = read(content)
        except af.AgeFailError as error:
            return str(error)
    return (
        list(G.nodes(data=True)),
        list(G.edges(data=True)),
        [str(x.message) for x in said],
    )


@settings(max_examples=400)
@given(
    st.data(),
    st.sampled_from(",\t "),
    st.sampled_from(TIMES),
    st.sampled_from([0, 40, 999]),
    st.booleans(),
)
def test_both_routes_agree(data, delimiter, times, block, collide):
    label = st.sampled_from(LABELS * 12 + ODD_LABELS)
    rows = data.draw(
        st.lists(
            st.tuples(label, label, st.sampled_from(times * 30 + ODD_TIMES)),
            min_size=3,
            max_size=12,
        )
    )
    content = "\n".join(map(delimiter.join, [("source", "target", "time"), *rows]))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(delimited, "HEAD_ROWS", 3)
        patch.setattr(delimited, "BLOCK", block)
        patch.setattr(cells, "BATCH", 5)
        if collide:
            patch.setattr(cells, "HASH_MULTIPLIER", np.uint64(0))
        fast = outcome(content)
        patch.setattr(delimited._BlockReader, "_read_vectorised", lambda *_: None)
        for name in ("distinct", "typed_times"):
            patch.setattr(delimited.TextTable, name, getattr(Table, name))
        assert fast == outcome(content)


def cells_of(texts):
    lengths = np.array([len(x) for x in texts])
    end = lengths.cumsum()
    return cells.Cells("".join(texts).encode() + cells.PADDING, end - lengths, end)


@pytest.mark.parametrize("odd", [".", "1.2.3"])
def test_a_decimal_that_is_no_number_is_not_read_at_once(odd):
    assert cells_of(["1.5"] * 999).plain_times() is not None
    assert cells_of(["1.5"] * 999 + [odd]).plain_times() is None


@pytest.mark.parametrize("row", ["{} {} {}", "{}, {}, {}", '"{}";"{}";{};'])
def test_regular_rows_are_not_read_one_by_one(row, monkeypatch):
    monkeypatch.setattr(delimited._BlockReader, "_until", None)
    G = read("\n".join(row.format(f"n{i}", f"n{i + 1}", 10**9 + i) for i in range(900)))
    assert len(G) == 901
    assert G.nodes["n900"]["birth"] == 10**9 + 899


def test_an_error_far_down_names_its_line(monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK", 500)
    rows = ["from,to,time", *(f"{i},{i + 1},{i}" for i in range(2000))]
    rows[700:702] = "# a remark", ""
    for bad, message in (("1,2,x", "'x'"), ("1,2", "2 cells"), (rows[0], "repeated")):
        said = outcome("\n".join([*rows[:1500], bad, *rows[1500:]]))
        assert "line 1501" in said
        assert message in said


ODD_BYTES = [*b'[ ] " * - 0 -1 1e999 nan , ; < { null'.split(), b"9" * 22, b"\n"]


def mutated(content, rng):
    for _ in range(rng.randint(1, 4)):
        i, j = sorted(rng.randrange(len(content) + 1) for _ in range(2))
        odd = rng.choice(ODD_BYTES)
        middle = rng.choice(
            [odd, b"", content[i:j] * 2, content[j : j + 9], rng.randbytes(1)]
        )
        content = content[:i] + middle + content[rng.choice([i, i + 1, i + 4, j]) :]
    return content


@pytest.mark.parametrize(
    "path", sorted((ROOT / "tests/cases").rglob("*.*")), ids=lambda x: x.name
)
def test_a_damaged_file_gives_a_network_or_a_one_line_refusal(path, effort):
    rng = random.Random(1)
    for _ in range(20 * effort):
        found = outcome(mutated(path.read_bytes(), rng))
        assert isinstance(found, tuple) or "\n" not in found


def test_a_long_cell_is_not_blamed_on_its_quotes():
    cell = "1 2, " * 30_000
    with refused("line 3: a cell is longer than the limit of 131,072"):
        af.read_graph(io.StringIO(f'from,to,year,shape\na,b,2001,x\nb,c,2002,"{cell}"'))


def test_omitted_cells_cannot_exhaust_the_memory(monkeypatch):
    monkeypatch.setattr(archives, "MIN_SIZE_LIMIT", 10**5)
    header = ",".join(["from", "to", "year", *(f"c{i}" for i in range(900))])
    with refused("expands more than"):
        read(header + "\na,b,2001" * 2_000)
