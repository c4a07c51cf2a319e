"""Outages: which nodes lose service when given nodes or edges fail."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from nx_agefail import legacy
from nx_agefail.advice import advise
from nx_agefail.exceptions import AgeFailError, short_repr, warn
from nx_agefail.graph.births import BirthOption, Births, Missing, describe_birth_source
from nx_agefail.graph.items import Items, Remove, select_items
from nx_agefail.graph.network import GraphLike
from nx_agefail.graph.snapshot import gc_paused
from nx_agefail.reliability.assets import AmountOption, Assets
from nx_agefail.reliability.losses import (
    SERVICE_FIELDS,
    LossModel,
    ServiceResult,
    format_loss,
)
from nx_agefail.reliability.options import Flow, ServiceOptions
from nx_agefail.reliability.periods import born_between
from nx_agefail.reliability.valves import IGNORE_VALVES
from nx_agefail.report import storage, text
from nx_agefail.report.result import label_columns
from nx_agefail.report.storage import Field
from nx_agefail.utils.arrays import (
    Mask,
    component_labels,
    first_occurrence,
    group_starts,
    pair_codes,
)

MAX_SHOWN_ISLANDS = 5
MAX_SHOWN_LABELS = 4


def outage(
    G: GraphLike,
    *,
    before: Any = None,
    since: Any = None,
    older_than: Any = None,
    failed: Any = None,
    sources: Any = None,
    remove: Remove = "nodes",
    birth: BirthOption = "birth",
    missing: Missing = "raise",
    weight: AmountOption = None,
    edge_weight: AmountOption = None,
    flow: Flow = None,
    valves: Any = None,
) -> Outage:
    """Find who is cut off when everything of a certain age fails.

    At first, the largest component of G is served or, given `sources`, whatever is
    connected to one. Afterwards it is the largest component that is left of that, or
    whatever is still connected to a surviving source. Of equal components, the one that
    comes first in G counts. Nothing is random.

    Parameters
    ----------
    G : networkx graph or Network
        Any graph class or view. It is not changed.
    before : number, date or str, optional
        What was born before this fails. Against dates or Unix times, a year or a month
        means its first instant, in UTC if the births have a zone.
    since : number, date or str, optional
        What was born before this is spared. It may be given with or without `before`.
    older_than : number, optional
        The cutoff for births that ``read_graph`` took from ages, in the ages' unit.
    failed : iterable of nodes or edges, optional
        What fails, in place of a cutoff; no births are needed. In a multigraph, ``(u,
        v)`` means all its parallel edges. In a directed graph, it means that direction
        only. Text means every edge with that ``name`` or key. A mask of True and False
        is refused.
    sources : iterable of nodes, optional
        A node is served if it is connected to one of these that survives. By default it
        is served if it is in the largest component.
    remove : {"nodes", "edges"}, default "nodes"
        What fails. With "edges" all nodes stay, and each parallel edge and self-loop
        counts. By default an edge is dated by its ``birth``, else its ``time``, else
        the birth of its younger end, whichever G has first.
    birth : str or mapping, default "birth"
        The attribute that holds each birth, or a mapping from node (or edge) to birth.
        Smaller is older, and only the order counts. Births may be numbers, dates, or
        strings of either.
    missing : {"raise", "oldest", "youngest"}, default "raise"
        Whether an item without a birth is an error, the oldest or the youngest.
    weight : str or mapping, optional
        The node attribute that holds each node's weight, such as its customers, or a
        mapping from node to number. A node without one weighs 0. By default each weighs
        1. Weights never change who is served.
    edge_weight : str or mapping, optional
        The same for the edges. An edge is served if it works and one of its ends is
        served. If this is given, nodes weigh 0 unless `weight` is given too. It needs
        `sources`.
    flow : {None, "both", "outward", "inward"}, optional
        With "outward", a node is served if arcs lead to it from a source, and with
        "inward" if they lead from it to a source, as in a sewer. The default sources
        are then the nodes at which the flow begins, or ends. Otherwise direction is
        ignored, and None warns if that may matter.
    valves : str, mapping, iterable or False, optional
        The valves, which never fail: an attribute that is true on them, a mapping like
        the reader's `where`, or a list of nodes and edges. A failure then shuts all
        that lies between the nearest valves. The default is the attribute that
        ``G.graph["valves"]`` names, which False ignores. Valves need `sources`.

    Returns
    -------
    Outage
        It lists what failed, the survivors that are cut off and their islands, and
        counts the nodes that are still served. Its ``loss`` is the weight of those that
        no longer are.

    Raises
    ------
    AgeFailError
        If it is not said in exactly one way what fails, if a name is not in G, if a
        cutoff does not suit the births, if `since` is after `before`, or if no node has
        a weight or one is negative. If a one-way `flow` has an undirected graph, no
        sources or valves. If `valves` selects nothing, or `failed` lists a valve.

    Warns
    -----
    AgeFailWarning
        If a cutoff is outside the range of the births or can be read in two ways, if
        the reverse of a listed edge survives, or if edges fail by age although reading
        merged parallel rows. If there are sources and one-way arcs but no `flow`, or
        if a one-way flow leaves over a third of the nodes unserved from the start.

    See Also
    --------
    outage_timeline : The counts of an outage for each cohort in turn.
    attack_oldest : Remove the oldest nodes.

    Notes
    -----
    SciPy searches for the components twice, before the failure and after it, which
    costs O(nodes + edges). A cutoff is placed among the sorted births by bisection, and
    is compared with them exactly.

    Examples
    --------
    >>> G = nx.path_graph(["plant", "hub", "school", "farm"])
    >>> built = {"plant": 1990, "hub": 1962, "school": 1980, "farm": 2005}
    >>> result = af.outage(G, before=1975, sources=["plant"], birth=built)
    >>> result.failed, result.cut_off, result.served
    (['hub'], ['school', 'farm'], 1)
    """
    if isinstance(missing, str) and missing == "raise" and failed is not None:
        missing = "youngest"  # what fails is listed, so births do not matter
    items = outage_items(G, birth, missing, remove)
    ways = [
        before is not None or since is not None,
        older_than is not None,
        failed is not None,
    ]
    if sum(ways) != 1:
        raise AgeFailError(
            advise(
                "Say what fails in exactly one way: with {before} or {since} or "
                "both, with {older_than}, or with {failed}."
            )
        )
    with gc_paused():
        loss_model = LossModel(
            items,
            sources=sources,
            weight=weight,
            edge_weight=edge_weight,
            flow=flow,
            valves=valves,
            join_reverses=False,
        )
        if failed is not None:
            return _listed_outage(loss_model, failed)
        births = require_births(loss_model.assets)
        fails, reading = born_between(births, before, since, older_than)
        notes = [reading, *birth_notes(births, remove)]
        return _build_outage(loss_model, fails, births, notes, births.caveats(remove))


@legacy.exported_by("nx_agefail")
@dataclass(frozen=True, repr=False)
class Outage(ServiceResult):
    """What failed and who lost service, as ``outage`` returns it.

    It prints as a short report. Its CSV has a row for each failed or cut-off item, with
    the columns ``node,state,island,birth``, or ``node,other,key,state,island,birth``
    where edges fail or can be cut off. If the edges have names, ``name`` follows those.
    Given a weight, the last column is ``loss``, which is what each row adds to it.

    Attributes
    ----------
    failed : list
        The nodes or edges that failed, whether they were served or not, in the graph's
        order.
    cut_off : list
        The surviving nodes that were served and no longer are, in the graph's order.
    islands : list of lists
        The cut-off nodes as components, largest first.
    served : int
        The number of nodes that are still served.
    remove : str
        What failed: "nodes" or "edges".
    birth_source : str or None
        Where the births came from, if there are any.
    loss : float or None
        The weight of all that was served and no longer is, including what has failed.
        It is None in an outage that version 0.2.0 or earlier stored.
    cut_off_edges : list
        The working edges that were served and no longer are, in the graph's order. It
        is empty unless `edge_weight`, `flow` or valves were used.

    See Also
    --------
    outage : Who is cut off when everything before a date fails.

    Examples
    --------
    >>> af.outage(nx.star_graph(3), failed=[0], sources=[1]).islands
    [[2], [3]]
    """

    failed: list[Any]
    cut_off: list[Any]
    islands: list[list[Any]]
    served: int
    remove: str
    birth_source: str | None
    _births: list[Any]  # of `failed`, `cut_off` and then `cut_off_edges`
    _notes: tuple[str, ...]
    #: Of the `failed` edges, if any edge has one. Earlier releases stored none.
    _names: list[str | None] | None = None
    #: For a map, if any were given. Earlier releases stored none of these either.
    _sources: list[Any] | None = field(default=None, compare=False)
    #: The other fields imply it, so an outage that was stored without it is equal.
    loss: float | None = field(default=None, compare=False, kw_only=True)
    #: If a weight was given: its unit, and the loss in each row of the CSV.
    _unit: str | None = field(default=None, kw_only=True)
    _losses: list[float | None] | None = field(default=None, kw_only=True)
    #: Whether sources were given, which is known even if `_sources` was not stored.
    _has_sources: bool = field(default=False, compare=False, kw_only=True)
    #: Those of the notes that the command repeats on standard error.
    _caveats: tuple[str, ...] = field(default=(), compare=False, kw_only=True)
    cut_off_edges: list[Any] = field(default_factory=list, kw_only=True)
    #: Of the `cut_off_edges`, if any edge has one.
    _edge_names: list[str | None] | None = field(default=None, kw_only=True)

    _STORED = (
        Field("served", storage.INT),
        Field("remove", storage.PLAIN),
        Field("birth_source", storage.PLAIN),
        Field("failed", storage.LABELS),
        Field("cut_off", storage.LABELS),
        Field("islands", storage.list_of(storage.LABELS)),
        Field("_births", storage.LABELS),
        Field("_notes", storage.TUPLE),
        Field("loss", storage.PLAIN, "added"),
        Field("_has_sources", storage.BOOL),
        Field("_names", storage.LIST, "optional"),
        Field("_unit", storage.PLAIN, "optional"),
        Field("_losses", storage.LIST, "optional"),
        Field("_sources", storage.LABELS, "for maps"),
        Field("cut_off_edges", storage.LABELS, "added"),
        Field("_edge_names", storage.LIST, "optional"),
        *SERVICE_FIELDS,
    )

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(legacy.outage_state(state))

    def _all_caveats(self) -> tuple[str, ...]:
        return self._caveats

    @staticmethod
    def _upgrade(data: Mapping[str, Any]) -> Mapping[str, Any]:
        return legacy.outage_dict(data)

    def _columns(self, for_frame: bool) -> dict[str, Any]:
        number = {node: i for i, island in enumerate(self.islands) for node in island}
        islands = [None] * len(self.failed) + [number[x] for x in self.cut_off]
        islands += [number.get(u, number.get(v)) for u, v, *_ in self.cut_off_edges]
        failed, cut_off = self.failed, self.cut_off
        kind = "edges" if self._tracks_edges else self.remove
        if kind == "edges":  # among edges, a node fills the first column
            cut_off = [(node,) for node in cut_off] + self.cut_off_edges
        if kind != self.remove:
            failed = [(node,) for node in failed]
        columns = label_columns(failed + cut_off, kind) | {
            "state": ["failed"] * len(failed) + ["cut_off"] * len(cut_off),
            "island": islands,
            "birth": self._births,
        }
        if self._names is not None or self._edge_names is not None:
            names = self._names or [None] * len(failed)
            blanks = [None] * len(self.cut_off)
            columns["name"] = [*names, *blanks, *(self._edge_names or [])]
        if self._losses is not None:
            columns["loss"] = self._losses
        return columns

    def _answer(self) -> str:
        """Return the report's opening paragraph."""
        one = self.remove.removesuffix("s")
        failed = text.format_count(
            len(self.failed), f"{one} fails", f"{self.remove} fail"
        )
        lost = "no survivor is cut off"
        if self.cut_off:
            survivors = text.format_count(
                len(self.cut_off), "survivor is", "survivors are"
            )
            islands = text.format_count(len(self.islands), "island", "islands")
            lost = f"{survivors} cut off in {islands}"
        served = "nobody is"
        if self.served:
            served = text.format_count(self.served, "node is still", "nodes are still")
        answer = f"When {failed}, {lost}, and {served} served."
        if self.cut_off_edges:
            edges = text.format_count(
                len(self.cut_off_edges), "working edge loses", "working edges lose"
            )
            answer += f" {edges} service."
        if self.loss is not None and self._unit:
            answer += f" The loss is {format_loss(self.loss, self._unit)}."
        return answer

    def _report_blocks(self) -> list[text.Block]:
        lines = []
        if self._names:
            pairs = zip(self._names, self.failed, strict=True)
            failed = [name or x for name, x in pairs]
            lines.append(f"Failed: {text.format_first(failed, MAX_SHOWN_LABELS)}.")
        for i, island in enumerate(self.islands[:MAX_SHOWN_ISLANDS]):
            size = text.format_count(len(island), "node", "nodes")
            nodes = text.format_first(island, MAX_SHOWN_LABELS)
            lines.append(f"Island {i} ({size}): {nodes}.")
        if rest := self.islands[MAX_SHOWN_ISLANDS:]:
            others = text.format_count(
                len(rest), "more island holds", "more islands hold"
            )
            lines.append(f"{others} the other {sum(map(len, rest)):,}.")
        return [self._opening(self._answer()), lines, list(self._notes)]


