"""Attacks on a networkx graph whose nodes carry a birth."""

from collections.abc import Callable
from typing import Any

import numpy as np

from nx_agefail import checks
from nx_agefail.arrays import Graph, induced_copy
from nx_agefail.births import Birth, Missing
from nx_agefail.orders import Attack, Subject
from nx_agefail.protocols.builtin import age_band
from nx_agefail.protocols.protocol import ProtocolLike
from nx_agefail.protocols.schedule import Schedule
from nx_agefail.seeds import Seed, Stream, Streams


def removal_order(
    G: Graph,
    protocol: ProtocolLike,
    *,
    birth: Birth = "birth",
    missing: Missing = "raise",
    seed: Seed = None,
) -> list[Any]:
    """All nodes of G, in the order in which a protocol removes them.

    Parameters
    ----------
    G : networkx graph
    protocol : str, AttackProtocol or retention function
    birth : str or mapping
        The node attribute that holds the birth, or a mapping from node to birth.
        Smaller is older, and only the rank counts. Births may be numbers, dates, or
        text that spells either.
    missing : "raise", "oldest", "youngest" or "random"
        Where nodes without a birth are placed.
    seed : None, int or a random generator
        Drives the protocol, and orders equal births.

    Examples
    --------
    >>> G = nx.path_graph("abc")
    >>> af.removal_order(G, "oldest", birth={"a": "10", "b": "9", "c": "11"})
    ['b', 'a', 'c']
    """
    subject = Subject(G, birth, missing)
    order = Attack.of(protocol).draw(subject, Streams.from_seed(seed))
    nodes = list(G)
    return [nodes[i] for i in order.tolist()]


def attack(
    G: Graph,
    protocol: ProtocolLike,
    f: float,
    *,
    birth: Birth = "birth",
    missing: Missing = "raise",
    seed: Seed = None,
) -> Graph:
    """A copy of G without the first ``round(f * len(G))`` nodes of the removal order.

    The other arguments are those of :func:`removal_order`. The copy has G's class,
    node order, edge keys and attributes.

    Examples
    --------
    >>> list(af.attack(nx.star_graph(3), "degree", 0.25))
    [1, 2, 3]
    """
    subject, f = Subject(G, birth, missing), checks.fraction("f", f)
    order = Attack.of(protocol).draw(subject, Streams.from_seed(seed))
    keep = np.ones(subject.n, bool)
    keep[order[: round(f * subject.n)]] = False
    return induced_copy(G, keep)


def attack_oldest(
    G: Graph,
    f: float,
    *,
    birth: Birth = "birth",
    missing: Missing = "raise",
    seed: Seed = None,
) -> Graph:
    """:func:`attack` on the oldest share f of the nodes.

    Examples
    --------
    >>> list(af.attack_oldest(af.addition_deletion_graph(5, 2, 0), 0.4))
    [2, 3, 4]
    """
    return attack(G, "oldest", f, birth=birth, missing=missing, seed=seed)


def attack_youngest(
    G: Graph,
    f: float,
    *,
    birth: Birth = "birth",
    missing: Missing = "raise",
    seed: Seed = None,
) -> Graph:
    """:func:`attack` on the youngest share f of the nodes.

    Examples
    --------
    >>> list(af.attack_youngest(af.addition_deletion_graph(5, 2, 0), 0.4))
    [0, 1, 2]
    """
    return attack(G, "youngest", f, birth=birth, missing=missing, seed=seed)


def attack_random(G: Graph, f: float, *, seed: Seed = None) -> Graph:
    """:func:`attack` on a random share f of the nodes. It needs no births.

    Examples
    --------
    >>> len(af.attack_random(nx.path_graph(10), 0.3))
    7
    """
    return attack(G, "random", f, seed=seed)


def attack_band(
    G: Graph,
    f: float,
    position: float = 0.5,
    *,
    birth: Birth = "birth",
    missing: Missing = "raise",
    seed: Seed = None,
) -> Graph:
    """:func:`attack` on one range of ages, placed as by :func:`age_band`.

    Examples
    --------
    >>> list(af.attack_band(af.addition_deletion_graph(6, 2, 0), 1 / 3))
    [0, 1, 4, 5]
    """
    return attack(G, age_band(position), f, birth=birth, missing=missing, seed=seed)


def percolate(
    G: Graph,
    phi: Callable[[Any], Any],
    *,
    birth: Birth = "birth",
    missing: Missing = "raise",
    seed: Seed = None,
) -> Graph:
    """A copy of G in which each node is kept independently with chance ``phi(age)``.

    The other arguments are those of :func:`removal_order`.

    Examples
    --------
    >>> G = af.addition_deletion_graph(6, 2, 0)
    >>> list(af.percolate(G, lambda age: age < np.log(2)))
    [3, 4, 5]
    """
    subject, streams = Subject(G, birth, missing), Streams.from_seed(seed)
    chance = Schedule.from_user(phi).phi(subject.age_array(streams))
    return induced_copy(G, streams.rng(Stream.REMOVAL).random(subject.n) < chance)


def ages(
    G: Graph,
    *,
    birth: Birth = "birth",
    missing: Missing = "raise",
    seed: Seed = None,
) -> dict[Any, float]:
    """Each node's age, ``-ln((rank + 1/2) / n)``, where rank 0 is the oldest.

    So ``exp(-age)`` is the share of nodes that are older, in any unit of time. The
    arguments are those of :func:`removal_order`.

    Examples
    --------
    >>> ages = af.ages(nx.path_graph(2), birth={0: 1990, 1: 2020})
    >>> round(ages[0], 3), round(ages[1], 3)
    (1.386, 0.288)
    """
    return Subject(G, birth, missing).ages(Streams.from_seed(seed))
