"""Which assets and failures a fit uses, and how they are read and dated."""

import io
import json
from datetime import UTC, date, datetime, timedelta

import networkx as nx
import pandas as pd
import pytest

import nx_agefail as af
from tests.helpers import CLASSES, heard, refused, said, workbook
from tests.reliability.fitting.records import (
    MODEL,
    TOWN,
    as_csv,
    as_graph,
    fit,
    simulate,
)


def as_date(years):
    start = date(int(years), 1, 1)
    return start + timedelta(int(years % 1 * 365))


def as_years(day):
    start, end = date(day.year, 1, 1), date(day.year + 1, 1, 1)
    return day.year + (day - start) / (end - start)


def converted(records, convert, convert_failures=None):
    assets, failures = records
    assets = [
        x | {"laid": convert(x["laid"]), "ended": x["ended"] and convert(x["ended"])}
        for x in assets
    ]
    convert = convert_failures or convert
    return assets, [x | {"date": convert(x["date"])} for x in failures]


def dated(seed=1, **options):
    """Simulated records with dates, and no two failures of one asset on one day."""
    assets, failures = converted(simulate(seed, **options), as_date)
    return assets, list({tuple(x.values()): x for x in failures}.values())


def figures(result):
    estimates = [
        result.shape,
        result.frailty,
        result.failures,
        result.backtest.predicted,
    ]
    return [*estimates, *result.scale.values(), *result.coefficients.values()]


def assert_same(result, expected):
    assert figures(result) == pytest.approx(figures(expected), rel=1e-7)


def row_of(result, name):
    return result.to_frame().set_index("name").loc[name]


NOTATIONS = {
    "ISO": str,
    "day first": lambda x: f"{x:%d/%m/%Y}",
    "zoned": lambda x: f"{x:%Y/%m/%d} 00:00:00+00",
    "digits": lambda x: f"{x:%Y%m%d}",
    "Unix": lambda x: (x - date(1970, 1, 1)).days * 86_400_000,
    "fractional years": as_years,
}


@pytest.mark.parametrize("of_assets", NOTATIONS)
@pytest.mark.parametrize("of_failures", ["ISO", "Unix", "fractional years"])
def test_the_notation_of_the_dates_does_not_matter(of_assets, of_failures):
    records = dated(retire=True)
    expected = fit(*converted(records, as_years))
    result = fit(*converted(records, NOTATIONS[of_assets], NOTATIONS[of_failures]))
    assert_same(result, expected)
    if of_assets != "fractional years":
        assert row_of(result, "p0")["birth"] == records[0][0]["laid"]


def test_a_spreadsheet_s_serial_dates_are_taken_with_a_warning():
    records = dated()
    serial = converted(records, lambda x: (x - date(1899, 12, 30)).days)
    result, warnings = heard(fit, *serial)
    assert_same(result, fit(*records))
    assert len(warnings) == 2
    assert all("a spreadsheet's serial dates" in x for x in warnings)


def test_plain_numbers_and_durations_keep_their_unit():
    records = simulate(1)
    expected = fit(*records)
    steps = converted(records, lambda x: x - 1900)
    assert_same(fit(*steps, since=100, until=120), expected)
    frames = map(pd.DataFrame, converted(steps, lambda x: timedelta(days=x)))
    result = fit(*frames, since=timedelta(100), until=timedelta(120))
    assert_same(result, expected)
    assert "scale in days" in said(result)


def test_times_that_cannot_be_compared():
    steps, dates = converted(simulate(1), lambda x: x - 1900), dated()
    with refused("'date' holds dates, which cannot be compared with the births"):
        fit(steps[0], dates[1], since=100, until=120)
    with refused("'date' holds plain numbers, which cannot be compared"):
        fit(dates[0], steps[1])
    with refused("The time since, 'soon'|The time since: 'soon'"):
        fit(*dates, since="soon")
    with refused("since= must be before the last failure"):
        fit(*dates, since=2030, until=None)
    with refused("Pass the time at which the records begin"):
        fit(*dates, since=None)


