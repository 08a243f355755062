"""The choice of a config group, as the function or class that its `_target_` names."""

import importlib
import inspect
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from liefinder.errors import InputError

# Keys that every oracle has, and that only some of their targets take as arguments.
_SHARED = ("surface", "constants", "angles")


def locate(path: str) -> Any:
    """What a dotted path such as package.module.name refers to."""
    module, _, attribute = path.rpartition(".")
    try:
        return getattr(importlib.import_module(module), attribute)
    except (ImportError, AttributeError, ValueError) as error:
        raise InputError(
            f"Cannot load {path}: {error}. Write it as package.module.name, for a module that "
            "Python can import."
        ) from error


def build(node: Mapping[str, Any], **extra: Any) -> Any:
    """Call the node's `_target_` with the rest of its keys."""
    target = locate(node["_target_"])
    arguments = {key: value for key, value in node.items() if key not in ("_target_", "name")}
    for key in _SHARED:
        if key in arguments and key not in inspect.signature(target).parameters:
            del arguments[key]
    try:
        return target(**arguments, **extra)
    except TypeError as error:
        if "unexpected keyword" not in str(error):
            raise
        raise InputError(f"{Target(node).name} has no such option: {error}. Remove it.") from None


@dataclass(frozen=True)
class Target:
    node: Mapping[str, Any]

    @property
    def name(self) -> str:
        return str(self.node.get("name") or self.node["_target_"].rpartition(".")[2])

    def build(self, **extra: Any) -> Any:
        return build(self.node, **extra)
