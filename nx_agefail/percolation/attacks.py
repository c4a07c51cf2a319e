"""Attacks that return a graph, with their removal orders and rank ages."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from nx_agefail.graph.births import BirthOption, Missing
from nx_agefail.graph.items import Items, Remove, select_items
from nx_agefail.graph.network import GraphLike
from nx_agefail.graph.snapshot import Graph
from nx_agefail.protocols.builtin import age_band
from nx_agefail.protocols.calls import probabilities, vectorize
from nx_agefail.protocols.protocol import ProtocolLike, make_rule
from nx_agefail.protocols.registry import as_protocol
from nx_agefail.utils import checks
from nx_agefail.utils.arrays import Ints
from nx_agefail.utils.seeds import Seed, Streams


def attack(
    G: GraphLike,
    protocol: ProtocolLike,
    f: float,
    *,
    birth: BirthOption = "birth",
    missing: Missing = "raise",
    seed: Seed = None,
    remove: Remove = "nodes",
) -> Graph:
    """Remove the fraction f of the nodes (or edges) of G, as a protocol chooses them.

    The first ``round(f * n)`` items of the protocol's order are removed, where n is the
    number of nodes or edges.

    Parameters
    ----------
    G : networkx graph or Network
        Any graph class or view. Direction is ignored, and G is not changed.
    protocol : str, AttackProtocol or function
        What fails first: "random", "oldest", "youngest", "band", "degree",
        "recalculated-degree" or another registered name; an ``AttackProtocol``; or a
        function ``retention(age, f)``.
    f : float
        The fraction of the nodes (or edges) that is removed, from 0 to 1.
    birth : str or mapping, default "birth"
        The attribute that holds each birth, or a mapping from node (or edge) to birth.
        Smaller is older, and only the order counts. Births may be numbers, dates, or
        strings of either.
    missing : {"raise", "oldest", "youngest", "random"}, default "raise"
        Where to place items that have no birth. By default that is an error.
    seed : None, int or random generator
        The seed for all random choices, including the order of equal births. One int
        gives one result in any process.
    remove : {"nodes", "edges"}, default "nodes"
        What fails. With "edges" all nodes stay, and each parallel edge and self-loop
        counts. By default an edge is dated by its ``birth``, else its ``time``, else
        the birth of its younger end, whichever G has first.

    Returns
    -------
    networkx graph
        A copy of G without what was removed. It has G's class, node order, edge keys
        and attributes.

    Raises
    ------
    AgeFailError
        If births are missing or cannot be compared, or if an argument is invalid.

    See Also
    --------
    removal_order : The order in which a protocol removes the nodes.
    attack_curve : The largest component at every step of one attack.
    percolate : Keep each node with a probability that depends on its rank age.

    Notes
    -----
    The order is that of ``removal_order``. Copying what is left costs O(nodes + edges),
    and is most of the time.

    Examples
    --------
    >>> list(af.attack(nx.star_graph(3), "degree", 0.25))
    [1, 2, 3]
    """
    items = select_items(G, birth, missing, remove)
    removed = round(checks.fraction("f", f) * items.count)
    keep = np.ones(items.count, bool)
    keep[_draw_order(items, protocol, seed)[:removed]] = False
    return items.subgraph(keep)


def attack_oldest(
    G: GraphLike,
    f: float,
    *,
    birth: BirthOption = "birth",
    missing: Missing = "raise",
    seed: Seed = None,
    remove: Remove = "nodes",
) -> Graph:
    """Remove the oldest fraction f of the nodes (or edges) of G.

    These are the ``round(f * n)`` with the earliest births. Ties are broken at random.

    Parameters
    ----------
    G : networkx graph or Network
        Any graph class or view. Direction is ignored, and G is not changed.
    f : float
        The fraction of the nodes (or edges) that is removed, from 0 to 1.
    birth : str or mapping, default "birth"
        The attribute that holds each birth, or a mapping from node (or edge) to birth.
        Smaller is older, and only the order counts. Births may be numbers, dates, or
        strings of either.
    missing : {"raise", "oldest", "youngest", "random"}, default "raise"
        Where to place items that have no birth. By default that is an error.
    seed : None, int or random generator
        The seed for all random choices, including the order of equal births. One int
        gives one result in any process.
    remove : {"nodes", "edges"}, default "nodes"
        What fails. With "edges" all nodes stay, and each parallel edge and self-loop
        counts. By default an edge is dated by its ``birth``, else its ``time``, else
        the birth of its younger end, whichever G has first.

    Returns
    -------
    networkx graph
        A copy of G without what was removed. It has G's class, node order, edge keys
        and attributes.

    Raises
    ------
    AgeFailError
        If births are missing or cannot be compared, or if an argument is invalid.

    See Also
    --------
    attack : The graph that is left after any protocol's attack.
    outage : Who is cut off when everything before a date fails.

    References
    ----------
    * P. Mann and S. Dobson, "Age-targeted failure in evolving networks with addition
      and deletion of vertices".

    Examples
    --------
    >>> list(af.attack_oldest(af.addition_deletion_graph(5, 2, 0), 0.4))
    [2, 3, 4]
    """
    return attack(
        G, "oldest", f, birth=birth, missing=missing, seed=seed, remove=remove
    )


def attack_youngest(
    G: GraphLike,
    f: float,
    *,
    birth: BirthOption = "birth",
    missing: Missing = "raise",
    seed: Seed = None,
    remove: Remove = "nodes",
) -> Graph:
    """Remove the youngest fraction f of the nodes (or edges) of G.

    These are the ``round(f * n)`` with the latest births. Ties are broken at random.

    Parameters
    ----------
    G : networkx graph or Network
        Any graph class or view. Direction is ignored, and G is not changed.
    f : float
        The fraction of the nodes (or edges) that is removed, from 0 to 1.
    birth : str or mapping, default "birth"
        The attribute that holds each birth, or a mapping from node (or edge) to birth.
        Smaller is older, and only the order counts. Births may be numbers, dates, or
        strings of either.
    missing : {"raise", "oldest", "youngest", "random"}, default "raise"
        Where to place items that have no birth. By default that is an error.
    seed : None, int or random generator
        The seed for all random choices, including the order of equal births. One int
        gives one result in any process.
    remove : {"nodes", "edges"}, default "nodes"
        What fails. With "edges" all nodes stay, and each parallel edge and self-loop
        counts. By default an edge is dated by its ``birth``, else its ``time``, else
        the birth of its younger end, whichever G has first.

    Returns
    -------
    networkx graph
        A copy of G without what was removed. It has G's class, node order, edge keys
        and attributes.

    Raises
    ------
    AgeFailError
        If births are missing or cannot be compared, or if an argument is invalid.

    See Also
    --------
    attack : The graph that is left after any protocol's attack.
    attack_oldest : Remove the oldest nodes.

    References
    ----------
    * P. Mann and S. Dobson, "Age-targeted failure in evolving networks with addition
      and deletion of vertices".

    Examples
    --------
    >>> list(af.attack_youngest(af.addition_deletion_graph(5, 2, 0), 0.4))
    [0, 1, 2]
    """
    return attack(
        G, "youngest", f, birth=birth, missing=missing, seed=seed, remove=remove
    )


def attack_random(
    G: GraphLike, f: float, *, seed: Seed = None, remove: Remove = "nodes"
) -> Graph:
    """Remove a random fraction f of the nodes (or edges) of G.

    Exactly ``round(f * n)`` are removed, and each is equally likely to be among them.
    No births are needed.

    Parameters
    ----------
    G : networkx graph or Network
        Any graph class or view. Direction is ignored, and G is not changed.
    f : float
        The fraction of the nodes (or edges) that is removed, from 0 to 1.
    seed : None, int or random generator
        The seed for all random choices, including the order of equal births. One int
        gives one result in any process.
    remove : {"nodes", "edges"}, default "nodes"
        What fails. With "edges" all nodes stay.

    Returns
    -------
    networkx graph
        A copy of G without what was removed. It has G's class, node order, edge keys
        and attributes.

    Raises
    ------
    AgeFailError
        If f is not between 0 and 1, or another argument is invalid.

    See Also
    --------
    attack : The graph that is left after any protocol's attack.
    attack_oldest : Remove the oldest nodes.

    Examples
    --------
    >>> len(af.attack_random(nx.path_graph(10), 0.3))
    7
    """
    return attack(G, "random", f, seed=seed, remove=remove)


def attack_band(
    G: GraphLike,
    f: float,
    position: float = 0.5,
    *,
    birth: BirthOption = "birth",
    missing: Missing = "raise",
    seed: Seed = None,
    remove: Remove = "nodes",
) -> Graph:
    """Remove one contiguous range of rank ages, which holds the fraction f of G.

    Both the oldest and the youngest survive, in the proportion that `position` sets.

    Parameters
    ----------
    G : networkx graph or Network
        Any graph class or view. Direction is ignored, and G is not changed.
    f : float
        The fraction of the nodes (or edges) that is removed, from 0 to 1.
    position : float, default 0.5
        The fraction of the survivors that are younger than the band: 0 is
        youngest-first, and 1 is oldest-first.
    birth : str or mapping, default "birth"
        The attribute that holds each birth, or a mapping from node (or edge) to birth.
        Smaller is older, and only the order counts. Births may be numbers, dates, or
        strings of either.
    missing : {"raise", "oldest", "youngest", "random"}, default "raise"
        Where to place items that have no birth. By default that is an error.
    seed : None, int or random generator
        The seed for all random choices, including the order of equal births. One int
        gives one result in any process.
    remove : {"nodes", "edges"}, default "nodes"
        What fails. With "edges" all nodes stay, and each parallel edge and self-loop
        counts. By default an edge is dated by its ``birth``, else its ``time``, else
        the birth of its younger end, whichever G has first.

    Returns
    -------
    networkx graph
        A copy of G without what was removed. It has G's class, node order, edge keys
        and attributes.

    Raises
    ------
    AgeFailError
        If births are missing or cannot be compared, or if an argument is invalid.

    See Also
    --------
    attack : The graph that is left after any protocol's attack.
    age_band : A protocol that removes one range of rank ages.

    References
    ----------
    * P. Mann and S. Dobson, "Age-targeted failure in evolving networks with addition
      and deletion of vertices".

    Examples
    --------
    >>> list(af.attack_band(af.addition_deletion_graph(6, 2, 0), 1 / 3))
    [0, 1, 4, 5]
    """
    return attack(
        G, age_band(position), f, birth=birth, missing=missing, seed=seed, remove=remove
    )


def removal_order(
    G: GraphLike,
    protocol: ProtocolLike,
    *,
    birth: BirthOption = "birth",
    missing: Missing = "raise",
    seed: Seed = None,
    remove: Remove = "nodes",
) -> list[Any]:
    """List the nodes (or edges) of G in the order in which a protocol removes them.

    An attack on the fraction f removes the first ``round(f * len(order))`` of them, and
    the first run of a curve with the same seed follows this order.

    Parameters
    ----------
    G : networkx graph or Network
        Any graph class or view. Direction is ignored, and G is not changed.
    protocol : str, AttackProtocol or function
        What fails first: "random", "oldest", "youngest", "band", "degree",
        "recalculated-degree" or another registered name; an ``AttackProtocol``; or a
        function ``retention(age, f)``.
    birth : str or mapping, default "birth"
        The attribute that holds each birth, or a mapping from node (or edge) to birth.
        Smaller is older, and only the order counts. Births may be numbers, dates, or
        strings of either.
    missing : {"raise", "oldest", "youngest", "random"}, default "raise"
        Where to place items that have no birth. By default that is an error.
    seed : None, int or random generator
        The seed for all random choices, including the order of equal births. One int
        gives one result in any process.
    remove : {"nodes", "edges"}, default "nodes"
        What fails. With "edges" all nodes stay, and each parallel edge and self-loop
        counts. By default an edge is dated by its ``birth``, else its ``time``, else
        the birth of its younger end, whichever G has first.

    Returns
    -------
    list
        All nodes, first removed first. With ``remove="edges"``, all edges, each as
        ``(u, v)`` or, in a multigraph, ``(u, v, key)``.

    Raises
    ------
    AgeFailError
        If births are missing or cannot be compared, or if an argument is invalid.

    See Also
    --------
    attack : The graph that is left after any protocol's attack.
    attack_curve : The largest component at every step of one attack.

    Notes
    -----
    A protocol that depends on rank age gives each item the f at which its retention
    falls below a random number of its own, and sorts by that. So the attacks at all f
    are nested, and each has the retention of Mann and Dobson's theory. The built-in
    orders cost O(n log n) at most, once G has been read.

    Examples
    --------
    >>> G = nx.path_graph("abc")
    >>> af.removal_order(G, "oldest", birth={"a": "10", "b": "9", "c": "11"})
    ['b', 'a', 'c']
    """
    items = select_items(G, birth, missing, remove)
    return items.labels(_draw_order(items, protocol, seed))


def percolate(
    G: GraphLike,
    phi: Callable[[Any], Any],
    *,
    birth: BirthOption = "birth",
    missing: Missing = "raise",
    seed: Seed = None,
    remove: Remove = "nodes",
) -> Graph:
    """Keep each node (or edge) with a probability that depends on its rank age.

    Unlike an attack, this does not fix how many are removed. The rank age is
    ``-ln(fraction of nodes that are older)``, so the median node has ln 2. It is not a
    number of years: for those, give a ``Lifetime`` to ``forecast``.

    Parameters
    ----------
    G : networkx graph or Network
        Any graph class or view. Direction is ignored, and G is not changed.
    phi : function
        ``phi(age)`` is the probability of being kept. It may be written for arrays or
        for single numbers.
    birth : str or mapping, default "birth"
        The attribute that holds each birth, or a mapping from node (or edge) to birth.
        Smaller is older, and only the order counts. Births may be numbers, dates, or
        strings of either.
    missing : {"raise", "oldest", "youngest", "random"}, default "raise"
        Where to place items that have no birth. By default that is an error.
    seed : None, int or random generator
        The seed for all random choices, including the order of equal births. One int
        gives one result in any process.
    remove : {"nodes", "edges"}, default "nodes"
        What fails. With "edges" all nodes stay, and each parallel edge and self-loop
        counts. By default an edge is dated by its ``birth``, else its ``time``, else
        the birth of its younger end, whichever G has first.

    Returns
    -------
    networkx graph
        A copy of G without what was removed. It has G's class, node order, edge keys
        and attributes.

    Raises
    ------
    AgeFailError
        If `phi` fails or leaves the range from 0 to 1, or if births are missing or
        cannot be compared.

    See Also
    --------
    ages : The rank age that each birth stands for.
    attack : The graph that is left after any protocol's attack.
    forecast : The loss to expect from a lifetime in years.
    theory.percolate : The theory of this for the model.

    Notes
    -----
    This is the site or bond percolation of Mann and Dobson's theory. It costs one sort
    of the births, one random number for each item, and the copy.

    Examples
    --------
    >>> G = af.addition_deletion_graph(6, 2, 0)
    >>> list(af.percolate(G, lambda age: age < np.log(2)))
    [3, 4, 5]
    """
    items = select_items(G, birth, missing, remove)
    run_rng = Streams.from_seed(seed).run_rng()
    age = items.births.ages(run_rng.ties)
    probability = probabilities(vectorize(phi, "phi", node_ages=age), age, "phi")
    return items.subgraph(run_rng.removal.random(items.count) < probability)


def ages(
    G: GraphLike,
    *,
    birth: BirthOption = "birth",
    missing: Missing = "raise",
    seed: Seed = None,
    remove: Remove = "nodes",
) -> dict[Any, float]:
    """Return the rank age of each node (or edge), which protocols and the theory use.

    For the node of rank k among n, where 0 is the oldest, it is ``-ln((k + 1/2) / n)``.
    So ``exp(-age)`` is the fraction of nodes that are older, whatever the unit of the
    births. It is not a number of years: for those, give a ``Lifetime`` to ``forecast``
    or to ``AttackProtocol.from_lifetime``.

    Parameters
    ----------
    G : networkx graph or Network
        Any graph class or view. Direction is ignored, and G is not changed.
    birth : str or mapping, default "birth"
        The attribute that holds each birth, or a mapping from node (or edge) to birth.
        Smaller is older, and only the order counts. Births may be numbers, dates, or
        strings of either.
    missing : {"raise", "oldest", "youngest", "random"}, default "raise"
        Where to place items that have no birth. By default that is an error.
    seed : None, int or random generator
        The seed for all random choices, including the order of equal births. One int
        gives one result in any process.
    remove : {"nodes", "edges"}, default "nodes"
        What fails. With "edges" all nodes stay, and each parallel edge and self-loop
        counts. By default an edge is dated by its ``birth``, else its ``time``, else
        the birth of its younger end, whichever G has first.

    Returns
    -------
    dict
        The rank age of each node or edge, in G's order.

    Raises
    ------
    AgeFailError
        If births are missing or cannot be compared, or if an argument is invalid.

    See Also
    --------
    percolate : Keep each node with a probability that depends on its rank age.
    removal_order : The order in which a protocol removes the nodes.

    Notes
    -----
    This is the rank age of Mann and Dobson, which over all nodes has the
    density ``exp(-age)``. It costs one sort of the births.

    References
    ----------
    * P. Mann and S. Dobson, "Age-targeted failure in evolving networks with addition
      and deletion of vertices".

    Examples
    --------
    >>> ages = af.ages(nx.path_graph(2), birth={0: 1990, 1: 2020})
    >>> round(ages[0], 3), round(ages[1], 3)
    (1.386, 0.288)
    """
    items = select_items(G, birth, missing, remove)
    age = items.births.ages(Streams.from_seed(seed).run_rng().ties)
    return dict(zip(items.all_labels(), age.tolist(), strict=True))


def _draw_order(items: Items, protocol: ProtocolLike, seed: Seed) -> Ints:
    rule = make_rule(as_protocol(protocol))
    return rule.draw(items, Streams.from_seed(seed).run_rng()).order