def test_a_failure_with_a_bare_year_is_in_its_middle():
    records = simulate(1)
    bare = converted(records, int)
    result = fit(*bare, until=None)
    assert_same(result, fit(*converted(records, int, lambda x: int(x) + 0.5)))
    assert result.dropped["repeated"] == 0
    assert "to 2020-01-01" in said(result)
    assert "counts as the middle of that year" in said(result)
    assert row_of(result, "p0")["birth"] == bare[0][0]["laid"]


def test_bare_years_among_dates():
    assets, failures = dated()
    mixed = [*failures, *[{"id": "p0", "date": 2019}] * 2]
    exact = [x | {"date": as_years(x["date"])} for x in failures]
    exact += [{"id": "p0", "date": 2019.5}] * 2
    assert_same(fit(assets, mixed), fit(assets, exact))


def test_each_dropped_failure_counts_under_its_first_reason():
    assets, failures = dated(n=1_000)
    extra = assets[0] | {"laid": date(2005, 5, 5), "ended": date(2010, 6, 1)}
    assets += [
        extra | {"id": "x"},
        extra | {"id": "undated", "laid": None},
        extra | {"id": "short", "length": 0},
        extra | {"id": "unmeasured", "length": None},
        extra | {"id": "gone", "laid": date(1980, 1, 1), "ended": date(1999, 1, 1)},
        extra | {"id": "planned", "laid": date(2020, 1, 1), "ended": None},
    ]
    rows = {
        "undated": [("nobody", "")],
        "outside period": [("nobody", "1999-12-31"), ("x", "2020-01-01 00:00:01")],
        "unknown asset": [
            (x, "2006-01-01") for x in ("nobody", "", "undated", "short", "gone")
        ],
        "before birth": [("x", "2005-05-05"), ("x", "2000-01-01"), ("x", "2003-01-01")],
        "after retirement": [("x", "2010-06-02")] * 4,
        "repeated": [("x", "2007-01-01 09:00")] * 6,
        None: [
            ("x", "2007-01-01 08:00"),
            ("x", "2007-01-02"),
            ("x", "2010-06-01 15:00"),
        ],
    }
    added = [{"id": x, "date": y} for part in rows.values() for x, y in part]
    result = fit(assets, added + failures)
    assert result.dropped == {reason: len(rows[reason]) for reason in rows if reason}
    assert result.failures == len(failures) + 3
    assert row_of(result, "x")["failures"] == 3
    assert len(result.to_frame()) == len(assets) - 5
    assert (
        "Assets that were not used: 1 with no birth, 2 with no positive exposure, 2 "
        "with no time in service within the period."
    ) in said(result)
    assert "dropped: 1 'undated', 2 'outside period', 5 'unknown asset'" in said(result)


def test_the_ends_of_the_period_are_included():
    assets, failures = dated()
    assets.append(assets[0] | {"id": "x", "laid": date(1990, 1, 1)})
    failures += [{"id": "x", "date": x} for x in ("2000-01-01", "2020-01-01")]
    assert row_of(fit(assets, failures), "x")["failures"] == 2
    once = row_of(fit(assets, failures, repair=False), "x")
    assert (once["failures"], once["fitted"]) == (1, 0)


def test_without_repair_every_second_failure_is_a_repeat():
    assets, failures = simulate(1, 1_000)
    result = fit(assets, failures[::-1], repair=False)
    first = {x["id"]: x for x in reversed(failures)}
    assert result.dropped["repeated"] == len(failures) - len(first) > 20
    assert_same(result, fit(assets, list(first.values()), repair=False))


def test_an_asset_retires_at_a_failure_in_its_last_year():
    assets, failures = converted(dated(), lambda x: x.year, str)
    failures += [{"id": "x", "date": x} for x in ("2000-07-02", "2001-01-01")]
    last = assets[0] | {"id": "x", "laid": 1970, "ended": 2000}
    result = fit([*assets, last], failures)
    assert result.dropped["after retirement"] == 1
    exact = fit([*assets, last | {"ended": 2000.5}], failures)
    assert_same(result, exact)
    assert "x" not in result.expected_failures(1)


