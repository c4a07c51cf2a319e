"""The package's one error and one warning, and helpers that word them."""

import inspect
import reprlib
import warnings
from collections.abc import Iterable
from itertools import islice

import networkx as nx


class AgeFailError(nx.NetworkXError, ValueError):
    """Bad input, or a result that could not be computed to its stated accuracy.

    The message says what was wrong and what to do.

    Examples
    --------
    >>> try:
    ...     af.attack_random(nx.path_graph(3), 30)
    ... except af.AgeFailError as error:
    ...     print(error)
    f is a fraction from 0 to 1, not 30. For 30%, pass 0.3.
    """


class AgeFailWarning(UserWarning):
    """A result or an input that deserves a second look."""


def warn(message: str) -> None:
    """Warn, pointing at the first caller outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("nx_agefail."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, AgeFailWarning, stacklevel=level)


_BRIEF = reprlib.Repr()
_BRIEF.maxstring = _BRIEF.maxother = 60


def brief(value: object) -> str:
    """A user's value, short enough for a message."""
    return _BRIEF.repr(value)


def some(values: Iterable[object], most: int = 3) -> str:
    """The first few of a user's values, for a message."""
    return ", ".join(map(brief, islice(values, most)))


def describe(error: BaseException) -> str:
    """Somebody else's exception, for a message."""
    return f"{type(error).__name__}: {str(error)[:300]}"
