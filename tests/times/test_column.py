"""What a column of times is, and what cutoffs, timelines and plots make of that."""

import datetime as dt
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nx_agefail as af
from nx_agefail.times.timescale import Timescale
from tests.helpers import line, refused, said

EPOCH = dt.datetime(1970, 1, 1)
SPELLINGS = {
    "Unix times in seconds": lambda day: (day - EPOCH).days * 86_400,
    "Unix times in milliseconds": lambda day: (day - EPOCH).days * 86_400_000,
    "Unix times in microseconds": lambda day: (day - EPOCH).days * 86_400e6,
    "Unix times in nanoseconds": lambda day: (day - EPOCH).days * 86_400 * 10**9,
    "dates written as YYYYMMDD": lambda day: int(f"{day:%Y%m%d}"),
    "dates written as YYYYMMDDhh": lambda day: int(f"{day:%Y%m%d}09"),
    "dates written as YYYYMMDDhhmm": lambda day: int(f"{day:%Y%m%d}0930"),
    "dates written as YYYYMMDDhhmmss": lambda day: int(f"{day:%Y%m%d}093015"),
}
REGISTERS = [
    [1962, 1971, 1974, 1990, 2005],
    [1880, 1905, 1931, 1955, 1990],
    [1971, 1972, 1972, 1990, 2005],
    [1974, 1974, 1990, 2005, 2020],
]
SERIALS = [22_798, 26_085, 27_181, 33_025, 38_504]  # 1 June of REGISTERS[0]


def spelt(name, years):
    return [SPELLINGS[name](dt.datetime(year, 6, 1)) for year in years]


@pytest.mark.parametrize("years", REGISTERS)
@pytest.mark.parametrize("name", SPELLINGS)
def test_numbers_that_spell_dates_answer_as_the_dates_do(name, years):
    G = line(spelt(name, years))
    old = [node for node in G if years[node] < 1975]
    for cutoff in (1975, "1975", "1975-01-01", dt.date(1975, 1, 1), 19750101):
        assert af.outage(G, before=cutoff).failed == old
    timeline = af.outage_timeline(G, "year", cumulative=False)
    assert timeline.failed.tolist() == [years.count(x) for x in sorted(set(years))]
    assert f"{years[0]} " in str(timeline)
    for result in (af.outage(G, before=1975), timeline, af.compare(G, runs=1)):
        assert name in said(result)
        assert name in said(type(result).from_dict(result.to_dict()))


@pytest.mark.parametrize("name", SPELLINGS)
def test_the_reader_and_the_cutoff_agree(name):
    rows = "".join(f"{i},{x}\n" for i, x in enumerate(spelt(name, REGISTERS[0])))
    G = af.read_graph(
        io.StringIO("from,to\n0,1\n1,2\n2,3\n3,4\n"),
        nodes=io.StringIO("id,installed\n" + rows),
    )
    assert af.outage(G, before=1975).failed == ["0", "1", "2"]


@pytest.mark.parametrize("name", SPELLINGS)
def test_plots_say_what_the_numbers_were_taken_for(name, pyplot):
    G = line(spelt(name, REGISTERS[0]))
    assert name in af.outage_timeline(G).plot().get_xlabel()
    assert name in af.attack_curve(G, "oldest").plot().child_axes[0].get_xlabel()


@pytest.mark.parametrize("name", [x for x in SPELLINGS if "nano" not in x])
def test_placeholders_do_not_change_the_kind(name):
    never = SPELLINGS[name](dt.datetime(9999, 12, 31))
    G = line([*spelt(name, [1962, 1974, 1990]), never, never, never, never])
    assert af.outage(G, before=1975).failed == [0, 1]
    assert af.outage_timeline(G, "year").failed.tolist() == [1, 2, 3, 7]


@pytest.mark.parametrize("first", [dt.date(1, 1, 1), dt.date(1960, 1, 1)])
@pytest.mark.parametrize("last", [dt.date(2000, 1, 1), dt.date(9999, 12, 31)])
@pytest.mark.parametrize("by", [None, "year", "day"])
def test_the_ends_of_the_calendar_can_be_drawn(first, last, by, pyplot):
    ax = af.outage_timeline(line([first, dt.date(1970, 1, 1), last]), by).plot()
    ax.figure.canvas.draw()
    assert len(ax.lines[0].get_xdata()) == 3


def test_a_far_future_placeholder_is_reported_by_the_reader():
    with pytest.warns(af.AgeFailWarning, match="holds 253402300799 among Unix"):
        af.read_graph(io.StringIO("from,to,time\na,b,1500000000\nb,c,253402300799\n"))


def test_an_unknown_month_counts_as_the_start_of_its_year():
    G = line([19591231, 19600000, 19600615, 19610101])
    assert af.outage(G, before=1960).failed == [0]
    assert af.outage_timeline(G, "year").failed.tolist() == [1, 3, 4]


@given(st.lists(st.integers(-99, 10**8), min_size=2, max_size=2))
def test_digit_dates_keep_their_order(numbers):
    earlier, later = map(Timescale("digit dates", 8).to_datetime, sorted(numbers))
    assert earlier <= later