def test_an_asset_that_retires_as_the_period_ends_is_out_of_service():
    assets, failures = dated()
    assets[0]["ended"], assets[1]["ended"] = date(2020, 1, 1), date(2020, 1, 2)
    assert {"p0", "p1"} & set(fit(assets, failures).expected_failures(1)) == {"p1"}


def test_unknown_is_for_births_and_retirements():
    assets, failures = dated(retire=True)
    failures.append({"id": assets[1]["id"], "date": date(2018, 3, 3)})
    assets[1]["ended"] = None
    filled = [x | {"ended": x["ended"] or "2018-03-03"} for x in assets]
    filled[0]["laid"] = "not known yet"
    assets[0]["laid"] = None
    result = fit(filled, failures, unknown=["2018-03-03", "not known yet"])
    assert_same(result, fit(assets, failures))
    assert result.dropped["undated"] == 0


def test_where_selects_the_rows_of_either_table():
    assets, failures = dated()
    expected = fit(assets, failures)
    assets = [x | {"owner": "city"} for x in assets]
    assets.append(assets[0] | {"owner": "region"})
    failures = [x | {"kind": "main"} for x in failures]
    failures.append({"id": "p0", "date": "never", "kind": "service"})
    options = {"where": {"owner": "city"}, "failures_where": {"kind": "main"}}
    result = fit(assets, failures, **options)
    assert_same(result, expected)
    assert sum(result.dropped.values()) == 0
    assert f"1 of {len(assets)} rows left out" in said(result)
    with refused("failures_where= leaves no rows"):
        fit(assets, failures, **options | {"failures_where": {"kind": "hydrant"}})


@pytest.mark.parametrize("spell", [int, float, str, lambda x: f"{x}.0"])
def test_names_match_as_text(spell):
    assets, failures = dated()
    expected = fit(assets, failures)
    assets = [x | {"id": int(x["id"][1:])} for x in assets]
    failures = [{"pipe": spell(x["id"][1:]), "date": x["date"]} for x in failures]
    for table in (failures, pd.DataFrame(failures)):
        result = fit(assets, table, name=("id", "pipe"))
        assert_same(result, expected)
        assert "17" in result.expected_failures(1)


def test_names_stay_text_in_the_csv():
    assets, failures = dated()
    names = ["007", "1.10", "1.1", "1e3", "=1+1", "12345678901234567890"]
    assets += [assets[0] | {"id": name} for name in names]
    fit(assets, failures).to_csv(file := io.StringIO())
    lines = file.getvalue().splitlines()
    assert lines[0] == "name,birth,failures,fitted,rate"
    assert [x.split(",")[0] for x in lines[-6:]] == [
        x.replace("=", "'=") for x in names
    ]


def test_two_assets_with_one_name():
    assets, failures = dated()
    assets += [assets[0] | {"id": "17"}, assets[0] | {"id": "17.0"}]
    with refused(
        r"'id' repeats .* in 1 row \(at line 303\): '17.0' is also at line 302"
    ):
        fit(assets, failures)


def test_every_kind_of_table(tmp_path):
    records = dated()
    expected = fit(*records)

    def sheet(rows):
        return io.BytesIO(workbook([list(rows[0]), *(list(x.values()) for x in rows)]))

    def lines(rows):
        return io.StringIO("\n".join(json.dumps(x, default=str) for x in rows))

    def european(rows):
        return io.StringIO(as_csv(rows).replace(",", ";").replace(".", ","))

    for form in (pd.DataFrame, sheet, lines, european):
        assert_same(fit(*map(form, records)), expected)
    frames = [pd.DataFrame(x).set_index("id") for x in records]
    copies = [x.copy() for x in frames]
    assert_same(fit(*frames), expected)
    assert all(x.equals(y) for x, y in zip(frames, copies, strict=True))


