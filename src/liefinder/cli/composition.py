"""Sparing Hydra from doing the same composition again, which can take longer than a job."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from copy import deepcopy
from typing import Any

from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.config_repository import ConfigRepository


@contextmanager
def composing_once() -> Iterator[None]:
    """Within one command, parse each config file once and compose each job once.

    Otherwise every composition parses them all, and a sweep composes each job three times: for
    its list of jobs, for the sweeper's check and for the launcher.
    """

    def file(repository: ConfigRepository, config_path: str) -> Hashable:
        return config_path, *(source.full_path() for source in repository.get_sources())

    def job(_: ConfigLoaderImpl, master_config: Any, sweep_overrides: list[str]) -> Hashable:
        return tuple(sweep_overrides)

    with (
        _remembered(ConfigRepository, "load_config", file),
        _remembered(ConfigLoaderImpl, "load_sweep_config", job),
    ):
        yield


@contextmanager
def _remembered(owner: type, name: str, key_of: Callable[..., Hashable]) -> Iterator[None]:
    method, answers = getattr(owner, name), {}

    def remembering(*args: Any, **kwargs: Any) -> Any:
        if (key := key_of(*args, **kwargs)) not in answers:
            answers[key] = method(*args, **kwargs)
        return deepcopy(answers[key])  # Hydra changes what it is given

    setattr(owner, name, remembering)
    try:
        yield
    finally:
        setattr(owner, name, method)
