"""Support for opening the pickles and dicts that earlier releases stored.

A pickle names each class and function by the module that defined it. Results and
protocols are now pickled under their public names, but those of 0.1.0 and 0.2.0 name
private classes, and every release names a public *function* by its private module. So
when a module moves or a pickled name changes, it must be added to the tables here.
``tests/stored/*/names.json`` lists what each release could pickle.

Modules in every layer import this one, so it looks up today's classes by name.
"""

import inspect
import sys
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import partial
from importlib import import_module
from types import ModuleType
from typing import Any, TypeVar

_Class = TypeVar("_Class", bound=type)

#: Former modules whose pickled names are all public, or else are in `MOVED_NAMES`.
FORMER_MODULES = (
    *("attacks", "attacks.general", "attacks.shorthands"),
    *("births", "dates", "fitting", "generators", "generators.growth", "predictions"),
    *("core", "core.births", "core.first_edges", "core.network"),
    *("curves", "curves.compare", "curves.curve", "curves.ensembles"),
    *("curves.results", "curves.verdict"),
    *("forecasts", "forecasts.forecast", "forecasts.renewal"),
    *("outages", "outages.criticality", "outages.outage", "outages.timeline"),
    *("protocols.hazard", "protocols.panels", "protocols.retention"),
    *("protocols.schedule", "protocols.scores"),
    *("readwrite.reader", "schedules", "schedules.schedule"),
    *("theory.equations", "theory.fixed_point", "theory.profiles", "theory.threshold"),
)

#: Where each private name from those modules is now.
MOVED_NAMES = {
    "Band": "protocols.retentions.Band",
    "BandEnds": "protocols.retentions.BandEnds",
    "Biased": "protocols.retentions.AgeBiasedHazard",
    "Uniform": "protocols.retentions.Uniform",
    "_checked_log": "protocols.retentions._checked_log",
    "_outside": "protocols.retentions._outside",
    "ByRecalculatedDegree": "protocols.rules.ByRecalculatedDegree",
    "ByRecalculatedScore": "protocols.rules.ByRecalculatedScore",
    "ByScore": "protocols.rules.ByScore",
    "Panels": "protocols.quadrature.Panels",
    "Schedule": "protocols.quadrature.Schedule",
    "TooIntricate": "protocols.quadrature.PanelLimitError",
    "NoBirths": "graph.births.MissingBirthsError",
    "Root": "theory.model.Root",
    "Hazard": "legacy._OldHazard",
    "FineDatetime": "legacy._OldDatetime",
    **dict.fromkeys(
        ["Equations", "Evidence", "Profiles", "State"], "legacy._OldObject"
    ),
}


def exported_by(module: str) -> Callable[[_Class], _Class]:
    """Make pickles name a class by its public module, and not by its private one."""

    def rename(cls: _Class) -> _Class:
        # Annotations that are text are looked up in the class's module, so that is
        # done now. One that is imported only for type checkers cannot be.
        with suppress(NameError):
            cls.__annotations__ = inspect.get_annotations(cls, eval_str=True)
        cls.__module__ = module
        return cls

    return rename


def forward_old_names() -> None:
    """Make the modules and names in old pickles importable."""
    for former in FORMER_MODULES:
        module = ModuleType(f"nx_agefail.{former}")
        vars(module)["__getattr__"] = partial(_forward, former)
        sys.modules[module.__name__] = module
    # Version 0.1.0 had a function for this order, in a module that still exists.
    builtin = vars(import_module("nx_agefail.protocols.builtin"))
    builtin["degree_order"] = builtin["DEGREE"].order


def _forward(former: str, name: str) -> Any:
    """Return what is now in place of a name in a former module."""
    if name in MOVED_NAMES:
        return _find(MOVED_NAMES[name])
    # Tools that scan sys.modules ask for special names, which must not load the solver.
    if not name.startswith("__"):
        public = "nx_agefail.theory" if former.startswith("theory.") else "nx_agefail"
        module = import_module(public)
        if name in module.__all__:
            return getattr(module, name)
    raise AttributeError(f"module 'nx_agefail.{former}' has no attribute {name!r}")


def _find(path: str) -> Any:
    """Import an object by its dotted path within the package."""
    module, _, name = f"nx_agefail.{path}".rpartition(".")
    return getattr(import_module(module), name)


