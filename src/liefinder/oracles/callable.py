"""Python objects as oracles: a function, a list of them, an nn.Module or a fitted estimator."""

import importlib
import importlib.util
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial, reduce
from pathlib import Path
from typing import Any

import numpy as np

from liefinder.errors import InputError
from liefinder.numerics import Array
from liefinder.oracles.base import Derivatives, Oracle, default_names, name_list
from liefinder.oracles.conventions import Batched, Call, Pointwise, convention, precision
from liefinder.oracles.outputs import plain
from liefinder.oracles.signatures import WHOLE, Signature

# A classifier's predict gives labels, which have no gradient, so its scores come first.
_METHODS = ("predict_proba", "decision_function", "predict", "transform")
# Words in an error which say only that the function was written for another kind of array.
_WRONG_KIND = ("ndarray", "numpy", "Tensor", "dtype", "Double", "keyword argument")
_HALF = precision(np.dtype(np.float16))


class Adapter:
    """Calls one function in whichever way it turns out to accept."""

    def __init__(self, function: Any, features: Sequence[str]) -> None:
        self.function, self.features = _method(function), list(features)
        self.bindings = Signature(self.function).bindings(self.features)
        self.remarks: list[str] = []
        self.convention: Batched | Pointwise | None = None
        self.autograd: Derivatives | None = None

    def __call__(self, x: Array) -> Array:
        if self.convention is None:
            self.convention = self._learn(x)
        return self.convention(x)

    def _learn(self, x: Array) -> Batched | Pointwise:
        failures = []
        for call, remark in self._calls():
            try:
                found = convention(_plainly(call), x, self.remarks)
            except Exception as error:
                failures.append(error)
                continue
            if precision(found.dtype) >= _HALF and "torch" in sys.modules:
                from liefinder.oracles.tensors import in_single_precision

                call = in_single_precision(call)
                found = convention(_plainly(call), x, [])
            self.autograd = _autograd(call, found, x)
            self.remarks += [remark] if remark else []
            return found
        telling = [
            error
            for error in failures
            if isinstance(error, InputError) or not any(word in str(error) for word in _WRONG_KIND)
        ]
        raise (telling or failures)[0]

    def _calls(self) -> Iterator[tuple[Call, str | None]]:
        """Each kind of array with each binding. torch and pandas load only if NumPy fails."""
        owner = getattr(self.function, "__self__", self.function)
        torch = sys.modules.get("torch")
        module = owner if torch and isinstance(owner, torch.nn.Module) else None
        bound = [(partial(way.call, self.function), way.remark) for way in self.bindings]
        if fitted := _fitted_names(self.function):
            yield self._with_columns(fitted), None
        if module is None:
            yield from bound

        from liefinder.oracles.tensors import callers

        for function, remark in bound:
            yield from ((call, remark) for call in callers(function, module))
        if module is None and not fitted and WHOLE in self.bindings:
            yield self._with_columns(self.features), None

    def _with_columns(self, names: list[str]) -> Call:
        """The function on a DataFrame. Features go by name if they have these, else in order."""
        import pandas as pd

        by_name = set(names) <= set(self.features)
        order = [self.features.index(name) for name in names] if by_name else slice(None)

        def call(x: Array) -> Any:
            if x.ndim == 1:
                return self.function(pd.Series(x[order], index=names))
            return self.function(pd.DataFrame(x[:, order], columns=names))

        return call


class Functions:
    """The outputs of one function or of several, side by side."""

    def __init__(self, given: Any, features: Sequence[str], target: str | None = None) -> None:
        self.given, self.features, self.target = given, features, target
        self.adapters = [Adapter(function, features) for function in _listed(given)]

    def __reduce__(self) -> tuple[Any, ...]:
        # A function from a file cannot be pickled by name; another process loads it again.
        if self.target:
            return _reloaded, (self.target, self.features)
        return Functions, (self.given, self.features)

    def __call__(self, x: Array) -> Array:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # one for each of thousands of calls helps nobody
            parts = [adapter(x) for adapter in self.adapters]
        return parts[0] if len(parts) == 1 else np.hstack(parts)

    @property
    def autograd(self) -> Derivatives | None:
        parts = [adapter.autograd for adapter in self.adapters if adapter.autograd]
        if len(parts) < len(self.adapters):
            return None
        return lambda x: np.concatenate([part(x) for part in parts], axis=1)

    @property
    def precision(self) -> float:
        dtypes = [adapter.convention.dtype for adapter in self.adapters if adapter.convention]
        return max(map(precision, [np.dtype(float), *dtypes]))

    @property
    def warnings(self) -> list[str]:
        return list(dict.fromkeys(text for adapter in self.adapters for text in adapter.remarks))


