"""The package's one error and one warning, and helpers that word them."""

import inspect
import reprlib
import warnings
from collections.abc import Iterable
from difflib import get_close_matches
from importlib import import_module
from itertools import islice
from typing import Any

import networkx as nx
import numpy as np


class AgeFailError(nx.NetworkXError, ValueError):
    """Bad input, or a result that could not be computed to its stated accuracy.

    The message says what was wrong and what to do. It is both a ``ValueError`` and a
    ``networkx.NetworkXError``.

    See Also
    --------
    AgeFailWarning : What is said when a result deserves a second look.

    Examples
    --------
    >>> try:
    ...     af.attack_random(nx.path_graph(3), 30)
    ... except af.AgeFailError as error:
    ...     print(error)
    f is a fraction from 0 to 1, not 30. For 30%, pass 0.3.
    """


class AgeFailWarning(UserWarning):
    """A result or an input that deserves a second look.

    The message says what was assumed. Turn these into errors with a warnings filter, if
    a script must never go on from an assumption.

    See Also
    --------
    AgeFailError : What is raised for bad input.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="error", category=af.AgeFailWarning):
    ...     try:
    ...         af.predict(nx.path_graph(5), "random")
    ...     except af.AgeFailWarning as warning:
    ...         print(warning)
    This network is a forest. Without cycles, a prediction means nothing.
    """


def warn(message: str) -> None:
    """Warn, pointing at the first caller outside this package."""
    frame = inspect.currentframe()
    level = 1
    ours = "nx_agefail.", "contextlib", "functools"  # the last two wrap our functions
    while frame and frame.f_globals.get("__name__", "").startswith(ours):
        frame = frame.f_back
        level = level + 1
    warnings.warn(message, AgeFailWarning, stacklevel=level)


class _Brief(reprlib.Repr):
    """A short repr, in which NumPy's scalars look like Python's."""

    def repr1(self, x: Any, level: int) -> str:
        # A label from an array is the node 3, and not np.int64(3).
        if isinstance(x, np.number | np.str_ | np.bool_) and x.dtype.kind != "m":
            x = x.item()
        return super().repr1(x, level)


_BRIEF = _Brief()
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


def describe_malformed(error: BaseException) -> str:
    """The same, from reading nested data, where a KeyError means a missing part."""
    if isinstance(error, KeyError):
        return f"it lacks {error}"
    return describe(error)


def require(module: str, extra: str, purpose: str) -> Any:
    """Import an optional package, or say which extra brings it."""
    try:
        return import_module(module)
    except ImportError:
        raise AgeFailError(
            f"{purpose} needs {module.partition('.')[0]}, which comes with the "
            f'{extra!r} extra, nx-agefail[{extra}]: run pip install ".[{extra}]" in '
            "the project's folder."
        ) from None


def nearest(name: object, names: Iterable[object]) -> str:
    """A sentence that offers the names most like a wrong one, if any are like it."""
    spelt = {str(x).casefold(): x for x in names}
    close = get_close_matches(str(name).casefold()[:200], spelt, cutoff=0.5)
    if close:
        return f" The nearest names are {some(spelt[x] for x in close)}."
    if spelt:
        return f" It has names such as {some(spelt.values())}."
    return ""
