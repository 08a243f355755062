"""Find and name the continuous symmetries of a function or a labelled table."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from liefinder.algebra.identify import Algebra, identify
    from liefinder.algebra.subalgebras import Subalgebra
    from liefinder.api import Result, discover, discover_table, load, subalgebras
    from liefinder.errors import InputError

__version__ = "0.3.0"
__all__ = [
    "Algebra",
    "InputError",
    "Result",
    "Subalgebra",
    "discover",
    "discover_table",
    "identify",
    "load",
    "subalgebras",
]

_HOMES = {
    "Algebra": "algebra.identify",
    "identify": "algebra.identify",
    "Subalgebra": "algebra.subalgebras",
    "InputError": "errors",
}


def __getattr__(name: str) -> Any:
    # Importing on first use keeps `liefinder --help` from waiting for NumPy.
    if name not in __all__:
        raise AttributeError(f"module 'liefinder' has no attribute {name!r}")
    return getattr(import_module(f"liefinder.{_HOMES.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
