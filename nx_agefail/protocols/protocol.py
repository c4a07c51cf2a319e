"""`AttackProtocol`, which defines an attack for both simulation and theory."""

from __future__ import annotations

import copyreg
import inspect
from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any, Self, TypeAlias

import pluggy

from nx_agefail import legacy
from nx_agefail.exceptions import AgeFailError, short_repr
from nx_agefail.protocols.retentions import (
    AgeBiasedHazard,
    Band,
    BandEnds,
    CustomRetention,
    Hazard,
    Retention,
    Uniform,
)
from nx_agefail.protocols.rules import (
    ByDegree,
    ByOrder,
    ByRecalculatedDegree,
    ByRecalculatedScore,
    ByRetention,
    ByScore,
    Order,
    Rule,
)

# The package's own retentions, breakpoints and orders. A pickle holds the key and the
# fields of each, so the keys must stay, but the classes may be renamed.
_PARTS: dict[str, Any] = {
    "uniform": Uniform,
    "band": Band,
    "ends of a band": BandEnds,
    "biased": AgeBiasedHazard,
    "hazard": Hazard,
    "degree": ByDegree,
    "recalculated degree": ByRecalculatedDegree,
    "score": ByScore,
    "recalculated score": ByRecalculatedScore,
}

PROJECT = "nx_agefail"  # also the entry-point group

hookspec = pluggy.HookspecMarker(PROJECT)
hookimpl = pluggy.HookimplMarker(PROJECT)

_SIGNATURES = {"retention": "age, f", "breakpoints": "f", "order": "G, ages, rng"}


