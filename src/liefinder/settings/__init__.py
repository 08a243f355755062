"""A run's configuration: composed from conf/ as nested dictionaries, checked, and then typed."""

from liefinder.settings.composition import GROUPS, Config, compose, keys, misplaced, options
from liefinder.settings.schema import Settings, check
from liefinder.settings.targets import build

__all__ = [
    "GROUPS",
    "Config",
    "Settings",
    "build",
    "check",
    "compose",
    "keys",
    "misplaced",
    "options",
]
