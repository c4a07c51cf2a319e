"""The parameters of the theory, and their validation."""

from functools import lru_cache
from typing import NamedTuple, get_args

import numpy as np

from nx_agefail.exceptions import AgeFailError, warn
from nx_agefail.graph.items import Remove
from nx_agefail.model.survival import EdgeSurvival
from nx_agefail.protocols.protocol import ProtocolLike, checked_retention
from nx_agefail.protocols.quadrature import Panels, Schedule
from nx_agefail.protocols.registry import as_protocol
from nx_agefail.protocols.retentions import Retention
from nx_agefail.report.text import format_model
from nx_agefail.utils import checks
from nx_agefail.utils.arrays import Floats, Mask
from nx_agefail.utils.checks import Attachment, Deletion

MAX_C = 1e6  # keeps every intermediate far from overflow
MAX_MIXED_C = 50
MIN_MIXED_R = 0.02

_shared_survival = lru_cache(maxsize=16)(EdgeSurvival)  # each may hold two splines


class Root(NamedTuple):
    """The result of a search for a threshold."""

    x: float
    is_confirmed: bool = True  # if not, ages beyond the horizon may raise it


class Model(NamedTuple):
    """The infinite addition-deletion network, and what fails in it.

    The solver takes a retention by the rank age of nodes. If nodes fail, that is phi.
    If edges fail, phi is 1, and the retention multiplies P, the probability that an
    edge made at that age is still there.
    """

    c: float
    r: float
    p: float = 0.0  # the fraction of targets that are picked by degree
    theta: float = 0.0  # growth deletes a node with the weight exp(theta * age)
    remove: Remove = "nodes"

    @property
    def survival(self) -> EdgeSurvival:
        """Return P before any removal."""
        return _shared_survival(self.r, self.theta)

    @property
    def alpha(self) -> float:
        """Return alpha, where degree k attracts edges at the rate alpha + beta k."""
        return (1 - self.p) * self.c

    @property
    def beta(self) -> float:
        return self.p * (1 + self.r) / 2

    @property
    def description(self) -> str:
        return format_model(self.c, self.r, self.p, self.theta)

    def check_whole_c(self, what: str) -> None:
        if not self.c.is_integer():
            raise AgeFailError(f"{what} needs a whole c, not {self.c:.12g}. Round it.")

    def for_nodes(self) -> "Model":
        """Return the same network, with its nodes failing."""
        return self._replace(remove="nodes")

    def by_node_age(self, schedule: Schedule) -> Schedule:
        """Convert a protocol's schedule to one that takes the rank age of a node."""
        if self.remove == "nodes":
            return schedule
        return schedule.reparametrised(self.survival.edge_age, self.survival.node_age)

    def split(self, retention: Floats) -> tuple[Floats, Floats]:
        """Return the retention of a node, and that of the edges which it made."""
        if self.remove == "nodes":
            return retention, np.ones_like(retention)
        # Interpolation can leave a retention just below 0, and with it 1 - V.
        return np.ones_like(retention), np.maximum(retention, 0)

    def panels(self, schedule: Schedule, horizon: float) -> Panels:
        """Return the schedule on panels up to `horizon`."""
        return schedule.panels(self.survival.min_rate, horizon)

    def retains_nodes(self, panels: Panels) -> Mask:
        """Return a mask of the panels on which phi is not zero."""
        return panels.is_nonzero | (self.remove == "edges")

    def trimmed(self, panels: Panels) -> Panels:
        """Return the panels without the trailing ones that retain no node."""
        return panels if self.remove == "edges" else panels.trimmed()


def checked_model(
    c: float,
    r: float,
    attachment: Attachment,
    deletion: Deletion,
    remove: Remove = "nodes",
    *,
    allow_tree: bool = False,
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
    theta = checks.deletion(deletion)
    checks.choice("remove", remove, get_args(Remove))
    if p and theta and r:
        raise AgeFailError(
            "There is no theory of deletion by age together with attachment by degree. "
            "Use uniform attachment or uniform deletion, or call simulate."
        )
    if p and not allow_tree and (c > MAX_MIXED_C or 0 < r < MIN_MIXED_R):
        warn(
            "With attachment by degree, the solver's accuracy is not assured at c = "
            f"{c:g}, r = {r:g}. It has been verified for c up to {MAX_MIXED_C}, with "
            f"r = 0 or r from {MIN_MIXED_R} to 1."
        )
    return Model(c, r, p, theta, remove)


def require_retention(protocol: ProtocolLike) -> Retention:
    """Return a protocol's retention, or raise an error if it has only an order."""
    protocol = as_protocol(protocol)
    retention = checked_retention(protocol, on_grid=True)
    if retention is None:
        raise AgeFailError(
            f"The protocol {protocol.name!r} has no theory: it gives an order of "
            "removal, not a retention by age. Use simulate or attack_curve."
        )
    return retention
