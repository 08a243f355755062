"""What makes a job itself: its settings and input files, its name, and the command for it."""

import hashlib
import json
import re
import shlex
from collections.abc import Mapping
from typing import Any

from hydra.conf import HydraConf
from omegaconf import DictConfig, OmegaConf

from liefinder.cli import inputs
from liefinder.settings import Config

BUILT_GROUPS = ("oracle", "model", "data", "constraint", "logger")
_XYZ = re.compile(r"\.(ext)?xyz(\.gz)?$")
# Keys that came after release 0.1. At these defaults they are no part of a job's identity.
_LATER_KEYS = {
    "symmetry": "invariance",
    "discrete": False,
    "action.fixed": None,
    "action.scaling": False,
    "action.within": None,
    "action.degree": None,
    "action.space": None,
    "action.functions": None,
    "oracle.angles": None,
    "model.project": False,
    "model.solver": "auto",
    "oracle.time": None,
    "oracle.trajectory": None,
    "oracle.surface": None,
    "oracle.constants": None,
    "surrogate.kind": "auto",
}


def settings_of(config: DictConfig, hydra: HydraConf | None = None) -> Config:
    """The resolved configuration, without Hydra's own part, which a job is given as `hydra`."""
    settings: Config = {}
    for key in map(str, config):
        if key != "hydra":
            value = "???" if OmegaConf.is_missing(config, key) else config[key]
            settings[key] = (
                OmegaConf.to_container(value, resolve=True) if OmegaConf.is_config(value) else value
            )
    hydra = hydra or config.get("hydra")
    for group in BUILT_GROUPS:
        if isinstance(node := settings.get(group), dict) and "name" not in node:
            node["name"] = (hydra and hydra.runtime.choices.get(group)) or group
    return settings


def user_folders(hydra: HydraConf) -> list[str]:
    """The directory of the command, and those of the user's own configs."""
    sources = hydra.runtime.config_sources
    return [hydra.runtime.cwd, *(source.path for source in sources if source.schema == "file")]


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
    return hashed([_without(settings, "sweep", "logger"), inputs.digests(settings)])


def training_key(settings: Mapping[str, Any]) -> str:
    """Equal for two jobs only if one may go on from the other's checkpoint."""
    kept = _without(settings, "sweep", "logger", "trainer", "figures", "subalgebras", "basis")
    return hashed([kept, inputs.digests(kept)])[:8]


def command(hydra: HydraConf) -> str:
    """A shell command that repeats one job."""
    words = ["liefinder"]
    for source in hydra.runtime.config_sources:
        flag = {"command-line": "--config-dir", "main": "--config-path"}.get(source.provider)
        if flag and source.schema == "file":
            words += [flag, source.path]
    if hydra.job.config_name != "config":
        words += ["--config-name", str(hydra.job.config_name)]
    words += [word for word in hydra.overrides.hydra if "hydra.searchpath=" in word]
    words += [word for word in hydra.overrides.task if not word.startswith("sweep.")]
    return shlex.join(words)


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
        if isinstance(node, dict) and repr(node.get(key, default)) == repr(default):
            node.pop(key, None)
    # null meant false, until there were files that bring translations of their own.
    action, path = kept.get("action"), _get(settings, "oracle", "path").lower()
    if isinstance(action, dict) and action.get("affine") is None and not _XYZ.search(path):
        action["affine"] = False
    logger = kept.get("logger")
    if isinstance(logger, dict) and logger.get("project", "") is None:
        logger["project"] = "liefinder"
    return kept
