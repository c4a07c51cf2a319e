"""Slow, obvious versions of the fast routines."""

import math
from collections import Counter
from fractions import Fraction
from itertools import combinations, compress, pairwise, permutations, product

import networkx as nx
import numpy as np
import shapely
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq


def grow(n, c, r, rng, p=0, theta=0):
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
            by_degree = (p == 1 or (p and rng.random() < p)) and any(weights)
            targets += rng.choices(others, weights if by_degree else None)
        G.add_edges_from((step, target) for target in targets)
        if math.floor(rate * step) > math.floor(rate * (step - 1)):
            G.remove_node(victim(sorted(G), theta, rng))

    while len(G) < n:
        advance(r if r < 1 else 0)
    if r == 1:
        # Each node outlives this with a probability of about exp(-12) or less.
        for _ in range(round(14 * n * (n + 1) ** max(-theta, 0))):
            advance(1)
    first = min(G)
    nx.set_node_attributes(G, {node: node - first for node in G}, "birth")
    return nx.convert_node_labels_to_integers(G, ordering="sorted")


def victim(oldest_first, theta, rng):
    if theta == 0:
        return rng.choice(oldest_first)
    if theta == 1:
        return oldest_first[0]
    quantile = rng.random() ** (1 / (1 - theta))
    return oldest_first[math.floor(len(oldest_first) * quantile)]


def replay(G, order):
    """The largest component and the susceptibility after each removal."""
    H, largest, susceptibility = nx.Graph(G), [], []
    for k in range(len(order) + 1):
        H.remove_nodes_from(order[:k])
        *rest, most = sorted(map(len, nx.connected_components(H))) or [0]
        largest.append(most)
        susceptibility.append(sum(s * s for s in rest) / sum(rest) if rest else 0)
    return np.array(largest), np.array(susceptibility)


def measured(H, measure, n):
    """A measure of what is left of a graph of n nodes, from its definition."""
    if len(H) == 0:
        return 0
    if callable(measure):
        return measure(H)
    if measure == "strong":
        return max(map(len, nx.strongly_connected_components(H))) / n
    H = nx.Graph(H)
    H.remove_edges_from(list(nx.selfloop_edges(H)))
    if measure == "largest":
        return max(map(len, nx.connected_components(H))) / n
    if measure == "pairs":
        pairs = sum(math.comb(len(x), 2) for x in nx.connected_components(H))
        return pairs and pairs / math.comb(n, 2)
    return len(nx.k_core(H, int(measure.removesuffix("-core")))) / n


def iterate(c, r, pieces, step, xi=1.0, tolerance=1e-13, theta=0, remove="nodes"):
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
    half, density, survival = np.diff(age) / 2, np.exp(-age), lasting(r, theta, age)
    if remove == "edges":
        phi, survival = 1, phi * survival
    retained, reach, rate = density * phi, survival / density, c * survival * phi
    V = W = np.zeros(len(age), type(xi))
    for _ in range(1_000_000):
        inner = retained * (1 - V)
        older = np.append(np.cumsum(((inner[1:] + inner[:-1]) * half)[::-1])[::-1], 0)
        A = 1 - reach * older
        if remove == "edges":  # a coarse grid overshoots, where V is 0 at first
            A = A.clip(0)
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
    return richardson(values)


def richardson(values):
    for order in range(1, len(values)):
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


def lasting(r, theta, age):
    """The probability that an edge made at this rank age is still there."""
    if theta == 0:
        return np.exp(-r * age)
    return (1 - r + r * np.exp(theta * age)) ** (-1 / theta)


def older_edges(r, theta, age):
    """The fraction of the edges that were made by nodes above this rank age."""

    def above(age):
        def density(w):
            return math.exp(-w) * lasting(r, theta, age + w)

        total = quad(density, 0, 40, points=[1, 4], epsabs=0, epsrel=1e-12)[0]
        return math.exp(-age) * total

    return above(age) / above(0)


