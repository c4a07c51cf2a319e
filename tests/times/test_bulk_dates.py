"""Dates that are read in bulk are those that are read one by one."""

import datetime as dt
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nx_agefail as af
from nx_agefail.readwrite import column_times
from nx_agefail.times import bulk_dates, parsing
from tests.helpers import heard, refused

FORMATS = [
    "{0:%Y-%m-%d}",
    "{0:%Y-%m-%dT%H:%M:%S}Z",
    "{0:%Y-%m-%d %H:%M:%S.%f}+00:00",
    "{0:%Y-%m-%d %H:%M:%S.%f}0",
    "{0:%m/%d/%Y %I:%M:%S %p}",
    "{0.month}/{0.day}/{0.year} {0.hour}:{0:%M}",
    "{0:%d.%m.%Y}",
    "{0:%d/%m/%y}",
    "{0:%y-%m-%d}",
    "{0:%d-%b-%y}",
    "{0:%a %B %d, %Y at %I%p} UTC",
]
MISFITS = [
    *("", "NA", "0", "2019", "2020-06", "soon", "[2001, 2002]", "é", "x" * 60),
    *("2020-02-30", "2100-02-29", "2020-13-01", "0000-01-01", "1900-01-01"),
    *(
        "2020-01-01 24:00",
        "2020-01-01 23:59:60",
        "2020-01-01 10:60",
        "1/1/2020 0:30 PM",
    ),
    *("2020-01-01 10:00+01:00", "2020-01-01T00:00Z", "2020-01-01 10:00:00.123456789"),
    *("13/01/2020", "01/13/2020", "1/1/70", "1/1/68", "5 May 2001"),
]


def outcome(cells, as_frame=False, **options):
    frame = pd.DataFrame({"from": "a", "to": range(len(cells)), "time": cells})
    given = frame if as_frame else io.StringIO(frame.to_csv(index=False, sep=";"))
    try:
        G, said = heard(af.read_graph, given, **options)
    except af.AgeFailError as error:
        return str(error)
    return [repr(time) for *_, time in G.edges(data="time")], said


@pytest.mark.costly
@settings(max_examples=500)
@given(
    st.data(),
    st.sampled_from(FORMATS),
    st.sampled_from([None, True, False]),
    st.sampled_from([None, ["1900-01-01", 0, "13/01/2020"]]),
    st.booleans(),
)
def test_both_routes_agree(data, format, dayfirst, unknown, as_frame):
    last = data.draw(st.sampled_from([(1995, 1, 12), (2020, 1, 1), (2060, 1, 1)]))
    moments = st.datetimes(dt.datetime(1995, 1, 1), dt.datetime(*last))
    cells = data.draw(st.lists(moments.map(format.format), min_size=8, max_size=20))
    for misfit in data.draw(st.lists(st.sampled_from(MISFITS), max_size=2)):
        cells.insert(data.draw(st.integers(0, len(cells))), misfit)
    options = {"dayfirst": dayfirst, "unknown": unknown, "as_frame": as_frame}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(bulk_dates, "LEADING_SAMPLE_ROWS", 3)
        patch.setattr(bulk_dates, "BATCH", 7)
        if data.draw(st.booleans()):  # then all shapes share one bucket
            patch.setattr(bulk_dates, "HASH_MULTIPLIER", np.uint64(0))
        fast = outcome(cells, **options)
        patch.setattr(column_times, "_parse_in_bulk", lambda *_: None)
        assert fast == outcome(cells, **options)


@pytest.mark.parametrize("format", FORMATS[:8])
@pytest.mark.parametrize("as_frame", [False, True])
def test_few_cells_are_read_one_by_one(format, as_frame, monkeypatch):
    start = dt.datetime(1995, 1, 1)
    moments = [start + dt.timedelta(days=2.3 * i) for i in range(4_000)]
    cells = [*map(format.format, moments), "", "1900-01-01", "NULL"]
    read = []
    parse = parsing._parse_dates
    monkeypatch.setattr(
        parsing, "_parse_dates", lambda x, *y: read.extend(x) or parse(x, *y)
    )
    dayfirst = format.startswith("{0:%d")
    times, _ = outcome(cells, as_frame, unknown="1900-01-01", dayfirst=dayfirst)
    assert times[3_999].startswith("datetime.datetime(2020, 3, 7,")
    assert times[4_000:] == ["None"] * 3
    assert 0 < len(read) < 250


def test_one_late_row_settles_the_order_or_spoils_the_column():
    rows = ["from,to,time"] + [f"a,{i},0{i % 9 + 1}/02/2020" for i in range(3_000)]

    def first_time(*more):
        G = af.read_graph(io.StringIO("\n".join([*rows, *more])))
        return G.edges["a", "0"]["time"]

    assert first_time("a,b,13/02/2020") == dt.datetime(2020, 2, 1)
    assert first_time("a,b,02/13/2020") == dt.datetime(2020, 1, 2)
    with refused("line 2.*dayfirst"):
        first_time()
    with refused("line 3003.*not a real date"):
        first_time("a,b,13/02/2020", "a,c,02/13/2020")


@given(st.lists(st.datetimes(), min_size=1), st.sampled_from([10, 16, 19, 21, 23, 26]))
def test_dates_read_in_bulk_are_those_of_the_calendar(moments, width):
    texts = [x.isoformat(timespec="microseconds")[:width] for x in moments]
    days, clock, *_ = in_bulk(texts).fields
    found = days[:, 0].astype(np.int64) * bulk_dates.MICROS_A_DAY + clock
    assert found.tolist() == [int(np.datetime64(x, "us").view(np.int64)) for x in texts]


@pytest.mark.parametrize(
    ("day", "time"),
    [
        *((x, "00:00:00") for x in ["2020-02-30", "2100-02-29", "2020-04-31"]),
        *((x, "00:00:00") for x in ["2020-00-01", "2020-13-01", "2020-01-00"]),
        ("0000-01-01", "00:00:00"),
        *(("2020-01-01", x) for x in ["24:00:00", "00:60:00", "00:00:60"]),
    ],
)
def test_a_date_that_does_not_exist_is_not_read_in_bulk(day, time):
    assert in_bulk(["2000-02-29T23:59:59", f"{day}T{time}"]).fits.tolist() == [
        True,
        False,
    ]


def in_bulk(texts):
    rows = np.array(texts, "S32").view(np.uint8).reshape(-1, 32)
    return bulk_dates.BulkDates([rows], len(texts), None, ())


def test_one_ambiguous_date_among_many_that_are_not():
    cells = ["01/01/2000"] * 300 + ["02/03/2010", "12/12/2020"]
    assert "line 302" in outcome(cells)
