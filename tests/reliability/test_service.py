"""The service model, against a brute-force search of every state of small graphs."""

from collections import Counter

import numpy as np
import pytest

from nx_agefail.graph.items import select_items
from nx_agefail.reliability.losses import LossModel
from tests import twins
from tests.helpers import any_sources
from tests.towns import homes, town


@any_sources
@pytest.mark.parametrize("remove", ["nodes", "edges"])
def test_every_state_of_small_graphs(remove, effort):
    seen = Counter()
    for seed in range(36 * effort):
        G, options = town(seed, remove)
        states = twins.every_state(G, options["sources"], remove)
        weight = homes(G)
        loss = {x: sum(weight[node] for node in states[x]) for x in states}
        items = select_items(G, remove=remove)
        model = LossModel(
            items, sources=options["sources"], weight="homes", join_reverses=True
        )
        rng = np.random.default_rng(seed)
        for state, lost in states.items():
            failed = np.flatnonzero(state)
            analysis = model.service.analyse(failed)
            assert analysis.lost().tolist() == [node in lost for node in G]
            supply = model.service.supply(failed)
            assert model.lost(supply).tolist() == [node in lost for node in G]
            importance = twins.check_analysis(analysis, state, loss, rng)
            seen.update(np.sign(importance).tolist())
    assert min(seen[-1], seen[0], seen[1]) > 20  # a failure can lessen the loss
