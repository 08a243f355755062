"""The scalar w . f(x) of an oracle f with several outputs, on the row (x, w)."""

from contextlib import suppress
from copy import copy
from dataclasses import replace

import numpy as np

from liefinder.data.samplers import Sampler
from liefinder.errors import InputError
from liefinder.numerics import Array
from liefinder.numerics.linear import lengths
from liefinder.oracles.base import Oracle
from liefinder.oracles.differences import differentiate
from liefinder.oracles.formula.operations import OPERATORS
from liefinder.oracles.formula.oracle import FormulaOracle
from liefinder.oracles.gradients import Gradients

_UNEQUAL = 1e3  # few sampled points have features whose sizes differ by this factor


def paired_oracle(oracle: Oracle, outputs: Array, count: int, sampler: Sampler) -> Oracle:
    """Its features are real, and w goes with the `outputs`, of the `count` that there are.

    `sampler` is that of x. A real formula stays a formula.
    """
    weights = [f"the weight of output {i + 1}" for i in outputs.tolist()]
    real = isinstance(oracle, FormulaOracle) and count == len(oracle.function.tape.outputs)
    if isinstance(oracle, FormulaOracle) and real and not oracle.complex:
        formula = copy(oracle.function)
        formula.tape = tape = formula.tape.scaled((), 1.0)
        pairs = zip(weights, outputs.tolist(), strict=True)
        terms = [tape.call(OPERATORS["*"], tape.name(w), tape.outputs[i]) for w, i in pairs]
        tape.outputs = [tape.chain(OPERATORS["+"], terms)]
        formula.variables = [*oracle.features, *weights]
        return FormulaOracle(formula, oracle.title)
    return PairedOracle(oracle, outputs, weights, sampler)


class PairedOracle(Oracle):
    def __init__(self, base: Oracle, outputs: Array, weights: list[str], sampler: Sampler) -> None:
        parts = ("Re ", "Im ") if base.complex else ("",)
        features = [part + name for name in base.features for part in parts]
        super().__init__(self._paired, [*features, *weights], base.title)
        self.base, self.outputs, self.n = base, outputs, len(features)
        self.sampler = sampler

    @property
    def precision(self) -> float:
        return self.base.precision

    def differences(
        self, rows: Array, directions: Array, step: float | Array, moving: Array
    ) -> Gradients:
        """As `differentiate` gives them, for directions that do not mix x with w.

        The slopes along w are the outputs. Differences along w would find them exact, so their
        rounding is taken from what the differences along x show of it.
        """
        n, weights = self.n, rows[:, None, self.n :]
        steps = np.broadcast_to(np.transpose(step), rows.shape[::-1]).T[:, :n]
        found = differentiate(
            self._outputs, rows[:, :n], directions[:n, :n], steps, moving[:n], self.precision
        )
        along_w = directions[n:, n:] * moving[n:]
        with np.errstate(all="ignore"):
            unseen = self._cancelled(found.x)[..., None] / steps[:, None] * moving[:n]
            found = replace(found, errors=found.errors + unseen)
            rounding = np.max(found.errors * steps[:, None], axis=2)
            slopes = np.dstack([weights @ found.slopes, found.values[:, None] @ along_w])
            errors = np.dstack(
                [np.abs(weights) @ found.errors, rounding[:, None] @ np.abs(along_w)]
            )
            values = np.sum(weights * found.values[:, None], axis=2)
        return Gradients(rows, values, slopes, errors, directions)

    def _cancelled(self, x: Array) -> Array:
        """The rounding (m, k) that may be left of large terms which cancel, as in r² - z².

        Differences do not show it, as the small terms are lost on both sides of a step. Where the
        features are of very unequal sizes, it is that of the outputs with all of them as large.
        """
        sizes, bound = lengths(self.sampler.directions), np.zeros((len(x), len(self.outputs)))
        multiples = np.abs(x) / sizes
        largest = multiples.max(axis=1, keepdims=True)
        unequal = self.sampler.adapt & (largest[:, 0] > _UNEQUAL * multiples.min(axis=1))
        if unequal.any():
            shares = np.random.default_rng(0).uniform(0.3, 1.0, x.shape)
            with suppress(InputError):  # the oracle owes nothing at such points
                large = self._outputs((np.sign(x) * shares * largest * sizes)[unequal])
                bound[unequal] = self.precision * np.nan_to_num(np.abs(large), posinf=0.0)
        return bound

    def _outputs(self, x: Array) -> Array:
        return self.base(x)[:, self.outputs]

    def _paired(self, rows: Array) -> Array:
        return np.asarray(np.sum(rows[:, self.n :] * self._outputs(rows[:, : self.n]), axis=1))


class PairedSampler(Sampler):
    """Another sampler's points, each with a Gaussian w under which all outputs count alike."""

    def __init__(self, base: Sampler, values: Array) -> None:
        super().__init__(base.points or "auto")
        self.base, self.adapt, self.n = base, base.adapt, len(base.directions)
        sizes = np.quantile(np.abs(values), 0.75, axis=0)
        for fallback in (np.abs(values).max(axis=0), np.abs(values).max(), 1.0):
            sizes = np.where(sizes > 0, sizes, fallback)
        self.spread = 1 / sizes
        self.directions = np.diag(np.r_[np.zeros(self.n), self.spread])
        self.directions[: self.n, : self.n] = base.directions

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return self._with_weights(self.base.draw(count, rng), rng)

    def first(self, count: int, rng: np.random.Generator) -> Array:
        return self._with_weights(self.base.first(count, rng), rng)

    def confined(self, x: Array) -> tuple[Array, Array]:
        points, allowed = self.base.confined(x[:, : self.n])
        return np.hstack([points, x[:, self.n :]]), allowed

    def misses(self, x: Array) -> Array:
        return np.hstack([self.base.misses(x[:, : self.n]), 0 * x[:, self.n :]])

    def _with_weights(self, x: Array, rng: np.random.Generator) -> Array:
        return np.hstack([x, self.spread * rng.normal(size=(len(x), len(self.spread)))])