@legacy.exported_by("nx_agefail")
@dataclass(frozen=True)
class AttackProtocol:
    """A rule for what fails first.

    Give either a `retention` or an `order`. A retention depends on rank age alone, so
    it gets theory as well as simulation. ``from_hazard`` and ``from_score`` are often
    simpler.

    Parameters
    ----------
    name : str
        The protocol's name in tables, plots and the registry.
    retention : function, optional
        ``retention(age, f)`` is the probability that a node of that rank age survives
        when the fraction f of all nodes is removed. It must lie between 0 and 1,
        average 1 - f over rank ages of density ``exp(-age)``, and never rise with f. It
        may be written for arrays or for single numbers. These rules are checked when
        the protocol is used.
    breakpoints : function, optional
        ``breakpoints(f)`` gives the rank ages at which the retention jumps, which makes
        the theory faster and more exact.
    order : function, optional
        ``order(G, ages, rng)`` returns all nodes, first removed first. It gets its own
        copy of the graph, a mapping from node to rank age, and a NumPy ``Generator``.
    description : str, optional
        A few words for the list that ``nx-agefail protocols`` prints.

    Raises
    ------
    AgeFailError
        If both or neither of `retention` and `order` are given, or one is no function.

    See Also
    --------
    register_protocol : Make one protocol available by name.
    age_band : A protocol that removes one range of rank ages.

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
            raise AgeFailError(
                f"A protocol's name is text, not {short_repr(self.name)}."
            )
        if not isinstance(self.description, str):
            raise AgeFailError(f"The description of {self.name!r} must be text.")
        if (self.retention is None) == (self.order is None):
            raise AgeFailError(f"Give {self.name!r} either a retention or an order.")
        if self.breakpoints is not None and self.retention is None:
            raise AgeFailError(f"{self.name!r} has breakpoints but no retention.")
        for field, arguments in _SIGNATURES.items():
            if (function := getattr(self, field)) is not None:
                _check_callable(function, f"The {field} of {self.name!r}", arguments)
        if _takes(self.retention, 3) and not _takes(self.retention, 2):
            raise AgeFailError(
                f"{self.name!r} takes three arguments, but a retention takes (age, f). "
                "If it is order(G, ages, rng), pass AttackProtocol(name, order=...)."
            )

    @classmethod
    def from_hazard(
        cls, name: str, hazard: Callable[[Any], Any], *, description: str = ""
    ) -> Self:
        """Make a protocol in which nodes fail at the rate ``hazard(age)``.

        The retention is ``exp(-t * hazard(age))``, with t such that the fraction f is
        removed. Nodes of zero hazard go last, at random.

        This age is a rank age, ``-ln(fraction of nodes that are older)``, and not a
        number of years. For a rate in real time, use a ``Lifetime`` with
        ``from_lifetime`` or ``forecast``.

        Parameters
        ----------
        name : str
            The protocol's name in tables, plots and the registry.
        hazard : function
            ``hazard(age)`` is a rate, 0 or more, on any scale. The fraction
            ``exp(-age)`` of all nodes is older than `age`.
        description : str, optional
            A few words for the list that ``nx-agefail protocols`` prints.

        Returns
        -------
        AttackProtocol
            It has a retention, and so a theory.

        Raises
        ------
        AgeFailError
            If `hazard` is no function.

        See Also
        --------
        age_biased : A protocol whose hazard is exponential in rank age.
        from_lifetime : The same for a lifetime in years.

        Notes
        -----
        In a simulation each node draws an exponential time at its own rate, which needs
        no t and costs one sort. The theory finds t at each f by Brent's method.

        Examples
        --------
        >>> wear = af.AttackProtocol.from_hazard("wear-out", lambda age: age)
        >>> round(wear.retention(1.0, 0.5), 6)  # here t = 1
        0.367879
        """
        who = f"The hazard of {short_repr(name)}"
        _check_callable(hazard, who, "age")
        retention = Hazard(hazard, who)
        return cls(name, retention=retention, description=description)

    @classmethod
    def from_score(
        cls,
        name: str,
        score: Any,
        *,
        recalculate: float | None = None,
        description: str = "",
    ) -> Self:
        """Make a protocol that removes the highest score first, with random ties.

        Items without a score go last. The score is computed once for all runs, unless
        it is to be recalculated; then the default is a single run.

        Parameters
        ----------
        name : str
            The protocol's name in tables, plots and the registry.
        score : function or mapping
            A function that takes the graph and returns the scores by node, such as
            ``networkx.betweenness_centrality``; or those scores, in any form that
            ``dict`` takes. Where edges fail, the keys are edges.
        recalculate : int or float, optional
            Score what is left again after this many removals, or after this fraction of
            all if it is a float between 0 and 1. It needs a function.
        description : str, optional
            A few words for the list that ``nx-agefail protocols`` prints.

        Returns
        -------
        AttackProtocol
            It has an order, and so no theory.

        Raises
        ------
        AgeFailError
            If a score is NaN or not a number, or `recalculate` is invalid. A key that
            is not in the graph is an error when the protocol is used.

        See Also
        --------
        compare : Several attacks side by side, with a verdict.

        Notes
        -----
        A run costs one sort of the scores, which are compared exactly. Each
        recalculation copies what is left of the graph, and calls the function on it.

        Examples
        --------
        >>> bridges = af.AttackProtocol.from_score("bridges", nx.betweenness_centrality)
        >>> af.removal_order(nx.path_graph(5), bridges)[0]
        2
        """
        order = ByScore.checked(name, score, recalculate)
        return cls(name, order=order, description=description)

    @classmethod
    def from_lifetime(cls, name: str, lifetime: Any, *, now: Any = None) -> Self:
        """Make a protocol that removes items in the order in which they wear out.

        Every item has survived until `now`. Each run draws a failure time for each,
        from its lifetime and the time since its birth.

        Parameters
        ----------
        name : str
            The protocol's name in tables, plots and the registry.
        lifetime : Lifetime, LifetimeFit, distribution, function or number
            The lifetime distribution, in years if the births are dates, and else in the
            births' own unit.
        now : number, date or str, optional
            It is read like the cutoff of an outage. The default is the latest birth or,
            if that is later, the end of a fit's failure records.

        Returns
        -------
        AttackProtocol
            It has an order, and so no theory.

        Raises
        ------
        AgeFailError
            If `lifetime` is none of those. A birth after `now`, or
            ``missing="random"``, is an error when the protocol is used.

        See Also
        --------
        Lifetime : A lifetime distribution, by material and by length.
        forecast : The loss to expect by each date, in place of each fraction removed.

        Notes
        -----
        Each time is found by bisection, which calls the survival about fifty times in a
        run. Items whose survival is already 0 go first, oldest first, and items that
        never fail go last. Other equal times are in random order.

        Examples
        --------
        >>> worn_out = af.AttackProtocol.from_lifetime("worn out", 60, now=2025)
        >>> built = {0: 1990, 1: 1970, 2: 2010}
        >>> af.removal_order(nx.path_graph(3), worn_out, birth=built)
        [1, 0, 2]
        """
        # This is the only import from the reliability half of the package.
        from nx_agefail.reliability.hazards import ByLifetime

        order = ByLifetime.checked(lifetime, now)
        return cls(name, order=order, description="in the order of wearing out")

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(legacy.protocol_state(state))

    @classmethod
    def _part(cls, kind: str, *values: Any) -> Any:
        """Rebuild a built-in retention or order.

        Pickles call this, so the name must stay.
        """
        if kind == "lifetime":
            lifetime, now = values
            return cls.from_lifetime(kind, lifetime, now=now).order
        return _PARTS[kind](*values)


def _pickle_part(part: Any) -> tuple[Any, ...]:
    [kind] = [kind for kind, cls in _PARTS.items() if cls is type(part)]
    values = [getattr(part, field.name) for field in fields(part)]
    return AttackProtocol._part, (kind, *values)


for _cls in _PARTS.values():
    copyreg.pickle(_cls, _pickle_part)


class Hooks:
    """The pluggy hook specification through which plugins provide protocols."""

    @hookspec
    def agefail_protocols(self) -> Iterable[AttackProtocol]:  # type: ignore[empty-body]
        """Return the protocols that this plugin adds."""


ProtocolLike: TypeAlias = str | AttackProtocol | Callable[[Any, Any], Any]


def _takes(function: Any, count: int) -> bool:
    """Return whether `function` is known to accept `count` positional arguments."""
    try:
        inspect.signature(function, follow_wrapped=False).bind(*range(count))
    except (TypeError, ValueError):
        return False
    return True


def _check_callable(function: object, who: str, arguments: str) -> None:
    if not callable(function):
        raise AgeFailError(
            f"{who} must be a function of ({arguments}), not {short_repr(function)}."
        )


def checked_retention(
    protocol: AttackProtocol, *, on_grid: bool = False
) -> Retention | None:
    """Return the protocol's validated retention, or None if it has an order."""
    retention = protocol.retention
    if retention is None:
        return None
    if not isinstance(retention, Retention):
        retention = CustomRetention(protocol.name, retention, protocol.breakpoints)
    return retention.checked(on_grid=on_grid)


def make_rule(protocol: AttackProtocol) -> Rule:
    """Return the rule that draws removal orders for a protocol."""
    if retention := checked_retention(protocol):
        return ByRetention(retention)
    order: Any = protocol.order
    if isinstance(order, Rule):
        return order
    return ByOrder(protocol.name, order)
