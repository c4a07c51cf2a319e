"""The built-in protocols. This module is itself a plugin."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from nx_agefail import checks
from nx_agefail.arrays import Graph, Ints, Network, to_network
from nx_agefail.protocols.hazard import Hazard
from nx_agefail.protocols.hooks import hookimpl
from nx_agefail.protocols.protocol import AttackProtocol
from nx_agefail.protocols.retention import Band, Uniform


def _band(name: str, position: float, description: str) -> AttackProtocol:
    band = Band(position)
    return AttackProtocol(
        name, retention=band, breakpoints=band.breakpoints, description=description
    )


def _spell(number: float) -> str:
    return repr(number + 0.0).removesuffix(".0")


def age_band(position: float) -> AttackProtocol:
    """A protocol that removes one unbroken range of ages.

    Parameters
    ----------
    position : float
        The share of the retained nodes that are younger than the band: 0 is
        youngest-first and 1 is oldest-first.

    Examples
    --------
    >>> af.age_band(0.2).name
    'band(0.2)'
    """
    position = checks.fraction("position", position)
    description = f"one range of ages, with {position:.0%} of the survivors younger"
    return _band(f"band({_spell(position)})", position, description)


def age_biased(beta: float) -> AttackProtocol:
    """A protocol with the hazard ``exp(beta * age)``.

    Parameters
    ----------
    beta : float
        Positive to fail the old sooner, negative the young; 0 is random failure.

    Examples
    --------
    >>> round(af.theory.critical_fraction(3, 0.5, af.age_biased(1)), 4)
    0.6689
    """
    beta = checks.real("beta", beta)
    hazard = Hazard(partial(np.multiply, beta), is_analytic=True)
    return AttackProtocol(
        f"biased({_spell(beta)})",
        retention=hazard if beta else Uniform(),
        description=f"hazard exp({_spell(beta)} * age)",
    )


def by_degree(network: Network, rng: np.random.Generator) -> Ints:
    """Most distinct neighbours first, and equals in random order."""
    return np.argsort(rng.permutation(network.n) - network.degrees() * network.n)


def degree_order(
    G: Graph, ages: Mapping[Any, float], rng: np.random.Generator
) -> list[Any]:
    nodes = list(G)
    return [nodes[i] for i in by_degree(to_network(G), rng).tolist()]


RANDOM = AttackProtocol(
    "random", retention=Uniform(), description="every node is equally likely to fail"
)
OLDEST = _band("oldest", 1.0, "the oldest nodes fail first")
YOUNGEST = _band("youngest", 0.0, "the youngest nodes fail first")
BAND = _band("band", 0.5, "the middle-aged fail first")
DEGREE = AttackProtocol(
    "degree", order=degree_order, description="most neighbours first, not recalculated"
)
ALIASES = {"uniform": "random"}  # the paper's word


@hookimpl
def agefail_protocols() -> list[AttackProtocol]:
    return [RANDOM, OLDEST, YOUNGEST, BAND, DEGREE]
