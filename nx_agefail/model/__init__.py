"""The addition-deletion model: its generator, and its fit to a graph."""
