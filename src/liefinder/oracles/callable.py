"""Python functions as oracles: NumPy or torch, an nn.Module, or anything with `predict`."""

import importlib
import importlib.util
import sys
import warnings
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial, reduce
from pathlib import Path
from typing import Any

import numpy as np

from liefinder.algebra.span import Array
from liefinder.errors import InputError
from liefinder.oracles.base import Oracle, checked_values, default_names, name_list


class Adapter:
    """Calls a function with whichever kind of array it turns out to accept."""

    def __init__(self, function: Any, target: str | None = None) -> None:
        self.function = function if callable(function) else getattr(function, "predict", None)
        self.target = target
        if self.function is None:
            raise InputError(
                f"The oracle must be a function, a formula or a model with predict, not a "
                f"{type(function).__name__}. For a table, use discover_table or oracle=table."
            )
        self._call: Callable[[Array], Any] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        # A function from a file cannot be pickled by name; another process loads it again.
        return (_load, (self.target,)) if self.target else (Adapter, (self.function,))

    def __call__(self, x: Array) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # one for each of thousands of calls helps nobody
            if self._call is None:
                self._call = self._probe(x)
            return self._call(x)

    def _probe(self, x: Array) -> Callable[[Array], Any]:
        # With more rows than columns, a result along the wrong axis shows in its shape.
        sample = np.resize(x, (x.shape[1] + 3, x.shape[1]))
        failures = []
        calls: list[Callable[[Array], Any]] = [self._numpy]
        calls += [partial(self._torch, bits=bits) for bits in (64, 32)]
        for call in [partial(self._torch, bits=None)] if self._module() else calls:
            try:
                values = call(sample.copy())
            except Exception as error:
                failures.append(error)
                continue
            checked_values(values, len(sample))
            return call
        # The failure to show is the one from the kind of array that the function was written for.
        wrong_kind = ("ndarray", "numpy", "Tensor", "dtype", "Double", "keyword argument")
        telling = [e for e in failures if not any(word in str(e) for word in wrong_kind)]
        raise (telling or failures)[0]

    def _module(self) -> Any:
        torch = sys.modules.get("torch")
        owner = getattr(self.function, "__self__", self.function)
        return owner if torch and isinstance(owner, torch.nn.Module) else None

    def _numpy(self, x: Array) -> Any:
        assert self.function is not None
        return _plain(self.function(x))

    def _torch(self, x: Array, bits: int | None) -> Any:
        import torch

        assert self.function is not None
        tensor = torch.from_numpy(x)
        with ExitStack() as stack:
            if (module := self._module()) is not None:
                for part in module.modules():  # dropout and batch statistics would be noise
                    stack.callback(setattr, part, "training", part.training)
                    part.training = False
                state = [
                    t for t in (*module.parameters(), *module.buffers()) if t.is_floating_point()
                ]
                tensor = tensor.to(state[0].device) if state else tensor
                bits = 32 if state and state[0].dtype != torch.float64 else 64
            if bits == 32:
                tensor = tensor.to(torch.complex64 if tensor.is_complex() else torch.float32)
            return _plain(self.function(tensor))


def _plain(values: Any) -> Any:
    """Tensors as arrays, and a tuple of outputs as columns."""
    if isinstance(values, tuple) and values and all(np.ndim(_plain(v)) in (1, 2) for v in values):
        return np.column_stack([_plain(v) for v in values])
    return values.detach().cpu().resolve_conj().numpy() if hasattr(values, "detach") else values


def _load(target: str) -> Adapter:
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
        return Adapter(reduce(getattr, attribute.split("."), module), target)
    except AttributeError:
        raise InputError(f"{place} defines no {attribute!r}. Check oracle.target.") from None


def function_oracle(function: Any, dim: int, variables: Sequence[str] | None = None) -> Oracle:
    """The oracle of a Python object."""
    adapter = function if isinstance(function, Adapter) else Adapter(function)
    names = name_list(variables) or default_names(dim)
    if len(names) != dim:
        raise InputError(
            f"There are {len(names)} variable names for {dim} features. Give one each."
        )
    title = adapter.target or getattr(function, "__name__", type(function).__name__)
    return Oracle(adapter, names, str(title))


def imported_oracle(target: str, dim: int, variables: Sequence[str] | None = None) -> Oracle:
    """The oracle of `pkg.module:fn` or `file.py:fn`."""
    return function_oracle(_load(target), dim, variables)
