"""The condition that the key `symmetry` names."""

from liefinder.conditions.base import Condition
from liefinder.conditions.distribution import Distribution
from liefinder.conditions.invariance import Invariance

_CONDITIONS: list[Condition] = [Invariance(), Distribution()]


def condition_named(name: str) -> Condition:
    return next(condition for condition in _CONDITIONS if condition.name == name)
