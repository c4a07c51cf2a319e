"""Opening of files, and decoding of their text."""

import codecs
import os
import re
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import islice
from pathlib import Path
from typing import IO, Any, NamedTuple, TypeAlias

from nx_agefail.advice import advise
from nx_agefail.exceptions import AgeFailError, describe_error, short_repr, warn
from nx_agefail.readwrite.archives import (
    MAP_ADVICE,
    MB,
    ByteStream,
    Sidecars,
    check_size,
    unpack_stream,
)

File: TypeAlias = str | os.PathLike[str] | IO[Any]

HEAD = 65_536  # bytes that show what a file is

CSV_ADVICE = "Export the edges as CSV."
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x19]")
# Bytes at random are 8% control characters. A pasted remark may bring a few into text.
MAX_CONTROL_FRACTION = 0.02
MIN_CONTROL_LIMIT = 3
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class TokenLimit(NamedTuple):
    """A limit on the length of one line or value in a text format."""

    #: Each of these bytes ends a line or a value.
    ends: bytes
    longest: int


@dataclass(frozen=True)
class FileContent:
    """The content of a file."""

    name: str
    #: Text is in UTF-8, with every line ending as a line feed.
    data: bytes
    #: What was assumed to read it.
    notes: tuple[str, ...] = ()
    #: What the path names inside it, such as a sheet.
    member: str = ""
    #: The files that belong with it, by name.
    sidecars: dict[str, bytes] = field(default_factory=dict)

    @property
    def text(self) -> str:
        return self.data.decode()

    @property
    def head(self) -> str:
        return self.data[:HEAD].decode(errors="ignore")


class OpenFile:
    """An unpacked file of which only the beginning has been read."""

    def __init__(self, stream: ByteStream, member: str, encoding: str | None) -> None:
        self.stream = stream
        self.name = stream.name
        self.head = stream.ahead
        self.member = member
        self.encoding = encoding

    @cached_property
    def head_as_text(self) -> str:
        """Return the beginning as text, from its first word.

        A binary file is an error.
        """
        try:
            text = self.head[:HEAD].decode(self.encoding or "utf-8", "replace")
        except (LookupError, TypeError, ValueError):
            raise AgeFailError(
                f"The encoding {short_repr(self.encoding)} is unknown. Pass one such "
                "as 'cp1252'."
            ) from None
        if _looks_binary(text):
            raise _binary_error(self.name)
        return text.replace("\r", "\n").lstrip("\ufeff \t\n")

    def read_bytes(self, sidecars: Sidecars | None) -> FileContent:
        data = b"".join(self.stream)
        name = self.name
        found: dict[str, bytes] = {}
        if sidecars and self.stream.read_sidecars:
            name, found = self.stream.read_sidecars(sidecars)
        return FileContent(name, data, member=self.member, sidecars=found)

    def read_text(self, token_limit: TokenLimit) -> FileContent:
        """Read the whole file, and convert it to UTF-8 with line feeds."""
        data = _read_all(self.stream, token_limit)
        notes: tuple[str, ...] = ()
        if self.encoding or not data.isascii():
            text, notes = _decode(data, self.encoding, self.name)
            data = text.lstrip("\ufeff").encode(errors="replace")
        if b"\0" in data or _looks_binary(data[:HEAD].decode("latin-1")):
            raise _binary_error(self.name)
        if b"\r" in data:
            data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        # DOS's end of a file.
        return FileContent(self.name, data.rstrip(b"\x1a"), notes)


@contextmanager
def open_file(path: File, encoding: str | None) -> Iterator[OpenFile]:
    """Open the file at `path`, undoing any compression and archives."""
    name = _name(path)
    try:
        path, member = _split_member(path)
        with _open(path) as file:
            size = _size_on_disk(file)
            check_size(name, size, size)
            stream = ByteStream(file.read, _name(path))
            if isinstance(path, str | os.PathLike) and path != "-":
                stream.read_sidecars = partial(_read_sidecars, path)
            stream, member = unpack_stream(stream, member)
            name = stream.name
            if isinstance(file.read(0), str):  # it was decoded, and then encoded here
                yield OpenFile(stream, member, "utf-8")
            else:
                yield OpenFile(stream, member, _stated_encoding(stream.ahead, encoding))
    except AgeFailError:
        raise
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or describe_error(error)
        raise AgeFailError(f"Cannot read {name}: {cause}. Check the path.") from error


def _read_sidecars(
    path: str | os.PathLike[str], sidecars: Sidecars
) -> tuple[str, dict[str, bytes]]:
    file = Path(os.path.expanduser(os.fsdecode(path)))
    names = sidecars(file.name, sorted(os.listdir(file.parent)))
    paths = [file.with_name(x) for x in names if file.with_name(x).is_file()]
    size = sum(x.stat().st_size for x in paths)
    check_size(_name(path), size, size)
    return _name(path), {x.name: x.read_bytes() for x in paths}


def _split_member(path: File) -> tuple[File, str]:
    """Split a path that continues into a file, such as "data.zip/edges.csv"."""
    if not isinstance(path, str | os.PathLike):
        return path, ""
    whole = Path(os.path.expanduser(os.fsdecode(path)))
    if not os.path.exists(whole):
        for parent in whole.parents:
            if os.path.isfile(parent):
                return parent, whole.relative_to(parent).as_posix()
    return path, ""


