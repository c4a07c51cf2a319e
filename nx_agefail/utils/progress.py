"""Progress bars for long computations in a terminal or a notebook."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import TypeAlias

from nx_agefail.exceptions import AgeFailError
from nx_agefail.utils import checks

#: A function to call with each number of finished units.
Tick: TypeAlias = Callable[[int], object]

DELAY = 2.0  # seconds before a bar appears by default


def _is_installed(module: str) -> bool:
    try:
        import_module(module)
    except ImportError:
        return False
    return True


def _in_notebook() -> bool:
    # Of IPython's shells, only a notebook's has a kernel.
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def _is_interactive() -> bool:
    return _in_notebook() or bool(sys.stderr and sys.stderr.isatty())


def check_progress(progress: bool | None) -> None:
    checks.choice("progress", progress, (True, False, None))
    if progress and not _is_installed("tqdm"):
        raise AgeFailError(
            "progress=True needs tqdm. Install it, or nx-agefail's 'all' extra."
        )


@contextmanager
def progress_bar(
    total: int, progress: bool | None, unit: str = "run"
) -> Iterator[Tick]:
    """Show a tqdm bar if `progress` asks for one.

    Yield the function that advances it.
    """
    is_shown = progress
    if progress is None:
        is_shown = _is_interactive() and _is_installed("tqdm")
    if not is_shown:
        yield lambda finished: None
        return
    import tqdm

    make = tqdm.tqdm
    if _in_notebook() and _is_installed("ipywidgets"):
        from tqdm.auto import tqdm as make
    delay = 0 if progress else DELAY
    with make(
        total=total,
        unit=unit,
        unit_scale=unit == "B",
        delay=delay,
        leave=bool(progress),
    ) as bar:
        yield bar.update
