"""Inference of what the columns of a table hold: ends, dates and labels."""
