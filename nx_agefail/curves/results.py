"""What curves and comparisons are, and the forms in which they leave."""

import csv
import math
import os
import textwrap
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import repeat
from typing import Any, TextIO

import numpy as np

from nx_agefail.arrays import Floats
from nx_agefail.curves import plots, tables
from nx_agefail.curves.files import replacing
from nx_agefail.curves.verdict import Evidence

ARRAYS = ("f", "S", "stderr", "susceptibility")
SHOWN_POINTS = 11


@dataclass(frozen=True, eq=False, repr=False)
class AttackCurve:
    """The largest component as nodes are removed, averaged over runs.

    Attributes
    ----------
    protocol : str
    runs : int
    f : array
        The removed shares.
    S : array
        The largest component, as a share of the original number of nodes.
    stderr : array
        The standard error of S: 0 if nothing is random, NaN for one random run.
    susceptibility : array
        The mean size of a retained node's component, among nodes outside the largest.
    robustness : float
        R, the mean of S after 1, 2, ..., n removals.
    threshold : float
        The f at which the susceptibility is greatest, or NaN if that is at f = 0.

    Examples
    --------
    >>> af.attack_curve(nx.star_graph(3), "degree", runs=5)
    <AttackCurve 'degree': R = 0.188, threshold = 0.2500, runs = 5>
    """

    protocol: str
    runs: int
    f: Floats
    S: Floats
    stderr: Floats
    susceptibility: Floats
    robustness: float
    threshold: float

    def plot(self, ax: Any = None) -> Any:
        """Draw S against f, in a band of two standard errors. Returns the axes."""
        return _plot([self], ax)

    def to_dict(self) -> dict[str, Any]:
        """The attributes, ready for ``json.dumps``. NaN becomes None."""
        return {
            "protocol": self.protocol,
            "runs": self.runs,
            "robustness": self.robustness,
            "threshold": None if math.isnan(self.threshold) else self.threshold,
            **{name: _listed(getattr(self, name)) for name in ARRAYS},
        }

    def to_csv(self, path: str | os.PathLike[str] | TextIO) -> None:
        """Write a row for each f, to a path or an open text file."""
        _to_csv([self], path)

    def __repr__(self) -> str:
        return (
            f"<AttackCurve {self.protocol!r}: R = {self.robustness:.3f}, "
            f"threshold = {self.threshold:.4f}, runs = {self.runs}>"
        )

    def __str__(self) -> str:
        return (
            f"{tables.as_text(_summary([self]))}\n\n{tables.as_text(self._points(), 0)}"
        )

    def _repr_html_(self) -> str:
        return tables.as_html(_summary([self])) + tables.as_html(self._points())

    def _points(self) -> tables.Rows:
        count = len(self.f)
        shown = np.linspace(0, count - 1, min(count, SHOWN_POINTS)).round().astype(int)
        rows = zip(*(getattr(self, name)[shown] for name in ARRAYS), strict=True)
        return [ARRAYS, *([tables.number(x, 4) for x in row] for row in rows)]


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Mapping[str, AttackCurve]):
    """A mapping from protocol name to curve, which prints as a table with a verdict.

    Examples
    --------
    >>> result = af.compare(nx.star_graph(3), ["degree"], runs=5)
    >>> print(result)
    protocol      R  threshold  runs
    degree    0.188     0.2500     5
    """

    _curves: dict[str, AttackCurve]
    _evidence: Evidence | None

    def __getitem__(self, name: str) -> AttackCurve:
        return self._curves[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._curves)

    def __len__(self) -> int:
        return len(self._curves)

    @property
    def age_value(self) -> float | None:
        """R of random failure minus R of oldest-first; None without those two."""
        return self._evidence.age_value if self._evidence else None

    @property
    def p_value(self) -> float | None:
        """The permutation test that oldest-first does more harm than random failure.

        It is (1 + random runs with R at most oldest's) / (1 + random runs), or None
        without those two. Where births tie, oldest's R is that of its first run.
        """
        return self._evidence.p_worse if self._evidence else None

    def plot(self, ax: Any = None) -> Any:
        """Draw all curves, as :meth:`AttackCurve.plot` does. Returns the axes."""
        return _plot(self.values(), ax)

    def to_dict(self) -> dict[str, Any]:
        """The verdict, its figures and the curves, ready for ``json.dumps``."""
        return {
            "age_value": self.age_value,
            "p_value": self.p_value,
            "verdict": " ".join(self._verdict()) or None,
            "curves": {name: curve.to_dict() for name, curve in self.items()},
        }

    def to_csv(self, path: str | os.PathLike[str] | TextIO) -> None:
        """Write a row for each protocol and f, to a path or an open text file."""
        _to_csv(self.values(), path)

    def __repr__(self) -> str:
        table = tables.as_text(_summary(self.values()))
        verdict = "\n".join(textwrap.fill(text, 88) for text in self._verdict())
        return f"{table}\n\n{verdict}".rstrip()

    def _repr_html_(self) -> str:
        return tables.as_html(_summary(self.values()), self._verdict())

    def _verdict(self) -> list[str]:
        return self._evidence.sentences() if self._evidence else []


def _summary(curves: Iterable[AttackCurve]) -> tables.Rows:
    return [("protocol", "R", "threshold", "runs")] + [
        (x.protocol, f"{x.robustness:.3f}", tables.number(x.threshold, 4), str(x.runs))
        for x in curves
    ]


def _listed(values: Floats) -> list[float | None]:
    return [None if x != x else x for x in values.tolist()]


def _plot(curves: Iterable[AttackCurve], ax: Any) -> Any:
    return plots.draw(ax, ((x.protocol, x.f, x.S, x.stderr) for x in curves))


def _to_csv(curves: Iterable[AttackCurve], path: Any) -> None:
    if not hasattr(path, "write"):
        with (
            replacing(path) as scratch,
            scratch.open("w", encoding="utf-8", newline="") as file,
        ):
            return _to_csv(curves, file)
    writer = csv.writer(path)
    writer.writerow(("protocol", *ARRAYS))
    for curve in curves:
        columns = (_listed(getattr(curve, name)) for name in ARRAYS)
        writer.writerows(
            zip(repeat(tables.inert(curve.protocol)), *columns, strict=False)
        )
