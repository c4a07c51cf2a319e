"""Delimited text files: their rows, layout and cells."""
