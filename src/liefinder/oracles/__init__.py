"""Oracles: the functions whose symmetries are sought, and their measured gradients."""
