"""The evidence that a table gives."""
