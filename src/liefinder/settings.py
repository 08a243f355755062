"""The settings of a run as plain dictionaries: defaults from conf/, checks, and `_target_`."""

import copy
import importlib
import math
from collections.abc import Callable, Mapping
from functools import cache
from importlib import resources
from numbers import Integral, Real
from typing import Any

import yaml

from liefinder.errors import InputError, unknown

Settings = dict[str, Any]
GROUPS = ("oracle", "model", "data", "constraint", "trainer", "logger")
_Rule = tuple[Callable[[Any], bool], str]


def _integer(low: int, high: float = math.inf) -> _Rule:
    limit = f"of at least {low}" if high == math.inf else f"from {low} to {high}"
    return (
        lambda v: isinstance(v, Integral) and not isinstance(v, bool) and low <= int(v) <= high,
        f"a whole number {limit}",
    )


def _number(low: float = -math.inf, high: float = math.inf, text: str = "a number") -> _Rule:
    return (
        lambda v: isinstance(v, Real) and not isinstance(v, bool) and low <= float(v) < high,
        text,
    )


def _choice(*values: object) -> _Rule:
    text = " or ".join("null" if v is None else str(v).lower() for v in values)
    return lambda v: any(v is c or (isinstance(v, str) and v == c) for c in values), text


def _either(first: _Rule, second: _Rule) -> _Rule:
    return lambda v: first[0](v) or second[0](v), f"{first[1]} or {second[1]}"


def _list_of(rule: _Rule) -> _Rule:
    return (
        lambda v: isinstance(v, list | tuple) and len(v) > 0 and all(map(rule[0], v)),
        f"a list, each entry {rule[1]}",
    )


_FLAG, _NONE, _AUTO = _choice(True, False), _choice(None), _choice("auto")
_POSITIVE = _number(1e-300, text="a positive number")
_WEIGHT = _number(0, text="a number that is not negative")
_TEXT: _Rule = (lambda v: isinstance(v, str), "text")
_NAME = _either(_TEXT, _integer(0))
_NAMES = _either(_either(_NAME, _list_of(_NAME)), _NONE)
_FORMULA = _either(_TEXT, _number())
_BOUND = _either(_number(-1e300), _list_of(_number(-1e300)))
_RULES: dict[str, _Rule] = {
    "n_generators": _either(_AUTO, _integer(1)),
    "seed": _integer(0, 2**63 - 1),
    "subalgebras": _FLAG,
    "search_restarts": _integer(8, 4096),
    "basis": _choice("sparse", "learned"),
    "figures": _FLAG,
    "ckpt_path": _either(_TEXT, _NONE),
    "action.blocks": _either(_integer(1), _NONE),
    "action.affine": _FLAG,
    "action.complex": _either(_FLAG, _NONE),
    "oracle.dim": _integer(1, 512),
    "oracle.formula": _either(_FORMULA, _list_of(_FORMULA)),
    "oracle.target": _TEXT,
    "oracle.path": _TEXT,
    "oracle.variables": _NAMES,
    "oracle.label": _NAMES,
    "oracle.features": _NAMES,
    "oracle.gradients": _NAMES,
    "oracle.decimal": _choice(None, ".", ",", "point", "comma"),
    "oracle.encoding": _either(_TEXT, _NONE),
    "surrogate.task": _choice("auto", "regression", "classes"),
    "surrogate.members": _integer(3, 32),
    "surrogate.hidden": _integer(4, 1024),
    "surrogate.steps": _integer(10),
    "surrogate.path": _either(_TEXT, _NONE),
    "data.points": _either(_AUTO, _integer(2, 1_000_000)),
    "data.adapt": _FLAG,
    "data.low": _BOUND,
    "data.high": _BOUND,
    "model.tolerance": _either(_number(0, 1, "a number from 0 to 1"), _NONE),
    "model.restarts": _either(_AUTO, _integer(1, 1024)),
    "model.lr": _POSITIVE,
    "model.steps": _integer(1),
    "model.adam_steps": _either(_integer(0), _NONE),
    "model.warmup_steps": _integer(0),
    "model.patience": _either(_integer(1), _NONE),
    "model.stop_loss": _WEIGHT,
    "model.difference": _choice("central", "forward"),
    "model.epsilon": _POSITIVE,
    "model.closure": _choice("learned", "projection"),
    "model.orthogonality": _choice("fields", "weights"),
    "model.transformation": _choice("linear", "deep"),
    "model.hidden": _integer(1, 1024),
    "model.batch_size": _integer(8, 65536),
    "model.pool": _integer(256, 2_000_000),
    "model.distance": _number(0, 2, "a number from 0 to 2"),
    "model.weights.invariance": _POSITIVE,
    "model.weights.normalization": _POSITIVE,
    "model.weights.orthogonality": _WEIGHT,
    "model.weights.closure": _WEIGHT,
    "model.weights.sparsity": _WEIGHT,
    "constraint.sizes": _list_of(_integer(1)),
    "constraint.algebra": _TEXT,
    "trainer.accelerator": _choice("cpu", "gpu", "cuda", "auto"),
    "trainer.devices": _either(_either(_integer(-1), _AUTO), _list_of(_integer(0))),
    "trainer.strategy": _choice("auto", "ddp", "ddp_spawn"),
    "trainer.max_steps": _either(_integer(-1), _NONE),
    "trainer.log_every_n_steps": _integer(1),
    "trainer.checkpoint_every_n_steps": _integer(1),
    "logger.mode": _choice(None, "online", "offline"),
    "sweep.shards": _integer(1),
    "sweep.shard": _integer(0),
}


