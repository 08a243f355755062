"""From the structure of an algebra to its name."""
