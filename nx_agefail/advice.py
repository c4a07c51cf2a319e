"""Messages that carry the options which they advise.

Python shows an option as ``header=False``, and the command as ``--no-header``. Both
spell it from the same data, so nothing has to search or rewrite a message's text.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from string import Formatter
from typing import Any, Self

MAX_SHOWN = 200  # characters of an option's value


@dataclass(frozen=True)
class Option:
    """An option that a message recommends. A value of None shows only its name."""

    name: str
    value: Any = None
    #: The name of the command's flag, if that is not the option's own.
    flag: str = ""

    def __str__(self) -> str:
        if self.value is None:
            return f"{self.name}="
        value = repr(self.value)
        if isinstance(self.value, str) and len(value) > MAX_SHOWN:
            value = f"{value[:MAX_SHOWN]}..."
        return f"{self.name}={value}"


class Message(str):
    """A string that keeps its options as data, and shows them in Python's syntax.

    Combine messages with ``+`` or `join_messages`. An f-string or ``str.join`` gives
    plain text, in which the command can no longer show the options as flags.
    """

    parts: tuple[str | Option, ...]

    def __new__(cls, *parts: str | Option) -> Self:
        message = super().__new__(cls, "".join(map(str, parts)))
        flat: list[str | Option] = []
        for part in parts:
            flat += part.parts if isinstance(part, Message) else [part]
        message.parts = tuple(flat)
        return message

    def __add__(self, other: str) -> "Message":
        return Message(self, other)

    def __radd__(self, other: str) -> "Message":
        return Message(other, self)

    def render(self, format_option: Callable[[Option], str]) -> str:
        """Return the text, with each option formatted by `format_option`."""
        return "".join(
            x if isinstance(x, str) else format_option(x) for x in self.parts
        )


def advise(template: str, /, *args: str | Option, **values: Any) -> Message:
    """Build a message from a template, which must not contain a user's text.

    Each ``{}`` takes the next of `args`. Each ``{name}`` is the option of that name,
    with the value that `values` gives it, if any.
    """
    remaining = iter(args)
    parts: list[str | Option] = []
    for text, name, _, _ in Formatter().parse(template):
        parts.append(text)
        if name:
            parts.append(Option(name, values.get(name)))
        elif name is not None:
            parts.append(next(remaining))
    return Message(*parts)


def join_messages(texts: Iterable[str], separator: str = " ") -> Message:
    """Join texts as ``str.join`` does, but keep their options."""
    parts = [part for text in texts for part in (separator, text)]
    return Message(*parts[1:])


def as_message(problem: BaseException | str) -> Message:
    """Return the text of an error or a warning, with any options that it advises."""
    if isinstance(problem, str):
        return Message(problem)
    if len(problem.args) == 1 and isinstance(problem.args[0], Message):
        return problem.args[0]
    return Message(str(problem))
