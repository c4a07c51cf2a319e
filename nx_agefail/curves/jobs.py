"""The runs of one protocol, on a given network or on freshly grown ones."""

from dataclasses import dataclass, replace
from typing import Self

from nx_agefail.curves.sweep import sweep
from nx_agefail.curves.tally import Tally
from nx_agefail.generators.growth import Growth
from nx_agefail.network import Network
from nx_agefail.protocols.retention import Draw
from nx_agefail.protocols.rules import Rule
from nx_agefail.seeds import Stream, Streams


@dataclass(frozen=True)
class Job:
    name: str
    rule: Rule
    source: Network | Growth
    streams: Streams
    runs: int
    large: bool
    is_compared: bool = False
    first: Draw | None = None  # the order of run 0, if it has been drawn already

    def run(self, number: int) -> Tally:
        network = self.source
        if isinstance(network, Growth):
            network = network.network(
                self.streams.rng(Stream.GROWTH, number), self.large
            )
        known = None if number else self.first
        dice = self.streams.dice(number, self.rule.stream)
        order, is_random = known or self.rule.draw(network, dice)
        largest, susceptibility = sweep(network, order, self.large)
        areas = [int(largest[1:].sum())] if self.is_compared else []
        return Tally(largest, None, susceptibility, 1, areas, is_random)

    def portable(self) -> Self:
        """The same job, with no more of the network than its rule reads."""
        if isinstance(self.source, Growth):
            return self
        network = self.source.portable(
            with_births=self.rule.reads_age, with_graph=self.rule.reads_graph
        )
        return replace(self, source=network)
