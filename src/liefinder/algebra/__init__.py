"""Matrix Lie algebras: mathematics only, in NumPy."""
