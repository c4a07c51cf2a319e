"""Keep the pickles of version 0.1.0 opening, although they name modules that moved."""

import sys
from functools import partial
from importlib import import_module
from types import ModuleType
from typing import Any

MOVED = {
    "protocols.calls": "schedules.calls",
    "protocols.panels": "schedules.panels",
    "protocols.schedule": "schedules.schedule",
    "theory.equations": "theory.uniform.equations",
    "theory.profiles": "theory.uniform.profiles",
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
