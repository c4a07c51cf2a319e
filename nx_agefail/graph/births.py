"""The births of a network's nodes or edges, and where they came from."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, Self, TypeAlias, get_args

import numpy as np

from nx_agefail.advice import advise, join_messages
from nx_agefail.exceptions import AgeFailError, short_list, short_repr, warn
from nx_agefail.graph.first_edges import are_still_first_edges
from nx_agefail.graph.snapshot import SNAP, Snapshot
from nx_agefail.times.column import Times
from nx_agefail.times.parsing import is_date
from nx_agefail.times.timescale import Timescale, locate_time
from nx_agefail.utils import checks
from nx_agefail.utils.arrays import Floats, Ints, Mask, Ranking
from nx_agefail.utils.numbers import is_number

#: The option `birth`: an attribute, or a mapping from each node or edge to its birth.
BirthOption: TypeAlias = Hashable | Mapping[Any, Any]
Missing: TypeAlias = Literal["raise", "oldest", "youngest", "random"]

#: The attribute of a graph that counts the rows which reading merged into other edges.
MERGED_ROWS = "merged_rows"

FIRST_EDGES_CAVEAT = (
    "These births are times of first edges, which partly reflect degree: busy nodes "
    "are seen early even if times are pure noise."
)
# A description of each ``birth_source``, except those that name an edge attribute.
BIRTH_SOURCE_TEXTS = {
    "nodes": "their own births",
    "edges": "their first edges",
    "ages": "their ages",
    "mapping": "the given mapping",
    "younger end": "the birth of their younger end",
    "younger end's age": "the age of their younger end",
}
MISSING_ADVICE = advise(
    "{missing}, 'youngest' or 'random'. Outages, forecasts and predictions take "
    "only the first two",
    missing="oldest",
)


class MissingBirthsError(AgeFailError):
    """No item has a birth, and the caller did not pass the `birth` option."""


def rank_ages(n: int) -> Floats:
    """Return the rank age of each of n ranks, oldest first.

    The rank age is ``-ln((rank + 1/2) / n)``, so ``exp(-age)`` is the fraction of items
    that are older.
    """
    return -np.log((np.arange(n) + 0.5) / n)


def place_undated(ranking: Ranking, missing: Missing) -> Ranking:
    """Return a ranking of births with the undated items placed as `missing` says."""
    if missing == "oldest":
        return replace(ranking, blank_position="first")
    if missing == "random":
        return replace(ranking, blank_position="anywhere")
    return ranking


def describe_birth_source(birth_source: str) -> str:
    """Describe a ``birth_source`` for a report."""
    if birth_source.startswith("edge "):
        return f"their attribute {birth_source.removeprefix('edge ')!r}"
    return BIRTH_SOURCE_TEXTS[birth_source]


@dataclass(frozen=True, eq=False)
class Births:
    """The birth of each node or edge, and their ranking from oldest to youngest."""

    times: Times
    birth_source: str
    missing: Missing
    ranking: Ranking
    #: The births of the nodes, if edges are dated by their younger ends.
    node_times: Times | None = None

    @classmethod
    def from_times(cls, times: Times, birth_source: str, missing: Missing) -> Self:
        return cls(times, birth_source, missing, place_undated(times.ranking, missing))

    def without(self, exempt: Mask | None) -> Self:
        """Return a copy in which the marked items are neither dated nor undated."""
        if exempt is None:
            return self
        times = self.times.without(exempt)
        blanks = np.flatnonzero(~times.known & ~exempt)
        ranking = place_undated(replace(times.ranking, blanks=blanks), self.missing)
        return replace(self, times=times, ranking=ranking)

    def as_numbers(self) -> Self:
        """Return a copy with keys in place of dates, which are slow to pickle."""
        times = replace(self.times, values=self.times.keys)
        return replace(self, times=times, node_times=None)

    @property
    def dated(self) -> Ints:
        """Return the items that have a birth, from oldest to youngest."""
        return self.ranking.order

    @property
    def undated(self) -> Ints:
        return self.ranking.blanks

    @property
    def are_ages(self) -> bool:
        """Return whether the births were read from ages, and so are negated ages."""
        return self.birth_source in ("ages", "younger end's age")

    @property
    def has_ages(self) -> bool:
        """Return whether the ages differ, apart from those drawn at random."""
        if len(self.undated) and self.missing != "random":
            return True
        return self.ranking.distinct_keys > 1

    @property
    def scale(self) -> Timescale:
        if self.are_ages:
            return Timescale("ages")
        return self.times.scale

    @property
    def extremes(self) -> list[Any]:
        """Return the earliest and the latest birth."""
        return self.times.take(self.dated[[0, -1]]).tolist()

    def percentile_labels(self) -> tuple[str, ...]:
        """Format the 0th to 100th percentiles of the births, if they are dates."""
        scale = self.scale.unless_doubtful()
        if not scale.has_dates or (len(self.undated) and self.missing == "random"):
            return ()
        blanks = np.full(len(self.undated), -1)
        if self.missing == "oldest":
            rows = np.append(blanks, self.dated)
        else:
            rows = np.append(self.dated, blanks)
        counts = np.rint(np.arange(101) / 100 * len(rows)).astype(int)
        latest = self.times.take(rows[np.maximum(counts - 1, 0)])
        return tuple(map(scale.format, latest.tolist()))

    def ages(self, rng: np.random.Generator) -> Floats:
        """Return the rank age of each item, breaking ties with `rng`."""
        order = self.ranking.draw(rng)
        ages = np.empty(len(order))
        ages[order] = rank_ages(len(order))
        return ages

    def caveats(self, remove: str) -> list[str]:
        """Return the caveats that every report based on these births must state."""
        notes = []
        if self.birth_source == "edges":
            notes.append(FIRST_EDGES_CAVEAT)
        if undated := len(self.undated):
            placement = f"as the {self.missing}"
            if self.missing == "random":
                placement = "at random ages"
            notes.append(
                f"The {remove} with no birth, {undated:,} in all, were placed "
                f"{placement}."
            )
        return notes


def check_birth_options(birth: BirthOption, missing: Missing) -> None:
    """Validate the options `birth` and `missing`."""
    checks.choice("missing", missing, get_args(Missing))
    checks.reject_frame("birth", birth)
    if not checks.is_mapping(birth) and not checks.is_name(birth):
        raise AgeFailError(
            "birth must name an attribute, or map each node or edge to its birth, "
            f"not {short_repr(birth)}."
        )


def is_default_birth(birth: BirthOption) -> bool:
    return isinstance(birth, str) and birth == "birth"


def node_births(
    network: Snapshot, birth: BirthOption, missing: Missing, exempt: Mask | None = None
) -> Births:
    """Read the births of the nodes, except those that are marked as `exempt`."""
    times = _node_times(network, birth)
    birth_source = _node_birth_source(network, birth, times)
    births = Births.from_times(times, birth_source, missing).without(exempt)
    undated = births.undated
    if len(undated):
        mismatch = _key_type_message(network, birth, undated)
        has_none = not len(births.dated)
        if has_none and is_default_birth(birth) and SNAP in network.graph:
            raise MissingBirthsError(
                "The nodes of lines on a map have no births, since it is the lines "
                "that are dated. "
                + advise("For those to fail, pass {remove}.", remove="edges")
            )
        if has_none and is_default_birth(birth):
            raise MissingBirthsError(_undated_nodes_message(network, birth, undated))
        if has_none or missing == "raise":
            raise AgeFailError(
                mismatch or _undated_nodes_message(network, birth, undated)
            )
        if mismatch:
            warn(mismatch)
    return births


def _node_times(network: Snapshot, birth: Any) -> Times:
    """Read the birth of each node, without checking for undated ones."""
    if not checks.is_mapping(birth):
        return network.node_columns.column(birth).times("birth")
    if not isinstance(birth, Mapping):
        birth = checks.mapping("birth", birth)
    # A mapping's own `get` may ask its `__getitem__`, and so invent a default.
    values = [birth[x] if x in birth else None for x in network.labels]  # noqa: SIM401
    return Times.from_values(values, "birth")


def _node_birth_source(network: Snapshot, birth: BirthOption, times: Times) -> str:
    """Return the ``birth_source`` of the node births.

    The graph's own ``birth_source`` attribute is checked, since it may describe other
    births.
    """
    marked = network.graph.get("birth_source")
    by_default = is_default_birth(birth)
    # Births from first edges may be passed as a mapping; those from ages never are.
    if marked == "edges" and are_still_first_edges(network, times, by_default):
        return "edges"
    if marked == "ages" and by_default:
        kind = times.infer_scale().kind
        if kind not in ("dates", "zoned dates", "years"):
            return "ages"
    return "nodes"


def _key_type_message(network: Snapshot, birth: Any, undated: Ints) -> str:
    """Return a message if a mapping has the key 7 for the node "7" or vice versa."""
    if not checks.is_mapping(birth):
        return ""
    unused = {str(key): key for key, _ in birth.items() if not network.find_node(key)}
    mismatched = [
        label for label in network.node_labels(undated) if str(label) in unused
    ]
    if not mismatched:
        return ""
    return (
        f"{len(mismatched):,} of {network.n:,} nodes have no birth in the mapping, "
        "because its keys are of another type: it has "
        f"{short_repr(unused[str(mismatched[0])])} where the graph has "
        f"{short_repr(mismatched[0])}. Convert the keys."
    )


def _undated_nodes_message(network: Snapshot, birth: BirthOption, undated: Ints) -> str:
    """Return the error message for nodes without a birth."""
    others = network.node_columns.names()
    if checks.is_mapping(birth):
        what = "birth in the mapping"
    else:
        what = short_repr(birth)
        others = [name for name in others if name != birth]
    message = (
        f"{len(undated):,} of {network.n:,} nodes have no {what} "
        f"(such as {short_list(network.node_labels(undated[:3]))})."
    )
    remedies: list[str] = []
    if others:
        message += f" Nodes do have: {short_list(others, 8)}."
    if dated := [name for name in others[:20] if _holds_times(network, name)]:
        remedies.append(
            advise("{birth} (or whichever holds the births)", birth=dated[0])
        )
    if len(undated) < network.n:
        remedies.append(MISSING_ADVICE)
    else:
        remedies.append("birth=births_from_edges(G) if the edges have times")
        if not checks.is_mapping(birth):
            remedies.append(advise("a mapping from each node to its birth as {birth}"))
    return f"{message} Pass " + join_messages(remedies, ", or ") + "."


def _holds_times(network: Snapshot, name: Hashable) -> bool:
    """Return whether the first values of a node attribute are numbers or dates."""
    values = network.node_columns.column(name).tolist()
    sample = [x for x in values if not checks.is_blank(x)][:20]
    if all(isinstance(x, str) for x in sample):
        return any(is_number(x) or is_date(x) for x in sample)
    try:
        return any(locate_time(x, "birth") for x in sample if not isinstance(x, str))
    except AgeFailError:
        return False


def edge_births(
    network: Snapshot, birth: BirthOption, missing: Missing, exempt: Mask | None = None
) -> Births:
    """Read the births of the edges, except those that are marked as `exempt`.

    By default they come from the edges' ``birth``, else their ``time``, else the birth
    of their younger end.
    """
    births = _unchecked_edge_births(network, birth, missing).without(exempt)
    undated = births.undated
    if not len(undated) or (missing != "raise" and len(births.dated)):
        return births
    remedy: str
    if len(births.dated):
        remedy = "Pass " + MISSING_ADVICE + "."
    elif checks.is_mapping(birth):
        remedy = "Its keys must be edges."
    else:
        others = short_list(network.edge_columns.names(), 8) or "no attributes"
        remedy = advise("Edges do have: {}. Name the right one with {birth}.", others)
    raise AgeFailError(
        f"{len(undated):,} of {len(network.edges):,} edges have no birth (such as "
        f"{short_list(network.display_labels(undated[:3]))}), when they are dated by "
        f"{describe_birth_source(births.birth_source)}. " + remedy
    )


def warn_about_merged_rows(network: Snapshot) -> None:
    """Warn if reading merged parallel rows, which would fail at different ages."""
    merged = network.graph.get(MERGED_ROWS)
    if isinstance(merged, int) and merged and not network.edges.is_multigraph:
        warn(
            f"When this network was read, {merged:,} of its rows were merged into "
            "others that join the same nodes. Such an edge fails as one, and keeps "
            "only the earliest of any times that they had. "
            + advise(
                "If they are parallel edges, read the file with {multigraph}.",
                multigraph=True,
            )
        )


def _unchecked_edge_births(network: Snapshot, birth: Any, missing: Missing) -> Births:
    """Read the births of the edges, without checking for undated ones."""
    if checks.is_mapping(birth):
        values = network.edge_values(checks.mapping("birth", birth), "birth")
        return Births.from_times(Times.from_values(values, "birth"), "mapping", missing)
    if not is_default_birth(birth):
        return Births.from_times(
            network.edge_times(birth, "birth"), f"edge {birth}", missing
        )
    for name in ("birth", "time"):
        times = network.edge_times(name, "birth")
        if times.known.any():
            return Births.from_times(times, f"edge {name}", missing)
    node_times = _node_times(network, birth)
    birth_source = "younger end"
    if _node_birth_source(network, birth, node_times) == "ages":
        birth_source = "younger end's age"
    edges = network.edges.indexed
    times = younger_end_times(node_times, edges.u, edges.v, missing)
    return replace(
        Births.from_times(times, birth_source, missing), node_times=node_times
    )


def younger_end_times(node_times: Times, u: Ints, v: Ints, missing: Missing) -> Times:
    """Date each edge (u, v) by the birth of its younger end."""
    return node_times.take(younger_ends(node_times, u, v, missing))


def younger_ends(node_times: Times, u: Ints, v: Ints, missing: Missing) -> Ints:
    """Return the younger end of each edge (u, v), or -1 if that is not known."""
    has_u = node_times.known[u]
    has_both = has_u & node_times.known[v]
    is_u = np.where(has_both, node_times.keys[u] >= node_times.keys[v], has_u)
    younger = np.where(is_u, u, v)
    if missing == "oldest":  # then a dated end is the younger one
        return younger
    return np.where(has_both, younger, -1)