def _name(path: object) -> str:
    """Return the name of a path or an open file, for messages."""
    if isinstance(path, str | os.PathLike):
        if path == "-":
            return "standard input"
        return os.fsdecode(path)
    if hasattr(path, "read"):
        return str(getattr(path, "name", "the file"))
    advice = " Call its collect() first." if hasattr(path, "collect") else ""
    raise AgeFailError(
        "A path or an open file is needed, or a DataFrame, not "
        f"{type(path).__name__}.{advice}"
    )


def _open(path: File) -> AbstractContextManager[IO[Any]]:
    if not isinstance(path, str | os.PathLike):
        return nullcontext(path)
    if path == "-":
        return nullcontext(getattr(sys.stdin, "buffer", sys.stdin))
    whole = Path(os.path.expanduser(os.fsdecode(path)))
    if os.fspath(path) and whole.is_dir():
        raise _folder_error(whole)
    return open(os.path.expanduser(path), "rb")


def _size_on_disk(file: IO[Any]) -> int:
    """Return the bytes left to read, or 0 for a pipe or a file in memory."""
    with suppress(AttributeError, OSError, ValueError):
        return os.fstat(file.fileno()).st_size - file.tell()
    return 0


def _folder_error(path: Path) -> AgeFailError:
    """Return the error for a path that is a folder."""
    inside = list(islice(path.rglob("*"), 100))
    if any(entry.suffix == ".gdbtable" and entry.parent == path for entry in inside):
        return AgeFailError(f"{path} is a file geodatabase. {MAP_ADVICE}")
    if any(entry.suffix in (".parquet", ".parq", ".pq") for entry in inside):
        return AgeFailError(
            f"{path} is a folder of Parquet files. Name one of them, or load them all "
            "with pandas.read_parquet and pass the frame."
        )
    return AgeFailError(f"Cannot read {path}: it is a folder. Name a file in it.")


def _read_all(stream: ByteStream, token_limit: TokenLimit) -> bytes:
    """Read a stream to its end, rejecting a line or a value that is too long."""
    chunks = []
    unbroken = 0  # bytes since the last line or value ended
    for chunk in stream:
        chunks.append(chunk)
        last_end = max(map(chunk.rfind, token_limit.ends))
        if last_end < 0:
            unbroken += len(chunk)
        else:
            unbroken = len(chunk) - last_end
        if unbroken > token_limit.longest:
            raise AgeFailError(
                f"{stream.name} has a line or value longer than the limit of "
                f"{token_limit.longest // MB} MB. Check that this is the right file."
            )
    return b"".join(chunks)


def _stated_encoding(head: bytes, chosen: str | None) -> str | None:
    """Return the encoding from a byte order mark, the user, zero bytes or XML."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    if chosen is not None:
        return chosen
    # In UTF-16, plain letters have a zero in every other byte.
    even = head[:2000:2].count(0)
    odd = head[1:2000:2].count(0)
    if max(even, odd) > len(head[:2000]) / 5 and min(even, odd) < max(even, odd) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    declared = re.match(rb"<\?xml[^>]{0,99}encoding=[\"']([\w-]+)", head)
    # Text that could be matched as ASCII is not UTF-16, whatever it declares.
    if declared and not declared[1].lower().startswith(b"utf"):
        return declared[1].decode()
    return None


def _looks_binary(text: str) -> bool:
    controls = len(_CONTROL.findall(text))
    return "\0" in text or controls > max(
        MIN_CONTROL_LIMIT, MAX_CONTROL_FRACTION * len(text)
    )


def _binary_error(name: str) -> AgeFailError:
    return AgeFailError(
        f"{name} is a binary file, not a table or a graph file. {CSV_ADVICE}"
    )


def _decode(
    data: bytes, encoding: str | None, name: str
) -> tuple[str, tuple[str, ...]]:
    """Decode the text. Also return a note if its encoding was assumed."""
    try:
        return data.decode(encoding or "utf-8"), ()
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
    # With some UTF-8 in it, the file is mixed or in a multi-byte encoding, and one
    # label could come out in two spellings.
    if encoding is None and data.decode("utf-8", "ignore").isascii():
        with suppress(UnicodeError):
            text = data.decode("cp1252")
            _warn_about_other_script(text, name)
            return text, ("decoded as Windows-1252",)
    raise AgeFailError(
        f"{name}, line {line}: this is not {encoding or 'UTF-8'} text. "
        + advise("Name the file's encoding with {encoding}, or save it as UTF-8.")
    )


def _warn_about_other_script(text: str, name: str) -> None:
    """Warn if text decoded as Windows-1252 seems to be in another script."""
    words = [x[0] for x in islice(re.finditer(r"[^\0-\x7f\xa0]+", text), 1_000)]
    odd = [word for word in words if len(word) >= 3]
    if 2 * sum(map(len, odd)) <= sum(map(len, words)):
        # Central Europe's letters come out as signs, in the middle of a word.
        odd = re.findall(r"[A-Za-z]+[\xa3\xa5\xaf\xb3\xb9\xbe\xbf][a-z]+", text[:HEAD])
    if odd:
        warn(
            f"{name} is not UTF-8, and was read as Windows-1252, which gives words "
            f"such as {short_repr(odd[0])}. "
            + advise(
                "If that is garbled, name the file's encoding with {encoding}, such "
                "as 'cp1251' for Cyrillic."
            )
        )
