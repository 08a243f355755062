"""Hydra configuration: the one set of defaults, for the command line and for Python."""
