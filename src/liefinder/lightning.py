"""The trained models as LightningModules, for a Trainer of your own. See docs/lightning.md."""

from liefinder.data.module import GaussianDataModule
from liefinder.models.deep import Deep
from liefinder.models.finite import Finite
from liefinder.models.linear import LinearModel
from liefinder.models.outputs import Outputs
from liefinder.models.shallow import Shallow

__all__ = ["Deep", "Finite", "GaussianDataModule", "LinearModel", "Outputs", "Shallow"]
