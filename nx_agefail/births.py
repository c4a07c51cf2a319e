"""Births of any kind, reduced to the only thing that counts: their ranks."""

from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from decimal import Decimal
from itertools import chain, repeat
from numbers import Real
from operator import itemgetter
from typing import Any, Literal, Self, TypeAlias, get_args

import numpy as np
from numpy.typing import NDArray

from nx_agefail import checks
from nx_agefail.arrays import Floats, Graph, Ints, Mask
from nx_agefail.dates import UnreadableTime, nanoseconds, parse_times
from nx_agefail.exceptions import AgeFailError, brief, some

Birth: TypeAlias = Hashable | Mapping[Any, Any]
Missing: TypeAlias = Literal["raise", "oldest", "youngest", "random"]

_NUMBER, _NAIVE, _ZONED = "a number", "a date without a zone", "a date with a zone"
_DURATION = "a duration"


def age_of_rank(n: int) -> Floats:
    """The age of each rank, oldest first: exp(-age) is the share of older nodes."""
    return -np.log((np.arange(n) + 0.5) / n)


@dataclass(frozen=True, eq=False)
class Seniority:
    """Nodes from oldest to youngest, with what is still left to chance."""

    dated: Ints
    cohort: Ints | None  # equal for equal births in `dated`; None without ties
    undated: Ints
    missing: Missing

    @classmethod
    def in_order(cls, n: int) -> Self:
        return cls(np.arange(n, dtype=np.int32), None, np.arange(0), "raise")

    @property
    def is_random(self) -> bool:
        fixed = 0 if self.missing == "random" else 1
        return self.cohort is not None or len(self.undated) > fixed

    def draw(self, rng: np.random.Generator) -> Ints:
        """The nodes from oldest to youngest, with ties settled by `rng`."""
        dated, count = self.dated, len(self.dated)
        if self.cohort is not None:
            dated = dated[np.argsort(self.cohort * count + rng.permutation(count))]
        if not len(self.undated):
            return dated
        n = count + len(self.undated)
        is_dated = np.arange(n) < count
        if self.missing == "oldest":
            is_dated = is_dated[::-1]
        elif self.missing == "random":
            rng.shuffle(is_dated)
        order = np.empty(n, np.intp)
        order[is_dated], order[~is_dated] = dated, rng.permutation(self.undated)
        return order


def check_options(birth: Birth, missing: Missing) -> None:
    checks.choice("missing", missing, get_args(Missing))
    if not hasattr(birth, "items") and not _is_name(birth):
        raise AgeFailError(
            "birth must name a node attribute or map each node to its birth, "
            f"not {brief(birth)}."
        )


def _is_name(attribute: object) -> bool:
    with suppress(TypeError):
        hash(attribute)
        return not (attribute is None or isinstance(attribute, bool))
    return False


def read_seniority(G: Graph, birth: Birth, missing: Missing) -> Seniority:
    """Rank the births of G's nodes, which are numbered in G's order."""
    values = _values(G, birth)
    keys, known = _sortable(values, "birth")
    undated = np.flatnonzero(~known)
    if len(undated) and (missing == "raise" or not known.any()):
        raise AgeFailError(_no_births(G, birth, undated))
    order = np.argsort(keys)
    keys = keys[order]
    later = keys[1:] != keys[:-1]
    cohort = None if later.all() else np.concatenate([[0], np.cumsum(later)])
    if cohort is not None:
        # Which of two equals argsort puts first depends on the processor.
        order = order[np.argsort(cohort * len(order) + order)]
    dated = np.flatnonzero(known)[order] if len(undated) else order
    return Seniority(dated, cohort, undated, missing)


def _values(G: Graph, birth: Any) -> list[Any]:
    if not hasattr(birth, "items"):
        with suppress(TypeError):  # plain dicts need no Python loop
            rows = map(itemgetter(1), G.nodes(data=True))
            return list(map(dict.get, rows, repeat(birth)))
        return [data.get(birth) for _, data in G.nodes(data=True)]
    # A pandas Series would take an integer label for a position.
    births = birth if isinstance(birth, Mapping) else dict(birth.items())
    return [births[node] if node in births else None for node in G]  # noqa: SIM401


def _no_births(G: Graph, birth: Birth, undated: Ints) -> str:
    nodes, mapped = list(G), hasattr(birth, "items")
    what = "birth in the mapping" if mapped else brief(birth)
    found = (
        f"{len(undated):,} of {len(G):,} nodes have no {what} "
        f"(such as {some(nodes[i] for i in undated)})."
    )
    names = dict.fromkeys(chain.from_iterable(map(itemgetter(1), G.nodes(data=True))))
    if not mapped:
        names.pop(birth, None)
    remedies = []
    if names:
        found += f" Nodes do have: {some(names, 8)}."
        remedies.append(f"birth={some(names, 1)} (or whichever holds the births)")
    if len(undated) < len(G):
        remedies.append("missing='oldest', 'youngest' or 'random'")
    else:
        remedies.append("birth=births_from_edges(G) if the edges have times")
    return f"{found} Pass {', or '.join(remedies)}."


