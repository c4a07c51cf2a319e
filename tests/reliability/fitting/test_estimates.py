"""The estimates, against the slow twin, the truth, and two other packages."""

import math
from decimal import Decimal, localcontext

import numpy as np
import pytest
from scipy import stats

from nx_agefail.reliability.fitting import likelihood
from tests.helpers import RARE, SIGMAS, heard, refused, said
from tests.reliability.fitting.records import (
    BETA,
    SCALES,
    SHAPE,
    UNTIL,
    SlowFit,
    fit,
    simulate,
)

CASES = {
    "frailty": {},
    "retirement": {"retire": True},
    "no late entry": {"late": False},
    "no frailty": {"frailty": 0},
    "no repair": {"frailty": 0, "repair": False, "retire": True},
    "neither repair nor late entry": {"frailty": 0, "repair": False, "late": False},
}


@pytest.mark.parametrize("case", CASES)
def test_the_fit_is_the_maximum_of_the_textbook_likelihood(case):
    repair = CASES[case].get("repair", True)
    assets, failures = simulate(1, 150 if repair else 400, **CASES[case])
    assets[0]["material"] = None
    assets[1]["material"] = "rare"
    result = fit(assets, failures, repair=repair)
    slow = SlowFit(assets, failures, repair)
    p = slow.parameters_of(result)
    gradient, hessian = slow.derivatives(p)
    covariance = np.linalg.inv(-hessian)
    errors = np.sqrt(np.diag(covariance))
    assert np.abs(covariance @ gradient / errors).max() < 1e-3
    stderr = [x for x in result.stderr.values() if not math.isnan(x)]
    assert stderr == pytest.approx(errors[: len(stderr)], rel=2e-3)
    assert math.isnan(result.stderr["frailty"]) == (result.frailty == 0)
    if repair and not result.frailty:  # then the likelihood falls away from 0
        assert slow.log_likelihood(p + 1e-3 * np.eye(len(p))[1]) < slow.log_likelihood(
            p
        )
    assert result.failures == len(failures)


@pytest.mark.parametrize("x", [1e-9, 9e-4, 1.1e-3, 5])
def test_the_derivatives_stay_precise_as_the_frailty_goes_to_0(x):
    with localcontext(prec=80):
        h = Decimal("1e-25")
        low, middle, high = (
            (1 + y).ln() / y for y in (Decimal(x) + i * h for i in (-1, 0, 1))
        )
        exact = float((high - low) / (2 * h)), float((high - 2 * middle + low) / h**2)
    functions = likelihood._log_ratio_slope, likelihood._log_ratio_curvature
    assert [f(np.array([x], float))[0] for f in functions] == pytest.approx(
        exact, rel=1e-8
    )


def test_an_optimiser_finds_nothing_better():
    assets, failures = simulate(2, 80)
    result, slow = fit(assets, failures), SlowFit(assets, failures)
    assert result.frailty > 0.1
    assert slow.parameters_of(result) == pytest.approx(slow.maximum(), abs=1e-3)


@pytest.mark.parametrize("repair", [True, False])
def test_each_asset_s_row_and_expected_failures(repair):
    assets, failures = simulate(3, retire=True, repair=repair)
    result = fit(assets, failures, repair=repair)
    slow = SlowFit(assets, failures, repair)
    p = slow.parameters_of(result)
    frame = result.to_frame().set_index("name")
    assert list(frame) == ["birth", "failures", "fitted", "rate"]
    expected = {}
    for asset in slow.assets:
        row, times = frame.loc[asset["id"]], slow.times[asset["id"]]
        assert row["birth"] == asset["laid"]
        assert row["failures"] == len(times)
        assert row["fitted"] == pytest.approx(slow.fitted(p, asset))
        if asset["ended"] or (times and not repair):
            assert math.isnan(row["rate"])
            continue
        history = slow.history(p, asset)
        rate = slow.factor(p, asset) * p[0] * (UNTIL - asset["laid"]) ** (p[0] - 1)
        assert row["rate"] == pytest.approx(history * rate)
        hazard = history * slow.hazard(p, asset, UNTIL, UNTIL + 7)
        expected[asset["id"]] = hazard if repair else 1 - math.exp(-hazard)
    assert 50 < len(expected) < len(frame) == len(assets)
    found = result.expected_failures(7)
    assert found == pytest.approx(expected)
    assert list(found.values()) == sorted(found.values(), reverse=True)
    with refused("horizon must be above 0"):
        result.expected_failures(0)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize(
    "repeats",
    [
        pytest.param(40, marks=pytest.mark.costly),
        pytest.param(500, marks=pytest.mark.long),
    ],
)
def test_the_estimates_are_unbiased_and_their_intervals_cover(case, repeats):
    options = CASES[case]
    truth = {"shape": SHAPE, "log(bore)": BETA}
    if options.get("frailty", 1):
        truth["frailty"] = 1
    errors, stderr = [], []
    for seed in range(repeats):
        records = simulate(seed, 4_000, **options)
        result = fit(*records, repair=options.get("repair", True))
        found = {"shape": result.shape, "frailty": result.frailty} | result.coefficients
        ratio = result.shape * math.log(result.scale["pvc"] / result.scale["iron"])
        true_ratio = SHAPE * math.log(SCALES["pvc"] / SCALES["iron"])
        errors.append([*(found[x] - truth[x] for x in truth), ratio - true_ratio])
        stderr.append([result.stderr[x] for x in truth])
    errors = np.array(errors)
    assert np.all(np.abs(errors.mean(axis=0)) <= SIGMAS * stats.sem(errors))
    for covered in (np.abs(errors[:, :-1]) < 1.96 * np.array(stderr)).T:
        assert stats.binomtest(int(covered.sum()), repeats, 0.95).pvalue > RARE


