"""The options and warnings for asset registers."""
