"""Random failure in which the oldest tenth is shielded, and fails last."""

import numpy as np
from numpy.typing import NDArray

import nx_agefail as af

SHIELDED = 0.1
SHIELD_AGE = -np.log(SHIELDED)  # exp(-age) is the fraction of older nodes


def retention(age: NDArray[np.float64], f: float) -> NDArray[np.float64]:
    exposed = 1 - f / (1 - SHIELDED)
    shielded = (1 - f) / SHIELDED
    return np.clip(np.where(age < SHIELD_AGE, exposed, shielded), 0, 1)


def breakpoints(f: float) -> list[float]:
    return [SHIELD_AGE]


@af.hookimpl
def agefail_protocols() -> list[af.AttackProtocol]:
    return [
        af.AttackProtocol(
            "shielded",
            retention=retention,
            breakpoints=breakpoints,
            description="random failure, but the oldest tenth fails last",
        )
    ]
