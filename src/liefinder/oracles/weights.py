"""A network's output on one batch, as a function of its parameters."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import torch

from liefinder.actions.layout import MAX_FEATURES
from liefinder.errors import InputError
from liefinder.numerics import Array
from liefinder.oracles.autograd import Autograd, tensors_in
from liefinder.oracles.base import Oracle
from liefinder.oracles.tensors import evaluating

_TRIAL_POINTS = 8
_CHUNK_OUTPUTS = 2**14  # for all the sets of weights that are run at once


def weights_oracle(module: Any, inputs: Any) -> Oracle:
    """The features are the entries of the parameters that require gradients, by name."""
    if not isinstance(module, torch.nn.Module):
        raise InputError(
            f"inputs= asks about the weights of an nn.Module, not of a {type(module).__name__}. "
            "To sample a function at your own points, use points=."
        )
    if isinstance(module, torch.jit.ScriptModule):
        raise InputError("TorchScript hides a module's weights. Pass the module as it was before.")
    function = Weights(module, inputs)
    names = [
        f"{name}[{','.join(map(str, index))}]" if shape else name
        for name, shape in function.shapes.items()
        for index in np.ndindex(shape)
    ]
    return Oracle(function, names, f"the weights of {type(module).__name__}")


class Weights:
    """One number that every symmetry of the outputs keeps, and no other linear motion does.

    It is the sum over the outputs y of sqrt(s^2 + (y - t)^2), with a random target t for each. As
    each term has singularities of its own, no change in one can cancel a change in another. One
    backward pass then does the work of one for each output. The module itself is left as it is.
    """

    def __init__(self, module: torch.nn.Module, inputs: Any) -> None:
        self.module, self.inputs = module, inputs
        parameters = dict(module.named_parameters())
        trained = {name: value for name, value in parameters.items() if value.requires_grad}
        trained = trained or parameters
        _check(trained)
        self.shapes = {name: tuple(value.shape) for name, value in trained.items()}
        self.device = next(iter(trained.values())).device
        self.autograd = Autograd(self._summary, batched=True)

        rng = np.random.default_rng(0)
        trial = rng.normal(size=(_TRIAL_POINTS, sum(value.numel() for value in trained.values())))
        outputs = self._settle(torch.from_numpy(trial))
        size = float(outputs[outputs.isfinite()].abs().mean().nan_to_num()) or 1.0
        targets = size * rng.normal(size=outputs.shape[1])
        self.size, self.targets = size, torch.from_numpy(targets).to(outputs)
        self.precision = torch.finfo(self.dtype).eps

    def __call__(self, x: Array) -> Array:
        with torch.no_grad():
            return np.asarray(self._summary(torch.from_numpy(x)).cpu().numpy())

    def _summary(self, weights: torch.Tensor) -> torch.Tensor:
        parts = weights.split(max(_CHUNK_OUTPUTS // len(self.targets), 1))
        if len(self.targets) == 1:
            return torch.cat([self._outputs(part)[:, 0] for part in parts])
        size = self.targets.new_tensor(self.size)
        return torch.cat([(self._outputs(p) - self.targets).hypot(size).sum(1) for p in parts])

    def _settle(self, trial: torch.Tensor) -> torch.Tensor:
        """Double precision and all points at once, unless the module's code rules them out."""
        for self.dtype in (torch.float64, torch.float32):
            state = {**dict(self.module.named_parameters()), **dict(self.module.named_buffers())}
            self.held = {name: self._tensor(value) for name, value in state.items()}
            for self.vectorised in (True, False):
                try:
                    self.arguments = self._tensors(self.inputs)
                    with torch.no_grad():
                        return self._outputs(trial)
                except Exception as error:
                    failure = error
        raise InputError(
            f"The module raised {type(failure).__name__} on inputs: {failure}. Give what its "
            "forward takes: a tensor, a tuple of arguments, or a dictionary of keywords."
        ) from failure

    def _outputs(self, weights: torch.Tensor) -> torch.Tensor:
        weights = weights.to(self.device, self.dtype)
        with evaluating(self.module):
            if self.vectorised:
                return torch.func.vmap(self._run)(weights)
            return torch.stack([self._run(row) for row in weights.unbind()])

    def _run(self, weights: torch.Tensor) -> torch.Tensor:
        parts = weights.split([int(np.prod(shape)) for shape in self.shapes.values()])
        state = self.held | {
            name: part.reshape(shape)
            for (name, shape), part in zip(self.shapes.items(), parts, strict=True)
        }
        call: Callable[..., Any] = partial(torch.func.functional_call, self.module, state)
        given = self._tensors(self.arguments)  # copies, since the module may write to its inputs
        raw = call((), given) if isinstance(given, dict) else call(given)
        return torch.cat([part.ravel() for part in tensors_in(raw)])

    def _tensors(self, given: Any) -> Any:
        if isinstance(given, Mapping):
            return {name: self._tensor(value) for name, value in given.items()}
        if isinstance(given, tuple):
            return tuple(map(self._tensor, given))
        if isinstance(given, list) and given and isinstance(given[0], torch.Tensor):
            return self._tensors(tuple(given))
        return (self._tensor(given if isinstance(given, torch.Tensor) else np.asarray(given)),)

    def _tensor(self, value: Any) -> Any:
        if isinstance(value, np.ndarray):
            value = torch.tensor(value)
        if not isinstance(value, torch.Tensor):
            return value
        dtype = self.dtype if value.is_floating_point() else None
        return value.detach().to(self.device, dtype, copy=True)


def _check(trained: Mapping[str, torch.nn.Parameter]) -> None:
    if any(torch.nn.parameter.is_lazy(value) for value in trained.values()):
        raise InputError("The module has lazy parameters. Call it once on the inputs first.")
    count = sum(value.numel() for value in trained.values())
    if not count:
        raise InputError("The module has no parameters. For its symmetries in x, drop inputs=.")
    if count > MAX_FEATURES:
        raise InputError(
            f"The module has {count:,} weights, past the limit of {MAX_FEATURES}. Freeze the "
            "layers that should not move, with requires_grad_(False)."
        )
    if any(value.is_complex() for value in trained.values()):
        raise InputError("The module has complex parameters. Hold them as pairs of real ones.")
