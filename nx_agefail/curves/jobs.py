"""What one run is: an attack on a given network, or on a freshly grown one."""

from dataclasses import dataclass
from functools import cached_property

import networkx as nx

from nx_agefail.arrays import Graph, Ints, Network
from nx_agefail.births import Seniority
from nx_agefail.curves.sweep import sweep
from nx_agefail.curves.tally import Tally
from nx_agefail.generators.growth import Growth
from nx_agefail.orders import Attack, Subject
from nx_agefail.seeds import Stream, Streams


class GrownSubject(Subject):
    """A network that becomes a networkx graph only if a user's order asks for it."""

    def __init__(self, growth: Growth, network: Network, births: Ints) -> None:
        self.n, self.growth, self.births = growth.n, growth, births
        self.network, self.seniority = network, Seniority.in_order(growth.n)

    @cached_property
    def graph(self) -> Graph:  # type: ignore[override]
        return self.growth.to_graph(nx.Graph(), self.network, self.births)


@dataclass
class Job:
    source: Subject | Growth
    attack: Attack
    streams: Streams
    runs: int
    large: bool
    is_compared: bool = False

    def run(self, number: int) -> Tally:
        subject = self.source
        if isinstance(subject, Growth):
            rng = self.streams.rng(Stream.GROWTH, number)
            subject = GrownSubject(subject, *subject.grow(rng, self.large))
        order = self.attack.draw(subject, self.streams, number)
        largest, susceptibility = sweep(subject.network, order, self.large)
        areas = [int(largest[1:].sum())] if self.is_compared else []
        return Tally(largest, None, susceptibility, 1, areas)
