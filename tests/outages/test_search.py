"""One search of a state, against an outage in every state next to it."""

from collections import Counter

import numpy as np
import pytest

from nx_agefail.core.items import select_items
from nx_agefail.outages.search import Forest
from nx_agefail.outages.stakes import LossModel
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
        wiring = LossModel(items, options["sources"], "homes").wiring(1)
        rng = np.random.default_rng(seed)
        for state, lost in states.items():
            failed = np.flatnonzero(state)
            forest = Forest(wiring, failed)
            assert forest.is_lost.tolist() == [node in lost for node in G]
            importance = [
                loss[*state[:i], True, *state[i + 1 :]]
                - loss[*state[:i], False, *state[i + 1 :]]
                for i in range(len(state))
            ]
            assert forest.importance().tolist() == importance
            steps = np.where(state, rng.integers(4, size=len(state)), 9)
            by_step = [loss[*(steps <= step).tolist()] for step in range(3)]
            assert forest.losses(steps[failed], 3).tolist() == by_step
            seen.update(np.sign(importance).tolist())
    assert min(seen[-1], seen[0], seen[1]) > 20  # a failure can lessen the loss
