"""Geometry: projections, distances, and the joining and cutting of lines."""
