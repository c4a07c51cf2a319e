"""Plugins, asked one at a time so that a broken one disturbs no other."""

import os
import sys
import threading
import time
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cache
from importlib import metadata
from itertools import accumulate
from traceback import walk_stack

import pluggy

from nx_agefail.exceptions import brief, describe, warn
from nx_agefail.protocols import builtin, hooks
from nx_agefail.protocols.protocol import AttackProtocol

HOOK = hooks.agefail_protocols.__name__
# Seconds to wait for another thread's import of a plugin, which may be waiting for us.
IMPORT_PATIENCE = 10.0


@dataclass
class Plugin:
    source: object
    name: str
    protocols: list[AttackProtocol] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)

    def ask(self) -> None:
        """Call the hook. With a manager each, no plugin can disturb another."""
        manager = pluggy.PluginManager(hooks.PROJECT)
        manager.add_hookspecs(hooks)
        manager.register(self.source, name=self.name)
        try:
            manager.check_pending()
        except pluggy.PluginValidationError as error:
            self.faults.append(f"{error} (the only hook is {HOOK})")
        caller = getattr(manager.hook, HOOK)
        if not caller.get_hookimpls() and not self.faults:
            self.faults.append(f"it has no {HOOK} marked with @hookimpl")
        offered = [protocol for result in caller() for protocol in result]
        for protocol in offered:
            if not isinstance(protocol, AttackProtocol):
                self.faults.append(f"{brief(protocol)} is not an AttackProtocol")
            elif self.source is not builtin and is_built_in(protocol.name):
                self.faults.append(f"the built-in {protocol.name!r} cannot be replaced")
            else:
                self.protocols.append(protocol)

    def report(self) -> None:
        if self.faults:
            outcome = "partly loaded" if self.protocols else "skipped"
            warn(f"The plugin {self.name} was {outcome}: {'; '.join(self.faults)}.")


@dataclass
class Registry:
    """No plugin's code runs under the lock, since it may import or list protocols."""

    plugins: list[Plugin] = field(default_factory=list)
    direct: dict[str, AttackProtocol] = field(default_factory=dict)
    unloaded: list[metadata.EntryPoint] | None = None  # None until they are looked up

    def add(self, plugin: Plugin) -> bool:
        """Keep a plugin that has been asked, unless it is there already."""
        with lock:
            is_new = not self.find(plugin.source)
            if is_new:
                self.plugins.append(plugin)
        return is_new

    def find(self, source: object) -> Plugin | None:
        return next((x for x in self.plugins if x.source is source), None)

    def load_installed(self) -> None:
        # pluggy's own loader stops at the first broken plugin, and silently skips
        # an entry point whose name another package has used.
        if os.environ.get("NX_AGEFAIL_DISABLE_PLUGINS", "") not in ("", "0"):
            return
        with lock:
            if self.unloaded is None:
                entries = metadata.entry_points(group=hooks.PROJECT)
                self.unloaded = sorted(entries, key=_title)
            unloaded = self.unloaded
        added = []
        try:
            for entry in list(unloaded):
                if plugin := _load(entry, self):
                    with lock:
                        if any(x is entry for x in unloaded):
                            added += [plugin] * self.add(plugin)
                            unloaded[:] = [x for x in unloaded if x is not entry]
        finally:
            for plugin in added:  # last, because a warning may be set to raise
                plugin.report()


lock = threading.RLock()
_loading: ContextVar[tuple[str, ...]] = ContextVar("loading", default=())


def _title(entry: metadata.EntryPoint) -> str:
    return f"{entry.name} ({entry.dist.name if entry.dist else '?'})"


def _load(entry: metadata.EntryPoint, registry: Registry) -> Plugin | None:
    """The plugin of an entry point, or None if it is too early to ask it."""
    plugin = Plugin(entry, _title(entry))
    if plugin.name in _loading.get():
        return None
    token = _loading.set((*_loading.get(), plugin.name))
    try:
        if _is_half_imported(entry.module):
            return None
        plugin.source = entry.load()
        if not registry.find(plugin.source):
            plugin.ask()
    except (Exception, SystemExit) as error:
        if "partially initialized" in str(error) and any(
            map(_is_importing, _callers())
        ):
            return None  # it needs the module whose import has called us
        plugin.faults.append(describe(error))
    finally:
        _loading.reset(token)
    return plugin


def _callers() -> set[str]:
    """The modules whose code this thread is running."""
    return {frame.f_globals.get("__name__", "") for frame, _ in walk_stack(None)}


def _is_importing(module: str) -> bool:
    spec = getattr(sys.modules.get(module), "__spec__", None)
    return bool(getattr(spec, "_initializing", False))


def _is_half_imported(module: str) -> bool:
    """Whether a module or its package is still being imported, after a fair wait."""
    family = set(accumulate(module.split("."), "{}.{}".format))
    if any(map(_is_importing, family & _callers())):
        return True
    deadline = time.monotonic() + IMPORT_PATIENCE
    while any(map(_is_importing, family)):
        if time.monotonic() > deadline:
            return True
        time.sleep(0.01)
    return False


@cache
def built_ins() -> dict[str, AttackProtocol]:
    plugin = Plugin(builtin, "nx-agefail")
    plugin.ask()
    return {protocol.name: protocol for protocol in plugin.protocols}


def is_built_in(name: str) -> bool:
    return name in (built_ins().keys() - builtin.YIELDING) | builtin.ALIASES.keys()
