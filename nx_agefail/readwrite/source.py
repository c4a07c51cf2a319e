"""From a path to text: decompress, recognise the format, enforce limits, decode."""

import codecs
import gzip
import os
import re
import sys
import zlib
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import IO, Any, TypeAlias

from nx_agefail.exceptions import AgeFailError, brief, describe

File: TypeAlias = str | os.PathLike[str] | IO[Any]

MB = 1 << 20
MOST_BYTES = 2_048 * MB
# Real files shrink 3 to 50 times; a gzip that is built to do harm, up to 1,000 times.
MOST_EXPANSION, ALWAYS_ALLOWED = 100, 32 * MB
# For each format: the bytes that end a piece of it, and how long a piece may be.
PIECES = {
    "table": (b"\r\n", MB),
    "gml": (b"\r\n[", 16 * MB),
    "json": (b",", 16 * MB),
    "xml": (b"<", 16 * MB),
}
CHUNK = MB // 4

_AS_CSV = "Export the edges as CSV."
_UNPACK = "Unpack it first: only gzip is read directly."
_BINARY_FORMATS = {
    rb"PK\x03\x04": f"an xlsx workbook or a zip archive. {_AS_CSV} Unpack a zip first.",
    rb"\xd0\xcf\x11\xe0": f"an Excel xls workbook. {_AS_CSV}",
    rb"PAR1\x15|ARROW1\0": f"a Parquet or Arrow file. {_AS_CSV}",
    rb"SQLite format 3": f"an SQLite database. {_AS_CSV}",
    rb"%PDF-": f"a PDF document. {_AS_CSV}",
    rb"\x80[\x02-\x05]": "a Python pickle. Load it yourself, and pass the graph.",
    rb"BZh\d1AY": f"a bzip2 archive. {_UNPACK}",
    rb"\xfd7zXZ|7z\xbc\xaf|\x28\xb5\x2f\xfd": f"an xz, 7z or zstd archive. {_UNPACK}",
    rb"(?s:.){257}ustar[\0 ]": f"a tar archive. {_UNPACK}",
}
_CONVERT = "Convert it to GraphML or CSV, or load it with {} and pass the graph."
_TEXT_FORMATS = {
    r"^\*(vertices|network|arcs|edges)\b": ("Pajek", "networkx.read_pajek"),
    r"\A%%matrixmarket": ("Matrix Market", "scipy.io.mmread"),
    r"^(strict )?(di)?graph\b[^,;{\n]{0,99}\n?\{": (
        "Graphviz DOT",
        "networkx.nx_pydot",
    ),
    r"\Anodedef>": ("GDF", "Gephi"),
    r"\Adl\s+n ?=": ("UCINET DL", "Gephi"),
    r"^leda\.graph": ("LEDA", "networkx.read_leda"),
    r"\A\(tlp ": ("Tulip", "Gephi"),
}
_FORMATS = {
    "xml": r"\A<(\?xml|!|[\w.-]+(:\w+)?[\s>/])",
    "json": r"\A[{\[]\s*[\"'{\[\]}]",
    "gml": r"^[ \t]*graph\s{0,99}\[",
}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


@dataclass(frozen=True)
class Source:
    name: str
    format: str  # a key of PIECES
    text: str  # with every line ending as "\n"
    notes: list[str]


def read_source(path: File, encoding: str | None) -> Source:
    name = _name(path)
    try:
        with _open(path) as file:
            chunks = _chunks(file, name)
            data = bytearray(next(chunks, b""))
            is_text = isinstance(file.read(0), str)
            encoding = "utf-8" if is_text else _stated_encoding(data, encoding)
            format = _recognise(bytes(data), encoding, name)
            _read_rest(data, chunks, format, name)
    except AgeFailError:
        raise
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise AgeFailError(
            f"{name} is a damaged gzip file ({error}). Fetch it again."
        ) from error
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or describe(error)
        raise AgeFailError(f"Cannot read {name}: {cause}. Check the path.") from error
    text, notes = _decode(data, encoding, name)
    _check_not_binary(text, name)
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    return Source(name, format, text.lstrip("\ufeff").rstrip("\x1a"), notes)


def _name(path: object) -> str:
    if isinstance(path, str | os.PathLike):
        return "standard input" if path == "-" else os.fsdecode(path)
    if hasattr(path, "read"):
        return str(getattr(path, "name", "the file"))
    raise AgeFailError(f"A path or an open file is needed, not {type(path).__name__}.")


def _open(path: File) -> AbstractContextManager[IO[Any]]:
    if not isinstance(path, str | os.PathLike):
        return nullcontext(path)
    if path == "-":
        return nullcontext(getattr(sys.stdin, "buffer", sys.stdin))
    return open(os.path.expanduser(path), "rb")


