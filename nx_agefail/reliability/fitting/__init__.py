"""Lifetimes that are fitted to failure records, and tested on later failures."""
