"""The evidence that a function gives."""
