"""Independent random streams derived from one seed."""

import random
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property, partial
from types import ModuleType
from typing import Self, TypeAlias

import numpy as np

from nx_agefail.exceptions import AgeFailError, short_repr

Seed: TypeAlias = (
    int
    | np.integer
    | random.Random
    | np.random.RandomState
    | np.random.Generator
    | np.random.SeedSequence
    | ModuleType
    | None
)


class Stream(IntEnum):
    """The purpose of a random stream.

    Users pass one seed to everything. If growth and removal shared a stream, which
    nodes fail would be correlated with their edges. The values are part of every seeded
    result, so they never change.
    """

    GROWTH = 0xA6E0
    TIES = 0xA6E1
    REMOVAL = 0xA6E2
    DATES = 0xA6E3  # the shuffles of the two controls
    DEGREES = 0xA6E4
    FAILURES = 0xA6E5  # failure times in a forecast, and in evaluating a plan
    PLANNING = 0xA6E6  # failure times in the runs that choose a plan
    BASELINE = 0xA6E7  # the order in which oldest-first renews equal births
    PILOT = 0xA6E8  # the runs that choose which rare failures are forced


class RunRNG:
    """The random generators for one run of an attack: for removal, and for ties."""

    def __init__(
        self,
        removal: np.random.Generator,
        make_ties: Callable[[], np.random.Generator],
    ) -> None:
        self.removal = removal
        self._make_ties = make_ties

    @cached_property
    def ties(self) -> np.random.Generator:
        """Return the generator for ties. It is lazy, since seeding is slow."""
        return self._make_ties()


@dataclass(frozen=True)
class Streams:
    """Provides a generator for each stream and run, the same in every process."""

    entropy: tuple[int, ...]

    @classmethod
    def from_seed(cls, seed: Seed) -> Self:
        return cls(tuple(_seed_sequence(seed).generate_state(4).tolist()))

    def rng(self, stream: Stream, run: int = 0) -> np.random.Generator:
        sequence = np.random.SeedSequence(self.entropy, spawn_key=(int(stream), run))
        return np.random.Generator(np.random.PCG64(sequence))

    def run_rng(self, run: int = 0, removal: Stream = Stream.REMOVAL) -> RunRNG:
        return RunRNG(self.rng(removal, run), partial(self.rng, Stream.TIES, run))


def _seed_sequence(seed: Seed) -> np.random.SeedSequence:
    """Convert any kind of seed that networkx accepts to a SeedSequence."""
    if isinstance(seed, np.random.SeedSequence):
        return seed
    # A generator is drawn from, as in networkx, so two calls with it differ.
    if seed is None or seed is random:
        return np.random.SeedSequence(random.getrandbits(128))
    if seed is np.random:
        return np.random.SeedSequence(int.from_bytes(np.random.bytes(16)))  # noqa: NPY002
    if isinstance(seed, random.Random):
        return np.random.SeedSequence(seed.getrandbits(128))
    if isinstance(seed, np.random.RandomState | np.random.Generator):
        return np.random.SeedSequence(int.from_bytes(seed.bytes(16)))
    if isinstance(seed, int | np.integer) and not isinstance(seed, bool) and seed >= 0:
        return np.random.SeedSequence(int(seed))
    raise AgeFailError(
        "seed must be None, an integer of 0 or more, a random.Random, a NumPy "
        "RandomState, Generator or SeedSequence, or the module random or "
        f"numpy.random, not {short_repr(seed)}."
    )
