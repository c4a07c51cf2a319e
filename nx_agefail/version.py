"""The package's version, which the build and the command read from here."""

__version__ = "0.4.0"
