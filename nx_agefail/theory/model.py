"""The theory's arguments, checked."""

from typing import NamedTuple

from nx_agefail.core import checks
from nx_agefail.core.checks import Attachment
from nx_agefail.exceptions import AgeFailError, warn
from nx_agefail.protocols.protocol import ProtocolLike, checked_retention
from nx_agefail.protocols.registry import as_protocol
from nx_agefail.protocols.retentions import Retention

MOST_C = 1e6  # keeps every intermediate far from overflow
MOST_MIXED_C = 50
LEAST_MIXED_R = 0.02


class Root(NamedTuple):
    """Where a search found the threshold."""

    x: float
    is_confirmed: bool = True  # if not, ages out of reach may put it higher


class Model(NamedTuple):
    c: float
    r: float
    p: float = 0.0  # the share of targets that are picked by degree

    @property
    def alpha(self) -> float:
        """A vertex of degree k gains edges at the rate alpha + beta k."""
        return (1 - self.p) * self.c

    @property
    def beta(self) -> float:
        return self.p * (1 + self.r) / 2

    @property
    def description(self) -> str:
        if self.p:
            mix = f", p = {self.p:g}"
        else:
            mix = ""
        return f"the model with c = {self.c:g}, r = {self.r:g}{mix}"

    def check_whole_c(self, what: str) -> None:
        if not self.c.is_integer():
            raise AgeFailError(f"{what} needs a whole c, not {self.c:.12g}. Round it.")


def checked_model(
    c: float, r: float, attachment: Attachment, *, allow_tree: bool = False
) -> Model:
    c = checks.real("c", c)
    r = checks.fraction("r", r)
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
    p = checks.attachment(attachment)
    if p and not allow_tree and (c > MOST_MIXED_C or 0 < r < LEAST_MIXED_R):
        warn(
            "With attachment by degree, the solver's accuracy is not assured at c = "
            f"{c:g}, r = {r:g}. It has been verified for c up to {MOST_MIXED_C}, with "
            f"r = 0 or r from {LEAST_MIXED_R} to 1."
        )
    return Model(c, r, p)


def retention_of(protocol: ProtocolLike) -> Retention:
    protocol = as_protocol(protocol)
    retention = checked_retention(protocol, on_grid=True)
    if retention is None:
        raise AgeFailError(
            f"The protocol {protocol.name!r} has no theory: it gives an order of "
            "nodes, not a retention by age. Use simulate or attack_curve."
        )
    return retention
