"""How much of a network survives when its nodes fail by age?

Attacks on networkx graphs, outages, forecasts and renewal plans, and the theory of
P. Mann and S. Dobson, "Age-targeted failure in evolving networks with addition and
deletion of vertices".

Only the names exported here and by ``nx_agefail.theory`` are public.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from nx_agefail import legacy
from nx_agefail.exceptions import AgeFailError, AgeFailWarning
from nx_agefail.graph.first_edges import births_from_edges
from nx_agefail.graph.network import Network
from nx_agefail.model.generator import addition_deletion_graph
from nx_agefail.percolation.attacks import (
    ages,
    attack,
    attack_band,
    attack_oldest,
    attack_random,
    attack_youngest,
    percolate,
    removal_order,
)
from nx_agefail.percolation.compare import compare
from nx_agefail.percolation.curves import attack_curve, simulate
from nx_agefail.percolation.results.comparison import Comparison
from nx_agefail.percolation.results.curve import AttackCurve
from nx_agefail.percolation.verdict import Control
from nx_agefail.protocols.builtin import age_band, age_biased
from nx_agefail.protocols.protocol import AttackProtocol, hookimpl
from nx_agefail.protocols.registry import (
    available_protocols,
    get_protocol,
    register_plugin,
    register_protocol,
    unregister_plugin,
    unregister_protocol,
)
from nx_agefail.version import __version__ as __version__

legacy.forward_old_names()

# These need SciPy or are large, so they are loaded when they are first used.
_LAZY = {
    "draw": "maps.drawing",
    "nearest_nodes": "maps.nearest",
    "nearest_edges": "maps.nearest",
    "add_valves": "maps.valves",
    "to_geoframes": "maps.geoframes",
    "Lifetime": "reliability.lifetimes",
    "fit_lifetime": "reliability.fitting.fit",
    "LifetimeFit": "reliability.fitting.result",
    "Backtest": "reliability.fitting.backtest",
    "criticality": "reliability.criticality",
    "Criticality": "reliability.criticality",
    "forecast": "reliability.forecast",
    "Forecast": "reliability.forecast",
    "renewal_plan": "reliability.renewal",
    "RenewalPlan": "reliability.plan",
    "fit": "model.fit",
    "ModelFit": "model.fit",
    "outage": "reliability.outage",
    "Outage": "reliability.outage",
    "outage_timeline": "reliability.timeline",
    "OutageTimeline": "reliability.timeline",
    "predict": "theory.given_graph",
    "Prediction": "theory.prediction",
    "read_graph": "readwrite.read",
    "read_network": "readwrite.read",
}

if TYPE_CHECKING:
    from nx_agefail import theory
    from nx_agefail.maps.drawing import draw
    from nx_agefail.maps.geoframes import to_geoframes
    from nx_agefail.maps.nearest import nearest_edges, nearest_nodes
    from nx_agefail.maps.valves import add_valves
    from nx_agefail.model.fit import ModelFit, fit
    from nx_agefail.readwrite.read import read_graph, read_network
    from nx_agefail.reliability.criticality import Criticality, criticality
    from nx_agefail.reliability.fitting.backtest import Backtest
    from nx_agefail.reliability.fitting.fit import fit_lifetime
    from nx_agefail.reliability.fitting.result import LifetimeFit
    from nx_agefail.reliability.forecast import Forecast, forecast
    from nx_agefail.reliability.lifetimes import Lifetime
    from nx_agefail.reliability.outage import Outage, outage
    from nx_agefail.reliability.plan import RenewalPlan
    from nx_agefail.reliability.renewal import renewal_plan
    from nx_agefail.reliability.timeline import OutageTimeline, outage_timeline
    from nx_agefail.theory.given_graph import predict
    from nx_agefail.theory.prediction import Prediction
else:

    def __getattr__(name: str) -> object:
        if name == "theory":
            return import_module("nx_agefail.theory")
        if name in _LAZY:
            return getattr(import_module(f"nx_agefail.{_LAZY[name]}"), name)
        raise AttributeError(f"module 'nx_agefail' has no attribute {name!r}")

    def __dir__() -> list[str]:
        special = [name for name in globals() if name.startswith("__")]
        return sorted([*special, *__all__])


__all__ = [
    "AgeFailError",
    "AgeFailWarning",
    "AttackCurve",
    "AttackProtocol",
    "Backtest",
    "Comparison",
    "Control",
    "Criticality",
    "Forecast",
    "Lifetime",
    "LifetimeFit",
    "ModelFit",
    "Network",
    "Outage",
    "OutageTimeline",
    "Prediction",
    "RenewalPlan",
    "add_valves",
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
    "criticality",
    "draw",
    "fit",
    "fit_lifetime",
    "forecast",
    "get_protocol",
    "hookimpl",
    "nearest_edges",
    "nearest_nodes",
    "outage",
    "outage_timeline",
    "percolate",
    "predict",
    "read_graph",
    "read_network",
    "register_plugin",
    "register_protocol",
    "removal_order",
    "renewal_plan",
    "simulate",
    "theory",
    "to_geoframes",
    "unregister_plugin",
    "unregister_protocol",
]
