"""Differential equations: how they are read, and how a field acts on their derivatives."""
