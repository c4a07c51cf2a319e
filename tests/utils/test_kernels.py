"""Running the loops that NumPy lacks."""

import signal

import pytest

from nx_agefail.utils import kernels
from tests.helpers import on_linux


@on_linux
def test_ctrl_c_waits_until_a_kernel_is_compiled(monkeypatch):
    finished = []

    def compiling():
        signal.raise_signal(signal.SIGINT)
        finished.append(True)

    compiling.signatures = []
    monkeypatch.setattr(kernels, "_compile", lambda kernel: compiling)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            kernels.call_kernel(print, use_numba=True)
    finally:
        signal.signal(signal.SIGINT, handler)
    assert finished
