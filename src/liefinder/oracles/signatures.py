"""Which argument of a Python function takes which features."""

import inspect
from collections.abc import Sequence
from dataclasses import dataclass, field
from inspect import Parameter
from typing import Any

from liefinder.errors import InputError

_POSITIONAL = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)


@dataclass(frozen=True)
class Binding:
    """The features that each argument takes: one of them, or a vector of them."""

    positional: Sequence[int | slice] = (slice(None),)
    keywords: dict[str, int | slice] = field(default_factory=dict)
    # For the user, where the signature leaves a choice.
    remark: str | None = None

    def call(self, function: Any, x: Any) -> Any:
        """The function at one point (n,), or at a batch (m, n)."""
        if self is WHOLE:
            return function(x)
        if x.ndim == 1:
            keywords = {name: x[part] for name, part in self.keywords.items()}
            return function(*[x[part] for part in self.positional], **keywords)
        keywords = {name: x[:, part] for name, part in self.keywords.items()}
        return function(*[x[:, part] for part in self.positional], **keywords)


WHOLE = Binding()


class Signature:
    """The named parameters of a function. One that does not show them may take any number."""

    def __init__(self, function: Any) -> None:
        # An nn.Module and np.vectorize pass their arguments on.
        inner = getattr(function, "forward", getattr(function, "pyfunc", function))
        try:
            shown = inspect.signature(inner).parameters.values()
        except (TypeError, ValueError):
            shown = inspect.signature(lambda *_: None).parameters.values()
        self.variadic = any(p.kind is Parameter.VAR_POSITIONAL for p in shown)
        self.positional = [p.name for p in shown if p.kind in _POSITIONAL]
        self.names = self.positional + [p.name for p in shown if p.kind is Parameter.KEYWORD_ONLY]
        self.required = [p.name for p in shown if p.name in self.names and p.default is p.empty]

    def features(self, dim: int | None) -> list[str] | None:
        """The features' names, if the function takes several arguments and they can hold `dim`."""
        count = len(self.required)
        if count < 2:
            return None
        if dim in (None, count):
            return self.required
        if count < dim <= len(self.names) and set(self.required) <= set(self.names[:dim]):
            return self.names[:dim]
        if dim % count == 0 and not self.variadic:
            return [f"{name}{i + 1}" for name in self.required for i in range(dim // count)]
        return None

    def bindings(self, features: Sequence[str]) -> list[Binding]:
        """The ways to pass these features, the likeliest first."""
        dim, count = len(features), len(self.required)
        named = {name: features.index(name) for name in self.names if name in features}
        by_name = len(named) > 1 and set(self.required) <= set(named)
        separate = Binding(range(dim))
        if count < 2:
            if by_name:
                return [self._bind(named), WHOLE]
            # f(*xs) would take a whole batch for its one argument without complaint.
            if self.variadic and dim > 1 and not count:
                return [separate, WHOLE]
            return [WHOLE, separate] if self.variadic or dim <= len(self.positional) else [WHOLE]
        if by_name:
            return [self._bind(named)]
        own = self.features(dim)
        if own is None and self.variadic and dim > count:
            return [separate]
        if own is None:
            raise InputError(
                f"The function takes {', '.join(self.required)}, which cannot hold {dim} features. "
                "Leave dim out, fix a parameter with functools.partial, or split one vector "
                "yourself, as in lambda v: f(v[0], v[1:])."
            )
        if set(own) <= set(self.names):
            if moved := [name for name, i in named.items() if own[i] != name]:
                raise InputError(
                    f"The function takes {', '.join(own)}, and {moved[0]} has another place among "
                    f"the variables {', '.join(features)}. Use the function's names for all."
                )
            return [self._bind({name: i for i, name in enumerate(own)})]
        width = dim // count
        vectors = {name: slice(i * width, (i + 1) * width) for i, name in enumerate(self.required)}
        remark = (
            f"Each of the arguments {', '.join(self.required)} was given a vector of {width} "
            "features. For another split, pass lambda v: f(v[0], v[1:]) or the like."
        )
        return [self._bind(vectors, remark)]

    def _bind(self, parts: dict[str, Any], remark: str | None = None) -> Binding:
        """By position as far as possible, since a wrapper may not pass keywords on."""
        keywords, positional = dict(parts), []
        for name in self.positional:
            if name not in keywords:
                break
            positional.append(keywords.pop(name))
        return Binding(positional, keywords, remark)