def edge_pieces_of(protocol, f, r, theta=0, horizon=32.0):
    """`pieces_of` for edges, by the rank age of the node that made them."""

    def node_age(fraction):
        return brentq(lambda x: older_edges(r, theta, x) - fraction, 0, 30, xtol=1e-14)

    if protocol == "random":
        return pieces_of(protocol, f, horizon)
    position = {"youngest": 0, "band": 0.5, "oldest": 1}[protocol]
    low = node_age(1 - position * (1 - f))
    high = node_age((1 - position) * (1 - f)) if position < 1 else horizon
    ranges = [
        (0, low, np.ones_like),
        (low, high, np.zeros_like),
        (high, horizon, np.ones_like),
    ]
    return [x for x in ranges if x[0] < x[1]]


def threshold_angle(c, r, pieces, theta=0, remove="nodes"):
    """The angle of (y, -ln D) at age 0, which is negative if there is a giant."""

    def turn(age, angle, retention):
        phi, P = retention(age), lasting(r, theta, age)
        if remove == "edges":
            phi, P = 1, phi * P
        cos, sin = math.cos(angle[0]), math.sin(angle[0])
        return (
            phi * (c * (c - 1) * (P * cos) ** 2 + 2 * c * P * cos * sin + sin**2)
            - sin * cos
        )

    angle = math.pi / 2  # there are no older nodes
    for start, end, retention in reversed(pieces):
        options = {"args": [retention], "rtol": 1e-12, "atol": 1e-13}
        angle = solve_ivp(turn, (end, start), [angle], "DOP853", **options).y[0, -1]
    return angle


def iterate_mixed(c, r, p, pieces, spacing, halvings, remove="nodes"):
    """Plain iteration of the equations for mixed attachment, in their Riccati form.

    Each differential equation takes trapezoid steps. Returns S, and V at age 0 and at
    the end of the first piece.
    """
    alpha, beta = (1 - p) * c, p * (1 + r) / 2
    grids = [
        np.linspace(start, end, math.ceil((end - start) / spacing) * 2**halvings + 1)
        for start, end, _ in pieces
    ]
    age = np.concatenate(grids)
    phi = np.concatenate(
        [f(x) + 0 * x for x, (*_, f) in zip(grids, pieces, strict=True)]
    )
    psi = 1
    if remove == "edges":
        phi, psi = 1 + 0 * age, phi

    def integrate(rate, source, way=1):
        """y' = rate y + source, from y = 0 at the young end or, backwards, the old."""
        half = np.diff(age[::way]) / 2
        rate, source = (rate + 0 * age)[::way], source[::way]
        growth = np.cumprod((1 + half * rate[:-1]) / (1 - half * rate[1:]))
        gain = half * (source[1:] + source[:-1]) / (1 - half * rate[1:])
        return np.append(0, growth * np.cumsum(gain / growth))[::way]

    x0 = integrate(1, -alpha * phi, -1)
    z0 = integrate(1 + r - beta, -x0 - c * phi, -1)
    v, u, theta, total, x, z = psi + 0 * age, phi * psi, *np.zeros((4, len(age)))
    for _ in range(100_000):
        W = np.exp(-r * age - beta * total)
        g = theta + u * W
        total, theta = integrate(0, g), integrate(-beta * g - r, beta * g)
        W, B = np.exp(-r * age - beta * total), np.exp(-beta * total)
        A = np.clip(1 - theta - v * W, 0, 1)
        E = A ** (c - 1) * np.exp(-alpha * total)
        u = psi * phi * (1 - E * B)
        made = phi * E * (alpha * A - beta * c * v * W)
        x = integrate(1 + beta * u * W, beta**2 * u * W * (1 - theta) * z - made, -1)
        z = integrate(1 + r + beta * (g - 1 + theta), -x - c * phi * E, -1)
        before, v = v, psi * (x0 + beta * z0 - B * (x + beta * (1 - theta) * z)) / c
        if np.abs(v - before).max() < 1e-13:
            S = integrate(0, np.exp(-age) * phi * (1 - A * E))[-1]
            return np.array([S, *(A * E)[[0, len(grids[0]) - 1]]])
    raise AssertionError("the iteration stalled")