def test_lines_on_a_map_have_a_length(tmp_path):
    import geopandas

    options = MODEL | {"name": "pipe", "covariates": (), "until": 2025}
    options |= {"unknown": 1800, "where": {"status": "active"}}
    layer = geopandas.read_file(TOWN / "mains.geojson")
    layer.to_file(tmp_path / "mains.gpkg")
    G = af.read_graph(layer, name="pipe", unknown=1800, where=options["where"])
    expected = af.fit_lifetime(G, TOWN / "breaks.csv", **options | {"birth": None})
    assert G.number_of_edges() > len(layer)
    for source in (TOWN / "mains.geojson", tmp_path / "mains.gpkg", layer):
        result = af.fit_lifetime(source, TOWN / "breaks.csv", **options)
        assert figures(result) == pytest.approx(figures(expected), rel=1e-4)
        assert "lengths measured in metres" in said(result)


def test_columns_by_position_or_in_another_case():
    records = dated()
    result = fit(*records, name=0, by=2, covariates=["log(3)"], exposure="LENGTH")
    assert_same(result, fit(*records))
    assert list(result.coefficients) == ["log(bore)"]
    G = as_graph(records[0])
    forecast = af.forecast(G, result, 5, repair=True, remove="edges")
    assert forecast.failed[-1] == pytest.approx(
        sum(result.expected_failures(5).values())
    )


def test_a_wide_table_without_the_name_lists_the_likely_columns():
    dates = {f"visit_{i}": ["2020-01-01"] for i in range(20)}
    failures = pd.DataFrame(dates | {"pipe_id": ["P1"]})
    with refused("There are: 'pipe_id' .* name= also takes two columns"):
        af.fit_lifetime(TOWN / "pipes.csv", failures, name="pipe", since=2000)


def test_the_dates_are_found():
    assets, failures = dated()
    expected = fit(assets, failures)
    logged = [x | {"installed": date(2001, 1, 1)} for x in failures]
    assert_same(fit(assets, logged, birth=None, time=None), expected)
    renamed = [{"id": x["id"], "failed_on": x["date"]} for x in failures]
    result, [warning] = heard(fit, assets, renamed, time=None)
    assert_same(result, expected)
    assert "'failed_on' was read as the time" in warning
    both = [x | {"created_date": date(2021, 1, 1)} for x in renamed]
    with refused("several columns could be the time"):
        fit(assets, both, time=None)
    with refused("no column is clearly the time"):
        fit(assets, [{"id": x["id"], "crew": "A"} for x in failures], time=None)


def test_the_reader_s_warnings_apply():
    assets, failures = dated()
    assets = [x | {"status": "active"} for x in assets]
    assets[0] |= {"laid": date(1900, 1, 1)}
    assets[1] |= {"status": "abandoned"}
    assets[2] |= {"status": "abandoned", "ended": date(2019, 12, 30)}
    _, warnings = heard(fit, assets, failures)
    assert "pass unknown='1900-01-01'" in warnings[0]
    assert "'status' seems to mark 1 row (at line 3) as retired" in warnings[1]


