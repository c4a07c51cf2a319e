"""The theory's arguments, checked."""

from typing import NamedTuple

from nx_agefail import checks
from nx_agefail.exceptions import AgeFailError
from nx_agefail.protocols.protocol import ProtocolLike, checked_retention
from nx_agefail.protocols.registry import as_protocol
from nx_agefail.protocols.retention import Retention

MOST_C = 1e6  # keeps every intermediate far from overflow


class Model(NamedTuple):
    c: float
    r: float

    def check_whole_c(self, what: str) -> None:
        if not self.c.is_integer():
            raise AgeFailError(f"{what} needs a whole c, not {self.c:.12g}. Round it.")


def checked_model(c: float, r: float, *, allow_tree: bool = False) -> Model:
    c, r = checks.real("c", c), checks.fraction("r", r)
    if not 1 <= c <= MOST_C:
        raise AgeFailError(
            "c, the number of edges of a newcomer, must be at least 1 and at most "
            f"{MOST_C:,.0f}, not {c:.12g}."
        )
    if (c, r) == (1, 0) and not allow_tree:
        raise AgeFailError(
            "With c = 1 and r = 0 the network is a tree, for which the equations are "
            "degenerate. Use c > 1 or r > 0, or call simulate."
        )
    return Model(c, r)


def retention_of(protocol: ProtocolLike) -> Retention:
    protocol = as_protocol(protocol)
    retention = checked_retention(protocol)
    if retention is None:
        raise AgeFailError(
            f"The protocol {protocol.name!r} has no theory: it gives an order of "
            "nodes, not a retention by age. Use simulate or attack_curve."
        )
    return retention
