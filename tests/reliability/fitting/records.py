"""Simulated failure records, and a slow, obvious twin of the fit and its back-test."""

import csv
import functools
import io
import math

import networkx as nx
import numpy as np
from scipy import optimize
from scipy.special import gammaln

import nx_agefail as af
from tests.helpers import ROOT

TOWN = ROOT / "docs/examples/town"
SINCE, UNTIL = 2000, 2020
SHAPE, BETA = 1.8, -0.7
SCALES = {"iron": 20, "pvc": 35}
#: The options that fit the model from which `simulate` draws.
MODEL = {
    "name": "id",
    "since": SINCE,
    "until": UNTIL,
    "birth": "laid",
    "time": "date",
    "by": "material",
    "covariates": ["log(bore)"],
    "exposure": "length",
    "per": 1000,
}
#: The same for the City of Kitchener's two files.
KITCHENER = {
    "name": ("WATMAINID", "ASSETID"),
    "since": 1997,
    "birth": "INSTALLATION_DATE",
    "time": "INCIDENT_DATE",
    "failures_where": {"BREAK_TYPE": "MAIN", "STATUS": "REPAIR COMPLETED"},
    "by": "MATERIAL",
    "covariates": ["log(PIPE_SIZE)"],
    "exposure": "Shape__Length",
    "per": 1000,
}


@functools.cache
def town_fit():
    return af.fit_lifetime(
        TOWN / "pipes.csv",
        TOWN / "breaks.csv",
        name="pipe",
        since=2000,
        until=2025,
        by="material",
        exposure="length",
        per=1000,
    )


def simulate(
    seed, n=300, *, frailty=1, repair=True, late=True, retire=False, shape=SHAPE
):
    """Return the rows of a register and of its failures, dated by fractional years.

    With `late`, most assets are older than the records. Without repair, the register
    lacks those that had failed by then.
    """
    rng = np.random.default_rng(seed)
    laid = rng.uniform(1950 if late else SINCE, UNTIL - 2, n)
    material = rng.choice(list(SCALES), n)
    bore = rng.choice([100, 150, 300], n)
    length = rng.uniform(50, 600, n) * (1 if late else 10)
    z = rng.gamma(1 / frailty, frailty, n) if frailty else np.ones(n)
    scale = np.array([SCALES[x] for x in material])
    rate = z * length / 1000 * (bore / 165) ** BETA / scale**shape
    ended = rng.uniform(np.maximum(laid, SINCE), UNTIL + 15) if retire else laid + 999
    counts = rng.poisson(rate * (np.minimum(ended, UNTIL) - laid) ** shape)
    assets, failures = [], []
    for i in range(n):
        span = min(ended[i], UNTIL) - laid[i]
        times = np.sort(laid[i] + span * rng.random(counts[i]) ** (1 / shape))
        if not repair:
            times = times[:1]
            if np.any(times < SINCE):
                continue
        failures += [{"id": f"p{i}", "date": t} for t in times.tolist() if t >= SINCE]
        assets.append(
            {
                "id": f"p{i}",
                "laid": float(laid[i]),
                "material": str(material[i]),
                "bore": int(bore[i]),
                "length": float(length[i]),
                "ended": float(ended[i]) if ended[i] < UNTIL else None,
            }
        )
    return assets, failures


