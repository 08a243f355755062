"""The Result of a run: its attributes, its files, and what can be done with it."""

from liefinder.results.result import Result
from liefinder.results.storage import FORMAT_VERSION

__all__ = ["FORMAT_VERSION", "Result"]
