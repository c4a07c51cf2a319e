"""The solver for uniform attachment, which is the model of Mann and Dobson."""

from nx_agefail.theory.uniform.solution import Profiles, giants
from nx_agefail.theory.uniform.threshold import depth

__all__ = ["Profiles", "depth", "giants"]