def outage_items(
    G: GraphLike, birth: BirthOption, missing: Missing, remove: Remove
) -> Items:
    """Return the items of an outage, rejecting ``missing="random"``."""
    if isinstance(missing, str) and missing == "random":
        raise AgeFailError(
            "An outage has nothing random in it, so it cannot place undated items at "
            "random. " + advise("Pass {missing} or 'youngest'.", missing="oldest")
        )
    return select_items(G, birth, missing, remove)


def _listed_outage(loss_model: LossModel, failed: Any) -> Outage:
    items = loss_model.items
    fails = np.zeros(items.count, bool)
    fails[items.locate_option(failed, "failed")] = True
    options = loss_model.options
    if options.valve_items is not None:
        valves = np.flatnonzero(fails & options.valve_items)
        if len(valves):
            raise AgeFailError(
                advise(
                    "Valves never fail, but {} in {failed} are valves. Leave them out.",
                    items.describe(valves),
                )
                + IGNORE_VALVES
            )
    if items.remove == "edges" and items.network.is_directed and not options.is_one_way:
        _warn_about_reverses(options, fails)
    return _build_outage(loss_model, fails, items.optional_births(), [], [])


def _build_outage(
    loss_model: LossModel,
    fails: Mask,
    births: Births | None,
    notes: list[str],
    caveats: list[str],
) -> Outage:
    """Compute the outage in which the items marked in `fails` have failed."""
    items = loss_model.items
    network = items.network
    n = network.n
    options = loss_model.options
    weights = loss_model.weights
    failed = items.to_graph_order(np.flatnonzero(fails))
    supply = loss_model.service.supply(loss_model.assets.of_items(failed))
    cut_off = np.flatnonzero(supply.cut_off[:n])
    edges = np.flatnonzero(supply.cut_off[n:])
    if len(edges):
        edges = options.edges.to_graph_order(edges)
    lost = weights.cast(weights.values * loss_model.lost(supply))

    # The CSV has a row for each failed item, cut-off node and cut-off edge. Only the
    # kind that fails has births, and edges have losses only if they are tracked.
    offset = n if items.remove == "edges" else 0
    elements = np.concatenate([offset + failed, cut_off, n + edges])
    losses = None
    if weights.are_given:
        losses = lost[elements[elements < len(lost)]].tolist()
        losses = [None] * (len(elements) - len(losses)) + losses
    shown_births = [None] * len(elements)
    if births and items.count:
        is_item = (elements >= n) == (items.remove == "edges")
        rows = np.where(is_item, elements - offset, -1)
        shown_births = births.times.take(rows).tolist()

    return Outage(
        failed=items.labels(failed),
        cut_off=network.node_labels(cut_off),
        islands=_islands(items, fails, supply.cut_off[:n]),
        served=int(supply.served[:n].sum()),
        remove=items.remove,
        birth_source=births.birth_source if births else None,
        _births=shown_births,
        _notes=(*notes, *loss_model.weight_notes()),
        _names=items.names(failed),
        _has_sources=options.sources is not None,
        _caveats=(*caveats, *loss_model.caveats()),
        loss=lost.sum().item(),
        _unit=weights.unit if weights.are_given else None,
        _losses=losses,
        cut_off_edges=network.edge_labels(edges) if len(edges) else [],
        _edge_names=options.edges.names(edges) if options.tracks_edges else None,
        **loss_model.service_fields(),
    )


