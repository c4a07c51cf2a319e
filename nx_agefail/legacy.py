"""All that keeps what earlier releases stored opening.

Pickles of versions 0.1.0 and 0.2.0 name private classes, in modules that have since
moved. A new pickle names only public classes, as users import them, so nothing needs
to be added here when code moves again.

Today's classes are looked up by name when a pickle asks for them, since this module
lies below all others.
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

# For each module that is gone, where its names are now. "" is the package itself.
MOVED = {
    "attacks.general": "",
    "attacks.shorthands": "",
    "births": "",
    "curves.ensembles": "",
    "dates": "core.parsing",
    "generators.growth": "",
    "protocols.calls": "schedules.calls",
    "protocols.hazard": "protocols.retentions",
    "protocols.panels": "schedules.panels",
    "protocols.retention": "protocols.retentions",
    "protocols.schedule": "schedules.schedule",
    "protocols.scores": "protocols.rules",
    "readwrite.reader": "",
    "theory.threshold": "theory.giant",
}


def exported_by(module: str) -> Callable[[_Class], _Class]:
    """Let pickles name a class by the public module, and not by where it is written."""

    def rename(cls: _Class) -> _Class:
        # Annotations that are text are looked up in the class's module, so that is
        # done now. One that is imported only for type checkers cannot be.
        with suppress(NameError):
            cls.__annotations__ = inspect.get_annotations(cls, eval_str=True)
        cls.__module__ = module
        return cls

    return rename


def _today(module: str, name: str) -> Any:
    return getattr(import_module(f"nx_agefail.{module}".rstrip(".")), name)


class _Attributes:
    """Stands for an object of which only the stored attributes are still needed."""

    def __new__(cls, *fields: object) -> "_Attributes":  # a named tuple brings fields
        return super().__new__(cls)


class _FineDatetime:
    """Stands for the class through which old pickles rebuild a time."""

    @staticmethod
    def of(moment: Any, nanosecond: int) -> Any:
        return _today("", "Network")._fine_datetime(moment, nanosecond)


class _Hazard:
    """Stands for a stored hazard, until its protocol is opened."""

    def rebuilt(self) -> Any:
        stored = vars(self)
        hazard = _today("protocols.retentions", "Hazard")
        if "log_hazard" not in stored:
            return hazard(stored["function"], stored["who"])
        # Version 0.1.0 had one class for both kinds, which held a partial function.
        if stored["is_analytic"]:
            hazard = _today("protocols.retentions", "Biased")
        return hazard(*stored["log_hazard"].args)

    def __call__(self, age: Any, f: float) -> Any:  # if it was stored on its own
        return self.rebuilt()(age, f)


def forward_old_names() -> None:
    """Make the names that old pickles hold importable."""
    gone: dict[str, dict[str, Any]] = {
        "dates": {"FineDatetime": _FineDatetime},
        "curves.verdict": {"Evidence": _Attributes},
        "protocols.builtin": {"degree_order": _today("protocols.rules", "ByDegree")()},
        "protocols.hazard": {"Hazard": _Hazard},
        "theory.equations": {"Equations": _Attributes},
        "theory.fixed_point": {"State": _Attributes},
        "theory.profiles": {"Profiles": _Attributes},
    }
    for old in MOVED | gone:
        # The two modules here that still exist were imported with the package.
        name = f"nx_agefail.{old}"
        module = sys.modules.setdefault(name, ModuleType(name))
        look_up = partial(_look_up, old, gone.get(old, {}))
        vars(module)["__getattr__"] = look_up


def _look_up(module: str, gone: dict[str, Any], name: str) -> Any:
    if name in gone:
        return gone[name]
    # Tools that scan sys.modules ask for such names, and must not load the solver.
    if name.startswith("__") or module not in MOVED:
        raise AttributeError(f"module 'nx_agefail.{module}' has no attribute {name!r}")
    return _today(MOVED[module], name)


def protocol_state(state: dict[str, Any]) -> dict[str, Any]:
    """A pickled ``AttackProtocol`` of any version, as today's."""
    retention = state["retention"]
    if isinstance(retention, _Hazard):
        return state | {"retention": retention.rebuilt()}
    return state


def solution_state(state: dict[str, Any]) -> dict[str, Any]:
    """The same for a ``Solution``. Version 0.1.0 stored the solver's own objects."""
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
    """The same for a ``Comparison``."""
    if "_evidence" not in state:
        return {"controls": {}} | state  # version 0.2.0 had none
    # Version 0.1.0 stored the test, and not its figures or its words.
    old = state["_evidence"]
    figures = None, None, None
    sentences = []
    if old:
        test = _today("curves.verdict", "PermutationTest")(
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
            sentences.append(_today("core.births", "FIRST_EDGES_CAVEAT"))
    comparison = _today("", "Comparison")
    return dict(vars(comparison(state["_curves"], *figures, {}, tuple(sentences))))


def comparison_dict(data: Mapping[str, Any]) -> dict[str, Any]:
    """The dict of a ``Comparison``, with the keys that earlier versions lack."""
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
    """Return a pickled ``Outage`` of any version as today's."""
    return {"_has_sources": _names_sources(state["_notes"])} | state


def outage_dict(data: Mapping[str, Any]) -> dict[str, Any]:
    """Return the dict of an ``Outage``, with the key that earlier versions lack."""
    return {"has_sources": _names_sources(data["notes"])} | dict(data)


def _names_sources(notes: Iterable[str]) -> bool:
    # Up to version 0.3.0, this wording could be the only record of having sources.
    return any("is served if it is connected to" in x for x in notes)
