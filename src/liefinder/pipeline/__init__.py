"""The one run behind both front doors: from a subject and its settings to a Result."""

from liefinder.pipeline.problems import Workspace
from liefinder.pipeline.steps import Posed, pose, run

__all__ = ["Posed", "Workspace", "pose", "run"]
