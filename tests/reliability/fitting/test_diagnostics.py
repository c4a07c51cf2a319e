"""Dirty records get an error or a warning that names the cause."""

import numpy as np
import pytest

from tests.helpers import heard, refused, said
from tests.reliability.fitting.records import SINCE, fit, simulate


def with_column(assets, name, function):
    return [x | {name: function(x)} for x in assets]


def test_names_that_match_nothing():
    assets, failures = simulate(1)
    failures = [x | {"id": f"WM-{x['id']}"} for x in failures]
    with refused("No failure matches an asset .* such as 'WM-p.*assets 'p0', 'p1'"):
        fit(assets, failures)


def test_names_that_nearly_match():
    assets, failures = simulate(1)
    assets[0]["id"] = "007"
    failures = [x for x in failures if x["id"] != "p0"] + [{"id": 7, "date": 2019.5}]
    result, [warning] = heard(fit, assets, failures)
    assert "The failures of '7' were not matched to the asset '007'" in warning
    assert result.dropped["unknown asset"] == 1


def test_too_few_failures():
    assets, failures = simulate(1, frailty=0)
    some = failures[::5][:10]
    assert heard(fit, assets, some)[0].failures == 10
    some[0] = some[0] | {"date": 1990.5}
    with refused("needs 10 failures, but 9 of the 10 .* dropped: 1 'outside period'"):
        fit(assets, some)


@pytest.mark.parametrize("extra", [{"id": "gone"}, {"id": "young"}])
def test_a_register_of_survivors(extra):
    assets, failures = simulate(1, 400)
    assets.append(assets[0] | {"id": "young", "laid": 2015.5})
    failures = failures[:180]
    stray = {"date": 2001.5} | extra
    assert "survivors" not in said(fit(assets, failures + [stray] * 20))
    result, [warning] = heard(fit, assets, failures + [stray] * 21)
    assert warning.startswith("21 of the 201 failures (10%) are of unknown assets")
    assert "so the fit describes the survivors" in warning
    assert warning in said(result)


def test_assets_that_were_left_out_are_not_blamed_on_the_register():
    _, [warning] = heard(fit, *simulate(1), where={"material": "iron"})
    assert "are of assets that are listed but not used" in warning
    assert "survivors" not in warning


def test_undated_failures_and_unnamed_assets():
    assets, failures = simulate(1)
    assets += [assets[0] | {"id": None}] * 2
    failures += [{"id": "p0", "date": None}] * 100
    result, warnings = heard(fit, assets, failures)
    assert "failures have no date" in warnings[0]
    assert warnings[1].startswith("2 assets have no name")
    assert len(result.to_frame()) == len(assets) - 2


def test_without_repair_an_earlier_failure_may_have_ended_an_asset():
    assets, failures = simulate(1, repair=False)
    old = next(x for x in assets if x["laid"] < 1990)
    failures += [{"id": old["id"], "date": 1995.5}]
    _, [warning] = heard(fit, assets, failures, repair=False)
    assert warning.startswith("1 asset failed before the period")
    fit(assets, [*failures[:-1], {"id": old["id"], "date": 1945.5}], repair=False)


def test_groups_that_are_spelled_in_two_ways():
    assets, failures = simulate(1)
    assets[0]["material"] = "PVC"
    _, [warning] = heard(fit, assets, failures)
    assert "'PVC' and 'pvc' were fitted separately" in warning


@pytest.mark.parametrize("repair", [True, False])
@pytest.mark.parametrize("strays", [0, 3])
def test_a_period_that_begins_before_the_records(repair, strays):
    assets, failures = simulate(2, 1_000, repair=repair)
    failed = {x["id"] for x in failures}
    old = [x["id"] for x in assets if x["laid"] < 1980 and x["id"] not in failed]
    failures += [{"id": old[i], "date": 1990.0 + 3 * i} for i in range(strays)]
    result, [warning] = heard(fit, assets, failures, since=1990, repair=repair)
    assert "The records seem to begin well after the period does" in warning
    assert f"Between 1990 and {SINCE}" in warning
    assert f"and has {strays} to use" in warning
    assert warning in said(result)


