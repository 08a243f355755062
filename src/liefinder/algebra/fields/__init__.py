"""Polynomial vector fields: their monomials, their brackets, and a basis that can be read."""
