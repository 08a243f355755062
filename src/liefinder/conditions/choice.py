"""The condition that the key `symmetry` names."""

from liefinder.conditions.base import Condition
from liefinder.conditions.distribution import Distribution
from liefinder.conditions.dynamics import Dynamics
from liefinder.conditions.equivariance import Equivariance
from liefinder.conditions.invariance import Invariance

_CONDITIONS: list[Condition] = [Invariance(), Equivariance(), Dynamics(), Distribution()]


def condition_named(name: str) -> Condition:
    return next(condition for condition in _CONDITIONS if condition.name == name)
