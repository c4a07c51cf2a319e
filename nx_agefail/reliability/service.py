"""The interface between assets and connectivity: who is served, given what has failed.

Outages, timelines, criticality, forecasts and plans use only the two abstract classes
here. `ServiceOptions.build_model` chooses among their implementations.

What is served are the *elements* of the network: its nodes and, if the model tracks
them, its edges after those. Each element has a weight.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple, Self

from nx_agefail.utils.arrays import Floats, Ints, Mask


class Supply(NamedTuple):
    """The state of each element after some assets have failed."""

    served: Mask
    #: The elements that have not failed, but have lost service.
    cut_off: Mask


class ServiceModel(ABC):
    """Decides which elements are served, given the indices of the failed assets.

    An element that is not served in the intact network is never served, and never
    counts as a loss. A model holds arrays but no labels, so it is cheap to send to a
    worker.
    """

    #: The elements that are served in the intact network.
    intact: Mask
    #: The assets that belong to the served part of the intact network.
    in_service: Mask
    #: Whether `for_runs` has found the work large enough to compile kernels.
    use_numba = False

    @abstractmethod
    def supply(self, failed: Ints) -> Supply:
        """Return the state of each element after these assets have failed."""

    @abstractmethod
    def served_counts(self, order: Ints) -> Ints:
        """Count the served nodes after 0, 1, 2, ... failures.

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

    The loss is the weight of the elements that were served and no longer are.
    """

    #: The indices of the failed assets.
    failed: Ints

    @abstractmethod
    def lost(self) -> Mask:
        """Mark the elements that were served in the intact network, and are not now."""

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
        """Return how often each element is lost, if the assets fail one at a time.

        `failures` is the number of failures of each asset. This state must be intact.
        """
