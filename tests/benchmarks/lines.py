"""From lines to a network, against momepy, which joins only their ends."""

from functools import partial

import geopandas
import momepy
import numpy as np
import shapely

import nx_agefail as af
from tests.benchmarks.scaling import traced
from tests.benchmarks.timing import race, report, same

BLOCK = 80  # metres


def streets(count, vertices, branches=0.0):
    """A grid that lacks a quarter of its lines, with a share of T junctions."""
    rng = np.random.default_rng(1)
    mains = round(count * (1 - branches))
    side = int(np.ceil(np.sqrt(mains / 1.5)))
    chosen = rng.permutation(2 * side**2)[:mains]
    starts = BLOCK * np.column_stack([chosen // 2 % side, chosen // 2 // side])
    steps = BLOCK * np.eye(2)[chosen % 2]
    # Half of the branches begin on their main, and the others 5 cm short of it.
    parents = np.arange(count - mains)
    across = steps[parents, ::-1] / BLOCK
    feet = starts[parents] + 0.3 * steps[parents]
    starts = np.vstack([starts, feet + across * 0.05 * (parents % 2)[:, None]])
    steps = np.vstack([steps, 9 * across])
    along = np.linspace(0, 1, vertices)[:, None]
    xy = (500_000, 5_600_000) + starts[:, None] + along * steps[:, None]
    columns = {
        "year": rng.integers(1900, 2020, count),
        "material": rng.choice(["iron", "steel", "pvc"], count),
        "pipe": [f"P{i}" for i in range(count)],
    }
    return geopandas.GeoDataFrame(columns, geometry=shapely.linestrings(xy), crs=32631)


def main():
    plain = streets(100_000, 2)
    network = af.read_network(plain)
    same(len(network) == len(momepy.gdf_to_nx(plain)), "the nodes of a plain grid")
    branched = streets(100_000, 2, 0.2)
    frames = {
        "straight lines": plain,
        "a fifth T junctions": branched,
        "the same, of 8 vertices": streets(100_000, 8, 0.2),
    }
    for work, frame in frames.items():
        best = race(
            3,
            ours=partial(af.read_network, frame),
            momepy=partial(momepy.gdf_to_nx, frame),
        )
        report(work, best["ours"], "momepy.gdf_to_nx", best["momepy"], 1 / 1.5)
    small = partial(af.read_network, branched)
    large = partial(af.read_network, streets(1_000_000, 2, 0.2))
    best = race(2, small=small, large=large)
    report("a million lines", best["large"], "ten times 100,000", 10 * best["small"])
    # Of Python and NumPy. What GEOS holds is not traced.
    peaks = [traced(run)[2] for run in (small, large)]
    print(f"peak memory: {peaks[0]:,.0f} MB and {peaks[1]:,.0f} MB")
