"""The solver for any mix of uniform and preferential attachment."""

from nx_agefail.theory.preferential.solution import Profiles, giant_sizes
from nx_agefail.theory.preferential.threshold import log_threshold

__all__ = ["Profiles", "giant_sizes", "log_threshold"]