@pytest.mark.parametrize(
    ("births", "name"),
    [
        (SERIALS, "serial dates"),
        (spelt("Unix times in seconds", [1968, 1969, 1971, 1972, 1972]), "seconds"),
        (spelt("Unix times in milliseconds", [1970, 1971, 1971, 1972, 1972]), "milli"),
    ],
)
def test_doubtful_numbers_are_dates_only_if_the_question_is(births, name):
    G = line(births)
    assert "plain numbers" in said(af.outage_timeline(G))
    assert "born by" not in str(af.compare(G, runs=1))
    assert af.outage(G, before=births[2]).failed == [
        node for node in G if births[node] < births[2]
    ]
    expected = [0, 1] if births is SERIALS else [0, 1, 2]
    for cutoff in (1972, "1972-01-01"):
        with pytest.warns(af.AgeFailWarning, match=f"taken for .*{name}"):
            assert af.outage(G, before=cutoff).failed == expected
    with pytest.warns(af.AgeFailWarning, match=f"taken for .*{name}"):
        assert af.outage_timeline(G, "year").failed[-1] == 5


def test_serial_dates_are_counted_as_spreadsheets_count_them():
    with pytest.warns(af.AgeFailWarning, match="serial"):
        timeline = af.outage_timeline(line([36_525, 36_526, 36_891]), "year")
    assert timeline.start == [36_161, 36_526]  # 1 January of 1999 and of 2000
    assert timeline.failed.tolist() == [1, 3]


def test_a_year_that_also_fits_as_a_number_stays_a_number():
    with pytest.warns(af.AgeFailWarning, match="taken for a plain number"):
        assert af.outage(line([0, *SERIALS]), before=1975).failed == [0]


@pytest.mark.parametrize("r", [0, 0.5])
def test_the_steps_of_a_grown_network_are_plain_numbers(r):
    G = af.addition_deletion_graph(20_000, 1, r, seed=1)
    result = af.outage(G, before=2000)
    assert result.failed == [node for node in G if G.nodes[node]["birth"] < 2000]
    assert "as plain numbers" in said(result)


@pytest.mark.parametrize("cutoff", [157_766_400, 1975.5, 197501010000])
def test_a_cutoff_that_seems_to_be_in_another_unit_warns(cutoff):
    G = line(spelt("Unix times in milliseconds", REGISTERS[0]))
    with pytest.warns(af.AgeFailWarning, match="If you mean another day"):
        af.outage(G, before=cutoff)


@pytest.mark.parametrize(
    ("births", "cutoff", "failed"),
    [
        ([0, 400, 1200, 1800, 3000], "1,500", [0, 1, 2]),
        ([0, 400, 1200, 1800, 3000], "1.500", [0]),
        ([0.5, 1.25, 1.75], "1,500", [0, 1]),
        ([1960, 1970, 1980], "1,975", [0, 1]),
    ],
)
def test_a_separator_in_a_cutoff(births, cutoff, failed):
    with pytest.warns(af.AgeFailWarning, match="could be 1"):
        assert af.outage(line(births), before=cutoff).failed == failed


def test_cutoffs_whose_marks_are_not_in_doubt():
    assert af.outage(line([0.5, 1.25, 1.75]), before="1.500").failed == [0, 1]
    assert af.outage(line([0, 10**6, 10**7]), before="1,500,000").failed == [0, 1]


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,975", "2,001"], [1975, 2001]),
        (["1,200", "3,500"], [1.2, 3.5]),
        (["1.200", "400"], [1.2, 400]),
    ],
)
def test_separators_in_a_column(cells, values):
    text = f"from;to;time\na;b;{cells[0]}\nc;d;{cells[1]}\n"
    with pytest.warns(af.AgeFailWarning, match=f"was read as {values[0]}"):
        G = af.read_graph(io.StringIO(text))
    assert [time for *_, time in G.edges(data="time")] == values
    with pytest.warns(af.AgeFailWarning, match="thousands separator"):
        af.ages(line(cells))


def test_years_with_a_space_that_does_not_break():
    G = af.read_graph(io.StringIO("from;to;laid\na;b;1\N{NO-BREAK SPACE}988\n"))
    assert G.edges["a", "b"]["time"] == 1988


def test_years_among_digit_dates_are_dates_in_python_objects_too():
    mixed = [2019, 20180131, 20200601]
    assert af.removal_order(line(mixed), "oldest") == [1, 0, 2]
    with_gap = line([*mixed, None])
    assert af.removal_order(with_gap, "oldest", missing="youngest") == [1, 0, 2, 3]
    frame = pd.DataFrame({"from": list("ace"), "to": list("bdf"), "date": mixed})
    G = af.read_graph(frame)
    assert G.nodes["c"]["birth"] < G.nodes["a"]["birth"]


def test_digit_dates_of_two_lengths_warn():
    with pytest.warns(af.AgeFailWarning, match="mix units"):
        af.read_graph(io.StringIO("from,to,date\na,b,20190131\nb,c,201801310930\n"))


def test_infinite_births_among_unix_times():
    G = line([-np.inf, *spelt("Unix times in seconds", [1974, 1990]), np.inf])
    assert af.outage(G, before=1975).failed == [0, 1]
    assert af.outage_timeline(G, "year").failed.tolist() == [1, 2, 3, 4]


def test_a_zone_does_not_suit_digit_dates():
    with refused("no time zone"):
        af.outage(line([19600101, 19800101]), before="1975-01-01T00:00Z")