def _sortable(values: list[Any], what: str) -> tuple[NDArray[Any], Mask]:
    """Exact sort keys for the values that are not blank, and which those are."""
    types = set(map(type, values))
    if types == {int} or types == {np.int64}:
        with suppress(OverflowError):
            keys = np.fromiter(values, np.int64, len(values))
            return keys, np.ones(len(keys), bool)
    if types <= {float, np.float64}:
        floats = np.fromiter(values, float, len(values))
        known = ~np.isnan(floats)
        return floats[known], known
    points = [_point(value, what) for value in _parse_text(values, what)]
    _check_kinds(values, points, what)
    known = np.array([point is not None for point in points])
    numbers = [point[1] for point in points if point]
    # Python compares ints, floats, Fractions and Decimals without rounding.
    rank = {number: i for i, number in enumerate(sorted(set(numbers)))}
    return np.array([rank[number] for number in numbers], np.int64), known


def _parse_text(values: list[Any], what: str) -> list[Any]:
    try:
        times = iter(parse_times([x for x in values if isinstance(x, str)]))
    except UnreadableTime as error:
        raise AgeFailError(f"The {what} {error}") from None
    return [next(times) if isinstance(x, str) else x for x in values]


def _point(value: Any, what: str) -> tuple[str, Any] | None:
    """The kind of a time and its exact place on that kind's axis; None if blank."""
    if value is None or type(value).__name__ in ("NAType", "NaTType"):
        return None
    if isinstance(value, np.datetime64 | np.timedelta64):
        return None if np.isnat(value) else _numpy_point(value)
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, Decimal):
        return None if value.is_nan() else (_NUMBER, value)
    if isinstance(value, Real) and not isinstance(value, bool):
        return None if value != value else (_NUMBER, value)
    if type(value).__name__ == "Period":
        value = value.start_time
    if isinstance(value, datetime):
        return _NAIVE if value.utcoffset() is None else _ZONED, nanoseconds(value)
    if isinstance(value, date):
        return _NAIVE, nanoseconds(datetime(value.year, value.month, value.day))
    if isinstance(value, timedelta):
        micro = (value.days * 86_400 + value.seconds) * 10**6 + value.microseconds
        return _DURATION, micro * 1_000 + getattr(value, "nanoseconds", 0)
    raise AgeFailError(
        f"The {what} {brief(value)} is a {type(value).__name__}. "
        "Use numbers, dates, or text that spells one of them."
    )


def _numpy_point(value: Any) -> tuple[str, Any]:
    # In two parts, because nanoseconds overflow 64 bits before the year 1678.
    is_date = isinstance(value, np.datetime64)
    seconds = value.astype("M8[s]" if is_date else "m8[s]")
    rest = (value.astype(seconds.dtype) if _is_coarse(value) else value) - seconds
    ticks = int(seconds.astype(np.int64)) * 10**9 + int(rest.astype("m8[ns]").item())
    return _NAIVE if is_date else _DURATION, ticks


def _is_coarse(value: Any) -> bool:
    return np.datetime_data(value.dtype)[0] in ("Y", "M")


def _check_kinds(
    values: list[Any], points: Sequence[tuple[str, Any] | None], what: str
) -> None:
    example = {p[0]: value for value, p in zip(values, points, strict=True) if p}
    if len(example) > 1:
        kinds = " and ".join(f"{brief(x)} is {kind}" for kind, x in example.items())
        raise AgeFailError(
            f"The {what}s cannot be compared: {kinds}. Convert them to one kind."
        )


def births_from_edges(G: Graph, time: Hashable = "time") -> dict[Any, Any]:
    """Date each node by its first edge.

    **A first edge is not a birth.** A busy node is seen early even when the times
    are pure noise, so these births partly reflect degree, and oldest-first removal
    looks more harmful than true ages would make it. Set
    ``G.graph["birth_source"] = "edges"`` and :func:`compare` will say so.

    Parameters
    ----------
    G : networkx graph
    time : str
        The edge attribute that holds the time. Every edge must have one.

    Returns
    -------
    dict
        From node to the time of its first edge, as it stands on that edge.
        Nodes without edges are left out.

    Examples
    --------
    >>> G = nx.Graph([("a", "b", {"time": 9}), ("b", "c", {"time": 10})])
    >>> af.births_from_edges(G)
    {'a': 9, 'b': 9, 'c': 10}
    """
    checks.graph(G)
    if not _is_name(time):
        raise AgeFailError(f"time must name an edge attribute, not {brief(time)}.")
    edges: list[tuple[Any, Any, dict[Any, Any]]] = list(G.edges(data=True))
    times = [data.get(time) for _, _, data in edges]
    keys, known = _sortable(times, "time")
    if not known.all():
        untimed = np.flatnonzero(~known)
        names = dict.fromkeys(name for *_, data in edges for name in data)
        raise AgeFailError(
            f"{len(untimed):,} of {len(edges):,} edges have no {brief(time)} "
            f"(such as {some(edges[i][:2] for i in untimed)}). "
            f"Edges do have: {some(names, 8) or 'no attributes'}. "
            "Name the attribute with time=, or remove the edges that lack it."
        )
    first: dict[Any, Any] = {}
    for i in np.argsort(keys, kind="stable").tolist():
        first.setdefault(edges[i][0], times[i])
        first.setdefault(edges[i][1], times[i])
    return {node: first[node] for node in G if node in first}
