"""From a path to bytes or text: unpack, enforce the limits, and decode."""

import bz2
import codecs
import copy
import gzip
import io
import lzma
import os
import re
import sys
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple, TypeAlias

from nx_agefail.exceptions import AgeFailError, brief, describe, some

MB = 1 << 20
CHUNK = MB // 4
MOST_BYTES = 2_048 * MB
# Real files shrink 3 to 50 times; one that is built to do harm, 1,000 times or more.
MOST_EXPANSION = 100
ALWAYS_ALLOWED = 32 * MB
MOST_MEMBERS = 10_000
MOST_LAYERS = 4
LONGEST_EXAMPLE = 500  # characters of a member's name that a message shows

ZIP = rb"PK(\x03\x04|\x05\x06)"
TAR = rb"(?s:.){257}ustar[\0 ]"
_COMPRESSIONS: dict[str, tuple[bytes, Callable[[Any], Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh\d(1AY|\x17rE)", bz2.open),
    "xz": (rb"\xfd7zXZ", lzma.open),
}
# The standard library reports a damaged or encrypted archive in all these ways.
_DAMAGE = (
    *(OSError, EOFError, ValueError, RuntimeError, OverflowError, MemoryError),
    *(zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError),
)


def check_size(name: str, size: int, packed: int) -> None:
    """Refuse `size` bytes that came out of `packed` ones, if they are too many."""
    if size > max(ALWAYS_ALLOWED, MOST_EXPANSION * packed):
        raise AgeFailError(
            f"{name} expands more than {MOST_EXPANSION} times, past the limit. "
            "If you trust it, unpack it or export it as CSV first."
        )
    if size > MOST_BYTES:
        raise AgeFailError(
            f"{name} is larger than the limit of {MOST_BYTES // MB:,} MB. "
            "Keep only the columns and rows that you need."
        )


class ByteStream:
    """Bytes from something that cannot seek, with a look ahead and a count."""

    def __init__(
        self,
        read: Callable[[int], Any],
        name: str,
        kind: str = "",
        inside: "ByteStream | None" = None,
    ) -> None:
        self._read = read
        self.name = name
        #: What it was unpacked from, such as "zip"; empty for the file itself.
        self.kind = kind
        self.count = 0
        #: The file itself, against whose size any expansion is measured.
        self.outermost: ByteStream = inside.outermost if inside else self
        self.ahead = b""
        while len(self.ahead) < CHUNK and (more := self._more(CHUNK)):
            self.ahead += more

    def _more(self, size: int) -> bytes:
        with _unpacking(self.name, self.kind):
            data: bytes | str = self._read(size)
        self.count += len(data)
        check_size(self.name, self.count, self.outermost.count)
        if isinstance(data, str):
            return data.encode()
        return data

    def read(self, size: int) -> bytes:
        if not self.ahead:
            return self._more(size)
        data = self.ahead[:size]
        self.ahead = self.ahead[size:]
        return data

    def __iter__(self) -> Iterator[bytes]:
        return iter(lambda: self.read(CHUNK), b"")


@contextmanager
def _unpacking(name: str, kind: str) -> Iterator[None]:
    """Say that a file of this kind is damaged, if unpacking it fails."""
    try:
        yield
    except _DAMAGE as error:
        if isinstance(error, AgeFailError) or not kind:
            raise
        raise AgeFailError(
            f"{name} is a damaged {kind} file, or an encrypted one "
            f"({str(error)[:99]!r}). Fetch it again, or unpack it first."
        ) from error


def unpacked(stream: ByteStream, member: str) -> tuple[ByteStream, str]:
    """What is inside any compression and archives, and what is left of `member`."""
    for _ in range(MOST_LAYERS + 1):
        inner = _decompressed(stream)
        if inner:
            stream = inner
        elif re.match(ZIP, stream.ahead) and stream.kind != "xlsx":
            with _unpacking(stream.name, "zip"):
                stream, member = _from_zip(stream, member)
        elif re.match(TAR, stream.ahead) and stream.kind != "xlsx":
            with _unpacking(stream.name, "tar"):
                stream, member = _from_tar(stream, member)
        else:
            return stream, member
    raise AgeFailError(
        f"{stream.name} is packed more than {MOST_LAYERS} times over, past the limit. "
        "Unpack it first."
    )


def _decompressed(stream: ByteStream) -> ByteStream | None:
    for kind, (magic, opener) in _COMPRESSIONS.items():
        if re.match(magic, stream.ahead):
            return ByteStream(opener(stream).read, stream.name, kind, stream)
    return None


def _check_count(name: str, members: int) -> None:
    if members > MOST_MEMBERS:
        raise AgeFailError(
            f"{name} has more members than the limit of {MOST_MEMBERS:,}. "
            "Unpack the one that you need."
        )


def _from_zip(stream: ByteStream, member: str) -> tuple[ByteStream, str]:
    data = b"".join(stream)
    # The entries are counted by their mark, before zipfile builds an object for each.
    _check_count(stream.name, data.count(b"PK\x01\x02"))
    archive = zipfile.ZipFile(io.BytesIO(data))
    infos = {x.filename: x for x in archive.infolist() if not x.filename.endswith("/")}
    if "xl/workbook.xml" in infos:
        _check_workbook(archive, stream)
        return ByteStream(io.BytesIO(data).read, stream.name, "xlsx", stream), member
    if {"mimetype", "content.xml"} <= set(infos):
        raise AgeFailError(
            f"{stream.name} is an OpenDocument file. Save it as xlsx or CSV."
        )
    name, rest = choose_member(stream.name, list(infos), member)
    info = copy.copy(infos[name])
    if info.compress_type == zipfile.ZIP_BZIP2:
        # zipfile would expand it without bound, so it is taken out still compressed.
        info.compress_type = zipfile.ZIP_STORED
        info.file_size = info.compress_size
        del info.CRC
    file = archive.open(info)
    step = 4_096 if info.compress_type == zipfile.ZIP_LZMA else CHUNK  # likewise
    inner = f"{stream.name}/{name}"
    return ByteStream(
        lambda size: file.read(min(size, step)), inner, "zip", stream
    ), rest


def _check_workbook(archive: zipfile.ZipFile, stream: ByteStream) -> None:
    infos = archive.infolist()
    check_size(stream.name, sum(x.file_size for x in infos), stream.outermost.count)
    for info in infos:
        if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError("no spreadsheet compresses its parts in this way")
        with archive.open(info) as part:
            if b"<!DOCTYPE" in part.read(CHUNK).replace(b"\0", b""):
                raise ValueError("it may declare XML entities")


def _from_tar(stream: ByteStream, member: str) -> tuple[ByteStream, str]:
    archive = tarfile.TarFile(fileobj=io.BytesIO(b"".join(stream)))
    listed = list(islice(archive, MOST_MEMBERS + 1))
    _check_count(stream.name, len(listed))
    infos = {x.name.removeprefix("./"): x for x in listed if x.isfile()}
    name, rest = choose_member(stream.name, list(infos), member)
    file: Any = archive.extractfile(infos[name])
    return ByteStream(file.read, f"{stream.name}/{name}", "tar", stream), rest


def choose_member(archive: str, names: list[str], wanted: str) -> tuple[str, str]:
    """The member that `wanted` begins with, and the rest of `wanted`."""
    if wanted:
        for name in names:
            if f"{wanted}/".startswith(f"{name}/"):
                return name, wanted[len(name) + 1 :]
        found = [name for name in names if PurePosixPath(name).name == wanted]
    else:
        # Hidden files, such as those that macOS adds, are nobody's data.
        names = [x for x in names if not re.search(r"(^|/)(\.[^/.]|__MACOSX/)", x)]
        found = names
        if len(names) > 1:  # a Pajek project holds all that lies beside it
            found = [name for name in names if name.lower().endswith(".paj")]
    if len(found) == 1:
        return found[0], ""
    raise _no_member(archive, names, wanted)


def _no_member(archive: str, names: list[str], wanted: str) -> AgeFailError:
    if not names:
        return AgeFailError(f"{archive} is empty.")
    problem = "has several members"
    if wanted:
        problem = f"has no member {brief(wanted)}"
    # The example must work when it is pasted, so it is neither escaped nor cut.
    fit = (x for x in names if x.isprintable() and len(x) <= LONGEST_EXAMPLE)
    return AgeFailError(
        f"{archive} {problem}. It holds {some(names, 20)}. Name one after a slash, "
        f"as in {archive}/{next(fit, 'NAME')}."
    )


File: TypeAlias = str | os.PathLike[str] | IO[Any]

HEAD = 65_536  # bytes that show what a file is

AS_CSV = "Export the edges as CSV."
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")  # characters that no text file has
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class Piece(NamedTuple):
    """A line or a value of a text format, which must not go on without end."""

    #: Each of these bytes ends one.
    ends: bytes
    longest: int


@dataclass(frozen=True)
class Source:
    """The content of a file."""

    name: str
    #: Text is in UTF-8, with every line ending as a line feed.
    data: bytes
    #: What was assumed to read it.
    notes: tuple[str, ...] = ()
    #: What the path names inside it, such as a sheet.
    member: str = ""

    @property
    def text(self) -> str:
        return self.data.decode()

    @property
    def head(self) -> str:
        return self.data[:HEAD].decode(errors="ignore")


class Opened:
    """An unpacked file, of which only the beginning has been read."""

    def __init__(self, stream: ByteStream, member: str, encoding: str | None) -> None:
        self.stream = stream
        self.name = stream.name
        self.head = stream.ahead
        self.member = member
        self.encoding = encoding

    @cached_property
    def head_as_text(self) -> str:
        """The beginning, from its first word on. A binary file is refused."""
        try:
            text = self.head[:HEAD].decode(self.encoding or "utf-8", "replace")
        except (LookupError, TypeError, ValueError):
            raise AgeFailError(
                f"The encoding {brief(self.encoding)} is unknown. Pass one such as "
                "'cp1252'."
            ) from None
        if _CONTROL.search(text):
            raise _is_binary(self.name)
        return text.replace("\r", "\n").lstrip("\ufeff \t\n")

    def read_bytes(self) -> Source:
        return Source(self.name, b"".join(self.stream), member=self.member)

    def read_text(self, piece: Piece) -> Source:
        data = _read_all(self.stream, piece)
        notes: tuple[str, ...] = ()
        if self.encoding or not data.isascii():
            text, notes = _decode(data, self.encoding, self.name)
            data = text.lstrip("\ufeff").encode(errors="replace")
        if b"\0" in data or _CONTROL.search(data[:HEAD].decode("latin-1")):
            raise _is_binary(self.name)
        if b"\r" in data:
            data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        return Source(self.name, data.rstrip(b"\x1a"), notes)  # DOS's end of a file


@contextmanager
def opened(path: File, encoding: str | None) -> Iterator[Opened]:
    """What is at `path`, inside any compression and archives."""
    name = _name(path)
    try:
        path, member = _split_member(path)
        with _open(path) as file:
            stream, member = unpacked(ByteStream(file.read, _name(path)), member)
            name = stream.name
            if isinstance(file.read(0), str):  # it was decoded, and then encoded here
                yield Opened(stream, member, "utf-8")
            else:
                yield Opened(stream, member, _stated_encoding(stream.ahead, encoding))
    except AgeFailError:
        raise
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or describe(error)
        raise AgeFailError(f"Cannot read {name}: {cause}. Check the path.") from error


def _split_member(path: File) -> tuple[File, str]:
    """A path that runs on through a file names something inside that file."""
    if not isinstance(path, str | os.PathLike):
        return path, ""
    whole = Path(os.path.expanduser(os.fsdecode(path)))
    if not os.path.exists(whole):
        for parent in whole.parents:
            if os.path.isfile(parent):
                return parent, whole.relative_to(parent).as_posix()
    return path, ""


def _name(path: object) -> str:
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
        raise _is_a_folder(whole)
    return open(os.path.expanduser(path), "rb")


def _is_a_folder(path: Path) -> AgeFailError:
    inside = islice(path.rglob("*"), 100)
    if any(entry.suffix in (".parquet", ".parq", ".pq") for entry in inside):
        return AgeFailError(
            f"{path} is a folder of Parquet files. Name one of them, or load them all "
            "with pandas.read_parquet and pass the frame."
        )
    return AgeFailError(f"Cannot read {path}: it is a folder. Name a file in it.")


def _read_all(stream: ByteStream, piece: Piece) -> bytes:
    chunks = []
    unbroken = 0  # bytes since the last piece ended
    for chunk in stream:
        chunks.append(chunk)
        last_end = max(map(chunk.rfind, piece.ends))
        if last_end < 0:
            unbroken += len(chunk)
        else:
            unbroken = len(chunk) - last_end
        if unbroken > piece.longest:
            raise AgeFailError(
                f"{stream.name} has a line or value longer than the limit of "
                f"{piece.longest // MB} MB. Check that this is the right file."
            )
    return b"".join(chunks)


def _stated_encoding(head: bytes, chosen: str | None) -> str | None:
    """The encoding that the file marks, the user chose, or its zero bytes betray."""
    for mark, encoding in _MARKS.items():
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


def _is_binary(name: str) -> AgeFailError:
    return AgeFailError(
        f"{name} is a binary file, not a table or a graph file. {AS_CSV}"
    )


def _decode(
    data: bytes, encoding: str | None, name: str
) -> tuple[str, tuple[str, ...]]:
    """The text, and a note if its encoding was assumed."""
    try:
        return data.decode(encoding or "utf-8"), ()
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
    # With some UTF-8 in it, the file is mixed or in a multi-byte encoding, and one
    # label could come out in two spellings.
    if encoding is None and data.decode("utf-8", "ignore").isascii():
        with suppress(UnicodeError):
            return data.decode("cp1252"), ("decoded as Windows-1252",)
    raise AgeFailError(
        f"{name}, line {line}: this is not {encoding or 'UTF-8'} text. "
        "Name the file's encoding with encoding=, or save it as UTF-8."
    )
