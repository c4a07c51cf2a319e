"""The base class of results, and their text, plots, stored form and files."""
