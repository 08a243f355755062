"""The subalgebras of a matrix Lie algebra, and their kinds."""

from liefinder.algebra.subalgebras.listing import Subalgebra
from liefinder.algebra.subalgebras.searcher import MAX_SEARCH, MAX_SURVEY, Search, Searcher

__all__ = ["MAX_SEARCH", "MAX_SURVEY", "Search", "Searcher", "Subalgebra"]
