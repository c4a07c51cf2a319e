"""The solver for uniform attachment, which is the model of Mann and Dobson."""

from nx_agefail.theory.uniform.solution import Profiles, giant_sizes
from nx_agefail.theory.uniform.threshold import core_radius, log_threshold

__all__ = ["Profiles", "core_radius", "giant_sizes", "log_threshold"]
