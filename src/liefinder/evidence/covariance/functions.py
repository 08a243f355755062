"""A function whose outputs move: its symmetries are the invariances of w . f(x).

So every check of an invariance applies as it stands: fresh points, other sizes of each feature
and of each output, finite motions, and the exact test of a formula.
"""

from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from liefinder.actions.base import Action
from liefinder.actions.layout import Layout
from liefinder.actions.paired import Pairing
from liefinder.conditions.covariance import Covariance
from liefinder.conditions.invariance import Invariance
from liefinder.data.samplers import Sampler
from liefinder.evidence.covariance.response import add_response, portrait
from liefinder.evidence.functions.source import FunctionSource
from liefinder.evidence.outcome import Outcome
from liefinder.evidence.question import Question
from liefinder.evidence.spectrum import Spectrum
from liefinder.monitor import Monitor
from liefinder.numerics import Array
from liefinder.numerics.linear import factorise, lengths
from liefinder.oracles.base import Oracle
from liefinder.oracles.formula.oracle import FormulaOracle
from liefinder.oracles.gradients import Gradients
from liefinder.oracles.paired import PairedSampler, paired_oracle
from liefinder.records import Arrays, Execution

_POINTS, _POINTS_PER_OUTPUT = 200, 4
_OPERATIONS = 300.0  # a value's error, in units of the precision that the oracle computes with
_SIZES, _FORMULA_SIZES = [0.03, 5.0, 30.0], [1e-24, 1e-12, 1e-6, 1e6, 1e12, 1e24]
_ROUGH = 10.0  # times the usual error of a gradient
_STILL = 1e-3  # a paired generator of size 1 that moves the inputs less does not move them


class CovariantFunction(FunctionSource):
    tests = Covariance

    def __init__(
        self,
        oracle: Oracle,
        sampler: Sampler,
        layout: Layout,
        seed: int,
        monitor: Monitor,
        condition: Covariance,
    ) -> None:
        super().__init__(oracle, sampler, layout, seed, monitor)
        self.condition = condition
        condition.check(layout, self.outputs)

    @cached_property
    def sample(self) -> Gradients:
        return self.draw(_POINTS + _POINTS_PER_OUTPUT * self.outputs, "outputs")

    @property
    def value_error(self) -> float:
        return _OPERATIONS * self.oracle.precision

    def spectrum(self, question: Question) -> Spectrum:
        values = self.sample.values
        everywhere = np.vstack([values, self._distant_values()])
        action, outputs = self.condition.paired(question.action, everywhere, self.value_error)
        oracle = paired_oracle(self.oracle, outputs, self.outputs, self.region.sampler)
        sampler = PairedSampler(self.region.sampler, values[:, outputs])
        source = FunctionSource(oracle, sampler, action.layout, self.seed, self.monitor)
        spectrum = source.spectrum(Question(action, Invariance(), question.tolerance))
        return _unpaired(spectrum, action.pairing, question.action)

    def _distant_values(self) -> Array:
        """Outputs that are alike at the sampled size may differ at others. Each row has size 1."""
        if not self.region.open:
            return self.sample.values[:0]
        sizes = _SIZES + _FORMULA_SIZES * isinstance(self.oracle, FormulaOracle)
        values, usual = self.region.distant(sizes, self.outputs)[0].values, self.sample.values
        units = np.maximum(
            np.quantile(np.abs(usual), 0.75, axis=0), np.abs(usual).max(axis=0) / 100
        )
        with np.errstate(all="ignore"):
            values = values / lengths(values / np.where(units > 0, units, 1.0))[:, None]
        return np.asarray(values[np.isfinite(values).all(axis=1)])

    def conclude(self, outcome: Outcome, layout: Layout, directory: Path | None) -> Execution:
        # Beside a kink, a difference is the slope of neither side.
        slopes, errors = lengths(self.sample.slopes), lengths(self.sample.errors)
        errors = np.max(errors / (slopes + np.quantile(slopes, 0.75, axis=0) + 1e-300), axis=1)
        smooth = self.sample[errors <= _ROUGH * np.median(errors)]
        add_response(outcome, self.condition, layout, smooth, self.value_error)
        return super().conclude(outcome, layout, directory)

    def contours(self) -> Arrays:
        return portrait(self.condition, self.function, self.sample)


def _unpaired(spectrum: Spectrum, pairing: Pairing, action: Action) -> Spectrum:
    """The spectrum of the generators on the inputs, each with the best one on the outputs."""
    paired, count = spectrum.candidates, spectrum.count
    matrices, frame = pairing.unpaired(paired.matrices(np.eye(paired.unknowns)), paired.frame)
    candidates = action.in_frame(frame)
    onto, unknowns = candidates.vectors(matrices), candidates.unknowns
    axes = np.linalg.svd(onto)[0]
    back, on_outputs = np.linalg.pinv(onto), axes[:, unknowns:]

    def eliminated(rows: Array) -> Array:
        absorbed = np.linalg.qr(rows @ on_outputs)[0]
        changes = rows @ back.T
        return np.asarray(changes - absorbed @ (absorbed.T @ changes))

    rows, fresh_rows = eliminated(spectrum.rows), eliminated(spectrum.fresh_rows)
    _, shares, vectors = np.linalg.svd(spectrum.accepted @ onto)
    doubts = list(spectrum.doubts)
    if count > (moving := int(np.sum(shares > _STILL * np.linalg.norm(onto, 2)))):
        count = moving
        doubts.append(
            "Some outputs are nearly, but not exactly, linear combinations of the others. Leave "
            "them out, or evaluate in float64."
        )
    parts = [part for part in (vectors[:count], vectors[count:]) if len(part)]
    ranked = [(*factorise(rows @ part.T), part) for part in parts]
    defects = np.concatenate([own for own, _, _ in ranked])
    defects[:count] = defects[:count].clip(max=spectrum.threshold)
    gain = float(np.linalg.norm(onto, 2) / shares[count - 1]) if count else 1.0
    return replace(
        spectrum,
        candidates=candidates,
        vectors=np.vstack([mixing @ part for _, mixing, part in ranked]),
        defects=defects,
        uncertainties=spectrum.uncertainties[:unknowns],
        count=count,
        accuracy=spectrum.accuracy * gain,
        rows=rows,
        fresh_rows=fresh_rows,
        doubts=doubts,
        unused=np.zeros((0, action.layout.coordinates)),
    )
