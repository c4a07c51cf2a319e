"""The routines that exist twice, each against the use of the other in its place."""

from functools import partial
from unittest import mock

import numpy as np

import nx_agefail as af
from nx_agefail.graph.items import select_items
from nx_agefail.percolation import sweep
from nx_agefail.reliability.losses import LossModel
from tests.benchmarks.timing import race, report, same, without_numba

N = 100_000
#: A copy is worth keeping if sharing would take at least this many times as long.
MIN_GAIN = 1.2


def compare(work, ours, rival, theirs):
    times = race(7, ours=ours, theirs=theirs)
    report(work, times["ours"], rival, times["theirs"], MIN_GAIN)


def site_percolation(pairs, order):
    ones = np.ones(N, np.int32)

    def as_bonds():
        u, v, lost = sweep.edges_by_removal(pairs, order)
        return sweep.sweep_edges(ones, u, v, True)[0][lost]

    ours = partial(sweep.sweep_nodes, pairs, order, True)
    same(np.array_equal(ours()[0][:-1], as_bonds()[:-1]), "site percolation")
    compare("site percolation", ours, "by the bond kernel", as_bonds)


def bond_percolation(network):
    items = select_items(network, remove="edges")
    order = np.random.default_rng(1).permutation(items.count)
    service = LossModel(items, join_reverses=False).service
    analysis = service.analyse(order)
    theirs = partial(analysis.losses, np.arange(items.count), items.count)

    ours = partial(sweep.sweep, items, order, True)
    same(np.array_equal(N - ours()[0][1:], theirs()), "bond percolation")
    compare("bond percolation", ours, "by the weighted union-find", theirs)


def edge_sort(pairs, order):
    ours = partial(sweep.edges_by_removal, pairs, order)

    def with_numpy():
        with mock.patch.object(sweep, "can_compile", lambda: False):
            return ours()

    same(np.array_equal(ours()[2], with_numpy()[2]), "the sort of the edges")
    compare("the compiled counting sort", ours, "NumPy's sort", with_numpy)


def component_search(network, failed):
    model = LossModel(select_items(network), join_reverses=False)

    def ours():
        return model.lost(model.service.supply(failed))

    def theirs():
        return model.service.analyse(failed).lost()

    with without_numba():
        same(np.array_equal(ours(), theirs()), "the lost nodes")
        compare("an outage, without numba", ours, "by the depth-first search", theirs)


def main():
    network = af.Network.from_graph(af.addition_deletion_graph(N, 3, 0, seed=1))
    pairs = select_items(network).network.pairs
    order = np.random.default_rng(1).permutation(N)
    site_percolation(pairs, order)
    bond_percolation(network)
    edge_sort(pairs, order)
    component_search(network, order[: N // 10])
