"""Placeholders, the future, and digits that do not rank as numbers do."""

import ast
import datetime as dt

import pytest

from tests.helpers import births, heard, order_of, read

YEARS = list(range(1950, 2020, 5))
DAYS = [f"{year}-06-15" for year in YEARS]
SECONDS = [(year - 1970) * 31_557_600 + 10**7 for year in YEARS]
RECENT = SECONDS[-3:]


def register(cells, name="installed"):
    rows = [f"n{i},n{i + 1},{cell}" for i, cell in enumerate(cells)]
    return "\n".join([f"from,to,{name}", *rows])


@pytest.mark.parametrize(
    ("real", "odd"),
    [
        *((YEARS, [x]) for x in (0, -1, -99, 9999, 1, 1800, 1900)),
        (YEARS, [0, 0, -99, 9999]),
        (YEARS, [0] * 200),
        ([1912, 1912, *YEARS], [1900] * 3),
        ([1066, *YEARS], [1900]),
        ([year + 0.5 for year in YEARS], [-99]),
        *(
            (DAYS, [x])
            for x in ("1800-01-01", "1899-12-30", "0001-01-01", "9999-12-31")
        ),
        (DAYS[-5:], ["1970-01-01"]),
        ([f"{x}T00:00Z" for x in DAYS], ["1899-12-31T23:00Z"]),
        ([f"{x}T00:00-05:00" for x in DAYS], ["1900-01-01T00:00-06:00"]),
        ([x.replace("-", "") for x in DAYS], [19000101, 0, 99999999]),
        (RECENT, [0, -1]),
        (SECONDS, [-2208988800]),
        ([x * 1000 for x in SECONDS], [-2208967200000, -62135596800000]),
        (list(range(20_000, 44_000, 2_000)), [0, 1, 1, 1, 2]),
    ],
    ids=lambda x: str(x[0]),
)
def test_the_advice_on_placeholders_blanks_just_those(real, odd):
    text = register([*real, *odd])
    _, [said] = heard(read, text, time="installed")
    assert f"in {len(odd)} row" in said
    assert f"at line {len(real) + 2})" in said
    unknown = ast.literal_eval(said.partition("unknown=")[2].removesuffix("."))
    G = read(text, time="installed", unknown=unknown)
    dated = [time is not None for *_, time in G.edges(data="time")]
    assert dated == [True] * len(real) + [False] * len(odd)


@pytest.mark.parametrize(
    "cells",
    [
        [1900] * 23 + [1902, 1903, 1911, 1950],
        [1900, 1912, 1912, *YEARS],
        [1970] * 9 + YEARS,
        [1970] * 9 + [1950, 1960, 1980, 1990],
        [0, *SECONDS],
        [1540, 1650, 1800, 1985],
        [0, 0, 0, 5, 80, 300],
        [1900, 1900],
        [1970, 1995, 2001],
        ["1970-01-01 00:00", "1970-01-01 00:20", "1970-01-02 09:00"],
    ],
    ids=str,
)
def test_real_dates_that_look_like_placeholders(cells):
    assert heard(read, register(cells, "time"))[1] == []


def test_counts_from_zero_are_not_taken_for_serial_dates():
    assert heard(read, register([0, *range(20_000, 44_000, 2_000)], "time"))[1] == []


def test_births_in_the_future():
    today = dt.date.today()
    for now, later in ((today, today + dt.timedelta(9)), (today.year, today.year + 2)):
        assert heard(read, register([now, now]))[1] == []
        _, [said] = heard(read, register([now, later]))
        assert "future in 1 row (at line 3)" in said


@pytest.mark.parametrize(
    ("cells", "warns"),
    [([97, 99, 2, 8], True), (["00", *range(10, 99)], True), (range(100), False)],
)
def test_years_of_two_digits(cells, warns):
    _, said = heard(read, register(cells, "year"))
    assert ["four digits" in x for x in said] == [True] * warns


def test_digits_that_end_in_their_year():
    text = register(["3022018", "02032018", "11122017"], "date")
    _, [said] = heard(read, text)
    assert "dayfirst=" in said
    assert births(read(text, dayfirst=True))["n0"] == dt.datetime(2018, 2, 3)
    assert order_of(read(text, dayfirst=False)) == "n2=n3 n1 n0"


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ("04.2016 11.2016 01.2017 02.2018", "a month and a year, such as '04.2016'"),
        ("42016 112016 12017 22018", "a month and a year"),
        ("36900 2005 40300 2016", "mix units: years and a spreadsheet's serial dates"),
        ("1200000000 2005 1300000000 2016", "mix units: years and Unix times"),
        ("1500 2005 3000 40300", None),
        ("2016.25 2016.5 2017.1 2018.9", None),
    ],
)
def test_numbers_that_may_rank_wrongly(cells, words):
    nodes = "\n".join(map(",".join, zip("abcd", cells.split(), strict=True)))
    _, said = heard(read, "source,target\na,b\na,c\na,d", f"id,date\n{nodes}")
    assert words in said[0] if words else not said
