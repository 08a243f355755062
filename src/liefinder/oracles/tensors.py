"""Calling torch code: in eval mode, on its own device, and in no less than single precision."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import torch
from torch.nn.modules.lazy import LazyModuleMixin
from torch.overrides import TorchFunctionMode

from liefinder.numerics import Array

_HALVES = (torch.float16, torch.bfloat16)


class SinglePrecision(TorchFunctionMode):
    """Runs half-precision operations in float32, and leaves the user's tensors as they are.

    Three digits are too few to differentiate by, and the weights define the same function.
    """

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        if func in (torch.Tensor.half, torch.Tensor.bfloat16):
            func = torch.Tensor.float
        keywords = {name: _widened(value) for name, value in (kwargs or {}).items()}
        return func(*_widened(args), **keywords)


def _widened(value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(map(_widened, value))
    if isinstance(value, torch.Tensor):
        return value.float() if value.dtype in _HALVES else value
    return torch.float32 if isinstance(value, torch.dtype) and value in _HALVES else value


def in_single_precision(function: Callable[[Array], Any]) -> Callable[[Array], Any]:
    def call(x: Array) -> Any:
        with SinglePrecision():
            return function(x)

    return call


@contextmanager
def evaluating(module: torch.nn.Module | None) -> Iterator[None]:
    """In eval mode, as dropout would be noise. Afterwards the module is as it was, come what may.

    A forward pass may write to its buffers or attributes. And torch's `functional_call` does not
    give a submodule its weights back if that is registered twice.
    """
    with ExitStack() as stack:
        for part in () if module is None else module.modules():
            stack.callback(setattr, part, "training", part.training)
            # A lazy module must keep what its first call sets up.
            lazy = isinstance(part, LazyModuleMixin)
            if not lazy and not isinstance(part, torch.jit.ScriptModule):
                for held in (vars(part), part._parameters, part._buffers):
                    stack.callback(_put_back, held, dict(held))
                copies = {name: b.clone() for name, b in part._buffers.items() if b is not None}
                part._buffers.update(copies)
            part.training = False
        yield


def _put_back(held: dict[str, Any], earlier: dict[str, Any]) -> None:
    held.update(earlier)
    for name in held.keys() - earlier.keys():
        del held[name]


def callers(
    function: Callable[[Any], Any], module: torch.nn.Module | None
) -> list[Callable[[Array], Any]]:
    """`function` as one of arrays or tensors, once for each dtype that it may want."""
    state = [] if module is None else [*module.parameters(), *module.buffers()]
    weights = next((tensor for tensor in state if tensor.is_floating_point()), None)
    device = None if weights is None else weights.device

    def caller(dtype: torch.dtype) -> Callable[[Array], Any]:
        def call(x: Array) -> Any:
            tensor = torch.as_tensor(x)
            with evaluating(module):
                return function(
                    tensor.to(device, dtype.to_complex() if tensor.is_complex() else dtype)
                )

        return call

    double, single = caller(torch.float64), caller(torch.float32)
    if weights is None:
        return [double, single, in_single_precision(single)]
    if weights.dtype in _HALVES:  # compiled code does not go through the mode
        return [in_single_precision(single), caller(weights.dtype)]
    return [double] if weights.dtype == torch.float64 else [single, in_single_precision(single)]
