"""What makes a job itself: its settings and input files, its name, and the command for it."""

import hashlib
import importlib.util
import json
import re
import shlex
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf

from liefinder.files import digest
from liefinder.settings import Config

_LARGEST_INPUT = 4 * 2**30  # a larger file is refused by its reader
_XYZ = re.compile(r"\.(ext)?xyz(\.gz)?$")
# Keys that came after release 0.1. At these defaults they are no part of a job's identity.
_LATER_KEYS = {
    "action.fixed": None,
    "action.scaling": False,
    "action.within": None,
    "action.space": None,
    "oracle.surface": None,
    "oracle.constants": None,
}


def settings_of(config: DictConfig) -> Config:
    """The resolved configuration, without Hydra's own part."""
    settings: Config = {}
    for key in map(str, config):
        if key != "hydra":
            value = "???" if OmegaConf.is_missing(config, key) else config[key]
            settings[key] = (
                OmegaConf.to_container(value, resolve=True) if OmegaConf.is_config(value) else value
            )
    return settings


def label(settings: Mapping[str, Any]) -> str:
    """A name for people, such as lorentz4_shallow_ng3_seed0."""
    oracle = f"{_get(settings, 'oracle', 'name')}{_get(settings, 'oracle', 'dim')}"
    count = "" if settings["n_generators"] == "auto" else f"_ng{settings['n_generators']}"
    text = f"{oracle}_{_get(settings, 'model', 'name')}{count}_seed{settings['seed']}"
    return re.sub(r"[^\w-]", "", text, flags=re.ASCII)[:80]


def directory_name(settings: Mapping[str, Any]) -> str:
    """Jobs that differ in any setting get different directories, in whatever order they run."""
    return f"{label(settings)}_{hashed(_without(settings, 'sweep'))[:8]}"


def fingerprint(settings: Mapping[str, Any]) -> str:
    """Equal for two jobs only if one may take the other's result."""
    return hashed([_without(settings, "sweep", "logger"), _inputs(settings)])


def training_key(settings: Mapping[str, Any]) -> str:
    """Equal for two jobs only if one may go on from the other's checkpoint."""
    kept = _without(settings, "sweep", "logger", "trainer", "figures", "subalgebras", "basis")
    return hashed([kept, _inputs(settings)])[:8]


def command(overrides: Sequence[str]) -> str:
    """A shell command that repeats one job."""
    return shlex.join(["liefinder", *(o for o in overrides if not o.startswith("sweep."))])


def hashed(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()


def _get(settings: Mapping[str, Any], group: str, key: str) -> str:
    node = settings.get(group)
    return str(node.get(key) or "") if isinstance(node, Mapping) else ""


def _without(settings: Mapping[str, Any], *keys: str) -> Config:
    return {key: value for key, value in _as_released(settings).items() if key not in keys}


def _as_released(settings: Mapping[str, Any]) -> Config:
    """The settings as release 0.1 would have written them, so that its runs are recognised."""
    kept = {
        key: dict(node) if isinstance(node, Mapping) else node for key, node in settings.items()
    }
    for name, default in _LATER_KEYS.items():
        group, _, key = name.rpartition(".")
        node = kept.get(group) if group else kept
        if isinstance(node, dict) and node.get(key, default) is default:
            node.pop(key, None)
    # null meant false, until there were files that bring translations of their own.
    action, path = kept.get("action"), _get(settings, "oracle", "path").lower()
    if isinstance(action, dict) and action.get("affine") is None and not _XYZ.search(path):
        action["affine"] = False
    logger = kept.get("logger")
    if isinstance(logger, dict) and logger.get("project", "") is None:
        logger["project"] = "liefinder"
    return kept


def _inputs(settings: Mapping[str, Any]) -> list[str]:
    """Digests of the files that the settings name, since a file can change under its name."""
    files = ("oracle.path", "constraint.algebra", "surrogate.path", "action.within")
    names = [_get(settings, *key.split(".")) for key in files]
    modules = [_get(settings, "oracle", key).rpartition(":")[0] for key in ("target", "surface")]
    for module in filter(None, [*modules, _get(settings, "action", "space").rpartition(".")[0]]):
        names += [module, module.replace(".", "/") + ".py", _installed(module)]
    digests = []
    for name in filter(None, names):
        with suppress(OSError, ValueError, RuntimeError):
            path = Path(name).expanduser()
            if path.is_file() and (status := path.stat()).st_size <= _LARGEST_INPUT:
                digests.append(_digest(path, status.st_mtime_ns, status.st_size))
    return sorted(set(digests))


def _installed(module: str) -> str:
    """The source file of a module, found without importing it or its packages."""
    top, *rest = module.split(".")
    with suppress(ImportError, ValueError):
        spec = importlib.util.find_spec(top) if top and not module.endswith(".py") else None
        if spec and spec.origin:
            inner = Path(spec.origin).parent.joinpath(*rest)
            return (
                str(inner / "__init__.py" if inner.is_dir() else inner.with_suffix(".py"))
                if rest
                else spec.origin
            )
    return ""


@lru_cache(maxsize=64)
def _digest(path: Path, modified: int, size: int) -> str:
    return digest(path)
