"""The iterative solver. It only narrows the candidates; they get the same verdict as any others."""

from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import replace

import numpy as np

from liefinder.actions.layout import MAX_UNKNOWNS, Layout
from liefinder.actions.narrowed import Narrowed
from liefinder.evidence.frames import choose_frame
from liefinder.evidence.functions.equations import Weighted
from liefinder.evidence.functions.null_space import Start, function_spectrum, points_for
from liefinder.evidence.functions.region import Region
from liefinder.evidence.large.oversized import Oversized, estimated, evident
from liefinder.evidence.large.products import device_for
from liefinder.evidence.large.search import NullSpaceSearch, TooMany
from liefinder.evidence.large.system import Rows, System, TooCostly
from liefinder.evidence.question import Question
from liefinder.evidence.source import Unsettled
from liefinder.evidence.spectrum import Spectrum
from liefinder.monitor import Monitor
from liefinder.numerics import Array
from liefinder.numerics.threads import one_blas_thread
from liefinder.oracles.gradients import Gradients

QUICK_UNKNOWNS = 40 * 41  # the factorisation takes seconds up to here, and gives every defect
_SMALL_SHARE = 1 / 8  # of all matrices: a larger algebra is quicker to factorise for
_STEPS_PER_UNKNOWN = 4  # as many steps cost about as much as the factorisation
_ROWS_PER_UNKNOWN, _FEWEST_ROWS = 2, 600
_MOST_DRAWS = 30  # points for each row that is wanted
_CHUNK_ENTRIES = 2**20
_SMALL_PRODUCTS = 128  # features
_BLIND = 1 / 3  # a sample misses a breaking if it shows less than this share of its defect


def spectrum_by_size(region: Region, question: Question, monitor: Monitor) -> Spectrum:
    """With `auto`, the search leaves to the factorisation whatever that would do better."""
    if _iterative(question):
        dense_fits = question.solver == "auto" and not region.layout.large
        # NumPy's idle threads hold up those of a torch oracle, and small products gain nothing.
        competing = region.probe.oracle.autograd and region.layout.size <= _SMALL_PRODUCTS
        try:
            with one_blas_thread() if competing else nullcontext():
                return _narrowed_spectrum(region, question, monitor, dense_fits)
        except (TooCostly, Unsettled):
            if not dense_fits:
                raise
    return function_spectrum(region, question, monitor)


def _iterative(question: Question) -> bool:
    action = question.action
    if question.solver != "auto":
        return question.solver == "iterative"
    # A tolerance asks for the defects of inexact symmetries, which the factorisation gives best.
    limit = QUICK_UNKNOWNS if question.tolerance is None else MAX_UNKNOWNS
    many = action.unknowns > limit or action.layout.large
    return many and question.condition.matrix_free and not action.restricted


def _narrowed_spectrum(
    region: Region, question: Question, monitor: Monitor, dense_fits: bool
) -> Spectrum:
    layout, rng = region.layout, region.rng("narrowing")
    most = int(_SMALL_SHARE * layout.unknowns) if dense_fits else layout.capacity
    sample = _Sample(region, question, monitor)
    try:
        count, oversized = evident(sample.rows(), rng) or (0, None)
        if oversized and count > most:
            raise oversized
        budget = _STEPS_PER_UNKNOWN * layout.unknowns if dense_fits else np.inf
        system = System(sample.completed(), device_for(question.accelerator), budget)
        try:
            slow, others = NullSpaceSearch(system, question.tolerance, most, rng, monitor).run()
        except TooMany as many:
            raise estimated(many.element, many.count) from None
    except Oversized as oversized:
        if dense_fits:
            raise TooCostly from None
        spectrum = _verdict(sample, oversized.element[None], np.zeros(0, dtype=int))
        spectrum.doubts = [oversized.doubt(bool(spectrum.count) and not spectrum.doubts, most)]
        spectrum.ladder, spectrum.evidence.iterations = [], 0
        return spectrum
    matrices, steps = system.matrices(np.vstack([slow.z, others])), system.steps
    # The others have large defects, for which single precision will do.
    witnesses = _witnesses(np.vstack([slow.images, system.rough_images(others)]), layout)
    del system, slow
    spectrum = _verdict(sample, matrices, witnesses)
    spectrum.evidence.iterations = steps
    return spectrum


