"""From the `trainer` settings to the arguments of Lightning's Trainer."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import torch
from pytorch_lightning import Callback
from pytorch_lightning.callbacks import Checkpoint, ModelSummary, ProgressBar
from pytorch_lightning.loggers import Logger
from pytorch_lightning.plugins.environments import LightningEnvironment
from pytorch_lightning.strategies import DDPStrategy

from liefinder.errors import InputError
from liefinder.settings.schema import TrainerSettings
from liefinder.settings.targets import locate

_CLIPPING = "clipping would tie the restarts together, and spoil L-BFGS. Lower model.lr instead"
# Arguments that cannot work, with the values that leave them off, and the reason.
_REFUSED: dict[str, tuple[tuple[Any, ...], str]] = {
    "gradient_clip_val": ((None, 0), _CLIPPING),
    "accumulate_grad_batches": ((1,), "the models step their own optimisers at every batch"),
    "num_nodes": ((1,), "a run stays on one node. Spread a sweep's jobs over the nodes instead"),
    "overfit_batches": ((0,), "the models choose their own batches. Set data.points or model.pool"),
}
_SWITCHES = {
    "enable_checkpointing": Checkpoint,
    "enable_progress_bar": ProgressBar,
    "enable_model_summary": ModelSummary,
}


def arguments(
    settings: TrainerSettings, steps: int, keeper: Callback, logger: Logger, home: Path | None
) -> dict[str, Any]:
    """The run's own `keeper` and `logger` come first, and the user's after them."""
    for name, (harmless, reason) in _REFUSED.items():
        if settings.others.get(name, harmless[0]) not in harmless:
            raise InputError(f"trainer.{name} cannot be used: {reason}.")
    others = {name: _built(value) for name, value in settings.others.items()}
    callbacks = _listed(others.pop("callbacks", None), "callbacks", Callback)
    loggers = _listed(others.pop("logger", None), "logger", Logger)
    plugins = _listed(others.pop("plugins", None), "plugins", object)
    limit = settings.max_steps
    own = {
        "max_steps": steps if limit is None or limit < 0 else min(steps, limit),
        "min_epochs": 0,  # the one epoch never ends
        "max_epochs": -1,
        "logger": [logger, *loggers],
        "callbacks": [keeper, *callbacks],
        "default_root_dir": home,
        "log_every_n_steps": settings.log_every_n_steps,
        "val_check_interval": settings.log_every_n_steps,
        "check_val_every_n_epoch": None,
        "num_sanity_val_steps": 0,
    }
    # Lightning refuses a callback whose kind is switched off.
    own |= {name: any(isinstance(c, kind) for c in callbacks) for name, kind in _SWITCHES.items()}
    return own | _hardware(settings, plugins) | others


def _hardware(settings: TrainerSettings, plugins: list[Any]) -> dict[str, Any]:
    # Left to choose, Lightning would take Apple's MPS, which has no float64.
    use_gpu = settings.accelerator != "cpu" and torch.cuda.is_available()
    devices = settings.devices
    if devices in (-1, "auto"):
        devices = torch.cuda.device_count() if use_gpu else 1
    chosen = {"accelerator": "cuda" if use_gpu else "cpu", "devices": devices}
    # Under SLURM, Lightning would otherwise take over the ranks and the requeueing.
    environment = LightningEnvironment()
    if (len(devices) if isinstance(devices, list) else int(devices)) <= 1:
        return chosen | {"plugins": [environment, *plugins]}
    # Spawned ranks run only the training; relaunched ones would repeat a whole sweep.
    strategy = DDPStrategy(
        start_method="spawn", find_unused_parameters=True, cluster_environment=environment
    )
    return chosen | {"plugins": plugins, "strategy": strategy}


def _built(value: Any) -> Any:
    """The value, with an object in place of each mapping that has a `_target_`."""
    if isinstance(value, list | tuple):
        return [_built(part) for part in value]
    if not isinstance(value, Mapping):
        return value
    parts = {name: _built(part) for name, part in value.items() if name != "_target_"}
    return locate(value["_target_"])(**parts) if "_target_" in value else parts


def _listed(value: Any, name: str, kind: type) -> list[Any]:
    """One object, a list of them, or a mapping of names to them."""
    if value is None or isinstance(value, bool):
        return []
    several = value.values() if isinstance(value, Mapping) else value
    parts = list(several) if isinstance(value, Mapping | list) else [value]
    for part in parts:
        if not isinstance(part, kind):
            raise InputError(
                f"trainer.{name} holds {part!r:.60}, which is no {kind.__name__} of "
                "pytorch_lightning. Write each as {_target_: package.Class, argument: value}."
            )
    return parts
