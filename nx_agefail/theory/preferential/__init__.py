"""The solver for any mix of uniform and preferential attachment."""

from nx_agefail.theory.preferential.solution import Profiles, giants
from nx_agefail.theory.preferential.threshold import depth

__all__ = ["Profiles", "depth", "giants"]
