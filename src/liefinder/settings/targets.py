"""The choice of a config group, as the function or class that its `_target_` names."""

import importlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from liefinder.errors import InputError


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
        raise InputError(f"{Target(node).name} has no such option: {error}. Remove it.") from None


@dataclass(frozen=True)
class Target:
    node: Mapping[str, Any]

    @property
    def name(self) -> str:
        return str(self.node.get("name") or self.node["_target_"].rpartition(".")[2])

    def build(self, **extra: Any) -> Any:
        return build(self.node, **extra)
