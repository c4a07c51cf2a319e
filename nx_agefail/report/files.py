"""Write a file whole, or leave what was there."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from nx_agefail.exceptions import AgeFailError, brief


@contextmanager
def replacing(path: object) -> Iterator[Path]:
    """A scratch path beside `path`, which takes its place if the block succeeds."""
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise AgeFailError(f"path must be a file name, not {brief(path)}.")
    try:
        target = Path(path).expanduser()
        if target.exists() and not target.is_file():
            yield target  # a pipe or a device cannot be replaced
            return
        target = target.resolve()
        scratch = target.with_name(f".{secrets.token_hex(8)}{target.suffix}")
        try:
            yield scratch
            if target.exists():
                shutil.copymode(target, scratch)
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise AgeFailError(
            f"Cannot write {os.fspath(path)}: {error.strerror or error}. "
            "Choose another path."
        ) from error
