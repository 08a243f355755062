"""Smooth models of a Table."""
