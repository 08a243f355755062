"""Kinds of symmetry, one a file. Each is a condition that is linear in the generator."""
