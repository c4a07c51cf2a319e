"""The pluggy hook through which every protocol is offered."""

from collections.abc import Iterable

import pluggy

from nx_agefail.protocols.protocol import AttackProtocol

PROJECT = "nx_agefail"  # also the entry-point group

hookspec = pluggy.HookspecMarker(PROJECT)
hookimpl = pluggy.HookimplMarker(PROJECT)


@hookspec
def agefail_protocols() -> Iterable[AttackProtocol]:  # type: ignore[empty-body]
    """Return the protocols that this plugin adds."""