def function_oracle(
    function: Any,
    dim: int | None = None,
    variables: Sequence[str] | None = None,
    target: str | None = None,
) -> Oracle:
    """The oracle of a Python object, or of a list of them. `target` is where it was loaded from."""
    functions = [_method(part) for part in _listed(function)]
    names = name_list(variables) or _own_features(functions, dim)
    if dim not in (None, len(names)):
        raise InputError(
            f"There are {len(names)} variable names for {dim} features. Give one each."
        )
    titles = (getattr(part, "__name__", type(part).__name__) for part in _listed(function))
    return Oracle(Functions(function, names, target), names, target or ", ".join(titles))


def imported_oracle(
    target: str, dim: int | None = None, variables: Sequence[str] | None = None
) -> Oracle:
    """The oracle of `pkg.module:fn` or `file.py:fn`."""
    return function_oracle(_load(target), dim, variables, target)


def _own_features(functions: Sequence[Any], dim: int | None) -> list[str]:
    """The names that the functions give their features, in the order of first appearance."""
    for size in (None, dim):
        own = [_fitted_names(f) or Signature(f).features(size) or [] for f in functions]
        names = list(dict.fromkeys(name for part in own for name in part))
        if names and dim in (None, len(names)):
            return names
    owners = (getattr(function, "__self__", function) for function in functions)
    dim = dim or max(getattr(owner, "n_features_in_", 0) for owner in owners)
    if not dim:
        raise InputError(
            "Give dim, the number of features that the function takes, or points. On the command "
            "line it is oracle.dim."
        )
    return default_names(dim)


def _listed(given: Any) -> Sequence[Any]:
    return given if isinstance(given, list | tuple) and given else [given]


def _method(given: Any) -> Callable[..., Any]:
    for candidate in (given, *(getattr(given, name, None) for name in _METHODS)):
        if callable(candidate) and not hasattr(given, "iloc"):  # a DataFrame has a transform too
            return candidate
    raise InputError(
        f"The oracle must be a function, a formula, a list of either, or a model with predict, "
        f"not a {type(given).__name__}. For a table, use discover_table or oracle=table."
    )


def _fitted_names(function: Any) -> list[str]:
    """The columns that a scikit-learn estimator was fitted on."""
    owner = getattr(function, "__self__", function)
    return [str(name) for name in getattr(owner, "feature_names_in_", ())]


def _autograd(call: Call, found: Batched | Pointwise, x: Array) -> Derivatives | None:
    """For a function that returns tensors. Its derivatives are checked wherever they are used."""
    if "torch" not in sys.modules:
        return None
    from liefinder.oracles.autograd import Autograd, returns_tensors

    batched = isinstance(found, Batched)
    return Autograd(call, batched) if returns_tensors(call, x[:2] if batched else x[0]) else None


def _plainly(function: Call) -> Call:
    def call(x: Array) -> Any:
        raw = function(x)
        return raw if isinstance(raw, float | np.ndarray) else plain(raw)

    return call


def _reloaded(target: str, features: Sequence[str]) -> Functions:
    return Functions(_load(target), features, target)


def _load(target: str) -> Any:
    place, _, attribute = target.rpartition(":")
    if not place or not attribute:
        raise InputError(f"oracle.target must read pkg.module:fn or file.py:fn, not {target!r}.")
    is_file = place.endswith(".py")
    if is_file and not Path(place).is_file():
        raise InputError(f"oracle.target names the file {place}, which does not exist.")
    folder = str(Path(place).resolve().parent if is_file else Path.cwd())
    if folder not in sys.path:
        sys.path.append(folder)
    try:
        if is_file:
            spec = importlib.util.spec_from_file_location(f"_oracle_{Path(place).stem}", place)
            assert spec is not None and spec.loader is not None
            module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
        else:
            module = importlib.import_module(place)
    except Exception as error:
        raise InputError(f"Importing {place} failed: {type(error).__name__}: {error}") from error
    try:
        return reduce(getattr, attribute.split("."), module)
    except AttributeError:
        raise InputError(f"{place} defines no {attribute!r}. Check oracle.target.") from None