def test_a_period_that_ends_after_the_records():
    assets, failures = simulate(2)
    _, [warning] = heard(fit, assets, failures, until=2025)
    assert "The records seem to end well before the period does" in warning
    mistyped = [*failures, {"id": "p0", "date": 2026.5}]
    assert "seem to end" in heard(fit, assets, mistyped, until=None)[1][0]


@pytest.mark.parametrize("options", [{"late": False}, {"frailty": 5}, {"shape": 3}])
def test_complete_records_cause_no_warning(options):
    for seed in range(5):
        assets, failures = simulate(seed, **options)
        fit(assets, failures)
        in_years = [x | {"date": int(x["date"])} for x in failures]
        fit(with_column(assets, "laid", lambda x: int(x["laid"])), in_years)


def test_three_bare_years_cause_no_warning():
    assets, failures = simulate(3, 3_000)
    failures = [x | {"date": int(x["date"])} for x in failures]
    fit(assets, failures, since=2010, until=2013)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x: 5, "'x' is constant"),
        (lambda x: None, "'x' has no valid value"),
        (lambda x: x["material"], "'x' must be numbers, but is mostly text.* use by="),
        (lambda x: 3 - x["bore"] / 25.4, "'x' is collinear with 'bore'"),
    ],
)
def test_a_covariate_that_cannot_be_estimated(function, message):
    assets, failures = simulate(1)
    with refused(message):
        fit(with_column(assets, "x", function), failures, covariates=["bore", "x"])


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x: x["bore"] + x["length"] / 1_000, "nearly collinear with 'bore'"),
        (lambda x: x["material"] == "iron", "collinear with the groups of 'material'"),
    ],
)
def test_a_covariate_that_is_poorly_determined(function, message):
    assets, failures = simulate(1)
    assets = with_column(assets, "x", function)
    _, [warning] = heard(fit, assets, failures, covariates=["bore", "x"])
    assert message in warning


def test_a_missing_or_invalid_covariate_counts_as_the_mean():
    assets, failures = simulate(1)
    typical = float(np.exp(np.mean([np.log(x["bore"]) for x in assets[5:]])))
    for asset, value in zip(assets, [None, 0, -5, "n/a", "6 inch"], strict=False):
        asset["bore"] = value
    result, [warning] = heard(fit, assets, failures)
    assert "is not a number in 1 of 300 rows, such as '6 inch'" in warning
    assert "For 5 of the assets, 'log(bore)' is missing or invalid" in said(result)
    filled = [x | {"bore": typical} for x in assets[:5]] + assets[5:]
    expected = fit(filled, failures)
    assert result.coefficients == pytest.approx(expected.coefficients)
    assert result.scale == pytest.approx(expected.scale)


@pytest.mark.parametrize("repair", [True, False])
def test_a_coefficient_that_runs_off(repair):
    assets, failures = simulate(1)
    failed = {x["id"] for x in failures}
    safe = [x["id"] for x in assets if x["id"] not in failed][:20]
    assets = with_column(assets, "lined", lambda x: int(x["id"] in safe))
    with refused(
        "does not converge: the coefficient of 'lined' has no finite estimate"
    ):
        fit(assets, failures, covariates=["log(bore)", "lined"], repair=repair)


@pytest.mark.parametrize("times", [[2019.999] * 30, np.linspace(2000.01, 2000.2, 30)])
def test_a_shape_that_runs_off(times):
    assets = [x | {"laid": 1999.5} for x in simulate(1)[0]]
    failures = [{"id": f"p{i}", "date": f"{x:.5f}"} for i, x in enumerate(times)]
    with refused("does not converge: the shape has no clear estimate"):
        fit(assets, failures)
