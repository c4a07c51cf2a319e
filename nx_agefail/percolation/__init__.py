"""Percolation by simulation: attacks, robustness curves and their comparison."""
