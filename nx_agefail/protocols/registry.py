"""Protocols by name: built in, from installed plugins, or registered by a script."""

import os
import threading
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import cache
from importlib import metadata

import pluggy

from nx_agefail.exceptions import AgeFailError, brief, describe, some, warn
from nx_agefail.protocols import builtin, hooks
from nx_agefail.protocols.protocol import AttackProtocol, ProtocolLike

HOOK = hooks.agefail_protocols.__name__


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
            elif self.source is not builtin and _is_builtin(protocol.name):
                self.faults.append(f"the built-in {protocol.name!r} cannot be replaced")
            else:
                self.protocols.append(protocol)

    def report(self) -> None:
        if self.faults:
            outcome = "partly loaded" if self.protocols else "skipped"
            warn(f"The plugin {self.name} was {outcome}: {'; '.join(self.faults)}.")


@dataclass
class Registry:
    plugins: list[Plugin] = field(default_factory=list)
    direct: dict[str, AttackProtocol] = field(default_factory=dict)
    has_installed: bool = False

    def add(self, plugin: Plugin) -> None:
        try:
            if isinstance(plugin.source, metadata.EntryPoint):
                plugin.source = plugin.source.load()
            if self.find(plugin.source):
                return
            plugin.ask()
        except (Exception, SystemExit) as error:
            plugin.faults.append(describe(error))
        self.plugins.append(plugin)

    def find(self, source: object) -> Plugin | None:
        return next((x for x in self.plugins if x.source is source), None)

    def load_installed(self) -> None:
        # pluggy's own loader stops at the first broken plugin, and silently skips
        # an entry point whose name another package has used.
        disabled = os.environ.get("NX_AGEFAIL_DISABLE_PLUGINS", "") not in ("", "0")
        if self.has_installed or disabled:
            return
        self.has_installed = True
        found = [
            Plugin(entry, f"{entry.name} ({entry.dist.name if entry.dist else '?'})")
            for entry in metadata.entry_points(group=hooks.PROJECT)
        ]
        for plugin in sorted(found, key=lambda plugin: plugin.name):
            self.add(plugin)
        for plugin in found:  # last, because a warning may be set to raise
            plugin.report()


_registry = Registry()
_lock = threading.RLock()


@cache
def _builtins() -> dict[str, AttackProtocol]:
    plugin = Plugin(builtin, "nx-agefail")
    plugin.ask()
    return {protocol.name: protocol for protocol in plugin.protocols}


def _is_builtin(name: str) -> bool:
    return name in _builtins() or name in builtin.ALIASES


def claims() -> dict[str, list[tuple[str, AttackProtocol]]]:
    """For each name, who offers a protocol of that name, and the protocol."""
    found = {name: [("built in", x)] for name, x in _builtins().items()}
    with _lock:
        _registry.load_installed()
        for plugin in _registry.plugins:
            for protocol in plugin.protocols:
                found.setdefault(protocol.name, []).append((plugin.name, protocol))
        for name, protocol in _registry.direct.items():
            found[name] = [("register_protocol", protocol)]
    return found


def available_protocols() -> list[str]:
    """The sorted names of all registered protocols.

    Examples
    --------
    >>> {"oldest", "random"} <= set(af.available_protocols())
    True
    """
    return sorted(claims())


def get_protocol(name: str) -> AttackProtocol:
    """The protocol registered under `name`.

    Examples
    --------
    >>> af.get_protocol("oldest").description
    'the oldest nodes fail first'
    """
    _check_name(name)
    if _is_builtin(name):
        return _builtins()[builtin.ALIASES.get(name, name)]
    known = claims()
    if name not in known:
        close = get_close_matches(name.lower(), known, n=1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise AgeFailError(
            f"There is no protocol {brief(name)}.{hint} "
            f"Choose from {some(sorted(known), 30)}, or register your own."
        )
    if len(known[name]) > 1:
        raise AgeFailError(
            f"The protocol name {name!r} is claimed by the plugins "
            f"{' and '.join(owner for owner, _ in known[name])}. "
            "Remove one of them, or pass the AttackProtocol itself."
        )
    return known[name][0][1]


def _check_name(name: object) -> None:
    if not isinstance(name, str):
        raise AgeFailError(f"A protocol's name is text, not {brief(name)}.")


def as_protocol(protocol: ProtocolLike) -> AttackProtocol:
    if isinstance(protocol, AttackProtocol):
        return protocol
    if isinstance(protocol, str):
        return get_protocol(protocol)
    if callable(protocol):
        name = getattr(protocol, "__name__", type(protocol).__name__)
        return AttackProtocol(name, retention=protocol)
    raise AgeFailError(
        "A protocol is a name, an AttackProtocol or a function retention(age, f), "
        f"not {brief(protocol)}."
    )


def register_protocol(protocol: ProtocolLike, *, replace: bool = False) -> None:
    """Make a protocol available by name in this process.

    Parameters
    ----------
    protocol : AttackProtocol or retention function
    replace : bool
        Whether it may take a name that is in use. Built-ins cannot be replaced.

    Examples
    --------
    >>> af.register_protocol(af.age_band(0.2))
    >>> "band(0.2)" in af.available_protocols()
    True
    >>> af.unregister_protocol("band(0.2)")
    """
    protocol = as_protocol(protocol)
    name = protocol.name
    if _is_builtin(name):
        raise AgeFailError(f"{name!r} is built in. Give your protocol another name.")
    with _lock:
        if not replace and name in claims():
            raise AgeFailError(
                f"A protocol {name!r} is already registered. "
                "Pass replace=True, or choose another name."
            )
        _registry.direct[name] = protocol


def unregister_protocol(name: str) -> None:
    """Undo :func:`register_protocol`, which has an example."""
    _check_name(name)
    with _lock:
        if _registry.direct.pop(name, None) is None:
            raise AgeFailError(
                f"{name!r} was not added by register_protocol. Built-ins stay, and a "
                "plugin's protocols are removed by unregister_plugin."
            )


def register_plugin(obj: object) -> None:
    """Add the protocols of a module or object that implements the hook.

    A broken plugin gives one warning, as an installed one would.

    Examples
    --------
    >>> class Wear:
    ...     @af.hookimpl
    ...     def agefail_protocols(self):
    ...         return [af.AttackProtocol.from_hazard("wear-out", lambda age: age**2)]
    >>> plugin = Wear()
    >>> af.register_plugin(plugin)
    >>> af.get_protocol("wear-out").name
    'wear-out'
    >>> af.unregister_plugin(plugin)
    """
    if obj is None or isinstance(obj, str | AttackProtocol):
        raise AgeFailError(
            f"A plugin is a module or object with the hook {HOOK}, not {brief(obj)}. "
            "For a single protocol, use register_protocol."
        )
    plugin = Plugin(obj, getattr(obj, "__name__", type(obj).__name__))
    with _lock:
        if _registry.find(obj):
            raise AgeFailError(
                f"The plugin {plugin.name} is already registered. "
                "Call unregister_plugin first."
            )
        _registry.add(plugin)
    plugin.report()


def unregister_plugin(obj: object) -> None:
    """Undo :func:`register_plugin`, which has an example."""
    with _lock:
        plugin = _registry.find(obj)
        if plugin is None:
            raise AgeFailError(
                f"{brief(obj)} is not a registered plugin. "
                "Pass the object that was given to register_plugin."
            )
        _registry.plugins = [x for x in _registry.plugins if x is not plugin]
