"""Keep the pickles of earlier releases opening, although they name moved modules."""

import sys
from functools import partial
from importlib import import_module
from types import ModuleType
from typing import Any

MOVED = {
    "protocols.calls": "schedules.calls",
    "protocols.panels": "schedules.panels",
    "protocols.schedule": "schedules.schedule",
    "dates": "core.parsing",
    "protocols.hazard": "protocols.retentions",
    "protocols.retention": "protocols.retentions",
    "protocols.scores": "protocols.rules",
    "theory.equations": "theory.uniform.equations",
    "theory.fixed_point": "theory.solver",
    "theory.threshold": "theory.model",
    "theory.profiles": "theory.uniform.solution",
}


def forward_moved_modules() -> None:
    for old, new in MOVED.items():
        alias = ModuleType(f"nx_agefail.{old}")
        vars(alias)["__getattr__"] = partial(_look_up, f"nx_agefail.{new}")
        sys.modules.setdefault(alias.__name__, alias)


def _look_up(module: str, name: str) -> Any:
    if name.startswith("__"):  # tools that scan sys.modules must not load the solver
        raise AttributeError(name)
    return getattr(import_module(module), name)
