"""The back-test, against its slow twin. It must see nothing after its split."""

import dataclasses
import math

import numpy as np
import pytest

from tests.helpers import heard, refused, said
from tests.reliability.fitting.records import (
    SINCE,
    UNTIL,
    SlowFit,
    fit,
    simulate,
    slow_caught,
)

SPLIT = 2015


def in_years(assets, failures):
    """The same records, dated by bare years."""
    assets = [
        x | {"laid": int(x["laid"]), "ended": x["ended"] and int(x["ended"])}
        for x in assets
    ]
    return assets, [x | {"date": int(x["date"])} for x in failures]


@pytest.mark.parametrize("repair", [True, False])
def test_against_the_twin(repair):
    assets, failures = simulate(1, 500 if repair else 1_200, repair=repair, retire=True)
    for asset in assets:  # which makes ties
        asset["laid"] = math.floor(asset["laid"]) - 0.5
    test = fit(assets, failures, repair=repair).backtest
    earlier = [x for x in failures if x["date"] < SPLIT]
    trained = fit(assets, earlier, repair=repair, until=SPLIT)
    slow = SlowFit(assets, failures, repair, before=SPLIT)
    whole = SlowFit(assets, failures, repair)
    p = slow.parameters_of(trained)
    alive = [x for x in slow.assets if whole.end(x) >= SPLIT]
    assert len(alive) < len(slow.assets) < len(assets)

    past = [len(slow.times[x["id"]]) for x in alive]
    later = [len(whole.times[x["id"]]) - len(slow.times[x["id"]]) for x in alive]
    assert test.split == SPLIT
    assert test.observed == sum(later)
    assert test.steady == pytest.approx(
        len(earlier) * (UNTIL - SPLIT) / (SPLIT - SINCE)
    )
    assert test.predicted == pytest.approx(
        sum(slow.history(p, x) * slow.hazard(p, x, SPLIT, whole.end(x)) for x in alive)
    )
    lengths = np.array([x["length"] for x in alive])
    hazards = np.array(
        [slow.history(p, x) * slow.hazard(p, x, SPLIT, UNTIL) for x in alive]
    )
    scores = {
        "fit": (hazards if repair else 1 - np.exp(-hazards)) / lengths,
        "oldest": [-x["laid"] for x in alive],
    }
    if repair:
        scores["past failures"] = past / lengths
    assert list(test.caught) == list(scores)
    for ranking, values in scores.items():
        assert test.caught[ranking] == pytest.approx(
            slow_caught(values, lengths, later)
        )


@pytest.mark.parametrize("repair", [True, False])
@pytest.mark.parametrize("has_bare_years", [True, False])
def test_later_failures_do_not_change_the_ranking(repair, has_bare_years):
    """With one ranking, the curves of two sets of failures add up."""
    assets, failures = simulate(2, 1_500, repair=repair, retire=True)
    if has_bare_years:
        assets, failures = in_years(assets, failures)
    earlier = [x for x in failures if x["date"] < SPLIT]
    later = [x for x in failures if x["date"] >= SPLIT]
    first, second, both = (
        fit(assets, earlier + part, repair=repair).backtest
        for part in (later[::2], later[1::2], later)
    )
    assert first.observed + second.observed == both.observed
    for ranking, caught in both.caught.items():
        parts = [x.observed * x.caught[ranking] for x in (first, second)]
        assert not np.allclose(*parts)
        assert both.observed * caught == pytest.approx(sum(parts))
    if repair and not has_bare_years:  # where a failure can postpone a retirement
        assert first.predicted == second.predicted == both.predicted


def test_a_later_failure_in_the_year_of_retirement_does_not_change_the_ranking():
    assets, failures = simulate(3)
    assets.append(assets[0] | {"id": "x", "laid": 1950.5, "ended": 2015, "length": 2e5})
    without, with_it, twice = (
        fit(
            assets, failures + [{"id": "x", "date": 2015.75}] * count, split=2015.5
        ).backtest
        for count in (0, 1, 2)
    )
    assert twice.observed == with_it.observed + 1 == without.observed + 2
    caught = [x.observed * x.caught["fit"] for x in (without, with_it, twice)]
    assert caught[1] - caught[0] == pytest.approx(caught[2] - caught[1])


def test_later_retirements_do_not_change_the_ranking():
    assets, failures = simulate(3)
    failed = {x["id"] for x in failures}
    retired = [x if x["id"] in failed else x | {"ended": 2017.5} for x in assets]
    retired = [x if x["laid"] < 2017 else x | {"ended": None} for x in retired]
    before, after = (fit(x, failures).backtest for x in (assets, retired))
    assert after.predicted < before.predicted
    assert np.array_equal(before.caught["fit"], after.caught["fit"])


def test_the_split():
    assets, failures = simulate(4)
    assert fit(assets, failures, split=2010.25).backtest.split == 2010.25
    bare = in_years(assets, failures)
    assert fit(*bare, since=1999).backtest.split == 2014
    assert fit(*bare, split="2012-06-01").backtest.split == 2012
    with refused("split= is 2021, but must lie within the period, from 2000 to 2020"):
        fit(assets, failures, split=2021)
    with pytest.raises(dataclasses.FrozenInstanceError):
        fit(assets, failures).backtest.split = 2000


def test_it_needs_twenty_failures_on_either_side():
    assets, failures = simulate(5)
    times = sorted(x["date"] for x in failures)
    for split in (times[20], times[-20]):
        assert fit(assets, failures, split=split).backtest is not None
    for split in (times[19], times[-19], SINCE, UNTIL):
        result = fit(assets, failures, split=split)
        assert result.backtest is None
        assert said(result).startswith(
            "The fit has no back-test, which needs 20 failures"
        )


def test_later_failures_that_are_all_of_new_assets():
    assets, failures = simulate(6)
    failures = [x for x in failures if x["date"] < SPLIT]
    assets.append(assets[0] | {"id": "new", "laid": 2016.5})
    failures += [{"id": "new", "date": 2017 + i / 10} for i in range(25)]
    result, _ = heard(fit, assets, failures)
    assert result.backtest is None
    assert "no asset that was in service at 2015 failed later" in said(result)


def test_a_covariate_that_only_varies_later():
    assets, failures = simulate(7, 600, late=False)
    for i, asset in enumerate(assets):
        asset["lined"] = int(asset["laid"] > SPLIT and i % 2)
    lined = next(x for x in assets if x["lined"])
    failures.append({"id": lined["id"], "date": 2019.5})
    plain = fit(assets, failures).backtest
    test = fit(assets, failures, covariates=["log(bore)", "lined"]).backtest
    assert test.predicted == pytest.approx(plain.predicted)


def test_an_earlier_fit_that_does_not_converge_is_pointed_out():
    assets, failures = simulate(8)
    early = {x["id"] for x in failures if x["date"] < SPLIT}
    for asset in assets:
        asset["lined"] = int(asset["id"] not in early)
    result = fit(assets, failures, covariates=["lined"])
    assert "the fit to the earlier records did not converge" in said(result)


@pytest.mark.parametrize(
    ("ratio", "words"), [(1.16, "16% too many"), (0.84, "16% too few"), (1.14, None)]
)
def test_a_total_that_is_far_off_is_pointed_out(ratio, words):
    result = fit(*simulate(9))
    test = result.backtest
    test = dataclasses.replace(test, predicted=ratio * test.observed)
    report = said(dataclasses.replace(result, backtest=test))
    assert report.startswith("Back-test: fitted to the records before 2015,")
    assert ("vintage" in report) == bool(words)
    assert (words or "") in report
