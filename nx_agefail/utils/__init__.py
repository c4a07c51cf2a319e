"""Helpers with no knowledge of networks: arrays, checks, kernels, runs and seeds."""
