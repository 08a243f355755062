"""Running a Lightning Trainer quietly, with checkpoints that survive a kill."""

import logging
import multiprocessing
import os
import signal
import traceback
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import torch
from pytorch_lightning import Callback, LightningDataModule, LightningModule, Trainer
from pytorch_lightning.loggers import Logger
from pytorch_lightning.utilities.exceptions import SIGTERMException
from torch.multiprocessing import ProcessRaisedException

from liefinder.errors import InputError
from liefinder.files import atomic
from liefinder.monitor import Monitor
from liefinder.settings.schema import TrainerSettings
from liefinder.training.arguments import arguments


class MonitorLogger(Logger):
    """Hands what a module logs to a Monitor. A copy in a DDP process stays silent."""

    def __init__(self, monitor: Monitor) -> None:
        super().__init__()
        self.monitor = monitor

    def __reduce__(self) -> tuple[Any, ...]:
        return MonitorLogger, (Monitor(),)

    @property
    def name(self) -> str:
        return "lightning_logs"  # the folder in which a user's ModelCheckpoint saves

    @property
    def version(self) -> int:
        return 0

    def log_metrics(self, metrics: Mapping[str, float], step: int | None = None) -> None:
        self.monitor.metrics(step or 0, dict(metrics))

    def log_hyperparams(self, *args: Any, **kwargs: Any) -> None:
        """The run's whole configuration is recorded elsewhere."""


class _Keeper(Callback):
    """Reports progress, and replaces the checkpoint in one step."""

    def __init__(self, label: str, checkpoint: Path | None, every: int) -> None:
        self.label, self.checkpoint, self.every = label, checkpoint, every

    def on_train_batch_end(self, trainer: Trainer, *args: Any, **kwargs: Any) -> None:
        step = trainer.global_step
        last = trainer.should_stop or step >= trainer.max_steps
        if isinstance(trainer.logger, MonitorLogger):
            trainer.logger.monitor.progress(
                self.label, trainer.max_steps if last else step, trainer.max_steps
            )
        if self.checkpoint and (last or step % self.every == 0 or trainer.received_sigterm):
            with atomic(self.checkpoint) as scratch:
                trainer.save_checkpoint(scratch)


def fit(
    module: LightningModule,
    data: LightningDataModule,
    settings: TrainerSettings,
    steps: int,
    monitor: Monitor,
    label: str,
    checkpoint: Path | None = None,
) -> Trainer:
    """Train for up to `steps`, resuming from `checkpoint` if it exists."""
    if settings.accelerator in ("gpu", "cuda"):
        require_gpu()
    keeper = _Keeper(label, checkpoint, settings.checkpoint_every_n_steps)
    # A run keeps its checkpoints in RUN/checkpoints/KEY/.
    home = checkpoint.parent.parent.parent if checkpoint else None
    with _contained():
        try:
            trainer = Trainer(**arguments(settings, steps, keeper, MonitorLogger(monitor), home))
        except InputError:
            raise
        except Exception as error:  # a callback's or a logger's constructor may raise anything
            raise _refusal(error) from None
        if trainer.num_devices > 1:  # the spawned ranks start with no filters of their own
            os.environ.setdefault("PYTHONWARNINGS", "ignore")
            os.environ.setdefault("TORCH_CPP_LOG_LEVEL", "ERROR")
        resume = checkpoint if checkpoint and checkpoint.exists() else None
        if resume:
            _require_fitting(resume, module)
        try:
            trainer.fit(module, datamodule=data, ckpt_path=resume, weights_only=True)
        except Exception as error:
            if isinstance(error, InputError) or not (settings.others and _is_lightnings(error)):
                raise
            raise _refusal(error) from None
        except SIGTERMException:
            raise SystemExit(128 + signal.SIGTERM) from None  # Lightning's own exit code is 0
        except SystemExit as stop:
            # Lightning turns Ctrl-C into an exit. Any other exit, such as submitit's at a time
            # limit, carries a code that its caller is waiting for.
            if isinstance(stop.__context__, KeyboardInterrupt):
                raise KeyboardInterrupt from None
            raise
        finally:
            for rank in getattr(trainer.strategy.launcher, "procs", ()):
                rank.kill()  # or an exiting process would wait for the training to end
    return trainer


def device_of(trainer: Trainer) -> str:
    """What a Trainer runs on: "cpu", "2 × cpu" or "cuda:0 (the GPU's name)"."""
    device, count = trainer.strategy.root_device, trainer.num_devices
    name = str(device) if count == 1 else f"{count} × {device.type}"
    return f"{name} ({torch.cuda.get_device_name(device)})" if device.type == "cuda" else name


def _refusal(error: Exception) -> InputError:
    cause = str(error).strip()
    if isinstance(error, ProcessRaisedException):
        cause = cause.rpartition("\n")[2].partition(": ")[2]
    return InputError(f"Lightning refuses the trainer settings: {cause}")


def _is_lightnings(error: Exception) -> bool:
    """Whether Lightning itself raised the error, as it does for a metric that is not logged."""
    if isinstance(error, ProcessRaisedException):  # another process's traceback, as text
        place = str(error).rpartition('File "')[2]
        return "pytorch_lightning" in place.partition('"')[0] or "InputError" in place
    return "pytorch_lightning" in traceback.extract_tb(error.__traceback__)[-1].filename


def _require_fitting(checkpoint: Path, module: LightningModule) -> None:
    try:
        module.load_state_dict(torch.load(checkpoint, "cpu", weights_only=True)["state_dict"])
    except Exception:  # torch has many ways to refuse a file
        raise InputError(
            f"The checkpoint {checkpoint} is damaged, or from another model or size. Delete it to "
            "start afresh, or use the settings that made it."
        ) from None


def require_gpu() -> None:
    if not torch.cuda.is_available():
        raise InputError(
            "The trainer asks for a GPU, but torch sees none. Use trainer=cpu, or "
            "trainer.accelerator=cpu; on a cluster, request a GPU and install a CUDA build of "
            "torch."
        )


@contextmanager
def _contained() -> Iterator[None]:
    """Keep Lightning's chatter, and what it changes in the process, inside this block."""
    loggers = [logging.getLogger(name) for name in ("pytorch_lightning", "lightning_fabric")]
    levels, environment = [logger.level for logger in loggers], dict(os.environ)
    deterministic = torch.are_deterministic_algorithms_enabled()
    interrupt = signal.getsignal(signal.SIGINT)
    start_method = multiprocessing.get_start_method(allow_none=True)
    try:
        # A spawned rank inherits the default method, and would not know joblib's "loky".
        if start_method not in (None, *multiprocessing.get_all_start_methods()):
            multiprocessing.set_start_method("spawn", force=True)
        with warnings.catch_warnings(), torch.enable_grad():
            warnings.simplefilter("ignore")
            for logger in loggers:
                logger.setLevel(logging.ERROR)
            yield
    finally:
        multiprocessing.set_start_method(start_method, force=True)
        if torch.are_deterministic_algorithms_enabled() != deterministic:
            torch.use_deterministic_algorithms(deterministic)
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
        for name in set(os.environ) - set(environment):
            del os.environ[name]
        if signal.getsignal(signal.SIGINT) is not interrupt:
            signal.signal(signal.SIGINT, interrupt)
