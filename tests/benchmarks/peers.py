"""Oldest-first curves from a networkx graph, by each peer's best known route.

Each returns the largest component after the given numbers of removals. The peers'
own converters copy attributes and are slower than passing them an array of edges.
"""

from itertools import chain

import igraph
import networkit
import networkx as nx
import numpy as np
from cpyrcolate import percolate_cy
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from nx_agefail.graph.conversion import read_pairs


def ranks(G):
    births = np.fromiter(
        (birth for _, birth in G.nodes(data="birth")), np.int64, len(G)
    )
    rank = np.empty(len(G), np.int32)
    rank[np.argsort(births)] = np.arange(len(G))
    return rank


def ranked_edges(G):
    """Both ends of each edge, as birth ranks, streamed from ``G.edges()``."""
    ends = chain.from_iterable(G.edges())
    if list(G) != list(range(len(G))):
        ends = map({node: i for i, node in enumerate(G)}.__getitem__, ends)
    return ranks(G)[np.fromiter(ends, np.int32)].reshape(-1, 2).T


def ranked_edges_our_way(G):
    network, rank = read_pairs(G), ranks(G)
    return rank[network.u], rank[network.v]


def with_cpyrcolate(G, removals, convert=ranked_edges):
    u, v = map(np.ascontiguousarray, convert(G))
    older = np.minimum(u, v)
    order = np.argsort(-older).astype(np.int32)
    largest, _ = percolate_cy.run_percolation(len(G), len(G), u, v, order, -1, -1)
    present = len(u) - np.append(0, np.cumsum(np.bincount(older, minlength=len(G))))
    return np.where(removals < len(G), np.maximum(largest[present[removals]], 1), 0)


def with_scipy(G, removals):
    u, v = ranked_edges(G)
    matrix = sparse.csr_array((np.ones(len(u)), (u, v)), shape=(len(G), len(G)))
    return [
        np.bincount(
            connected_components(matrix[k:, k:], directed=False)[1], minlength=1
        ).max()
        for k in removals
    ]


def with_igraph(G, removals):
    graph, largest = igraph.Graph(len(G), ranked_edges(G).T.tolist()), []
    for count in np.diff(removals, prepend=0):
        graph.delete_vertices(range(count))
        largest.append(max(graph.connected_components().sizes(), default=0))
    return largest


def with_networkit(G, removals):
    graph, largest = networkit.Graph(len(G)), []
    graph.addEdges(tuple(np.ascontiguousarray(x, np.uint64) for x in ranked_edges(G)))
    for done, k in zip(np.append(0, removals), removals, strict=False):
        for node in range(done, k):
            graph.removeNode(node)
        search = networkit.components.ConnectedComponents(graph).run()
        largest.append(max(search.getComponentSizes().values(), default=0))
    return largest


def with_networkx(G, removals):
    H, largest = G.copy(), []
    order = sorted(G, key=lambda node: G.nodes[node]["birth"])
    for done, k in zip(np.append(0, removals), removals, strict=False):
        H.remove_nodes_from(order[done:k])
        largest.append(max(map(len, nx.connected_components(H)), default=0))
    return largest
