"""Fitted lifetimes, against reading the files with pandas, and against lifelines."""

import os
import sys
from functools import partial
from pathlib import Path
from subprocess import run

import numpy as np
import pandas as pd
from lifelines import WeibullAFTFitter

import nx_agefail as af
from tests.benchmarks.scaling import tenfold
from tests.benchmarks.timing import race, report, same
from tests.reliability.fitting.records import KITCHENER

SINCE, UNTIL = 2000, 2020
SCALES = {"iron": 70, "steel": 90, "pvc": 130}


def kitchener():
    """Each rival runs in a new process, so its imports count."""
    if "NX_AGEFAIL_DATA" not in os.environ:
        print("Kitchener is skipped, since NX_AGEFAIL_DATA is not set.")
        return
    folder = Path(os.environ["NX_AGEFAIL_DATA"])
    files = [str(folder / f"kitchener_{x}.csv") for x in ("mains", "breaks")]
    scripts = {
        "ours": f"import nx_agefail as af; af.fit_lifetime(*{files}, **{KITCHENER})",
        "pandas": f"import pandas, scipy; [pandas.read_csv(x) for x in {files}]",
    }
    scripts["optimize"] = f"import scipy.optimize; {scripts['pandas']}"
    python = sys.executable, "-W", "ignore", "-c"
    best = race(
        7, **{x: partial(run, [*python, scripts[x]], check=True) for x in scripts}
    )
    report("Kitchener", best["ours"], "pandas and SciPy", best["pandas"], 1 / 3)
    report("Kitchener", best["ours"], "with scipy.optimize", best["optimize"], 1 / 3)


def records(n, repair):
    """Two frames. Without repair, the assets are those that had lasted until SINCE."""
    rng = np.random.default_rng(1)
    laid = rng.uniform(1940, 2015, n)
    bore = rng.choice([100, 150, 300], n)
    entry = np.maximum(SINCE - laid, 0) ** 1.8
    material = rng.integers(len(SCALES), size=n)
    rate = (bore / 150) ** -0.7 / np.array(list(SCALES.values()))[material] ** 1.8
    assets = pd.DataFrame({"id": np.arange(n), "laid": laid, "bore": bore})
    assets["material"] = np.array(list(SCALES))[material]
    if repair:
        rate *= rng.gamma(1, 1, n)
        span = (UNTIL - laid) ** 1.8 - entry
        ids = np.repeat(np.arange(n), rng.poisson(rate * span))
        reached = entry[ids] + span[ids] * rng.random(len(ids))
    else:
        ids, reached = np.arange(n), entry + rng.exponential(1 / rate)
    failures = pd.DataFrame({"id": ids, "date": laid[ids] + reached ** (1 / 1.8)})
    return assets, failures[failures["date"] < UNTIL]


def fitting(tables, **options):
    options |= {"name": "id", "birth": "laid", "since": SINCE, "until": UNTIL}
    return partial(af.fit_lifetime, *tables, covariates=["log(bore)"], **options)


def without_repair(by):
    """lifelines gets its columns ready made, and does no back-test."""
    assets, failures = tables = records(100_000, repair=False)
    ends = failures.set_index("id")["date"].reindex(assets["id"]).to_numpy()
    frame = pd.DataFrame(
        {
            "entry": np.maximum(SINCE - assets["laid"], 0),
            "exit": np.nan_to_num(ends, nan=UNTIL) - assets["laid"],
            "failed": ~np.isnan(ends),
            "x": np.log(assets["bore"]),
        }
    )
    if by:
        frame = frame.join(pd.get_dummies(assets[by], drop_first=True, dtype=float))

    def lifelines():
        return WeibullAFTFitter().fit(frame, "exit", "failed", entry_col="entry")

    ours = fitting(tables, repair=False, by=by)
    shape = np.exp(lifelines().params_["rho_", "Intercept"])
    same(np.isclose(ours().shape, shape, rtol=1e-3), "the shapes")
    best = race(7, ours=ours, lifelines=lifelines)
    work = f"no repair, {'bore and material' if by else 'bore alone'}"
    report(work, best["ours"], "lifelines, 100,000 assets", best["lifelines"], 5)


def main():
    kitchener()
    without_repair("material")
    without_repair(None)
    small, large = (fitting(records(n, True), by="material") for n in (10**5, 10**6))
    tenfold("fit with frailty", small, large)
