"""Compressed files and archives, read in place and within limits."""

import bz2
import copy
import gzip
import io
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import PurePosixPath
from typing import Any

from nx_agefail.exceptions import AgeFailError, brief, some

MB = 1 << 20
CHUNK = MB // 4
MOST_BYTES = 2_048 * MB
# Real files shrink 3 to 50 times; one that is built to do harm, 1,000 times or more.
MOST_EXPANSION, ALWAYS_ALLOWED = 100, 32 * MB
MOST_MEMBERS, MOST_LAYERS = 10_000, 4
LONGEST_EXAMPLE = 500  # characters of a member's name that a message shows

ZIP, TAR = rb"PK(\x03\x04|\x05\x06)", rb"(?s:.){257}ustar[\0 ]"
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


class Stream:
    """Bytes from something that cannot seek, with a look ahead and a count."""

    def __init__(
        self, read: Callable[[int], Any], name: str, kind: str = "", of: Any = None
    ) -> None:
        self._read, self.name, self.kind, self.count = read, name, kind, 0
        self.outermost: Stream = of.outermost if of else self
        self.ahead = b""
        while len(self.ahead) < CHUNK and (more := self._more(CHUNK)):
            self.ahead += more

    def _more(self, size: int) -> bytes:
        try:
            data: bytes | str = self._read(size)
        except _DAMAGE as error:
            if isinstance(error, AgeFailError) or not self.kind:
                raise
            raise _damaged(self.name, self.kind, error) from error
        self.count += len(data)
        check_size(self.name, self.count, self.outermost.count)
        return data.encode() if isinstance(data, str) else data

    def read(self, size: int) -> bytes:
        data, self.ahead = self.ahead[:size] or self._more(size), self.ahead[size:]
        return data

    def __iter__(self) -> Iterator[bytes]:
        return iter(lambda: self.read(CHUNK), b"")


def _damaged(name: str, kind: str, error: BaseException) -> AgeFailError:
    return AgeFailError(
        f"{name} is a damaged {kind} file, or an encrypted one "
        f"({str(error)[:99]!r}). Fetch it again, or unpack it first."
    )


def unpacked(stream: Stream, member: str) -> tuple[Stream, str]:
    """What is inside any compression and archives, and what is left of `member`."""
    for _ in range(MOST_LAYERS + 1):
        for kind, (magic, opener) in _COMPRESSIONS.items():
            if re.match(magic, stream.ahead):
                stream = Stream(opener(stream).read, stream.name, kind, stream)
                break
        else:
            kind = "zip" if re.match(ZIP, stream.ahead) else "tar"
            if stream.kind == "xlsx" or not re.match(ZIP + b"|" + TAR, stream.ahead):
                return stream, member
            try:
                stream, member = (_from_zip if kind == "zip" else _from_tar)(
                    stream, member
                )
            except AgeFailError:
                raise
            except _DAMAGE as error:
                raise _damaged(stream.name, kind, error) from error
    raise AgeFailError(
        f"{stream.name} is packed more than {MOST_LAYERS} times over, past the limit. "
        "Unpack it first."
    )


def _check_count(name: str, members: int) -> None:
    if members > MOST_MEMBERS:
        raise AgeFailError(
            f"{name} has more members than the limit of {MOST_MEMBERS:,}. "
            "Unpack the one that you need."
        )


def _from_zip(stream: Stream, member: str) -> tuple[Stream, str]:
    data = b"".join(stream)
    _check_count(stream.name, data.count(b"PK\x01\x02"))
    archive = zipfile.ZipFile(io.BytesIO(data))
    infos = {x.filename: x for x in archive.infolist() if not x.filename.endswith("/")}
    if "xl/workbook.xml" in infos:
        _check_workbook(archive, stream)
        return Stream(io.BytesIO(data).read, stream.name, "xlsx", stream), member
    if {"mimetype", "content.xml"} <= set(infos):
        raise AgeFailError(
            f"{stream.name} is an OpenDocument file. Save it as xlsx or CSV."
        )
    name, rest = choose_member(stream.name, list(infos), member)
    info = copy.copy(infos[name])
    if info.compress_type == zipfile.ZIP_BZIP2:
        # zipfile would expand it without bound, so it is taken out still compressed.
        info.compress_type, info.file_size = zipfile.ZIP_STORED, info.compress_size
        del info.CRC
    file = archive.open(info)
    step = 4_096 if info.compress_type == zipfile.ZIP_LZMA else CHUNK  # likewise
    inner = f"{stream.name}/{name}"
    return Stream(lambda size: file.read(min(size, step)), inner, "zip", stream), rest


def _check_workbook(archive: zipfile.ZipFile, stream: Stream) -> None:
    infos = archive.infolist()
    check_size(stream.name, sum(x.file_size for x in infos), stream.outermost.count)
    for info in infos:
        if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError("no spreadsheet compresses its parts in this way")
        with archive.open(info) as part:
            if b"<!DOCTYPE" in part.read(CHUNK).replace(b"\0", b""):
                raise ValueError("it may declare XML entities")


def _from_tar(stream: Stream, member: str) -> tuple[Stream, str]:
    archive = tarfile.TarFile(fileobj=io.BytesIO(b"".join(stream)))
    listed = list(islice(archive, MOST_MEMBERS + 1))
    _check_count(stream.name, len(listed))
    infos = {x.name.removeprefix("./"): x for x in listed if x.isfile()}
    name, rest = choose_member(stream.name, list(infos), member)
    file: Any = archive.extractfile(infos[name])
    return Stream(file.read, f"{stream.name}/{name}", "tar", stream), rest


def choose_member(archive: str, names: list[str], wanted: str) -> tuple[str, str]:
    """The member that `wanted` begins with, and the rest of `wanted`."""
    if not wanted:
        names = [x for x in names if not re.search(r"(^|/)(\.[^/.]|__MACOSX/)", x)]
        projects = [x for x in names if x.lower().endswith(".paj")]
        found = names if len(names) == 1 else projects
    else:
        for name in names:
            if f"{wanted}/".startswith(f"{name}/"):
                return name, wanted[len(name) + 1 :]
        found = [x for x in names if PurePosixPath(x).name == wanted]
    if len(found) == 1:
        return found[0], ""
    if not names:
        raise AgeFailError(f"{archive} is empty.")
    problem = f"has no member {brief(wanted)}" if wanted else "has several members"
    # The example must work when it is pasted, so it is neither escaped nor cut.
    fit = (x for x in names if x.isprintable() and len(x) <= LONGEST_EXAMPLE)
    raise AgeFailError(
        f"{archive} {problem}. It holds {some(names, 20)}. Name one after a slash, "
        f"as in {archive}/{next(fit, 'NAME')}."
    )