def check(settings: Mapping[str, Any], prefix: str = "") -> None:
    """Refuse the first value that is missing, of the wrong kind or out of range."""
    for key, value in settings.items():
        name = prefix + key
        if isinstance(value, str) and value == "???":
            raise InputError(f"{name} is required. Set it with {name}=...")
        if name in _RULES and not _RULES[name][0](value):
            raise InputError(f"{name} must be {_RULES[name][1]}, not {value!r}.")
        if isinstance(value, Mapping):
            check(value, name + ".")
        elif name in (*GROUPS, "action", "surrogate", "sweep", "model.weights"):
            raise InputError(f"{name} is a group of settings. Set its keys, as in {name}.KEY=...")


def options(group: str) -> list[str]:
    """The choices of a config group."""
    files = resources.files("liefinder.conf").joinpath(group).iterdir()
    return sorted(f.name[:-5] for f in files if f.name.endswith(".yaml") and f.name[0] != "_")


def compose(overrides: Mapping[str, Any]) -> Settings:
    """The defaults with dotted `overrides` applied, as Hydra would compose them."""
    settings = copy.deepcopy(_read("config"))
    choices = {
        k: v
        for entry in settings.pop("defaults")
        if isinstance(entry, dict)
        for k, v in entry.items()
    }
    del settings["hydra"]
    for group in GROUPS:
        choice = overrides.get(group, choices[group])
        if not isinstance(choice, str) or choice not in _options(group):
            raise unknown(group, choice, options(group))
        settings[group] = _group(group, choice)
    for name, value in overrides.items():
        if name in GROUPS:
            continue
        *path, key = name.split(".")
        node = settings
        for part in path:
            node = node.get(part, {}) if isinstance(node, dict) else {}
        if not isinstance(node, dict) or (key not in node and path != ["trainer"]):
            raise misplaced(name) or unknown("option", name, [*GROUPS[1:-1], *keys(settings)])
        node[key] = value.tolist() if hasattr(value, "tolist") else value
    return settings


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


def keys(settings: Mapping[str, Any], prefix: str = "") -> list[str]:
    """Every dotted key that a user may set."""
    found = []
    for key, value in settings.items():
        if isinstance(value, Mapping):
            found += keys(value, f"{prefix}{key}.")
        elif key not in ("_target_", "name"):
            found.append(prefix + key)
    return found


def build(node: Mapping[str, Any], **extra: Any) -> Any:
    """Call the node's `_target_` with the rest of its keys."""
    module, _, attribute = node["_target_"].rpartition(".")
    arguments = {key: value for key, value in node.items() if key not in ("_target_", "name")}
    target = getattr(importlib.import_module(module), attribute)
    try:
        return target(**arguments, **extra)
    except TypeError as error:
        if "unexpected keyword" not in str(error):
            raise
        raise InputError(f"{node['name']} has no such option: {error}. Remove it.") from None


@cache
def _options(group: str) -> frozenset[str]:
    return frozenset(options(group))


@cache
def _read(name: str) -> Settings:
    text = resources.files("liefinder.conf").joinpath(f"{name}.yaml").read_text(encoding="utf-8")
    return dict(yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)))


def _group(group: str, choice: str) -> Settings:
    own = copy.deepcopy(_read(f"{group}/{choice}"))
    merged: Settings = {}
    for parent in own.pop("defaults", []):
        if parent != "_self_":
            merged = _merge(merged, _group(group, parent))
    return _merge(merged, own)


def _merge(base: Settings, extra: Settings) -> Settings:
    nested = {k: _merge(base[k], v) for k, v in extra.items() if isinstance(base.get(k), dict)}
    return base | extra | nested
