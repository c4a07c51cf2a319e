"""The one definition from which an attack's simulation and theory both follow."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self, TypeAlias

import numpy as np

from nx_agefail.exceptions import AgeFailError, brief
from nx_agefail.protocols.custom import Custom
from nx_agefail.protocols.hazard import Hazard, logarithm
from nx_agefail.protocols.retention import Retention

Order: TypeAlias = Callable[
    [Any, Mapping[Any, float], np.random.Generator], Iterable[Any]
]


@dataclass(frozen=True)
class AttackProtocol:
    """A rule for which nodes fail first.

    Give either `retention` or `order`.

    Parameters
    ----------
    name : str
    retention : callable, optional
        ``retention(age, f)`` is the chance that a node of that age is retained when
        the share f of all nodes is removed. It must lie in [0, 1], average 1 - f
        over ages of density exp(-age), and not rise with f. It may be written for
        arrays or for scalars. The rules are checked when the protocol is used.
    breakpoints : callable, optional
        ``breakpoints(f)`` gives the ages at which the retention jumps.
    order : callable, optional
        ``order(G, ages, rng)`` returns all nodes, first removed first, for attacks
        that read more than age. It gets its own copy of the graph, a mapping from
        node to age, and a NumPy ``Generator``. Such a protocol has no theory.
    description : str

    Examples
    --------
    >>> def young_half_first(age, f):
    ...     young = age < np.log(2)
    ...     return np.clip(np.where(young, 1 - 2 * f, 2 - 2 * f), 0, 1)
    >>> protocol = af.AttackProtocol("young half first", retention=young_half_first)
    >>> round(af.theory.critical_fraction(3, 1, protocol), 4)
    0.6198
    """

    name: str
    _: KW_ONLY
    retention: Callable[[Any, Any], Any] | None = None
    breakpoints: Callable[[float], Any] | None = None
    order: Order | None = None
    description: str = ""

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise AgeFailError(f"A protocol's name is text, not {brief(self.name)}.")
        if not isinstance(self.description, str):
            raise AgeFailError(f"The description of {self.name!r} must be text.")
        if (self.retention is None) == (self.order is None):
            raise AgeFailError(f"Give {self.name!r} either a retention or an order.")
        if self.breakpoints is not None and self.retention is None:
            raise AgeFailError(f"{self.name!r} has breakpoints but no retention.")
        for field, arguments in _SIGNATURES.items():
            if (function := getattr(self, field)) is not None:
                _check_callable(function, f"The {field} of {self.name!r}", arguments)

    @classmethod
    def from_hazard(
        cls, name: str, hazard: Callable[[Any], Any], *, description: str = ""
    ) -> Self:
        """Removal at a rate proportional to ``hazard(age)``.

        The retention is ``exp(-t * hazard(age))``, with t such that the share f is
        removed. Ages of zero hazard go last, at random.

        Examples
        --------
        >>> wear = af.AttackProtocol.from_hazard("wear-out", lambda age: age)
        >>> round(wear.retention(1.0, 0.5), 6)  # here t = 1
        0.367879
        """
        who = f"The hazard of {brief(name)}"
        _check_callable(hazard, who, "age")
        retention = Hazard(logarithm(hazard, who))
        return cls(name, retention=retention, description=description)


ProtocolLike: TypeAlias = str | AttackProtocol | Callable[[Any, Any], Any]

_SIGNATURES = {"retention": "age, f", "breakpoints": "f", "order": "G, ages, rng"}


def _check_callable(function: object, who: str, arguments: str) -> None:
    if not callable(function):
        raise AgeFailError(
            f"{who} must be a function of ({arguments}), not {brief(function)}."
        )


def checked_retention(protocol: AttackProtocol) -> Retention | None:
    """The protocol's retention, its rules checked; None if it has an order."""
    retention = protocol.retention
    if retention is None:
        return None
    if not isinstance(retention, Retention):
        retention = Custom(protocol.name, retention, protocol.breakpoints)
    retention.check()
    return retention
