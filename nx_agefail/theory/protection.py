"""The choice of cohorts to protect against an attack, and the `Protection` result."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from nx_agefail import legacy
from nx_agefail.exceptions import short_repr
from nx_agefail.protocols.protocol import ProtocolLike
from nx_agefail.protocols.quadrature import Schedule
from nx_agefail.protocols.registry import as_protocol
from nx_agefail.report import plots, storage, text
from nx_agefail.report.result import Result
from nx_agefail.report.storage import Field
from nx_agefail.theory import giant
from nx_agefail.theory.model import Model, checked_model, require_retention
from nx_agefail.theory.solution import make_solution
from nx_agefail.theory.uniform.protection import Bands, BandSearch, protected
from nx_agefail.theory.uniform.solution import HUB_HORIZON
from nx_agefail.utils import checks
from nx_agefail.utils.arrays import Floats, scalar_or_array
from nx_agefail.utils.checks import Deletion

BAND_DIGITS = 12  # significant ones, so that an end at 0.1 is not 0.09999999999999998
S_ATOL = 1e-9  # the accuracy of S
PLOT_AGE = 5.0  # under 1% of the nodes are older
PLOT_POINTS = 1_000


def protect(
    c: float,
    r: float,
    protocol: ProtocolLike,
    f: float,
    budget: float,
    *,
    deletion: Deletion = "uniform",
) -> Protection:
    """Choose which nodes of the model to make immune to an attack, by their age.

    The attack would otherwise remove the fraction f of the nodes, and does not adapt to
    the protection. The aim is the largest giant component. Attachment is uniform.

    Parameters
    ----------
    c : float
        The number of edges that each newcomer makes, 1 or more.
    r : float
        The number of nodes deleted for each one added, from 0 to 1.
    protocol : str, AttackProtocol or function
        What fails first: "random", "oldest", "youngest", "band", or any other protocol
        that has a retention; or a function ``retention(age, f)``.
    f : float
        The fraction of the nodes that the attack would remove, from 0 to 1.
    budget : float
        The greatest fraction of all nodes that may be protected, from 0 to 1.
    deletion : {"uniform", "oldest"} or float, default "uniform"
        Which node is deleted during growth. A number theta from -10 to 1 gives each
        node the weight ``exp(theta * age)``, at its rank age. So a negative one spares
        the old, 0 is "uniform", and 1 is "oldest", which always deletes the oldest.

    Returns
    -------
    Protection
        The bands of birth quantiles to protect, the giant component that results, and
        two baselines.

    Raises
    ------
    AgeFailError
        If an argument is out of range, if the protocol has no retention or breaks a
        retention's rules, or if the solver does not converge.

    See Also
    --------
    Solution.sensitivity : What the giant gains for each node that is saved.
    giant_component : The size of the giant component.

    Notes
    -----
    Protecting a node gains its risk of removal times its sensitivity. A scan over
    single bands gives several starts, and from each the protection moves to where that
    gain is higher. The old are the most sensitive, so they are the best choice unless
    the young are more at risk. Then the result is a local optimum, which was within
    1e-3 of the best in every case that was checked. The cost is that of a few whole
    curves.

    Examples
    --------
    >>> protection = af.theory.protect(3, 0.5, af.age_biased(-1), f=0.5, budget=0.1)
    >>> protection.bands
    [(0.9, 1.0)]
    >>> round(protection.S, 3), round(protection.S_oldest_first, 3)
    (0.533, 0.464)
    """
    model = checked_model(c, r, "uniform", deletion)
    f = checks.fraction("f", f)
    budget = checks.fraction("budget", budget)
    protocol = as_protocol(protocol)
    retention = require_retention(protocol)
    schedule = retention.schedule(f)

    def S_with(bands: list[tuple[float, float]]) -> float:
        return float(
            giant.giant_sizes(model, [protected(schedule, np.array(bands))])[0]
        )

    bands = _rounded(BandSearch(model, schedule, budget).best(), budget)
    # Protection never lowers S, although the solver's rounding might.
    S_unprotected = float(giant.giant_curve(model, retention, np.array([f]))[0])
    S_oldest_first = max(S_with([(0.0, budget)]), S_unprotected)
    S = S_with(bands)
    if S_oldest_first > S + S_ATOL:  # the search is less exact close to the threshold
        bands = [(0.0, budget)]
    return Protection(
        bands,
        max(S, S_oldest_first),
        S_unprotected,
        S_oldest_first,
        protocol.name,
        f,
        budget,
        (model.c, model.r, model.theta),
        schedule.table(model.survival.min_rate, HUB_HORIZON),
    )


def _rounded(bands: Bands, budget: float) -> list[tuple[float, float]]:
    """Round the ends of the bands, and keep their total width within the budget."""
    ends = [[float(f"{x:.{BAND_DIGITS}g}") for x in band] for band in bands]
    while (excess := sum(high - low for low, high in ends) - budget) > 0:
        widest = max(ends, key=lambda band: band[1] - band[0])
        widest[1] = max(
            min(widest[1] - excess, math.nextafter(widest[1], 0)), widest[0]
        )
    return [(low, high) for low, high in ends if low < high]


@legacy.exported_by("nx_agefail.theory")
@dataclass(frozen=True, eq=False, repr=False)
class Protection(Result):
    """The cohorts to make immune to an attack, as ``protect`` returns them.

    It prints as a short report, and can be pickled whatever the protocol was. Its CSV
    has the columns ``protocol,low,high,S,S_unprotected,S_oldest_first``, with a row for
    each band, or one row with blank ends if there is none.

    Attributes
    ----------
    bands : list of (float, float)
        The sorted, disjoint ranges ``(low, high)`` of birth quantiles to protect, where
        0 is the oldest node. Their total width is the budget, or less if fewer nodes
        are at risk.
    S : float
        The fraction of all nodes in the giant component, with that protection.
    S_unprotected : float
        The same with no protection.
    S_oldest_first : float
        The same if the quantiles from 0 to the budget are protected, attacked or not.

    See Also
    --------
    protect : Choose which nodes of the model to make immune to an attack.

    Examples
    --------
    >>> af.theory.protect(3, 0.5, "youngest", f=0.5, budget=0.1)
    <Protection against 'youngest': S = 0.5857, bands = [0.5 to 0.6]>
    """

    bands: list[tuple[float, float]]
    S: float
    S_unprotected: float
    S_oldest_first: float
    _protocol: str
    _f: float
    _budget: float
    _parameters: tuple[float, float, float]  # c, r and theta
    _attack: dict[str, Floats]  # the attack's retention, from `Schedule.table`

    _STORED = (
        Field("_protocol", storage.TEXT),
        Field("_f", storage.FLOAT),
        Field("_budget", storage.FLOAT),
        Field("bands", storage.list_of(storage.TUPLE)),
        Field("S", storage.FLOAT),
        Field("S_unprotected", storage.FLOAT),
        Field("S_oldest_first", storage.FLOAT),
        Field("_parameters", storage.TUPLE, key="model"),
        Field("_attack", storage.dict_of(storage.FLOAT_TABLE)),
    )

    def phi(self, age: Any) -> Any:
        """Return the probability that a node survives the attack, with the protection.

        ``percolate(G, protection.phi)`` tries the protection on a graph.

        Parameters
        ----------
        age : float or array of floats
            Rank ages, 0 or more. The birth quantile is ``exp(-age)``.

        Returns
        -------
        float or array
            The probability, in the shape of `age`.

        Raises
        ------
        AgeFailError
            If a rank age is negative.

        Examples
        --------
        >>> protection = af.theory.protect(3, 0.5, "random", f=0.5, budget=0.1)
        >>> protection.phi([0.5, 3]).tolist()
        [0.5, 1.0]
        """
        return scalar_or_array(self._schedule().phi(checks.ages(age)))

    def plot(self, ax: Any = None, **style: Any) -> Any:
        """Draw the risk, the sensitivity and their product against rank age.

        The protected bands are shaded. The risk is the probability of removal without
        protection, and the sensitivity is taken with it. Their product is what the
        giant gains for each node that is protected.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.
        **style : dict
            Passed to matplotlib for each line, such as ``linewidth``.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Raises
        ------
        AgeFailError
            If matplotlib is not installed, or refuses the style.

        Examples
        --------
        >>> ax = af.theory.protect(3, 0.5, "band", f=0.5, budget=0.1).plot()
        >>> [line.get_label() for line in ax.lines]
        ['risk of removal', 'sensitivity', 'gain: risk times sensitivity']
        """
        # The axis reaches into the band of the oldest nodes, however narrow that is.
        last = max([PLOT_AGE, *(1 - math.log(high) for _, high in self.bands)])
        ages = np.linspace(0, last, PLOT_POINTS)
        risk = 1 - Schedule.from_table(self._attack).phi(ages)
        solution = make_solution(self._model, self._schedule(), self.S, self._f)
        chi = solution.sensitivity(ages)
        ax = plots.get_axes(ax)
        for label, values, colour, dashes in (
            ("risk of removal", risk, "oldest", "--"),
            ("sensitivity", chi, "random", "-."),
            ("gain: risk times sensitivity", risk * chi, "degree", "-"),
        ):
            look = {"label": label, "color": plots.colour(colour), "linestyle": dashes}
            plots.draw_line(ax, ages, values, look, style)
        shading = {"color": plots.colour("youngest"), "alpha": 0.25, "ymax": 0.7}
        for i, (low, high) in enumerate(self.bands):
            old_end = -math.log(max(low, math.exp(-last)))
            ax.axvspan(
                -math.log(high), old_end, label=None if i else "protected", **shading
            )
        # The margins show a narrow band at age 0 and a line at 0, and the legend fits
        # above the lines and the bands.
        top = max(chi.max(), 1)
        ax.set(xlim=(-0.02 * last, last), ylim=(-0.02 * top, 1.45 * top))
        ax.set(xlabel="rank age, $\\sigma$", ylabel="probability, or number of nodes")
        quantiles = 0.1 ** np.arange(last // math.log(10) + 1)
        quantiles = np.append(quantiles, [0.5, 0.2] if last == PLOT_AGE else [])
        upper = ax.secondary_xaxis("top")
        upper.set_xticks(-np.log(quantiles), [f"{x:.1g}" for x in quantiles])
        upper.set_xlabel("birth quantile: the fraction of nodes that are older")
        name = text.shorten(self._protocol, plots.MAX_LABEL_LENGTH)
        plots.set_title(ax, "Protection against", f"{name!r} at f = {self._f:g}")
        plots.place_legend(ax)
        return ax

    @property
    def _model(self) -> Model:
        c, r, theta = self._parameters
        return Model(c, r, theta=theta)

    def _schedule(self) -> Schedule:
        """Return the retention with the protection."""
        return protected(Schedule.from_table(self._attack), np.array(self.bands))

    def _columns(self, for_frame: bool) -> dict[str, Any]:
        low, high = np.transpose(self.bands or [(math.nan, math.nan)])
        columns = {"protocol": [self._protocol] * len(low), "low": low, "high": high}
        for name in ("S", "S_unprotected", "S_oldest_first"):
            columns[name] = np.full(len(low), getattr(self, name))
        return columns

    def _report_blocks(self) -> list[text.Block]:
        attack = (
            f"In {self._model.description}, the protocol {short_repr(self._protocol)} "
            f"would remove the fraction {self._f:g} of the nodes. The fraction "
            f"{self._budget:g} of all nodes may be made immune."
        )
        if not self.bands:
            advice = "There is nothing to protect." if self._budget else ""
        elif self.S == 0:
            advice = (
                "No protection was found that leaves a giant component. The search "
                f"ended at the birth quantiles {self._format_bands()}, where 0 is the "
                "oldest."
            )
        else:
            advice = (
                f"Protect the birth quantiles {self._format_bands()}, where 0 is the "
                "oldest."
            )
        rows = [
            ("protection", "S"),
            ("none", f"{self.S_unprotected:.4f}"),
            ("the oldest", f"{self.S_oldest_first:.4f}"),
            ("the best found", f"{self.S:.4f}"),
        ]
        return [
            f"{attack} {advice}".strip(),
            text.ReportTable(rows),
            "S is the fraction of all nodes in the giant component. The attack does "
            "not adapt to the protection.",
        ]

    def _format_bands(self) -> str:
        return ", ".join(f"{low:.6g} to {high:.6g}" for low, high in self.bands)

    def __repr__(self) -> str:
        return (
            f"<Protection against {self._protocol!r}: S = {self.S:.4f}, "
            f"bands = [{self._format_bands()}]>"
        )
