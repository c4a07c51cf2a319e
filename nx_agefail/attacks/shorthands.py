"""The built-in attacks, each under a name of its own."""

from __future__ import annotations

from nx_agefail.attacks.general import attack
from nx_agefail.births import Birth, Missing
from nx_agefail.graphs import Graph
from nx_agefail.network import Remove
from nx_agefail.protocols.builtin import age_band
from nx_agefail.seeds import Seed


def attack_oldest(
    G: Graph,
    f: float,
    *,
    birth: Birth = "birth",
    missing: Missing = "raise",
    seed: Seed = None,
    remove: Remove = "nodes",
) -> Graph:
    """Remove the oldest share f of the nodes (or edges) of G.

    These are the ``round(f * n)`` with the earliest births. Among equal births, chance
    decides.

    Parameters
    ----------
    G : networkx graph
        Any graph class or view. Direction is ignored, and G is not changed.
    f : float
        The share of the nodes (or edges) that is removed, from 0 to 1.
    birth : str or mapping, default "birth"
        The attribute that holds each birth, or a mapping from node (or edge) to birth.
        Smaller is older, and only the order counts. Births may be numbers, dates, or
        text that spells either.
    missing : {"raise", "oldest", "youngest", "random"}, default "raise"
        Where to place whatever has no birth. By default that is an error.
    seed : None, int or random generator
        The source of all chance, including the order of equal births. One int gives one
        result in any process.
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
    G: Graph,
    f: float,
    *,
    birth: Birth = "birth",
    missing: Missing = "raise",
    seed: Seed = None,
    remove: Remove = "nodes",
) -> Graph:
    """Remove the youngest share f of the nodes (or edges) of G.

    These are the ``round(f * n)`` with the latest births. Among equal births, chance
    decides.

    Parameters
    ----------
    G : networkx graph
        Any graph class or view. Direction is ignored, and G is not changed.
    f : float
        The share of the nodes (or edges) that is removed, from 0 to 1.
    birth : str or mapping, default "birth"
        The attribute that holds each birth, or a mapping from node (or edge) to birth.
        Smaller is older, and only the order counts. Births may be numbers, dates, or
        text that spells either.
    missing : {"raise", "oldest", "youngest", "random"}, default "raise"
        Where to place whatever has no birth. By default that is an error.
    seed : None, int or random generator
        The source of all chance, including the order of equal births. One int gives one
        result in any process.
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
    G: Graph, f: float, *, seed: Seed = None, remove: Remove = "nodes"
) -> Graph:
    """Remove a random share f of the nodes (or edges) of G.

    Exactly ``round(f * n)`` are removed, and each is equally likely to be among them.
    No births are needed.

    Parameters
    ----------
    G : networkx graph
        Any graph class or view. Direction is ignored, and G is not changed.
    f : float
        The share of the nodes (or edges) that is removed, from 0 to 1.
    seed : None, int or random generator
        The source of all chance, including the order of equal births. One int gives one
        result in any process.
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
    G: Graph,
    f: float,
    position: float = 0.5,
    *,
    birth: Birth = "birth",
    missing: Missing = "raise",
    seed: Seed = None,
    remove: Remove = "nodes",
) -> Graph:
    """Remove one unbroken range of ages, which holds the share f of G.

    Both the oldest and the youngest survive, in the proportion that `position` sets.

    Parameters
    ----------
    G : networkx graph
        Any graph class or view. Direction is ignored, and G is not changed.
    f : float
        The share of the nodes (or edges) that is removed, from 0 to 1.
    position : float, default 0.5
        The share of the survivors that are younger than the band: 0 is youngest-first,
        and 1 is oldest-first.
    birth : str or mapping, default "birth"
        The attribute that holds each birth, or a mapping from node (or edge) to birth.
        Smaller is older, and only the order counts. Births may be numbers, dates, or
        text that spells either.
    missing : {"raise", "oldest", "youngest", "random"}, default "raise"
        Where to place whatever has no birth. By default that is an error.
    seed : None, int or random generator
        The source of all chance, including the order of equal births. One int gives one
        result in any process.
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
    age_band : A protocol that removes one range of ages.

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
