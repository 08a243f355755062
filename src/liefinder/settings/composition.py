"""The defaults in conf/ with overrides applied, without Hydra."""

import copy
from collections.abc import Mapping
from functools import cache
from importlib import resources
from typing import Any

import yaml

from liefinder.errors import InputError, unknown

Config = dict[str, Any]
GROUPS = ("oracle", "model", "data", "constraint", "trainer", "logger")


def options(group: str) -> list[str]:
    """The choices of a config group."""
    files = resources.files("liefinder.conf").joinpath(group).iterdir()
    return sorted(f.name[:-5] for f in files if f.name.endswith(".yaml") and f.name[0] != "_")


def compose(overrides: Mapping[str, Any]) -> Config:
    """The defaults with dotted `overrides` applied, as Hydra would compose them."""
    config = copy.deepcopy(_read("config"))
    choices = {
        k: v
        for entry in config.pop("defaults")
        if isinstance(entry, dict)
        for k, v in entry.items()
    }
    del config["hydra"]
    for group in GROUPS:
        choice = overrides.get(group, choices[group])
        if not isinstance(choice, str) or choice not in _options(group):
            raise unknown(group, choice, options(group))
        config[group] = config.get(group, {}) | _group(group, choice)
    for name, value in overrides.items():
        if name in GROUPS:
            continue
        *path, key = name.split(".")
        node = config
        for part in path:
            node = node.get(part, {}) if isinstance(node, dict) else {}
        if not isinstance(node, dict) or (key not in node and path != ["trainer"]):
            raise misplaced(name) or unknown("option", name, [*GROUPS[1:-1], *keys(config)])
        node[key] = _plain(value)
    return config


def misplaced(name: str) -> InputError | None:
    """The error for a key that only other choices of its group have, if there are any."""
    group = name.partition(".")[0]
    choices = options(group) if group in GROUPS else []
    if not (owners := [c for c in choices if name in keys({group: _group(group, c)})]):
        return None
    return InputError(
        f"{name} is an option of {group}={' or '.join(owners)} only. Choose that {group}, or drop "
        "it."
    )


def keys(config: Mapping[str, Any], prefix: str = "") -> list[str]:
    """Every dotted key that a user may set."""
    found = []
    for key, value in config.items():
        if isinstance(value, Mapping):
            found += keys(value, f"{prefix}{key}.")
        elif key not in ("_target_", "name"):
            found.append(prefix + key)
    return found


def _plain(value: Any) -> Any:
    """NumPy's numbers and arrays, and ranges and sets, as a config file would hold them."""
    if isinstance(value, range | set | frozenset):
        return list(value)
    return (
        value.tolist() if hasattr(value, "tolist") and not hasattr(value, "free_symbols") else value
    )


@cache
def _options(group: str) -> frozenset[str]:
    return frozenset(options(group))


@cache
def _read(name: str) -> Config:
    text = resources.files("liefinder.conf").joinpath(f"{name}.yaml").read_text(encoding="utf-8")
    return dict(yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)))


def _group(group: str, choice: str) -> Config:
    own = copy.deepcopy(_read(f"{group}/{choice}"))
    merged: Config = {}
    for parent in own.pop("defaults", []):
        if parent != "_self_":
            merged = _merge(merged, _group(group, parent))
    return _merge(merged, own)


def _merge(base: Config, extra: Config) -> Config:
    nested = {k: _merge(base[k], v) for k, v in extra.items() if isinstance(base.get(k), dict)}
    return base | extra | nested
