"""The interface between assets and connectivity: who is served, given what has failed.

Outages, timelines, criticality, forecasts and plans use only the two abstract classes
here. A new model of service implements both, and `losses.build_service_model` chooses
among the models.
"""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple, Self

from nx_agefail.utils.arrays import Floats, Ints, Mask


class Supply(NamedTuple):
    """The state of each node after some assets have failed."""

    served: Mask
    #: The nodes that work, but have lost service.
    cut_off: Mask
    #: The index of the first node of each node's component.
    component: Ints


class ServiceModel(ABC):
    """Decides which nodes are served, given the indices of the failed assets.

    A node that is not served in the intact network is never served, and never counts
    as a loss. A model holds arrays but no labels, so it is cheap to send to a worker.
    """

    #: The indices of the source nodes, or None if there are no sources.
    sources: Ints | None
    #: The state of the intact network. Its `cut_off` nodes are never served.
    intact: Supply
    #: The assets that belong to the served part of the intact network.
    in_service: Mask
    #: A sentence for reports on what the model leaves out.
    limitation: str
    #: Whether `for_runs` has found the work large enough to compile kernels.
    use_numba = False

    @abstractmethod
    def describe(self, source_labels: list[Any] | None) -> str:
        """Return a sentence for reports that says when a node is served."""

    @abstractmethod
    def supply(self, failed: Ints) -> Supply:
        """Return the state of each node after these assets have failed."""

    @abstractmethod
    def served_counts(self, order: Ints) -> tuple[Ints, Ints]:
        """Count the served and the cut-off nodes after 0, 1, 2, ... failures.

        `order` lists all assets in the order in which they fail.
        """

    @abstractmethod
    def analyse(self, failed: Ints) -> "FailureAnalysis":
        """Return the losses and importances after these assets have failed."""

    @abstractmethod
    def for_runs(self, runs: int) -> Self:
        """Return an equivalent model that is prepared for `runs` calls of `analyse`."""


class FailureAnalysis(ABC):
    """The loss in one state of the network, and the effect of each asset on it.

    The loss is the weight of the nodes that were served and no longer are.
    """

    #: The indices of the failed assets.
    failed: Ints

    @abstractmethod
    def lost_nodes(self) -> Mask:
        """Mark the nodes that were served in the intact network, and are not now."""

    @abstractmethod
    def importance(self) -> Floats:
        """Return, for each asset, the loss if it is failed minus the loss if it works.

        All other assets stay as they are. With no failures, this is the criticality.
        """

    @abstractmethod
    def losses(self, steps: Ints, count: int) -> Floats:
        """Return the loss after each of `count` steps on the way to this state.

        ``failed[i]`` fails at the step ``steps[i]``, or never if that equals `count`.
        """

    @abstractmethod
    def interruptions(self, failures: Floats) -> Floats:
        """Return how often each node is lost, if the assets fail one at a time.

        `failures` is the number of failures of each asset. This state must be intact.
        """
