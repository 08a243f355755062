"""What may move: one space of candidate generators a file."""

from liefinder.actions.base import Action

__all__ = ["Action"]
