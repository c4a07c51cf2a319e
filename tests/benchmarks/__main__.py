"""Run all benchmarks, or those named: python -m tests.benchmarks [NAME ...]"""

import sys
from importlib import import_module

NAMES = [
    "graphs",
    "network",
    "measures",
    "kernels",
    "theory",
    "ensembles",
    "scaling",
    "files",
    "lines",
    "outages",
    "forecasts",
    "service",
    "lifetimes",
    "predictions",
    "startup",
]

if __name__ == "__main__":
    if set(sys.argv[1:]) - set(NAMES):
        sys.exit(f"Choose from: {' '.join(NAMES)}")
    for name in sys.argv[1:] or NAMES:
        print(f"\n== {name}", flush=True)
        import_module(f"tests.benchmarks.{name}").main()
