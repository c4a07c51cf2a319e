"""A retention that a user wrote: its rules are checked, and its order is searched."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial
from itertools import pairwise
from typing import Any

import numpy as np

from nx_agefail.arrays import Floats, Ints
from nx_agefail.births import age_of_rank
from nx_agefail.exceptions import AgeFailError, describe
from nx_agefail.protocols.retention import Draw, Retention
from nx_agefail.schedules import calls
from nx_agefail.schedules.schedule import SCAN, Schedule

TRIAL_FS = np.array([0.02, 0.11, 0.23, 0.37, 0.5, 0.62, 0.76, 0.88, 0.97])
TRIAL_AGES = age_of_rank(1_000)
TABLE_FS = (np.arange(48) + 0.5) / 48
PROBE_FS = [0.002, *TABLE_FS[::3].tolist(), 0.998]
HORIZON = 32.0  # older vertices are 1e-14 of all
# A share that is off by more than SUSPECT may hide a narrow feature, so the scan is
# repeated more finely. WRONG leaves room for authors who normalise numerically.
SUSPECT, FINER_SCAN, WRONG = 1e-7, SCAN / 50, 1e-5
RISE = 1e-8  # the same room, for phi that seems to rise with f

DEEPEST = 52  # halvings of [0, 1] that a float can tell apart
# The search interpolates once phi is linear in f to this share of its fall across
# the interval: below what any feasible ensemble could detect.
BEND, SHALLOWEST = 1e-4, 6


class Custom(Retention):
    least_kept = 2.0**-53  # the function is given f, which can come no closer to 1
    is_random = None

    def __init__(
        self,
        name: str,
        retention: Callable[[Any, Any], Any],
        breakpoints: Callable[[float], Any] | None,
    ) -> None:
        self.name, self.retention, self.breakpoints = name, retention, breakpoints
        self.on_floats = False

    def _who(self, f: float) -> str:
        return f"The retention of {self.name!r} at f = {f:.12g}"

    def _phi(self, ages: Floats, f: float) -> Floats:
        return calls.probabilities(self._at(f), ages, self._who(f))

    def _at(self, f: float) -> Callable[[Any], Any]:
        def phi(age: Any) -> Any:
            return self.retention(age, f)

        return (
            partial(calls.on_floats, phi, who=self._who(f)) if self.on_floats else phi
        )

    def checked(self, *, on_grid: bool) -> Retention:
        # Each f gets other probes, so that together they cover the ages closely.
        self.on_floats = any(
            calls.needs_floats(self._at(f), calls.PROBES[i % 5 :: 5], self._who(f))
            for i, f in enumerate(PROBE_FS)
        )
        self.schedules(TRIAL_FS)
        self._check_falls(TABLE_FS, self._table)
        return self

    @cached_property
    def _table(self) -> Floats:
        return np.array([self._phi(TRIAL_AGES, f) for f in TABLE_FS.tolist()])

    def schedules(self, fs: Floats) -> list[Schedule]:
        schedules = super().schedules(fs)
        self._check_falls(fs, np.array([x.phi(TRIAL_AGES) for x in schedules]))
        return schedules

    def _schedule(self, f: float, kept: float) -> Schedule:
        breakpoints = self._breakpoints(f)
        for scan in (SCAN, FINER_SCAN):
            schedule = Schedule.from_user(self._at(f), breakpoints, self._who(f), scan)
            panels = schedule.panels(1.0, HORIZON)
            removed = 1 - panels.share(panels.phi)
            if abs(removed - f) <= (SUSPECT if scan == SCAN else WRONG):
                return schedule
        raise AgeFailError(
            f"{self._who(f)} removes the share {removed:.7g}, not f. Ages have density "
            "exp(-age), and the mean of phi over them must be 1 - f. "
            "AttackProtocol.from_hazard does this scaling for you."
        )

    def _breakpoints(self, f: float) -> Any:
        try:
            with np.errstate(all="ignore"):
                return self.breakpoints(f) if self.breakpoints else ()
        except Exception as error:
            raise AgeFailError(
                f"The breakpoints of {self.name!r} raised {describe(error)} "
                f"(at f = {f:.12g}). They must work for every f between 0 and 1."
            ) from error

    def _check_falls(self, fs: Floats, table: Floats) -> None:
        for (f0, before), (f1, after) in pairwise(zip(fs, table, strict=True)):
            self._check_step(TRIAL_AGES, f0, f1, before, after)

    def _check_step(
        self, ages: Floats, f0: Any, f1: Any, before: Floats, after: Floats
    ) -> None:
        if (rises := after > before + RISE).any():
            i = rises.argmax()
            f0, f1, _ = np.broadcast_arrays(f0, f1, ages)
            raise AgeFailError(
                f"The retention of {self.name!r} rises with f: at age {ages[i]:.6g} it "
                f"is {before[i]:.9g} for f = {f0[i]:.9g} and {after[i]:.9g} for "
                f"f = {f1[i]:.9g}. A node that has failed must stay failed."
            )

    def draw(self, n: int, rng: np.random.Generator) -> Draw:
        """Order the nodes by the f at which phi falls below each one's random number.

        All nodes bisect [0, 1] together. Those that share an interval share its
        midpoint, so a function that takes only one f is called once for them all.
        """
        ages, draws = age_of_rank(n), 1 - rng.random(n)
        exits, is_random = np.empty(n), False
        node, cell = np.arange(len(ages)), np.zeros(len(ages), np.int64)
        before, after = np.ones(len(ages)), np.zeros(len(ages))
        for depth in range(1, DEEPEST + 1):
            if not len(node):
                break
            width = 0.5**depth
            f = (2 * cell + 1) * width
            phi = self._phi_at_each(ages[node], f)
            self._check_step(ages[node], f - width, f, before, phi)
            self._check_step(ages[node], f, f + width, phi, after)
            bent = np.abs(phi - (before + after) / 2) > BEND * (before - after)
            is_random = is_random or bool(np.any((phi > 0) & (phi < 1)))
            stays = phi >= draws[node]
            cell = 2 * cell + stays
            before, after = np.where(stays, (phi, after), (before, phi))
            exits[node] = (cell + (before - draws[node]) / (before - after)) * width
            go_on = _unsettled(cell, bent | (depth < SHALLOWEST))
            node, cell = node[go_on], cell[go_on]
            before, after = before[go_on], after[go_on]
        return Draw(np.argsort(exits, kind="stable"), is_random)

    def _phi_at_each(self, ages: Floats, fs: Floats) -> Floats:
        """phi(ages[i], fs[i]) for sorted `fs`."""
        if not self.on_floats and self._takes_arrays_of_f:
            with suppress(Exception):
                return self._broadcast(ages, fs)
        starts = np.flatnonzero(np.diff(fs, prepend=-1))
        groups = zip(np.split(ages, starts[1:]), fs[starts].tolist(), strict=True)
        return np.concatenate([self._phi(group, f) for group, f in groups])

    def _broadcast(self, ages: Floats, fs: Floats) -> Floats:
        with np.errstate(all="ignore"):
            result = self.retention(np.append(ages, 1.0), np.append(fs, 0.5))
        phi: Floats = np.asarray(result, dtype=float).reshape(len(ages) + 1)[:-1]
        if not np.all(np.abs(phi - 0.5) <= 0.5 + calls.ROUNDING):
            raise ValueError("not probabilities")  # the slow way will say where
        return np.clip(phi, 0.0, 1.0)

    @cached_property
    def _takes_arrays_of_f(self) -> bool:
        ages, fs = np.meshgrid(TRIAL_AGES[::37], TABLE_FS)
        with suppress(Exception):
            phi = self._broadcast(ages.ravel(), fs.ravel()).reshape(ages.shape)
            return bool(np.abs(phi - self._table[:, ::37]).max() <= calls.ROUNDING)
        return False


def _unsettled(cell: Ints, bent: Any) -> Ints:
    """Indices, sorted by cell, of the nodes whose order in their cell is in doubt."""
    order = np.argsort(cell, kind="stable")
    starts = np.flatnonzero(np.diff(cell[order], prepend=-1))
    sizes = np.diff(starts, append=len(cell))
    in_doubt = (sizes > 1) & np.logical_or.reduceat(bent[order], starts)
    return order[np.repeat(in_doubt, sizes)]
