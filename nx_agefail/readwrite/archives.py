"""Unpacking of compressed files and archives, within limits on their size."""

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
from contextlib import contextmanager
from functools import partial
from itertools import islice
from pathlib import PurePosixPath
from typing import Any, TypeAlias

from nx_agefail.exceptions import AgeFailError, short_list, short_repr

MB = 1 << 20
CHUNK = MB // 4
MAX_BYTES = 2_048 * MB
# Real files shrink 3 to 50 times; a decompression bomb, 1,000 times or more.
MAX_EXPANSION = 100
MIN_SIZE_LIMIT = 32 * MB
MAX_MEMBERS = 10_000
MAX_NESTING = 4
MAX_EXAMPLE_LENGTH = 500  # characters of a member's name that a message shows

MAP_ADVICE = (
    "Load its lines with geopandas.read_file and pass the frame, or save them as a "
    "GeoPackage."
)

ZIP = rb"PK(\x03\x04|\x05\x06)"
TAR = rb"(?s:.){257}ustar[\0 ]"
_COMPRESSIONS: dict[str, tuple[bytes, Callable[[Any], Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh\d(1AY|\x17rE)", bz2.open),
    "xz": (rb"\xfd7zXZ", lzma.open),
}
# The standard library reports a damaged or encrypted archive in all these ways.
_ARCHIVE_ERRORS = (
    *(OSError, EOFError, ValueError, RuntimeError, OverflowError),
    *(zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError),
)


#: Maps a file's name and the names in its folder to the names of its sidecar files.
Sidecars: TypeAlias = Callable[[str, list[str]], list[str]]


def check_size(name: str, size: int, packed: int) -> None:
    """Reject `size` bytes if that is too many, or too many times `packed`."""
    if size > max(MIN_SIZE_LIMIT, MAX_EXPANSION * packed):
        raise AgeFailError(
            f"{name} expands more than {MAX_EXPANSION} times, past the limit. "
            "If you trust it, unpack it or export it as CSV first."
        )
    if size > MAX_BYTES:
        raise AgeFailError(
            f"{name} is larger than the limit of {MAX_BYTES // MB:,} MB. "
            "Keep only the columns and rows that you need."
        )


class ByteStream:
    """A stream of bytes that cannot seek, with a look-ahead and a byte count."""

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
        #: Reads the sidecar files, if there can be any, and returns a name for the set.
        self.read_sidecars: (
            Callable[[Sidecars], tuple[str, dict[str, bytes]]] | None
        ) = None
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
    """Report a failure to unpack a file of this kind as a damaged file."""
    try:
        yield
    except MemoryError as error:
        if not kind:
            raise
        # A damaged header can ask for any amount.
        raise AgeFailError(
            f"The memory ran out while {name} was unpacked. It is too large for this "
            f"machine, or a damaged {kind} file. Unpack it first."
        ) from error
    except _ARCHIVE_ERRORS as error:
        if isinstance(error, AgeFailError) or not kind:
            raise
        raise AgeFailError(
            f"{name} is a damaged {kind} file, or an encrypted one "
            f"({str(error)[:99]!r}). Fetch it again, or unpack it first."
        ) from error


def unpack_stream(stream: ByteStream, member: str) -> tuple[ByteStream, str]:
    """Undo all compression and archives. Return the stream and the rest of `member`."""
    for _ in range(MAX_NESTING + 1):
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
        f"{stream.name} is packed more than {MAX_NESTING} times over, past the limit. "
        "Unpack it first."
    )


def _decompressed(stream: ByteStream) -> ByteStream | None:
    for kind, (magic, opener) in _COMPRESSIONS.items():
        if re.match(magic, stream.ahead):
            inner = ByteStream(opener(stream).read, stream.name, kind, stream)
            inner.read_sidecars = stream.read_sidecars
            return inner
    return None


def _check_count(name: str, members: int) -> None:
    if members > MAX_MEMBERS:
        raise AgeFailError(
            f"{name} has more members than the limit of {MAX_MEMBERS:,}. "
            "Unpack the one that you need."
        )


def _from_zip(stream: ByteStream, member: str) -> tuple[ByteStream, str]:
    """Open a member of a zip file, or pass a workbook on whole."""
    data = b"".join(stream)
    # The entries are counted by their signature, before zipfile builds an object for
    # each.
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
    return _open_member(stream, list(infos), member, partial(_unzip, archive, stream))


def _unzip(archive: zipfile.ZipFile, stream: ByteStream, name: str) -> ByteStream:
    """Open one member of a zip file, so that it expands only as it is read."""
    info = copy.copy(archive.getinfo(name))
    check_size(f"{stream.name}/{name}", info.file_size, stream.outermost.count)
    if info.compress_type == zipfile.ZIP_BZIP2:
        # zipfile would expand it without bound, so it is taken out still compressed.
        info.compress_type = zipfile.ZIP_STORED
        info.file_size = info.compress_size
        del info.CRC
    file = archive.open(info)
    step = 4_096 if info.compress_type == zipfile.ZIP_LZMA else CHUNK  # likewise
    inner = f"{stream.name}/{name}"
    return ByteStream(lambda size: file.read(min(size, step)), inner, "zip", stream)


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
    """Open a member of a tar file."""
    archive = tarfile.TarFile(fileobj=io.BytesIO(b"".join(stream)))
    listed = list(islice(archive, MAX_MEMBERS + 1))
    _check_count(stream.name, len(listed))
    infos = {x.name.removeprefix("./"): x for x in listed if x.isfile()}

    def untar(name: str) -> ByteStream:
        file: Any = archive.extractfile(infos[name])
        return ByteStream(file.read, f"{stream.name}/{name}", "tar", stream)

    return _open_member(stream, list(infos), member, untar)


def _open_member(
    archive: ByteStream,
    names: list[str],
    wanted: str,
    unpack: Callable[[str], ByteStream],
) -> tuple[ByteStream, str]:
    """Open the chosen member, with its sidecars. Also return the rest of `wanted`."""
    # An archive of shapefiles is one map, of which each is a layer.
    layers = [x for x in _visible(names) if x.lower().endswith(".shp")]
    if layers and not wanted and not any(x.lower().endswith(".paj") for x in names):
        chosen = layers
        rest = ""
    else:
        name, rest = choose_member(archive.name, names, wanted)
        chosen = [name]
    stream = unpack(chosen[0])

    def read_sidecars(sidecars: Sidecars) -> tuple[str, dict[str, bytes]]:
        found = {}
        size = 0
        for name in (x for each in chosen for x in sidecars(each, names)):
            with _unpacking(archive.name, stream.kind):
                # A member that is still packed is unpacked within the limits.
                member = unpack(name)
                found[name] = b"".join(_decompressed(member) or member)
            size += len(found[name])
            check_size(archive.name, size, archive.outermost.count)
        return archive.name if len(chosen) > 1 else stream.name, found

    stream.read_sidecars = read_sidecars
    return stream, rest


def _visible(names: list[str]) -> list[str]:
    """Drop the names of hidden files, such as those that macOS adds."""
    return [x for x in names if not re.search(r"(^|/)(\.[^/.]|__MACOSX/)", x)]


def choose_member(archive: str, names: list[str], wanted: str) -> tuple[str, str]:
    """Return the member that `wanted` starts with, and the rest of `wanted`."""
    if wanted:
        for name in names:
            if f"{wanted}/".startswith(f"{name}/"):
                return name, wanted[len(name) + 1 :]
        aliases = wanted, f"{wanted}.shp"
        found = [name for name in names if PurePosixPath(name).name in aliases]
    else:
        names = _visible(names)
        found = names
        if len(names) > 1:  # a Pajek project holds all that lies beside it
            found = [name for name in names if name.lower().endswith(".paj")]
    if len(found) == 1:
        return found[0], ""
    raise _member_error(archive, names, wanted)


def _member_error(archive: str, names: list[str], wanted: str) -> AgeFailError:
    """Return the error for an archive in which no one member is chosen."""
    if not names:
        return AgeFailError(f"{archive} is empty.")
    if any(name.lower().endswith(".gdbtable") for name in names):
        return AgeFailError(f"{archive} holds a file geodatabase. {MAP_ADVICE}")
    problem = "has several members"
    if wanted:
        problem = f"has no member {short_repr(wanted)}"
    # The example must work when it is pasted, so it is neither escaped nor cut.
    fit = (x for x in names if x.isprintable() and len(x) <= MAX_EXAMPLE_LENGTH)
    return AgeFailError(
        f"{archive} {problem}. It holds {short_list(names, 20)}. Name one after a "
        f"slash, as in {archive}/{next(fit, 'NAME')}."
    )
