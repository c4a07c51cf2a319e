"""How far plans are from the best possible. Run: python -m tests.reliability.gap"""

from itertools import product

import networkx as nx
import numpy as np
from scipy import stats

import nx_agefail as af
from tests import twins
from tests.towns import FED, NOW, ages, homes

LIFE = stats.weibull_min(3, scale=80)
HORIZON = 15
#: Plans by whole streets, in a better material, with a cost for each break.
WORKS = {
    "group": "street",
    "replacement": stats.weibull_min(2, scale=120),
    "loss_per_failure": 3,
}


def village(seed):
    """Seven nodes on nine pipes with random dates and costs, and 30% of all costs."""
    rng = np.random.default_rng(seed)
    G = nx.random_labeled_tree(7, seed=seed)
    G.add_edges_from(rng.permutation(list(nx.non_edges(G)))[:3].tolist())
    for node in G:
        G.nodes[node]["homes"] = int(rng.integers(1, 50))
    for edge in G.edges:
        G.edges[edge].update(
            time=int(rng.integers(1930, 2020)), cost=int(rng.integers(1, 10))
        )
    for edge in G.edges:
        G.edges[edge]["street"] = [*"ABCD", None][rng.integers(5)]
    return G, 0.3 * G.size("cost")


class Exact:
    """The expected loss of every plan for a village, from all states of its pipes."""

    def __init__(self, G, budget, repair=False, **options):
        self.G, self.budget, self.repair = G, budget, repair
        self.options = {"now": NOW, "weight": "homes", "repair": repair} | FED | options
        states = twins.every_state(G, [0], "edges")
        self.fails = np.array(list(states))
        self.losses = np.array([sum(map(homes(G).get, x)) for x in states.values()])
        self.losses += options.get("loss_per_failure", 0) * self.fails.sum(axis=1)
        self.ages = ages(G, "edges")
        self.old = LIFE.logsf(self.ages) - LIFE.logsf(self.ages + HORIZON)
        self.new = -options.get("replacement", LIFE).logsf(HORIZON)
        self.costs = np.array([cost for *_, cost in G.edges(data="cost")])
        keys = [G.edges[x].get(options.get("group")) or x for x in G.edges]
        self.groups = np.array(
            [[x == key for x in keys] for key in dict.fromkeys(keys)]
        )

    def mask(self, edges):
        return np.array([edge in edges for edge in self.G.edges])

    def plans(self):
        choices = product([False, True], repeat=len(self.groups))
        masks = (self.groups[list(x)].any(axis=0) for x in choices)
        return [x for x in masks if self.costs @ x <= self.budget]

    def oldest_first(self):
        groups = np.array(sorted(self.groups, key=lambda x: -self.ages[x].max()))
        return groups[(groups @ self.costs).cumsum() <= self.budget].any(axis=0)

    def failures(self, renewed):
        hazards = np.where(renewed, self.new, self.old)
        return hazards if self.repair else 1 - np.exp(-hazards)

    def _weights(self, renewed):
        """How often each state occurs: with repair, only those with one failure do."""
        p = self.failures(renewed)
        if self.repair:
            return (self.fails.sum(axis=1) == 1) * (self.fails @ p)
        return np.where(self.fails, p, 1 - p).prod(axis=1)

    def loss(self, renewed):
        return self._weights(renewed) @ self.losses

    def spread(self, renewed):
        """The standard deviation of one run's loss."""
        variance = self._weights(renewed) @ (self.losses - self.loss(renewed)) ** 2
        return 0 if self.repair else variance**0.5

    def gain(self, renewed):
        return self.loss(False) - self.loss(renewed)

    def fraction_of_best(self, renewed):
        best = max(map(self.gain, self.plans()))
        return self.gain(renewed) / best if best else 1  # or no group is affordable

    def plan(self, **options):
        """The package's plan."""
        options = self.options | {"cost": "cost", "seed": 1} | options
        return af.renewal_plan(self.G, LIFE, HORIZON, self.budget, **options)


def shares_avoided(seed, runs=None, **options):
    """Of what the best plan avoids, what ours and the usual policy do."""
    exact = Exact(*village(seed), **options)
    ours = exact.mask(exact.plan(runs=runs, seed=seed).renew)
    return [exact.fraction_of_best(x) for x in (ours, exact.oldest_first())]


if __name__ == "__main__":
    for title, options in {"single pipes": {}, "streets": WORKS}.items():
        shares = [shares_avoided(seed, **options) for seed in range(200)]
        ours, baseline = np.array(shares).T
        print(
            f"{title}: the best plan in {np.mean(ours > 1 - 1e-9):.0%} of {len(ours)}"
        )
        print(f"ours: mean {ours.mean():.1%}, least {ours.min():.1%}")
        print(f"oldest first: mean {baseline.mean():.1%}, least {baseline.min():.1%}")
