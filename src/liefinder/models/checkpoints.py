"""Whether a checkpoint's progress is true of the problem at hand.

Weights from another problem are a fair start. Their history is not: it would say that training is
over. So a checkpoint keeps its losses on the fresh points, and they are measured again on loading.
"""

from typing import Any

import torch

from liefinder.errors import InputError
from liefinder.models.descent import Descent

Checkpoint = dict[str, Any]

# Losses agree if they differ no more than float32 does between devices, or are both rounding.
_RELATIVE, _ABSOLUTE = 1e-3, 1e-14
# Release 0.1 kept only the losses on its own training points, which fresh ones may exceed so far.
_OTHER_POINTS, _SOLVED = 3.0, 1e-9


def stamp(model: Descent, checkpoint: Checkpoint) -> None:
    checkpoint["fresh_losses"] = {"values": model.evaluated(model.fresh), "steps": model.steps}


def vetted(model: Descent, checkpoint: Checkpoint) -> bool:
    """Whether the checkpoint is from this problem. If not, all but its weights are taken out."""
    state = checkpoint["state_dict"]
    try:
        model.load_state_dict(state)
    except (RuntimeError, KeyError):
        raise InputError(
            "The checkpoint is from another model or size. Use the settings that made it."
        ) from None
    if not model.history:
        return True
    if "fresh_losses" in checkpoint:
        if _agrees(model, **checkpoint["fresh_losses"]):
            return True
    elif _fits_as_release_0_1(model):
        # Its points were not quite these, so its losses cannot steer L-BFGS or show a plateau.
        state["_extra_state"]["comparable_from"] = 0 if model.finished else len(model.history)
        for optimizer in checkpoint.get("optimizer_states", [])[1:]:
            optimizer["state"] = {}
        return True
    state["_extra_state"] = {
        "history": torch.zeros(0),
        "logged": [],
        "finished": False,
        "first_step": 0,
        "warm_started": True,
    }
    checkpoint |= {"optimizer_states": [], "lr_schedulers": [], "global_step": 0, "epoch": 0}
    for part in ("loops", "callbacks"):
        checkpoint.pop(part, None)
    return False


def _agrees(model: Descent, values: torch.Tensor, steps: int) -> bool:
    own, model.steps = model.steps, steps  # a loss may sharpen over the steps that were planned
    try:
        now = model.evaluated(model.fresh)
    finally:
        model.steps = own
    return torch.allclose(now, values.cpu(), _RELATIVE, _ABSOLUTE, equal_nan=True)


def _fits_as_release_0_1(model: Descent) -> bool:
    if not model.finished and len(model.history) < model.steps:
        return True
    then, best = model.history[-1][:, 0].nan_to_num(torch.inf).min(dim=0)
    stalled = model.finished and then > max(model.stop_loss, _SOLVED)
    now = model.evaluated(model.fresh)[best, 0]
    return not stalled and bool(now <= _OTHER_POINTS * then + _SOLVED)