def extrapolate_mixed(c, r, p, pieces, spacing=0.05, levels=3, **options):
    values = [
        iterate_mixed(c, r, p, pieces, spacing, i, **options) for i in range(levels)
    ]
    return richardson(values)


def predict(G, phi_of_ranks, cohorts):
    """S for a graph with births, by plain iteration on dicts, from the definition."""
    H, n = nx.Graph(G), len(G)
    H.remove_edges_from(list(nx.selfloop_edges(H)))
    births = sorted(birth for _, birth in H.nodes(data="birth"))
    cohort, phi = {}, {}
    for node, birth in H.nodes(data="birth"):
        ranks = [rank for rank, other in enumerate(births) if other == birth]
        cohort[node] = math.floor(
            cohorts * (Fraction(sum(ranks), len(ranks)) + Fraction(1, 2)) / n
        )
        phi[node] = np.mean(phi_of_ranks[ranks])
    ends = {i: [(cohort[i], cohort[j]) for j in H[i]] for i in H}
    u = {pair: 0.0 for pairs in ends.values() for pair in pairs}
    for _ in range(3_000):
        terms = {pair: [] for pair in u}
        for i, pairs in ends.items():
            for k, (a, b) in enumerate(pairs):
                others = math.prod(u[pair] for pair in pairs[:k] + pairs[k + 1 :])
                terms[b, a].append(1 - phi[i] * (1 - others))
        before, u = u, {pair: sum(x) / len(x) for pair, x in terms.items()}
        if all(abs(u[pair] - before[pair]) < 1e-12 for pair in u):
            break
    else:
        return None  # it stalls near the threshold
    links = nx.Graph(((i,), frozenset(pair)) for i in H if phi[i] for pair in ends[i])
    inside = {(i,): phi[i] * (1 - math.prod(map(u.get, ends[i]))) / n for i in H}
    sets = nx.connected_components(links)
    return max((sum(inside.get(x, 0) for x in each) for each in sets), default=0)


