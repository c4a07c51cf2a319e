"""The parameters of the theory, and their validation."""

from typing import NamedTuple

from nx_agefail.exceptions import AgeFailError, warn
from nx_agefail.protocols.protocol import ProtocolLike, checked_retention
from nx_agefail.protocols.registry import as_protocol
from nx_agefail.protocols.retentions import Retention
from nx_agefail.report.text import format_model
from nx_agefail.utils import checks
from nx_agefail.utils.checks import Attachment

MAX_C = 1e6  # keeps every intermediate far from overflow
MAX_MIXED_C = 50
MIN_MIXED_R = 0.02


class Root(NamedTuple):
    """The result of a search for a threshold."""

    x: float
    is_confirmed: bool = True  # if not, ages beyond the horizon may raise it


class Model(NamedTuple):
    """The parameters c, r and p of the infinite addition-deletion network."""

    c: float
    r: float
    p: float = 0.0  # the fraction of targets that are picked by degree

    @property
    def alpha(self) -> float:
        """Return alpha, where degree k attracts edges at the rate alpha + beta k."""
        return (1 - self.p) * self.c

    @property
    def beta(self) -> float:
        return self.p * (1 + self.r) / 2

    @property
    def description(self) -> str:
        return format_model(self.c, self.r, self.p)

    def check_whole_c(self, what: str) -> None:
        if not self.c.is_integer():
            raise AgeFailError(f"{what} needs a whole c, not {self.c:.12g}. Round it.")


def checked_model(
    c: float, r: float, attachment: Attachment, *, allow_tree: bool = False
) -> Model:
    """Validate the parameters, and warn if the solver is unverified for them."""
    c = checks.real("c", c)
    r = checks.fraction("r", r)
    if not 1 <= c <= MAX_C:
        raise AgeFailError(
            "c, the number of edges of a newcomer, must be at least 1 and at most "
            f"{MAX_C:,.0f}, not {c:.12g}."
        )
    if (c, r) == (1, 0) and not allow_tree:
        raise AgeFailError(
            "With c = 1 and r = 0 the network is a tree, for which the equations are "
            "degenerate. Use c > 1 or r > 0, or call simulate."
        )
    p = checks.attachment(attachment)
    if p and not allow_tree and (c > MAX_MIXED_C or 0 < r < MIN_MIXED_R):
        warn(
            "With attachment by degree, the solver's accuracy is not assured at c = "
            f"{c:g}, r = {r:g}. It has been verified for c up to {MAX_MIXED_C}, with "
            f"r = 0 or r from {MIN_MIXED_R} to 1."
        )
    return Model(c, r, p)


def require_retention(protocol: ProtocolLike) -> Retention:
    """Return a protocol's retention, or raise an error if it has only an order."""
    protocol = as_protocol(protocol)
    retention = checked_retention(protocol, on_grid=True)
    if retention is None:
        raise AgeFailError(
            f"The protocol {protocol.name!r} has no theory: it gives an order of "
            "nodes, not a retention by age. Use simulate or attack_curve."
        )
    return retention