def test_ignoring_late_entry_would_be_far_off():
    records = simulate(4, 2_000)
    result = fit(*records)
    wrong, warnings = heard(fit, *records, since=1950)
    assert abs(result.shape - SHAPE) < SIGMAS * result.stderr["shape"]
    assert wrong.shape - SHAPE > 2 * SIGMAS * wrong.stderr["shape"]
    assert "The records seem to begin well after" in warnings[0]


def test_a_group_with_no_failures_stays_finite():
    assets, failures = simulate(5)
    safe = [x | {"id": f"s{i}", "material": "steel"} for i, x in enumerate(assets)]
    result = fit(assets + safe, failures)
    assert list(result.scale) == ["iron", "pvc", "steel", None]
    assert result.scale["pvc"] < result.scale["steel"] < 1_000
    assert f"steel {len(safe)} 0 " in said(result)


@pytest.mark.parametrize("shape", [0.4, 1, 12])
@pytest.mark.parametrize("unit", [1e-4, 1e7])
def test_any_shape_in_any_unit_of_time(shape, unit):
    rng = np.random.default_rng(6)
    lives = unit * rng.weibull(shape, 400)
    assets = [{"id": i, "laid": 0.0} for i in range(len(lives))]
    failures = [{"id": i, "date": f"{x:.16e}"} for i, x in enumerate(lives)]
    bare = dict.fromkeys(["by", "covariates", "exposure", "retired", "until"])
    result = fit(assets, failures, since=0, per=1, repair=False, **bare)
    expected, _, scale = stats.weibull_min.fit(lives / unit, floc=0)
    assert result.shape == pytest.approx(expected, rel=1e-3)
    assert result.scale == {None: pytest.approx(scale * unit, rel=1e-3)}


def test_a_thousand_groups():
    assets, failures = simulate(7, 3_000)
    for i, asset in enumerate(assets):
        asset["street"] = f"s{i % 1_000}"
    result = fit(assets, failures, by="street")
    assert len(result.scale) == 1_001
    assert abs(result.shape - SHAPE) < SIGMAS * result.stderr["shape"]


def observed_frame(assets, failures, repair):
    pandas = pytest.importorskip("pandas")
    slow = SlowFit(assets, failures, repair)
    return pandas.DataFrame(
        {
            "entry": slow.start(x) - x["laid"],
            "exit": slow.end(x) - x["laid"],
            "n": len(slow.times[x["id"]]),
            "x": math.log(x["bore"]) - slow.mean,
        }
        for x in slow.assets
    )


@pytest.mark.filterwarnings("default")
def test_lifelines_agrees_without_repair():
    lifelines = pytest.importorskip("lifelines")
    records = simulate(8, 2_000, frailty=0, repair=False, retire=True)
    result = fit(*records, by=None, exposure=None, per=1, repair=False)
    frame = observed_frame(*records, repair=False)
    other = lifelines.WeibullAFTFitter().fit(frame, "exit", "n", entry_col="entry")
    shape = math.exp(other.params_["rho_", "Intercept"])
    scale = math.exp(other.params_["lambda_", "Intercept"])
    beta = -shape * other.params_["lambda_", "x"]
    ours = result.shape, result.scale[None], result.coefficients["log(bore)"]
    assert ours == pytest.approx((shape, scale, beta), rel=1e-3)
    stderr = shape * other.standard_errors_["rho_", "Intercept"]
    assert result.stderr["shape"] == pytest.approx(stderr, rel=1e-3)


@pytest.mark.filterwarnings("default")
def test_statsmodels_agrees_at_the_fitted_shape():
    models = pytest.importorskip("statsmodels.api")
    records = simulate(9, 2_000, retire=True)
    result = fit(*records, by=None, exposure=None, per=1)
    frame = observed_frame(*records, repair=True)
    exposure = frame["exit"] ** result.shape - frame["entry"] ** result.shape
    design = models.add_constant(frame[["x"]])
    model = models.NegativeBinomial(frame["n"], design, exposure=exposure)
    start = model.fit(disp=False, maxiter=500).params
    other = model.fit(start, method="newton", disp=False).params
    mu = -result.shape * math.log(result.scale[None])
    ours = mu, result.coefficients["log(bore)"], result.frailty
    assert ours == pytest.approx(other.tolist(), abs=1e-6)
