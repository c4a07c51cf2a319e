"""Text that spells dates and numbers."""

import copy
import datetime as dt
from email.utils import parsedate_to_datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

import nx_agefail as af
from nx_agefail.times.parsing import nanoseconds, parse_times
from tests.helpers import refused

MOMENTS = st.datetimes(dt.datetime(1600, 1, 1), dt.datetime(2100, 1, 1))
FORMATS = {
    "%Y-%m-%dT%H:%M:%S": None,
    "%Y%m%dT%H%M%S": None,
    "%Y/%m/%d %H:%M:%S": None,
    "%d/%m/%Y %H:%M:%S": True,
    "%d.%m.%Y, %H:%M:%S": True,
    "%m-%d-%Y %I:%M:%S %p": False,
    "%d %B %Y %H:%M:%S": None,
    "%B %d, %Y at %I:%M:%S%p": None,
    "%d-%b-%Y %H:%M:%S": None,
    "%d/%b/%Y:%H:%M:%S": None,
    "%a %b %d %H:%M:%S %Y": None,
}


@given(st.lists(MOMENTS, min_size=1, max_size=4), st.sampled_from(list(FORMATS)))
def test_what_strftime_writes_is_read_back(moments, format):
    texts = [moment.strftime(format) for moment in moments]
    assert parse_times(texts, FORMATS[format]) == [
        x.replace(microsecond=0) for x in moments
    ]


@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        (["1,5", "2", "1.000,25"], [1.5, 2, 1000.25]),
        (["1,082,040,961", "999"], [1082040961, 999]),
        (["1.234", "", "NA"], [1.234, None, None]),
        (["1/2/2020", "1/13/2020"], ["2020-01-02", "2020-01-13"]),
        (["1/2/2020", "13/1/2020"], ["2020-02-01", "2020-01-13"]),
        (["1/1/2020"], ["2020-01-01"]),
        (["12/31/99", "1/5/01"], ["1999-12-31", "2001-01-05"]),
        (
            ["1st Sept. 1969", "Mar 1970", "1971-02"],
            ["1969-09-01", "1970-03-01", "1971-02-01"],
        ),
        (
            ["2020-01-01 12:05 AM", "2020-01-01 12 p.m."],
            ["2020-01-01 00:05", "2020-01-01 12:00"],
        ),
        (["2020-01-01T24:00"], ["2020-01-02"]),
        (
            ["Wed, 10 Oct 2018 20:19:24 -0530", "2018-10-10 1:00 UTC"],
            ["2018-10-11 01:49:24Z", "2018-10-10 01:00Z"],
        ),
    ],
)
def test_readings(texts, expected):
    assert parse_times(texts) == [
        dt.datetime.fromisoformat(x) if isinstance(x, str) else x for x in expected
    ]


def test_nanoseconds_survive_a_copy():
    (moment,) = parse_times(["1970-01-01T00:00:01.000000007Z"])
    assert nanoseconds(copy.deepcopy(moment)) == 1_000_000_007


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["1/2/2020"], "dayfirst"),
        (["20-01-15", "21-02-16"], "year-month-day"),
        (["13/1/2020", "1/13/2020"], "not a real date"),
        (["5-Jan-65", "5-Jan-75"], "century"),
        (["1,234", "999"], "decimal comma or a thousands"),
        (["1", "2", "3x"], "'3x' is not a number"),
        (["1_000"], "not a number"),
        (["2020-01-01", "2020-01-02", "199"], "'199'"),
        (["2020-01-01 10:00", "2020-01-01 10:00Z"], "time zone"),
        (["2020-01-01 10:00 IST"], "not a number or a date"),
        (["2020-01-01 13:00 pm"], "not a real date"),
        (["9" * 5000], "not a number"),
    ],
)
def test_refusals(texts, message):
    with refused(message):
        parse_times(texts)


PIECES = [
    *"0123456789/-.,:+ TZe",
    "12",
    "31",
    "2020",
    "0000",
    "9999",
    "Jan",
    "pm",
    "²",
    "٣",
]


@given(
    st.lists(st.lists(st.sampled_from(PIECES), max_size=12).map("".join), max_size=3)
)
def test_any_text_is_read_or_refused(texts):
    try:
        assert len(parse_times(texts)) == len(texts)
    except af.AgeFailError as error:
        assert error.text in texts


@pytest.mark.parametrize(
    "text",
    [
        "Wed Jan 31 10:30:00 2024 +0100",
        "2024-01-31 10:30:00 +0100",
        "1706693400 +0100",
        "2024-01-31 10:30:00 +0100 CET m=+0.000012",
        "2024-01-31 12:30:00 +0300 +03",
        "Wed Jan 31 2024 10:30:00 GMT+0100 (Central European Standard Time)",
        "Wed, 31 Jan 2024 01:30:00 -0800 (PST)",
        "Wed, 31 Jan 2024 04:30:00 EST",
    ],
)
def test_dates_as_programs_print_them(text):
    moment, year = (
        dt.datetime(2024, 1, 31, 9, 30, tzinfo=dt.UTC),
        dt.datetime(2019, 1, 1, tzinfo=dt.UTC),
    )
    assert parse_times([text, "2019", "Unknown"]) == [moment, year, None]


def test_bare_years_stand_among_any_dates():
    years = list(map(str, range(1800, 2000)))
    for day in ("1799-12-31", "17991231", "31 Dec 1799"):
        *_, last, odd = parse_times([*years, day])
        assert last == dt.datetime(1999, 1, 1)
        assert odd == dt.datetime(1799, 12, 31)


@pytest.mark.parametrize("zone", ["UT", *(f"{a}{b}T" for a in "ECMP" for b in "SD")])
def test_the_zones_of_e_mail(zone):
    text = f"Wed, 31 Jan 2024 09:30:00 {zone}"
    assert parse_times([text]) == [parsedate_to_datetime(text)]
