"""Make up a small town's water mains, with their valves, homes and breaks.

Run it as: python docs/examples/town/make.py [FOLDER]

The mains have the faults of a real register, on purpose: ends that stop short of their
main, a placeholder for unknown dates, and pipes that were abandoned.
"""

import csv
import json
import math
import random
import sys
from datetime import date, timedelta
from pathlib import Path

import networkx as nx
import numpy as np

ORIGIN = np.array([560_000, 5_650_000])  # of the town's centre, in UTM zone 31N
BLOCK = 100  # metres between street corners
HALF_WIDTH = 7.5  # of the town, in blocks
HALF_HEIGHT = 4.5
TANK = np.array([-550, 520])
NOW = 2025
FIRST_PLASTIC = 1970
RECORDS_BEGIN = 2000
#: The true Weibull shape of the breaks, and each material's scale in years for 1 km.
BREAK_SHAPE = 1.8
BREAK_SCALES = {"iron": 9, "pvc": 22}


def outwardness(corner):
    """0 at the centre of the town, and 1 at its edge."""
    return math.hypot(corner[0] / HALF_WIDTH, corner[1] / HALF_HEIGHT)


def streets(rng):
    """A grid that has many loops in the centre, and few in the suburbs."""
    grid = nx.grid_2d_graph(range(-7, 8), range(-4, 5))
    grid.remove_nodes_from([corner for corner in grid if outwardness(corner) > 1])
    for edge in grid.edges:
        grid.edges[edge]["weight"] = rng.random()
    town = nx.minimum_spanning_tree(grid)
    for u, v in grid.edges:
        if rng.random() > 1.3 * outwardness(u):
            town.add_edge(u, v)
    for corner in town:
        askew = [rng.uniform(-0.2, 0.2), rng.uniform(-0.2, 0.2)]
        town.nodes[corner]["place"] = (BLOCK * np.add(corner, askew)).round(2)
    return town


def pipe(start, end, year, status="active"):
    material = "iron" if year < FIRST_PLASTIC else "pvc"
    return {"ends": (start, end), "year": year, "material": material, "status": status}


def mains(rng):
    town = streets(rng)
    place = dict(town.nodes(data="place"))
    pipes = [
        pipe(TANK, place[-2, 1], 1998),
        pipe(TANK, place[0, 2], 2009),
        pipe(TANK, place[-5, 2], 1921, "abandoned"),
        pipe(place[4, 3], place[6, 1], 1948, "abandoned"),
    ]
    for u, v in sorted(town.edges):
        # The town grew outwards from 1910 on.
        year = round(1910 + 65 * outwardness(u) + rng.uniform(0, 25))
        pipes.append(pipe(place[u], place[v], year))
        if rng.random() < 0.2:
            # A cul-de-sac, which starts on the middle of this main or 30 cm short.
            middle = (place[u] + place[v]) / 2
            dx, dy = place[v] - place[u]
            across = np.array([-dy, dx]) / math.hypot(dx, dy)
            gap = 0.3 if rng.random() < 0.3 else 0
            later = year + round(rng.uniform(5, 25))
            pipes.append(pipe(middle + gap * across, middle + 45 * across, later))
    return pipes


def write_mains(path, pipes, rng):
    features = []
    for number, one in enumerate(pipes, 1):
        is_forgotten = one["material"] == "iron" and rng.random() < 0.1
        properties = {
            "pipe": f"P{number}",
            "laid": 1800 if is_forgotten else one["year"],
            "material": one["material"],
            "status": one["status"],
        }
        ends = (ORIGIN + one["ends"]).round(3).tolist()
        geometry = {"type": "LineString", "coordinates": ends}
        feature = {"type": "Feature", "properties": properties, "geometry": geometry}
        features.append(json.dumps(feature))
    path.write_text(
        '{"type": "FeatureCollection",\n'
        '"crs": {"type": "name", "properties": {"name": "EPSG:32631"}},\n'
        '"features": [\n' + ",\n".join(features) + "\n]}\n"
    )


def homes(pipes, rng):
    """A home for each 20 m of street. The mains from the tank have none."""
    for one in pipes:
        start, end = one["ends"]
        if start is TANK or one["status"] != "active":
            continue
        for _ in range(round(math.dist(start, end) / 20)):
            aside = [rng.uniform(-10, 10), rng.uniform(-10, 10)]
            place = ORIGIN + start + rng.random() * (end - start) + aside
            yield round(place[0]), round(place[1])


def valves(pipes, rng):
    """Valves 8 m from the pipes' ends: at two ends in five, and all on the trunks."""
    for one in pipes:
        if one["status"] != "active":
            continue
        is_trunk = one["ends"][0] is TANK
        for end, other in (one["ends"], one["ends"][::-1]):
            if is_trunk or rng.random() < 0.4:
                place = ORIGIN + end + 8 * (other - end) / math.dist(end, other)
                yield place.round(1).tolist()


def breaks(register, rng):
    """The dates of each pipe's breaks. Some pipes are frailer than others."""
    for name, year, material, length in register:
        rate = rng.expovariate(1) * length / 1_000
        hazard = rng.expovariate(rate)
        while (
            time := year + BREAK_SCALES[material] * hazard ** (1 / BREAK_SHAPE)
        ) < NOW:
            if time >= RECORDS_BEGIN:
                yield date(int(time), 1, 1) + timedelta(int(365 * (time % 1))), name
            hazard += rng.expovariate(rate)


def write_table(path, header, rows):
    with path.open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([header, *rows])


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent
    rng = random.Random(1)
    pipes = mains(rng)
    write_mains(folder / "mains.geojson", pipes, rng)
    write_table(folder / "homes.csv", ["x", "y"], homes(pipes, rng))
    register = [
        (f"P{number}", x["year"], x["material"], round(math.dist(*x["ends"]), 1))
        for number, x in enumerate(pipes, 1)
        if x["status"] == "active"
    ]
    write_table(folder / "pipes.csv", ["pipe", "laid", "material", "length"], register)
    write_table(folder / "breaks.csv", ["date", "pipe"], sorted(breaks(register, rng)))
    write_table(folder / "valves.csv", ["x", "y"], valves(pipes, rng))
