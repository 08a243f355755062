"""A classifier of handwritten digits as an oracle, with a decoder that shows what it cannot see.

The 1,797 images of 8 × 8 pixels come with scikit-learn. An autoencoder and a classifier of its
latent features are trained together, in a few seconds.
"""

from functools import cache
from typing import Any

import numpy as np
import torch
from pytorch_lightning import LightningModule
from torch import Tensor, nn

from liefinder.data.module import Batch, PointsDataModule
from liefinder.errors import InputError
from liefinder.monitor import Monitor
from liefinder.numerics import Array
from liefinder.oracles.base import Oracle
from liefinder.oracles.callable import function_oracle
from liefinder.settings.schema import TrainerSettings
from liefinder.training import fit

_SIDE, _CLASSES, _HIDDEN = 8, 10, 64
_STEPS, _BATCH, _RATE = 900, 128, 5e-3
_CLASSIFYING = 0.02  # the weight of the classifier's loss, beside the pixels' squared error


def _perceptron(inputs: int, outputs: int) -> nn.Sequential:
    return nn.Sequential(nn.Linear(inputs, _HIDDEN), nn.SiLU(), nn.Linear(_HIDDEN, outputs))


class DigitNetworks(LightningModule):
    def __init__(self, latent: int) -> None:
        super().__init__()
        self.encoder, self.classifier = _perceptron(_SIDE**2, latent), _perceptron(latent, _CLASSES)
        self.decoder = nn.Sequential(_perceptron(latent, _SIDE**2), nn.Sigmoid())

    def training_step(self, batch: Batch, _: int) -> Tensor:
        latent = self.encoder(batch["x"])
        pixels = nn.functional.mse_loss(self.decoder(latent), batch["x"])
        return pixels + _CLASSIFYING * nn.functional.cross_entropy(
            self.classifier(latent), batch["y"]
        )

    def configure_optimizers(self) -> Any:
        return torch.optim.Adam(self.parameters(), _RATE)


def digits(latent: int = 12, pixels: bool = False) -> Oracle:
    """The ten logits, as a function of the `latent` features or of the `pixels`."""
    if isinstance(latent, bool) or not isinstance(latent, int) or not _CLASSES < latent <= _HIDDEN:
        raise InputError(f"oracle.latent must be from {_CLASSES + 1} to {_HIDDEN}, not {latent!r}.")
    networks, images = _trained(latent)

    def applied(module: nn.Module, x: Array) -> Array:
        return np.asarray(module(torch.as_tensor(x)).detach())

    logits = nn.Sequential(networks.encoder, networks.classifier) if pixels else networks.classifier
    points = images if pixels else applied(networks.encoder, images)
    oracle = function_oracle(logits, points.shape[1])
    oracle.title = (
        f"a classifier of digits, on {points.shape[1]} {'pixels' if pixels else 'latent features'}"
    )
    oracle.points = points
    oracle.decode = lambda x: (x if pixels else applied(networks.decoder, x)).reshape(
        -1, _SIDE, _SIDE
    )
    return oracle


@cache
def _trained(latent: int) -> tuple[DigitNetworks, Array]:
    """The same networks for every job of a sweep, so that their fields can be compared."""
    try:
        from sklearn.datasets import load_digits
    except ImportError:
        raise InputError(
            "The digits come with scikit-learn. Run `pip install scikit-learn`, or install "
            "liefinder with its extra [digits]."
        ) from None
    images, labels = load_digits(return_X_y=True)
    rows = {"x": images / 16, "y": labels}
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(0)
        networks = DigitNetworks(latent).double()
    trainer = TrainerSettings("cpu", 1, "auto", None, _STEPS, _STEPS)
    fit(networks, PointsDataModule(rows, rows, _BATCH), trainer, _STEPS, Monitor(), "Digits", None)
    return networks.requires_grad_(False).eval(), rows["x"]