class _Counted:
    """Bytes from a stream that cannot seek, with a look ahead and a count."""

    def __init__(self, file: IO[Any]) -> None:
        self.file, self.count, self.ahead = file, 0, b""
        while len(self.ahead) < CHUNK and (more := self._more(CHUNK)):
            self.ahead += more

    def _more(self, size: int) -> bytes:
        data: bytes | str = self.file.read(size)
        return data.encode() if isinstance(data, str) else data

    def read(self, size: int) -> bytes:
        data, self.ahead = self.ahead[:size] or self._more(size), self.ahead[size:]
        self.count += len(data)
        return data


def _chunks(file: IO[Any], name: str) -> Iterator[bytes]:
    stream: Any
    stream = raw = _Counted(file)
    if raw.ahead.startswith(b"\x1f\x8b"):
        stream = gzip.GzipFile(fileobj=stream, mode="rb")
    size = 0
    while chunk := stream.read(CHUNK):
        size += len(chunk)
        if size > max(ALWAYS_ALLOWED, MOST_EXPANSION * raw.count):
            raise AgeFailError(
                f"{name} is a gzip file that expands more than {MOST_EXPANSION} times, "
                "past the limit. If you trust it, unpack it first."
            )
        if size > MOST_BYTES:
            raise AgeFailError(
                f"{name} is larger than the limit of {MOST_BYTES // MB:,} MB. "
                "Keep only the columns and rows that you need."
            )
        yield chunk


def _read_rest(
    data: bytearray, chunks: Iterator[bytes], format: str, name: str
) -> None:
    ends, longest = PIECES[format]
    last_end = 0
    for chunk in chunks:
        data += chunk
        last_end = max(last_end, *(data.rfind(end, last_end) for end in ends))
        if len(data) - last_end > longest:
            raise AgeFailError(
                f"{name} has a line or value longer than the limit of {longest // MB} "
                "MB. Check that this is the right file."
            )


def _stated_encoding(head: bytearray, chosen: str | None) -> str | None:
    """The encoding that the file marks, the user chose, or its zero bytes betray."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    if chosen is not None:
        return chosen
    even, odd = head[:2000:2].count(0), head[1:2000:2].count(0)
    if max(even, odd) > len(head[:2000]) / 5 and min(even, odd) < max(even, odd) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    declared = re.match(rb"<\?xml[^>]{0,99}encoding=[\"']([\w-]+)", head)
    # Text that could be matched as ASCII is not UTF-16, whatever it declares.
    if declared and not declared[1].lower().startswith(b"utf"):
        return declared[1].decode()
    return None


def _recognise(head: bytes, encoding: str | None, name: str) -> str:
    for magic, advice in _BINARY_FORMATS.items():
        if re.match(magic, head):
            raise AgeFailError(f"{name} is {advice}")
    try:
        text = head[:65_536].decode(encoding or "utf-8", "replace")
    except (LookupError, TypeError, ValueError):
        raise AgeFailError(
            f"The encoding {brief(encoding)} is unknown. Pass one such as 'cp1252'."
        ) from None
    _check_not_binary(text, name)
    text = text.replace("\r", "\n").lstrip("\ufeff \t\n")
    for format, pattern in _FORMATS.items():
        if re.search(pattern, text, re.MULTILINE):
            return format
    for pattern, (format, tool) in _TEXT_FORMATS.items():
        if re.search(pattern, text, re.MULTILINE | re.IGNORECASE):
            raise AgeFailError(f"{name} is a {format} file. {_CONVERT.format(tool)}")
    return "table"


def _check_not_binary(text: str, name: str) -> None:
    if "\0" in text or re.search(r"[\x01-\x08\x0e-\x19]", text[:65_536]):
        raise AgeFailError(
            f"{name} is a binary file, not a table or a graph file. {_AS_CSV}"
        )


def _decode(data: bytearray, encoding: str | None, name: str) -> tuple[str, list[str]]:
    try:
        return data.decode(encoding or "utf-8"), []
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
    # With some UTF-8 in it, the file is mixed or in a multi-byte encoding, and one
    # label could come out in two spellings.
    if encoding is None and data.decode("utf-8", "ignore").isascii():
        try:
            return data.decode("cp1252"), ["decoded as Windows-1252"]
        except UnicodeError:
            pass
    raise AgeFailError(
        f"{name}, line {line}: this is not {encoding or 'UTF-8'} text. "
        "Name the file's encoding with encoding=, or save it as UTF-8."
    )