def is_supercritical(G, removed, cohorts):
    """Whether a prediction's radius is above 1, in fractions. G is in birth order."""
    cohort = {x: cohorts * (2 * i + 1) // (2 * len(G)) for i, x in enumerate(G)}
    ends = {i: [(cohort[i], cohort[j]) for j in G[i]] for i in G}
    totals = Counter(pair for pairs in ends.values() for pair in pairs)
    feeds = nx.DiGraph()
    for i in set(G) - set(removed):
        for (a, b), other in permutations(ends[i], 2):
            known = feeds.get_edge_data((b, a), other, {"x": 0})["x"]
            feeds.add_edge((b, a), other, x=known + Fraction(1, totals[a, b]))
    for block in map(list, nx.strongly_connected_components(feeds)):
        # The radius of such a block M is at most 1 just if Gaussian elimination of
        # 1 - M meets positive pivots, of which the last may be 0.
        rows = [
            [(a == b) - feeds.get_edge_data(a, b, {"x": 0})["x"] for b in block]
            for a in block
        ]
        for k, row in enumerate(rows):
            if row[k] < 0 or (row[k] == 0 and k < len(rows) - 1):
                return True
            for later in rows[k + 1 :]:
                if factor := later[k] and Fraction(later[k], row[k]):
                    later[:] = [x - factor * y for x, y in zip(later, row, strict=True)]
    return False


def control(G, kind, missing, rng):
    """The R of one run of a control, from its definition. None is no date."""

    def shuffled(dates, alike=lambda item: 0):
        found = dict(dates)
        for key in {alike(item) for item in dates}:
            items = [x for x in dates if alike(x) == key and dates[x] is not None]
            values = rng.sample([dates[x] for x in items], len(items))
            found.update(zip(items, values, strict=True))
        return found

    blank = -math.inf if missing == "oldest" else math.inf
    births = dict(G.nodes(data="birth"))
    edges = [(u, v, key, t) for u, v, key, t in G.edges(keys=True, data="time")]
    streets = shuffled({(frozenset([u, v]), t): t for u, v, _, t in edges})
    if kind == "first edges":
        births = dict.fromkeys(G)
        for (ends, _), time in streets.items():
            for node in ends if time is not None else ():
                births[node] = min(x for x in (time, births[node]) if x is not None)
    elif kind == "degree":
        births = shuffled(births, lambda x: len(set(nx.all_neighbors(G, x)) - {x}))
    elif kind == "younger end":
        of = {x: blank if y is None else y for x, y in shuffled(births).items()}
        births = {(u, v, key): max(of[u], of[v]) for u, v, key, _ in edges}
    else:
        births = {(u, v, key): streets[frozenset([u, v]), t] for u, v, key, t in edges}
    order = sorted(
        births, key=lambda x: (blank if births[x] is None else births[x], rng.random())
    )
    largest, _ = (replay if order[0] in G else replay_edges)(G, order)
    return largest[1:].mean() / len(G)


def size_shares(H, n, smax):
    """The share of n nodes that lies in components of H of each size from 1."""
    sizes = list(map(len, nx.connected_components(H)))
    return [size * sizes.count(size) / n for size in range(1, smax + 1)]


def replay_edges(G, order):
    """The largest component and the susceptibility after each edge's removal."""
    found = []
    for k in range(len(order) + 1):
        H = nx.Graph(edge[:2] for edge in order[k:])
        H.add_nodes_from(G)
        found.append([x[0] for x in replay(H, [])])
    return np.transpose(found)


def outage(G, nodes, edges, sources):
    """Who is cut off, in which islands, and how many are served."""

    def pieces(nodes, edges):
        H = nx.Graph(edge[:2] for edge in edges if set(edge[:2]) <= nodes)
        H.add_nodes_from(nodes)
        found = [[x for x in G if x in piece] for piece in nx.connected_components(H)]
        return sorted(found, key=lambda piece: (-len(piece), list(G).index(piece[0])))

    def fed(found):
        if sources is None:
            return found[:1]
        return [piece for piece in found if set(piece) & set(sources)]

    at_first = {node for piece in fed(pieces(set(G), G.edges)) for node in piece}
    left = pieces(at_first - set(nodes), [x for x in G.edges if x not in edges])
    islands = [piece for piece in left if piece not in fed(left)]
    cut_off = [node for node in G if any(node in piece for piece in islands)]
    return cut_off, islands, sum(map(len, fed(left)))


def joined_slowly(lines, snap):
    """The three rules on every pair of lines, in metres. No line may touch itself.

    A station is a line and a distance along it. Returns a MultiGraph.
    """
    same = 0.001
    stations = nx.Graph()
    for i, line in enumerate(lines):
        stations.add_nodes_from([(i, 0), (i, line.length)])
    ends = list(stations)

    def at(station):
        return lines[station[0]].interpolate(station[1])

    def on(j, point):
        return j, lines[j].project(point)

    for (i, a), (j, b) in permutations(enumerate(lines), 2):
        for p, q in product(a.coords, b.coords):
            if math.dist(p, q) <= same:
                stations.add_edge(on(i, shapely.Point(p)), on(j, shapely.Point(q)))
    for end, (j, line) in product(ends, enumerate(lines)):
        if j != end[0] and line.distance(at(end)) <= same:
            stations.add_edge(end, on(j, at(end)))
    joints = [x for x in nx.connected_components(stations) if len(x) > 1]
    for end in ends:
        here = at(end)
        barred = {end[0]}
        for joint in joints:
            own = [at(x).distance(here) for x in joint if x[0] == end[0]]
            if own and min(own) <= 2 * snap:
                barred |= {line for line, _ in joint}
        is_loose = all(x.distance(here) > same for x in lines if x is not lines[end[0]])
        others = [j for j in range(len(lines)) if j not in barred]
        near = [on(j, here) for j in others if lines[j].distance(here) <= snap]
        if is_loose and near:
            foot = min(map(at, near), key=here.distance)
            stations.add_edges_from(
                (end, x) for x in near if at(x).distance(foot) <= same
            )
    # A foot is a point like any other, and may be one with a vertex.
    for station, (j, line) in product(list(stations), enumerate(lines)):
        here = at(station).coords[0]
        near = [x for x in line.coords if math.dist(x, here) <= same]
        stations.add_nodes_from(on(j, shapely.Point(x)) for x in near)
    points = nx.empty_graph(stations)
    for a, b in combinations(stations, 2):
        if at(a).distance(at(b)) <= same:
            points.add_edge(a, b)
    stations.update(points)
    node = {x: i for i, c in enumerate(nx.connected_components(stations)) for x in c}
    G = nx.MultiGraph()
    for a, b in pairwise(sorted(stations)):
        if a[0] == b[0] and not nx.has_path(points, a, b):
            G.add_edge(node[a], node[b], row=a[0], length=b[1] - a[1])
    return G


def lost(G, failed, sources, remove):
    """The nodes that were served, and are not once these have failed."""
    nodes = failed if remove == "nodes" else []
    edges = failed if remove == "edges" else []
    cut_off, _, _ = outage(G, nodes, edges, sources)
    _, _, served = outage(G, [], [], sources)
    # A failed node was served if its failure alone leaves fewer served.
    return set(cut_off) | {x for x in nodes if outage(G, [x], [], sources)[2] < served}


def assets(G, remove):
    """What fails together, by the name that it goes by."""
    if remove == "nodes":
        return {node: [node] for node in G}

    def traits(edge):
        return [G.edges[edge].get(x) for x in ("time", "name", "osmid")]

    def closeness(pair):
        """Arcs with more in common are paired first, and then those of one key."""
        a, b = map(traits, pair)
        known = [[x is not None for x in each] for each in (a, b)]
        shared = sum(x and y for x, y in zip(*known, strict=True))
        return -shared, known[0] != known[1], pair[0][2:] != pair[1][2:]

    pairs = [
        (a, b)
        for a, b in combinations(G.edges if G.is_directed() else [], 2)
        if a[0] == b[1] != a[1] == b[0]
        and all(
            None in x or x[0] == x[1] for x in zip(*map(traits, (a, b)), strict=True)
        )
    ]
    found = {edge: [edge] for edge in G.edges}
    for a, b in sorted(pairs, key=closeness):
        if found.get(a) == [a] and found.get(b) == [b]:
            found[a] += found.pop(b)
    return found


def every_state(G, sources, remove):
    """For each set of failed assets, as a tuple of truths, the nodes that are lost."""
    groups = list(assets(G, remove).values())
    return {
        state: lost(
            G, [x for group in compress(groups, state) for x in group], sources, remove
        )
        for state in product([False, True], repeat=len(groups))
    }


def check_analysis(analysis, state, loss, rng):
    """Hold an analysis of one state to the `loss` of each. Return its importances."""
    importance = [
        loss[*state[:i], True, *state[i + 1 :]]
        - loss[*state[:i], False, *state[i + 1 :]]
        for i in range(len(state))
    ]
    assert analysis.importance().tolist() == importance
    steps = np.where(state, rng.integers(4, size=len(state)), 9)
    by_step = [loss[*(steps <= step).tolist()] for step in range(3)]
    assert analysis.losses(steps[analysis.failed], 3).tolist() == by_step
    return importance


def expectation(states, chances, weight):
    """The mean loss, its variance and each node's risk, from each asset's chance."""
    risk = Counter()
    mean = square = 0
    for state, nodes in states.items():
        chance = math.prod(
            p if fails else 1 - p for p, fails in zip(chances, state, strict=True)
        )
        loss = sum(weight[node] for node in nodes)
        mean += chance * loss
        square += chance * loss**2
        risk.update(dict.fromkeys(nodes, chance))
    return mean, max(square - mean**2, 0), risk