def _warn_about_reverses(options: ServiceOptions, fails: Mask) -> None:
    """Warn if a failed arc's reverse survives, and so still connects its ends."""
    items = options.edges
    edges = items.edges
    forwards = pair_codes(edges.u, edges.v)
    backwards = pair_codes(edges.v, edges.u)
    surviving = forwards[~fails]
    # If a parallel arc also survives, the user did not mean to separate the nodes.
    is_bypassed = fails & np.isin(backwards, surviving) & ~np.isin(forwards, surviving)
    if options.is_valve is not None:  # any other end is shut with the arc
        is_bypassed &= options.is_valve[edges.u] & options.is_valve[edges.v]
    if is_bypassed.any():
        a, b, *_ = items.labels(np.flatnonzero(is_bypassed)[:1])[0]
        warn(
            f"The edge {short_repr((a, b))} fails, but {short_repr((b, a))} survives "
            "and still joins the two, since direction is ignored. That holds for "
            f"{is_bypassed.sum():,} of the failed edges. "
            + advise("To separate them, list both directions in {failed}.")
        )


def require_births(assets: Assets) -> Births:
    """Return the births of the assets' items, or raise an error if none can fail."""
    items = assets.items
    if not len(assets):
        but = " but valves" if items.count else ""
        raise AgeFailError(
            f"The network has no {items.remove}{but}, so none can fail by age."
        )
    return items.births


def birth_notes(births: Births, remove: str) -> list[str]:
    """Return the report's notes on the births, if there is anything to say."""
    notes = births.caveats(remove)
    if births.birth_source in ("nodes", "mapping"):  # as the caller has said
        return notes
    source = describe_birth_source(births.birth_source)
    return [f"The {remove} are dated by {source}.", *notes]


def _islands(items: Items, fails: Mask, is_cut_off: Mask) -> list[list[Any]]:
    """Group the cut-off nodes by component, largest first, with ties in G's order."""
    cut_off = np.flatnonzero(is_cut_off)
    u, v = items.connections(np.flatnonzero(~fails))
    is_inside = is_cut_off[u] & is_cut_off[v]
    labels = component_labels(len(is_cut_off), u[is_inside], v[is_inside])
    component = first_occurrence(labels[cut_off])
    sizes = np.bincount(component)[component]
    order = np.lexsort((component, -sizes))
    nodes = items.network.node_labels(cut_off[order])
    bounds = [*group_starts(component[order]).tolist(), len(nodes)]
    return [nodes[start:end] for start, end in pairwise(bounds)]
