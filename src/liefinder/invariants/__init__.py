"""Quantities that generators keep: monomials and polynomials of low degree."""
