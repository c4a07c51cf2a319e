"""How much of a network survives when its nodes fail by age?

Simulation on networkx graphs, and the theory of P. Mann and S. Dobson, "Age-targeted
failure in evolving networks with addition and deletion of vertices".

Only the names exported here and by ``nx_agefail.theory`` are public.
"""

from nx_agefail import theory
from nx_agefail.attacks import (
    ages,
    attack,
    attack_band,
    attack_oldest,
    attack_random,
    attack_youngest,
    percolate,
    removal_order,
)
from nx_agefail.births import births_from_edges
from nx_agefail.curves.ensembles import attack_curve, compare, simulate
from nx_agefail.curves.results import AttackCurve, Comparison
from nx_agefail.exceptions import AgeFailError
from nx_agefail.fitting import ModelFit, fit
from nx_agefail.generators.growth import addition_deletion_graph
from nx_agefail.protocols.builtin import age_band, age_biased
from nx_agefail.protocols.hooks import hookimpl
from nx_agefail.protocols.protocol import AttackProtocol
from nx_agefail.protocols.registry import (
    available_protocols,
    get_protocol,
    register_plugin,
    register_protocol,
    unregister_plugin,
    unregister_protocol,
)
from nx_agefail.readwrite.reader import read_graph

__all__ = [
    "AgeFailError",
    "AttackCurve",
    "AttackProtocol",
    "Comparison",
    "ModelFit",
    "addition_deletion_graph",
    "age_band",
    "age_biased",
    "ages",
    "attack",
    "attack_band",
    "attack_curve",
    "attack_oldest",
    "attack_random",
    "attack_youngest",
    "available_protocols",
    "births_from_edges",
    "compare",
    "fit",
    "get_protocol",
    "hookimpl",
    "percolate",
    "read_graph",
    "register_plugin",
    "register_protocol",
    "removal_order",
    "simulate",
    "theory",
    "unregister_plugin",
    "unregister_protocol",
]
