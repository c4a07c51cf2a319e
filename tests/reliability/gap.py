"""How far plans are from the best possible. Run: python -m tests.reliability.gap"""

from itertools import product

import networkx as nx
import numpy as np
from scipy import stats

import nx_agefail as af
from tests import twins
from tests.towns import FED, NOW, ages, chances, homes

LIFE = stats.weibull_min(3, scale=80)
HORIZON = 15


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
    return G, 0.3 * G.size("cost")


def shares_avoided(seed, runs=None):
    """Of what the best plan avoids, what ours and the usual policy do."""
    G, budget = village(seed)
    states = twins.every_state(G, [0], "edges")
    fails = np.array(list(states))
    losses = [sum(map(homes(G).get, lost)) for lost in states.values()]
    old = chances(LIFE, ages(G, "edges"), HORIZON)

    def loss(renewed):
        p = np.where(renewed, chances(LIFE, 0, HORIZON), old)
        return np.where(fails, p, 1 - p).prod(axis=1) @ losses

    costs = np.array([cost for *_, cost in G.edges(data="cost")])
    best = min(
        loss(x) for x in product([0, 1], repeat=len(costs)) if costs @ x <= budget
    )
    options = {"cost": "cost", "now": NOW, "weight": "homes", **FED}
    plan = af.renewal_plan(G, LIFE, HORIZON, budget, runs=runs, seed=seed, **options)
    order = np.argsort(-ages(G, "edges"), kind="stable")
    oldest = np.isin(range(len(costs)), order[costs[order].cumsum() <= budget])
    ours = [edge in plan.renew for edge in G.edges]
    return [(loss(False) - loss(x)) / (loss(False) - best) for x in (ours, oldest)]


if __name__ == "__main__":
    ours, baseline = np.array([shares_avoided(seed) for seed in range(200)]).T
    print(f"the best plan in {np.mean(ours > 1 - 1e-9):.0%} of {len(ours)} networks")
    print(f"ours: mean {ours.mean():.1%}, least {ours.min():.1%}")
    print(f"oldest first: mean {baseline.mean():.1%}, least {baseline.min():.1%}")
