"""Making a model for one oracle, as in Shallow(oracle=f, dim=4, n_generators=6).

A model is sized by its oracle and by its own settings. A subclass stores those after it has called
its base's __init__, so the parameters are made here, once the outermost __init__ has returned.
"""

from __future__ import annotations

import inspect
import sys
import warnings
from abc import ABCMeta
from typing import Any

from liefinder import settings
from liefinder.errors import InputError, unknown
from liefinder.models.descent import TERMS

# Keywords of `discover` that choose or show what a user's own Trainer does.
_NOT_KEYWORDS = ("f", "model", "progress")
_OTHER_PACKAGE = (
    "liefinder's models are built on pytorch_lightning, and the Trainer of lightning.pytorch "
    "rejects them. Write `from pytorch_lightning import Trainer`, and take callbacks and loggers "
    "from there too."
)


class Constructed(ABCMeta):
    """With `oracle`, the call also takes the keywords of `discover`, and defaults from conf/."""

    def __call__(cls, *args: Any, **kwargs: Any) -> Any:
        own = _parameters(cls)
        if "oracle" in kwargs and "oracle" not in own:
            return _for_oracle(cls, own, kwargs)
        if not (args or kwargs) or ("dim" in kwargs and "dim" not in own):
            raise InputError(
                f"{cls.__name__} needs oracle=. A checkpoint holds a formula but no function, so "
                "give that to load_from_checkpoint again."
            )
        model = super().__call__(*args, **kwargs)
        model.save_hyperparameters(_storable(kwargs))
        return model


def _for_oracle(cls: Any, own: set[str], given: dict[str, Any]) -> Any:
    from liefinder import api

    if "lightning.pytorch" in sys.modules:
        warnings.warn(_OTHER_PACKAGE, stacklevel=3)
    keywords = set(inspect.signature(api.discover).parameters) - {*_NOT_KEYWORDS, *own}
    for name in given.keys() - own - keywords - {"oracle"}:
        raise unknown(f"argument of {cls.__name__}", name, sorted(own | keywords))
    asked = {name: value for name, value in given.items() if name in keywords}
    if not cls.counts_generators and asked.pop("n_generators", None) not in (None, 1, "auto"):
        warnings.warn(f"{cls.__name__} has no use for n_generators.", stacklevel=3)

    options = dict(asked.get("options") or {})
    chosen = {key[6:]: options.pop(key) for key in list(options) if key.startswith("model.")}
    chosen |= {name: value for name, value in given.items() if name in own}
    asked["options"] = options or None
    planned = chosen.get("steps") is not None
    arguments = _with_defaults(cls, own, chosen if planned else _without(chosen, "steps"))

    model = type.__call__(cls, **arguments)
    shipped = settings.compose({"model": cls.defaults})["model"]
    options = options | {f"model.{k}": v for k, v in arguments.items() if k in shipped}
    request = asked | {"model": cls.defaults, "options": options}
    model.hold(api.posed(given["oracle"], **request), planned)
    saved = {"oracle": given["oracle"], "dim": None} | asked | arguments
    model.save_hyperparameters(_storable(saved if planned else saved | {"steps": None}))
    return model


def _with_defaults(cls: Any, own: set[str], chosen: dict[str, Any]) -> dict[str, Any]:
    """`chosen`, checked, with the values of conf/model/ for what the class has no default for."""
    defaults = settings.compose({"model": cls.defaults})["model"]
    signature = inspect.signature(cls.__init__).parameters
    passes_on = any(part.kind is part.VAR_KEYWORD for part in signature.values())
    arguments = {
        name: value
        for name, value in defaults.items()
        if (signature[name].default is inspect.Parameter.empty if name in signature else passes_on)
        and name in own
    }
    weights = defaults["weights"] | dict(chosen.pop("weights", {}))
    weights |= {key[8:]: chosen.pop(key) for key in list(chosen) if key.startswith("weights.")}
    for name in weights.keys() - set(TERMS):
        raise unknown("loss term", name, TERMS)
    for name in chosen.keys() - own:
        raise unknown(f"option of {cls.__name__}", name, sorted(own))
    arguments |= chosen | ({"weights": weights} if passes_on or "weights" in signature else {})
    settings.check({"model": arguments})
    return arguments


def _parameters(cls: type) -> set[str]:
    """The named arguments of the __init__ of a model and of its bases."""
    inits = (vars(base).get("__init__") for base in cls.__mro__ if base is not object)
    return {
        part.name
        for init in filter(None, inits)
        for part in list(inspect.signature(init).parameters.values())[1:]
        if part.kind in (part.POSITIONAL_OR_KEYWORD, part.KEYWORD_ONLY)
    }


def _without(values: dict[str, Any], name: str) -> dict[str, Any]:
    return {key: value for key, value in values.items() if key != name}


def _storable(values: dict[str, Any]) -> dict[str, Any]:
    """The values that a checkpoint can hold and load again without running any code."""

    def is_plain(value: Any) -> bool:
        if type(value) in (list, tuple, dict):
            return all(map(is_plain, value.items() if isinstance(value, dict) else value))
        return value is None or type(value) in (bool, int, float, str)

    scalars = {k: v.item() if getattr(v, "shape", None) == () else v for k, v in values.items()}
    return {name: value for name, value in scalars.items() if is_plain(value)}
