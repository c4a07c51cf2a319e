"""Attacks on a networkx graph whose nodes or edges carry a birth."""

from nx_agefail.attacks.general import ages, attack, percolate, removal_order
from nx_agefail.attacks.shorthands import (
    attack_band,
    attack_oldest,
    attack_random,
    attack_youngest,
)

__all__ = [
    "ages",
    "attack",
    "attack_band",
    "attack_oldest",
    "attack_random",
    "attack_youngest",
    "percolate",
    "removal_order",
]