def test_advice_names_only_options_that_a_fit_has():
    assets, failures = dated()
    ambiguous = [{"id": "p1", "date": f"0{i}/02/2010"} for i in range(1, 9)]
    with refused("Here there is no dayfirst= for this table, so correct the file"):
        fit(assets, ambiguous)
    failures.append({"id": "p1", "date": date(2190, 1, 1)})
    _, [warning] = heard(fit, assets, failures)
    assert "only planned with failures_where=" in warning
    assert "there is no unknown= for this table" in warning
    with refused(
        r"parse the dates first\.$"
    ):  # and the reader's own advice is as it was
        af.read_graph(io.StringIO("from,to,date\na,b,01/02/2010\nb,c,02/01/2010"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"name": ("a", "b", "c")}, "name= takes one column"),
        ({"name": "pipe"}, "name='pipe' matches no columns"),
        ({"by": "colour"}, "by='colour' matches no columns"),
        ({"by": ["material"]}, "by must name an attribute"),
        ({"by": "ended"}, "'ended' is blank for all the assets"),
        ({"name": ("ended", "id")}, "'ended' is empty"),
        ({"birth": "id"}, "'id' holds the names"),
        ({"birth": {"p1": 1990}}, "A column of the assets, if not a name"),
        ({"covariates": ["log(depth)"]}, "covariates='depth' matches no columns"),
        ({"covariates": [3]}, "A covariate must name a column"),
        ({"covariates": ["shape"]}, "cannot be called 'shape'"),
        ({"exposure": None}, "per= is the unit of an exposure"),
        ({"exposure": "material"}, "exposure 'material' must be numbers"),
        ({"repair": "yes"}, "repair must be True or False"),
        ({"failures_where": "main"}, "failures_where must map columns"),
    ],
)
def test_bad_options(options, message):
    with refused(message):
        fit(*dated(), **options)


def test_what_is_not_a_table(tmp_path):
    assets, failures = dated()
    nx.write_graphml(nx.path_graph(3), path := tmp_path / "g.graphml")
    with refused("is a graph file; the argument for the assets takes a table"):
        fit(path, failures)
    with refused("failures must be a file or a frame, not"):
        fit(assets, as_graph(assets))


@pytest.mark.parametrize("kind", CLASSES)
@pytest.mark.parametrize("exposure", ["length", None])
def test_a_graph_gives_the_fit_of_its_table_however_it_is_cut(kind, exposure):
    assets, failures = dated(retire=True)
    options = {"exposure": exposure, "per": 1}
    expected = fit(assets, failures, **options)
    G = as_graph(assets, (0.2, 0.5, 0.3), kind)
    if G.is_directed():
        G.add_edges_from([(v, u, x) for u, v, x in list(G.edges(data=True))[::2]])
    before = G.copy()
    for graph in (G, G.copy(as_view=True), af.Network.from_graph(G)):
        assert_same(fit(graph, failures, birth=None, **options), expected)
    assert nx.utils.graphs_equal(G, before)


def test_a_graph_takes_where_unknown_and_its_own_names():
    assets, failures = dated()
    G = as_graph(assets)
    G.edges[0, 1, 0]["laid"] = assets[0]["laid"] = datetime(1900, 1, 1)
    options = {"where": {"bore": [100, 150]}, "unknown": "1900-01-01"}
    expected, _ = heard(fit, assets, failures, **options)
    assert_same(heard(fit, G, failures, **options)[0], expected)
    nx.set_edge_attributes(G, "High Street", "name")
    assert_same(heard(fit, G, failures, **options)[0], expected)  # by their "id"


@pytest.mark.parametrize(
    ("attribute", "value", "what"),
    [
        ("laid", date(1999, 1, 1), "birth"),
        ("laid", None, "birth"),
        ("material", "steel", "group"),
        ("bore", None, r"covariate 'log\(bore\)'"),
        ("ended", date(2019, 1, 1), "retirement"),
    ],
)
def test_the_pieces_of_one_asset_must_agree(attribute, value, what):
    assets, failures = dated()
    G = as_graph(assets, (0.5, 0.5))
    G.edges[3, 4, 0][attribute] = value
    with refused(f"name 'p1' are one asset, but differ in their {what}"):
        fit(G, failures)


def test_a_graph_needs_names_and_the_attributes():
    assets, failures = dated()
    with refused("The edges have no names"):
        fit(nx.path_graph(3), failures)
    with refused("No edge has the attribute 'colour'"):
        fit(as_graph(assets), failures, where={"colour": "red"})


def test_a_time_of_day_stays_in_the_births():
    assets, failures = converted(
        dated(), lambda x: datetime(*x.timetuple()[:3], 6, tzinfo=UTC)
    )
    birth = row_of(fit(assets, failures), "p0")["birth"]
    assert birth == assets[0]["laid"].replace(tzinfo=None)