class _OldObject:
    """Stands in for an object of which only the stored attributes are still needed."""

    # A named tuple passes its fields.
    def __new__(cls, *fields: object) -> "_OldObject":
        return super().__new__(cls)


class _OldDatetime:
    """Stands in for the class through which old pickles rebuild nanoseconds."""

    @staticmethod
    def of(moment: Any, nanosecond: int) -> Any:
        return _find("Network")._fine_datetime(moment, nanosecond)


class _OldHazard:
    """Stands in for a stored hazard, until its protocol is unpickled."""

    def upgraded(self) -> Any:
        stored = vars(self)
        hazard = _find("protocols.retentions.Hazard")
        if "log_hazard" not in stored:
            return hazard(stored["function"], stored["who"])
        # Version 0.1.0 had one class for both kinds, which held a partial function.
        if stored["is_analytic"]:
            hazard = _find("protocols.retentions.AgeBiasedHazard")
        return hazard(*stored["log_hazard"].args)

    def __call__(self, age: Any, f: float) -> Any:  # if it was stored on its own
        return self.upgraded()(age, f)


def protocol_state(state: dict[str, Any]) -> dict[str, Any]:
    """Upgrade the pickled state of an ``AttackProtocol`` of any version."""
    retention = state["retention"]
    if isinstance(retention, _OldHazard):
        return state | {"retention": retention.upgraded()}
    return state


def with_parameters(state: dict[str, Any]) -> dict[str, Any]:
    """Upgrade the pickled state of an ``AttackCurve`` or a ``Prediction``."""
    return {"parameters": {}} | state  # up to version 0.3.0 they had none


def solution_state(state: dict[str, Any]) -> dict[str, Any]:
    """Upgrade the state of a ``Solution``. Version 0.1.0 stored solver objects."""
    if "_profiles" not in state:
        return state
    profiles = state["_profiles"]
    return {
        "S": state["S"],
        "f": state["f"],
        "model": profiles.model,
        "radius": state["_radius"],
        "schedule": profiles.schedule,
    }


def comparison_state(state: dict[str, Any]) -> dict[str, Any]:
    """Upgrade the pickled state of a ``Comparison`` of any version."""
    if "_evidence" not in state:
        return {"controls": {}} | state  # version 0.2.0 had none
    # Version 0.1.0 stored the test, and not its figures or its words.
    old = state["_evidence"]
    figures = None, None, None
    sentences = []
    if old:
        test = _find("percolation.verdict.PermutationTest")(
            runs=old.runs,
            p_worse=old.p_worse,
            p_milder=old.p_milder,
            age_value=old.age_value,
            degree_value=old.degree_value,
            has_ages=True,
            remove="nodes",
            robustness=float("nan"),  # which only a control reports
            ties=None,
        )
        figures = test.figures()
        sentences = test.sentences()
        if old.from_edges:
            sentences.append(_find("graph.births.FIRST_EDGES_CAVEAT"))
    comparison = _find("Comparison")
    return dict(vars(comparison(state["_curves"], *figures, {}, tuple(sentences))))


def comparison_dict(data: Mapping[str, Any]) -> dict[str, Any]:
    """Return the dict of a ``Comparison``, with the keys that earlier versions lack."""
    # Version 0.1.0 stored its finding only as words.
    verdict = data["verdict"] or ""
    words = {"worse": "is worse", "milder": "is milder", "unclear": "not distinguish"}
    added: dict[str, Any] = {
        "finding": next((x for x in words if words[x] in verdict), None),
        "sentences": [verdict] if verdict else [],
        "predictions": {},
        "controls": {},
    }
    return added | dict(data)


def outage_state(state: dict[str, Any]) -> dict[str, Any]:
    """Upgrade the pickled state of an ``Outage`` of any version."""
    added = {"_has_sources": _names_sources(state["_notes"]), "cut_off_edges": []}
    return added | state


def forecast_state(state: dict[str, Any]) -> dict[str, Any]:
    """Upgrade the pickled state of a ``Forecast``."""
    return {"edge_risk": {}} | state  # up to version 0.3.0 it had none


def outage_dict(data: Mapping[str, Any]) -> dict[str, Any]:
    """Return the dict of an ``Outage``, with the key that earlier versions lack."""
    return {"has_sources": _names_sources(data["notes"])} | dict(data)


def _names_sources(notes: Iterable[str]) -> bool:
    # Up to version 0.3.0, this wording could be the only record of having sources.
    return any("is served if it is connected to" in x for x in notes)
