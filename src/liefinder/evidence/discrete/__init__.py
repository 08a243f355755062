"""Finite symmetries: finding maps that keep the oracle, confirming them, and closing them."""
