"""The age-resolved message-passing theory of Mann and Dobson.

It describes the infinite addition-deletion network with any mix of uniform and
preferential attachment, or with deletion by age, so the pair ``(c, r)`` stands where a
graph would.
"""

from nx_agefail.theory.degrees import degree_distribution, mean_degree
from nx_agefail.theory.giant import (
    critical_fraction,
    critical_retention,
    giant_component,
)
from nx_agefail.theory.prediction import Prediction, predict
from nx_agefail.theory.protection import Protection, protect
from nx_agefail.theory.solution import Solution, percolate, solve

__all__ = [
    "Prediction",
    "Protection",
    "Solution",
    "critical_fraction",
    "critical_retention",
    "degree_distribution",
    "giant_component",
    "mean_degree",
    "percolate",
    "predict",
    "protect",
    "solve",
]