def as_csv(rows):
    writer = csv.DictWriter(file := io.StringIO(), list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return file.getvalue()


def fit(assets, failures, **options):
    """Fit lists of rows, or anything else that `fit_lifetime` takes."""
    tables = [
        io.StringIO(as_csv(x)) if isinstance(x, list) else x for x in (assets, failures)
    ]
    return af.fit_lifetime(*tables, **MODEL | {"retired": "ended"} | options)


def as_graph(assets, cuts=(1,), kind=nx.MultiGraph):
    """A path on which each asset is cut into these fractions of its length."""
    G = kind()
    for asset in assets:
        for fraction in cuts:
            data = asset | {"name": asset["id"], "length": fraction * asset["length"]}
            node = G.number_of_edges()
            G.add_edge(node, node + 1, time=asset["laid"], **data)
    return G


class SlowFit:
    """The likelihood in its textbook form, with numerical derivatives."""

    def __init__(self, assets, failures, repair=True, before=None):
        self.repair = repair
        self.times = {x["id"]: [] for x in assets}
        for row in failures:
            if before is None or row["date"] < before:
                self.times[row["id"]].append(row["date"])
        self.stop = before or UNTIL
        self.assets = [x for x in assets if self.start(x) < self.end(x)]
        self.mean = np.mean([math.log(x["bore"]) for x in self.assets])
        self.groups = sorted({x["material"] for x in self.assets} - {None})

    def start(self, asset):
        return max(asset["laid"], SINCE)

    def end(self, asset):
        first = [] if self.repair else self.times[asset["id"]]
        return min(asset["ended"] or math.inf, self.stop, *first)

    def factor(self, p, asset):
        _, _, beta, mu, *b = p
        effect = dict(zip(self.groups, b, strict=True)).get(asset["material"], 0)
        effect += beta * (math.log(asset["bore"]) - self.mean)
        return asset["length"] / 1000 * math.exp(mu + effect)

    def hazard(self, p, asset, start, end):
        ages = start - asset["laid"], end - asset["laid"]
        return self.factor(p, asset) * (ages[1] ** p[0] - ages[0] ** p[0])

    def fitted(self, p, asset):
        return self.hazard(p, asset, self.start(asset), self.end(asset))

    def history(self, p, asset):
        n = len(self.times[asset["id"]])
        return (1 + p[1] * n) / (1 + p[1] * self.fitted(p, asset))

    def log_likelihood(self, p):
        k, theta, _, _, *b = p
        total = -sum(x * x for x in b) / 8
        for asset in self.assets:
            times, M = self.times[asset["id"]], self.fitted(p, asset)
            n = len(times)
            for t in times:
                age = t - asset["laid"]
                total += math.log(self.factor(p, asset) * k * age ** (k - 1))
            if theta:
                total += gammaln(n + 1 / theta) - gammaln(1 / theta)
                total += n * math.log(theta) - (n + 1 / theta) * math.log1p(theta * M)
            else:
                total -= M
        return total

    def parameters_of(self, fit):
        """Return the vector k, theta, beta, mu and each b, from a fit's attributes."""
        mu, *sums = (-fit.shape * math.log(fit.scale[x]) for x in (None, *self.groups))
        beta = fit.coefficients["log(bore)"]
        return np.array([fit.shape, fit.frailty, beta, mu, *np.subtract(sums, mu)])

    def derivatives(self, p, h=2e-4):
        """Return the gradient and the Hessian. A frailty of 0 is left out."""
        steps = h * np.eye(len(p))[p != 0]
        f = self.log_likelihood
        gradient = [(f(p + a) - f(p - a)) / (2 * h) for a in steps]
        hessian = [
            [f(p + a + b) - f(p + a - b) - f(p - a + b) + f(p - a - b) for b in steps]
            for a in steps
        ]
        return np.array(gradient), np.array(hessian) / (4 * h * h)

    def maximum(self):
        start = [1.5, float(self.repair), 0, -5, *[0] * len(self.groups)]
        bounds = [(0.2, 5), (1e-3, 20) if self.repair else (0, 0)]
        return optimize.minimize(
            lambda p: -self.log_likelihood(p),
            start,
            jac="3-point",
            bounds=bounds + [(None, None)] * (len(start) - 2),
            options={"ftol": 1e-15, "gtol": 1e-7},
        ).x


def slow_caught(scores, exposures, failures):
    """Spend each percentage of the exposure on the highest scores, ties pro rata."""
    ties = {score: np.zeros(2) for score in sorted(scores, reverse=True)}
    for score, *amounts in zip(scores, exposures, failures, strict=True):
        ties[score] += amounts
    fractions = []
    for percent in range(101):
        left, caught = percent / 100 * sum(exposures), 0
        for size, count in ties.values():
            caught += min(max(left, 0), size) / size * count
            left -= size
        fractions.append(caught / sum(failures))
    return fractions
