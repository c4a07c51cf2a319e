"""Atomic file writes, with clear errors."""

import codecs
import io
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from nx_agefail.exceptions import AgeFailError, short_repr


@contextmanager
def untranslated_writer(file: Any) -> Iterator[Any]:
    """Write to an open text file without newline translation.

    On Windows, a file that was opened in the usual way turns the line ends of a CSV
    into blank rows.
    """
    name = getattr(file, "name", "the file")
    if isinstance(file, io.RawIOBase | io.BufferedIOBase):
        raise AgeFailError(f"Cannot write {name}: open it as text, not as binary.")
    try:
        if type(file) is io.TextIOWrapper:
            file.write("")  # its encoding's byte order mark, if that is still due
            file.flush()
            yield _Untranslated(file)
            file.flush()
        else:
            yield file
    except BrokenPipeError:
        raise
    except UnicodeEncodeError as error:
        raise AgeFailError(
            f"Cannot write {name}: its encoding has no "
            f"{short_repr(error.object[error.start])}. Open it with encoding='utf-8'."
        ) from error
    except OSError as error:
        raise AgeFailError(
            f"Cannot write {name}: {error.strerror or error}."
        ) from error


class _Untranslated:
    """Writes text to a file's buffer, which bypasses newline translation."""

    def __init__(self, file: io.TextIOWrapper) -> None:
        self.buffer = file.buffer
        self.encoder = codecs.getincrementalencoder(file.encoding)(
            file.errors or "strict"
        )
        self.encoder.setstate(0)  # no second byte order mark

    def write(self, text: str) -> None:
        self.buffer.write(self.encoder.encode(text))


@contextmanager
def atomic_write(path: object) -> Iterator[Path]:
    """Yield a temporary path that replaces `path` atomically if the block succeeds.

    If it fails, the temporary file is removed and `path` is unchanged. A pipe or a
    device is written directly.
    """
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise AgeFailError(f"path must be a file name, not {short_repr(path)}.")
    try:
        target = Path(path).expanduser()
        if target.exists() and not target.is_file():
            yield target  # a pipe or a device cannot be replaced
            return
        target = target.resolve()  # so that a link stays, and its file is replaced
        temporary = target.with_name(f".{secrets.token_hex(8)}{target.suffix}")
        try:
            yield temporary
            if target.exists():
                shutil.copymode(target, temporary)
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise AgeFailError(
            f"Cannot write {os.fspath(path)}: {error.strerror or error}. "
            "Choose another path."
        ) from error
