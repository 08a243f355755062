"""Keeping Python's collector from searching the libraries' objects for garbage again and again."""

import atexit
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module

# At Python's 700, the searches take a tenth of a sweep.
_ALLOCATIONS_PER_COLLECTION = 20_000


def collect_seldom() -> None:
    gc.set_threshold(_ALLOCATIONS_PER_COLLECTION)
    atexit.register(gc.freeze)  # a last search would only delay the exit


def import_for_good(module: str) -> None:
    """Nearly all that a library makes as it loads is kept, so none of it is ever searched."""
    gc.disable()
    try:
        import_module(module)
        gc.freeze()
    finally:
        gc.enable()


@contextmanager
def sparing_libraries() -> Iterator[None]:
    """Around a worker's job. Its pool collects after each, and torch's objects are slow to search.

    So once a job has loaded modules, whatever outlives it is left out of later collections.
    """
    modules = len(sys.modules)
    yield
    if len(sys.modules) > modules:
        gc.collect()
        gc.freeze()
