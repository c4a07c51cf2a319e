"""Robustness curves: the sweep, ensembles of it, and their tables and plots."""
