"""Robustness curves: the sweep, ensembles of it, and the results that they give."""
