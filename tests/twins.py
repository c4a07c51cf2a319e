"""Slow, obvious versions of the fast routines."""

import math
from itertools import pairwise

import networkx as nx
import numpy as np


def grow(n, c, r, rng, attachment="uniform"):
    """Run the model step by step. Nodes are labelled by their birth step."""
    G = nx.complete_graph(range(-c, 1))
    step = 0

    def advance(rate):
        nonlocal step
        step += 1
        targets = []
        while len(targets) < c:
            others = [node for node in G if node not in targets]
            weights = [G.degree(node) for node in others]
            by_degree = attachment == "preferential" and any(weights)
            targets += rng.choices(others, weights if by_degree else None)
        G.add_edges_from((step, target) for target in targets)
        if math.floor(rate * step) > math.floor(rate * (step - 1)):
            G.remove_node(rng.choice(list(G)))

    while len(G) < n:
        advance(r if r < 1 else 0)
    if r == 1:
        for _ in range(14 * n):  # each node outlives this with chance about exp(-12)
            advance(1)
    first = min(G)
    nx.set_node_attributes(G, {node: node - first for node in G}, "birth")
    return nx.convert_node_labels_to_integers(G, ordering="sorted")


def replay(G, order):
    """The largest component and the susceptibility after each removal."""
    H, largest, susceptibility = nx.Graph(G), [], []
    for k in range(len(order) + 1):
        H.remove_nodes_from(order[:k])
        *rest, most = sorted(map(len, nx.connected_components(H))) or [0]
        largest.append(most)
        susceptibility.append(sum(s * s for s in rest) / sum(rest) if rest else 0)
    return np.array(largest), np.array(susceptibility)


def iterate(c, r, pieces, step, xi=1.0, tolerance=1e-13):
    """Plain iteration of the equations on a trapezoid grid.

    `pieces` lists (start, end, phi) for the adjoining ranges on which phi is smooth.
    `step` is a pair: the coarsest spacing, and how many times it is halved.
    """
    spacing, halvings = step
    grids = [
        np.linspace(start, end, math.ceil((end - start) / spacing) * 2**halvings + 1)
        for start, end, _ in pieces
    ]
    age = np.concatenate(grids)
    phi = np.concatenate(
        [p(x) + 0 * x for x, (*_, p) in zip(grids, pieces, strict=True)]
    )
    half, density, survival = np.diff(age) / 2, np.exp(-age), np.exp(-r * age)
    retained, reach, rate = density * phi, survival / density, c * survival * phi
    V = W = np.zeros(len(age), type(xi))
    for _ in range(1_000_000):
        inner = retained * (1 - V)
        older = np.append(np.cumsum(((inner[1:] + inner[:-1]) * half)[::-1])[::-1], 0)
        A = 1 - reach * older
        inner = rate * (1 - W)
        D = np.exp(-np.append(0, np.cumsum((inner[1:] + inner[:-1]) * half)))
        W = xi * A ** (c - 1) * D
        V, before = W * A, V
        if np.abs(V - before).max() < tolerance:
            return np.array([older[0], V[0], V[len(grids[0]) - 1]])
    raise AssertionError("the iteration stalled")


def extrapolate(c, r, pieces, spacing=0.1, levels=4, **options):
    """`iterate` on ever finer grids, with Richardson's extrapolation.

    Returns S, V at age 0, and V at the end of the first piece.
    """
    values = [iterate(c, r, pieces, (spacing, i), **options) for i in range(levels)]
    for order in range(1, levels):
        values = [
            fine + (fine - coarse) / (4**order - 1) for coarse, fine in pairwise(values)
        ]
    return values[0]


def pieces_of(protocol, f, horizon=32.0):
    """The built-in retentions, from their definitions, for 0 < f < 1."""
    if protocol == "random":
        return [(0, horizon, lambda age: 1 - f)]
    if protocol == "oldest":
        return [(0, -math.log(f), lambda age: 1)]
    position = {"youngest": 0, "band": 0.5}[protocol]
    low, high = -math.log(1 - position * (1 - f)), -math.log((1 - position) * (1 - f))
    ranges = [
        (0, low, lambda a: 1),
        (low, high, lambda a: 0),
        (high, horizon, lambda a: 1),
    ]
    return ranges if position else ranges[1:]