def _verdict(sample: "_Sample", matrices: Array, witnesses: Array) -> Spectrum:
    region, rows = sample.region, sample.rows()
    action = Narrowed(region.layout, matrices, sample.frame)
    first = np.arange(min(points_for(len(matrices), region.layout), len(rows)))
    x = region.layout.move(sample.frame[None], rows.u[np.union1d(first, witnesses)])[0]
    start, question = Start(region.at(x), sample.frame), replace(sample.question, action=action)
    spectrum = function_spectrum(region, question, sample.monitor, start)
    spectrum.evidence.points = len(rows)
    return spectrum


def _witnesses(images: Array, layout: Layout) -> Array:
    """The rows that break a candidate which the verdict's own few points would let pass."""
    from scipy.linalg import qr

    images = np.linalg.qr(images.T)[0]
    sample = images[: points_for(images.shape[1], layout)]
    _, shown, mixtures = np.linalg.svd(sample, full_matrices=False)
    hidden = mixtures[shown < _BLIND * np.sqrt(len(sample) / len(images))] @ images.T
    if not len(hidden):
        return np.zeros(0, dtype=int)
    return np.asarray(qr(hidden, mode="r", pivoting=True)[1][: 2 * len(hidden)])


class _Sample:
    """One row for each point. The gradients are taken in parts, and only the rows are kept."""

    def __init__(self, region: Region, question: Question, monitor: Monitor) -> None:
        self.region, self.question, self.monitor = region, question, monitor
        layout = region.layout
        self._wanted = max(_ROWS_PER_UNKNOWN * layout.unknowns, _FEWEST_ROWS)
        self._covectors, self._u = np.empty((2, self._wanted, layout.coordinates))
        self._count, self._mixing = 0, region.rng("mixing")
        self._parts = self._gradients()
        first = next(self._parts)
        while first.useful().sum() < points_for(1, layout):
            first += next(self._parts)
        self.frame = choose_frame(first, question.action)
        self._error = Weighted(first, self.frame, layout).error
        self._add(first)

    def rows(self) -> Rows:
        """Those so far."""
        kept = slice(self._count)
        return Rows(
            self.region.layout, self.frame, self._covectors[kept], self._u[kept], self._error
        )

    def completed(self) -> Rows:
        while self._count < self._wanted:
            self.monitor.progress("Differentiating the oracle", self._count, self._wanted)
            self._add(next(self._parts))
        return self.rows()

    def _add(self, gradients: Gradients) -> None:
        weighted = Weighted(gradients, self.frame, self.region.layout, self._error).gradients
        mixing = self._mixing.normal(size=weighted.slopes.shape[:2])
        mixing /= np.linalg.norm(mixing, axis=1, keepdims=True)
        covectors = np.einsum("mk,mkn->mn", mixing, weighted.slopes)
        useful = np.flatnonzero(covectors.any(axis=1))[: self._wanted - self._count]
        new = slice(self._count, self._count + len(useful))
        self._covectors[new], self._u[new] = covectors[useful], weighted.x[useful]
        self._count = new.stop

    def _gradients(self) -> Iterator[Gradients]:
        """The user's own points, if they gave any, and then drawn ones."""
        region, layout = self.region, self.region.layout
        size = points_for(1, layout)
        larger = max(_CHUNK_ENTRIES // region.pilot.gradients.slopes[0].size, 1)
        if region.sampler.points:
            given = region.sampler.first(self._wanted, region.rng("first"))
            for x in np.split(given, range(size, len(given), larger)):
                yield region.at(x)
            if len(given) < layout.unknowns:
                region.warnings.append(
                    f"{len(given)} points are too few for {layout.unknowns} unknowns, so more "
                    "were sampled."
                )
        drawn = 0
        while drawn < _MOST_DRAWS * self._wanted:
            yield region.draw(size, f"rows {drawn}")
            drawn += size
            size = min(larger, max(self._wanted - self._count, points_for(1, layout)))
        raise Unsettled(
            f"Only {self._count} of {drawn} points have a usable gradient. Sample where the oracle "
            "is smooth and varies: data=uniform, or your own points."
        )
