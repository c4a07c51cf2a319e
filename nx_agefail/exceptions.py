"""The package's error and warning classes, and helpers that format their messages."""

import inspect
import reprlib
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches
from importlib import import_module
from itertools import islice
from typing import Any

import networkx as nx
import numpy as np

from nx_agefail.advice import Message, as_message

_adapt_warning: ContextVar[Callable[[Message], str]] = ContextVar("adapt_warning")


class AgeFailError(nx.NetworkXError, ValueError):
    """Invalid input, or a result that could not be computed to its stated accuracy.

    The message says what was wrong and what to do. It is both a ``ValueError`` and a
    ``networkx.NetworkXError``.

    See Also
    --------
    AgeFailWarning : The warning for a result that needs checking.

    Examples
    --------
    >>> try:
    ...     af.attack_random(nx.path_graph(3), 30)
    ... except af.AgeFailError as error:
    ...     print(error)
    f is a fraction from 0 to 1, not 30. For 30%, pass 0.3.
    """


class AgeFailWarning(UserWarning):
    """A warning that a result or an input needs checking.

    The message says what was assumed. Turn these into errors with a warnings filter, if
    a script must never continue after an assumption.

    See Also
    --------
    AgeFailError : The error for invalid input.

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
    """Issue an `AgeFailWarning`, pointing at the first caller outside the package."""
    frame = inspect.currentframe()
    level = 1
    # The last two wrap our functions.
    internal = "nx_agefail.", "contextlib", "functools"
    while frame and frame.f_globals.get("__name__", "").startswith(internal):
        frame = frame.f_back
        level = level + 1
    if adapt := _adapt_warning.get(None):
        message = adapt(as_message(message))
    warnings.warn(message, AgeFailWarning, stacklevel=level)


@contextmanager
def adapted_messages(adapt: Callable[[Message], str]) -> Iterator[None]:
    """Pass the block's errors and warnings through `adapt`.

    This is for a function that uses the reader, but does not have all of its options.
    """
    token = _adapt_warning.set(adapt)
    try:
        yield
    except AgeFailError as error:
        error.args = (adapt(as_message(error)),)
        raise
    finally:
        _adapt_warning.reset(token)


class _ShortRepr(reprlib.Repr):
    """A short repr, in which NumPy's scalars look like Python's."""

    def repr1(self, x: Any, level: int) -> str:
        # A label from an array is the node 3, and not np.int64(3).
        if isinstance(x, np.number | np.str_ | np.bool_) and x.dtype.kind != "m":
            x = x.item()
        return super().repr1(x, level)


_SHORT_REPR = _ShortRepr()
_SHORT_REPR.maxstring = _SHORT_REPR.maxother = 60


def short_repr(value: object) -> str:
    """Return a repr of a user's value that is short enough for a message."""
    return _SHORT_REPR.repr(value)


def short_list(values: Iterable[object], limit: int = 3) -> str:
    """Return the short reprs of the first `limit` values, separated by commas."""
    return ", ".join(map(short_repr, islice(values, limit)))


def describe_error(error: BaseException) -> str:
    """Return the type and the text of another library's exception."""
    return f"{type(error).__name__}: {str(error)[:300]}"


def describe_malformed(error: BaseException) -> str:
    """Describe an exception from reading nested data. A KeyError is a missing key."""
    if isinstance(error, KeyError):
        return f"it lacks {error}"
    return describe_error(error)


def import_optional(module: str, extra: str, purpose: str) -> Any:
    """Import an optional package, or raise an error that names its extra."""
    try:
        return import_module(module)
    except ImportError:
        raise AgeFailError(
            f"{purpose} needs {module.partition('.')[0]}, which comes with the "
            f'{extra!r} extra, nx-agefail[{extra}]: run pip install ".[{extra}]" in '
            "the project's folder."
        ) from None


def suggest_names(name: object, names: Iterable[object]) -> str:
    """Return a sentence that suggests the `names` closest to a misspelled `name`."""
    by_text = {str(x).casefold(): x for x in names}
    close = get_close_matches(str(name).casefold()[:200], by_text, cutoff=0.5)
    if close:
        return f" The nearest names are {short_list(by_text[x] for x in close)}."
    if by_text:
        return f" It has names such as {short_list(by_text.values())}."
    return ""
