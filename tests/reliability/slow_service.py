"""The slow twin of the service models: remove what has failed, and search."""

from itertools import product

import networkx as nx
import numpy as np

from tests import twins
from tests.helpers import CLASSES

MODELS = ["edge weights", "both", "outward", "inward", "valves"]


def network(seed, model, remove, nodes=6, edges=8):
    """A random graph with loops, parallel edges and two-way arcs, and its options.

    Valves lie on nodes, on edges or on both, and have no dates.
    """
    rng = np.random.default_rng([seed, MODELS.index(model)])
    is_one_way = model in ("outward", "inward")
    G = CLASSES[1 + seed % 2 * 2 if is_one_way else seed % 4]()
    labels = [*"ab", ("x", 8), *range(nodes)][: rng.integers(3, nodes + 1)]
    for i in rng.permutation(len(labels)):
        homes = int(rng.choice([0, 1, 2, 5, 30]))
        G.add_node(labels[i], birth=int(rng.integers(1950, 2020)), homes=homes)
    while G.number_of_edges() < min(edges, len(labels) + 2):
        u, v = (labels[i] for i in rng.integers(len(labels), size=2))
        data = {"time": int(rng.choice([1950, 1975, 1990, 2015]))}
        G.add_edge(u, v, **data, shops=int(rng.choice([0, 100, 300, 7000])))
        if G.is_directed() and rng.random() < 0.3:
            G.add_edge(v, u, **data, shops=int(rng.choice([0, 100])))
    sources = [labels[i] for i in rng.integers(len(labels), size=1 + seed % 3)]
    options = {"sources": sources, "remove": remove}
    if model == "edge weights" or rng.random() < 0.6:
        options["edge_weight"] = "shops"
    if rng.random() < 0.6:
        options["weight"] = "homes"
    if model == "both" and seed % 3:
        options |= {"sources": None, "edge_weight": None}
    if model == "both" or is_one_way:
        options["flow"] = model
    if is_one_way and seed % 3 == 0 and Twin(G, flow=model, remove=remove).sources:
        options["sources"] = None
    if model == "valves":
        kinds = [list(G), list(G.edges), [*G, *G.edges]][seed % 3]
        chosen = rng.permutation(len(kinds))[: rng.integers(1, len(kinds) // 2 + 2)]
        options["valves"] = [kinds[i] for i in chosen]
        for node in set(options["valves"]) & set(G):
            del G.nodes[node]["birth"]
    return G, options


class Twin:
    """Who is served. No label of a node may also be that of an edge."""

    def __init__(
        self,
        G,
        *,
        remove,
        sources=None,
        weight=None,
        edge_weight=None,
        flow=None,
        valves=(),
    ):
        self.G = G
        self.pairs = twins.assets(G, "edges")
        self.valves = set(valves)
        for arcs in self.pairs.values():
            if self.valves & set(arcs):
                self.valves |= set(arcs)
        self.items = [x for x in getattr(G, remove) if x not in self.valves]
        assets = twins.assets(G, remove)
        self.assets = {x: assets[x] for x in assets if x not in self.valves}

        default = 0 if edge_weight else 1
        self.weights = {x: G.nodes[x][weight] if weight else default for x in G}
        for edge in self.pairs:
            self.weights[edge] = G.edges[edge][edge_weight] if edge_weight else 0

        self.links = nx.DiGraph()
        self.links.add_nodes_from(G)
        for edge in G.edges:
            u, v = edge[:2]
            if flow != "inward":
                nx.add_path(self.links, [u, edge, v])
            if flow != "outward":
                nx.add_path(self.links, [v, edge, u])
        self.sources = sources
        if sources is None and flow in ("outward", "inward"):
            arcs = [x[:2] for x in G.edges if x[0] != x[1]]
            tails, heads = {u for u, _ in arcs}, {v for _, v in arcs}
            self.sources = tails - heads if flow == "outward" else heads - tails
        self.intact = set(self.links)
        self.intact = self.served([])

    def segment(self, item):
        if not self.valves:
            return {item}
        inside = self.links.subgraph(set(self.links) - self.valves)
        return nx.node_connected_component(inside.to_undirected(), item)

    def served(self, failed):
        """The nodes and edges that are served. An arc is if its reverse is."""
        left = self.intact.difference(*map(self.segment, failed))
        H = self.links.subgraph(left)
        sources = self.sources
        if sources is None:
            nodes = [x for x in self.G if x in left]
            sizes = {x: len(nx.descendants(H, x) & set(nodes)) for x in nodes}
            sources = [max(nodes, key=sizes.get)] if nodes else []
        found = {y for x in sources if x in H for y in (x, *nx.descendants(H, x))}
        return found.union(*(x for x in self.pairs.values() if found & set(x)))

    def lost(self, failed):
        return self.intact - self.served(failed)

    def loss(self, failed):
        return sum(self.weights.get(x, 0) for x in self.lost(failed))

    def outage(self, failed):
        """The cut-off nodes and edges, the islands, the number served and the loss."""
        G = self.G
        lost = self.lost(failed) - set(failed)
        nodes = [x for x in G if x in lost]
        H = nx.Graph(x[:2] for x in G.edges if x not in failed)
        H.add_nodes_from(nodes)
        parts = nx.connected_components(H.subgraph(nodes))
        islands = [[x for x in nodes if x in part] for part in parts]
        islands.sort(key=lambda x: (-len(x), nodes.index(x[0])))
        served = len(self.served(failed) & set(G))
        edges = [x for x in G.edges if x in lost]
        return nodes, edges, islands, served, self.loss(failed)

    def every_state(self):
        """For each set of failed assets, as a tuple of booleans, what is lost."""
        groups = list(self.assets.values())
        return {
            state: self.lost(
                [x for i, group in enumerate(groups) if state[i] for x in group]
            )
            for state in product([False, True], repeat=len(groups))
        }
