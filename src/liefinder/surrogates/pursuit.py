"""Finding the indices of a label y = g(q₁(x), …, qᵣ(x)), for polynomials q of a low degree.

This is projection pursuit among the monomials. Each new index starts where the residuals point,
and Gauss–Newton steps then move all of them, with the changes of g projected out. Quadratic indices
are sought first. Cubic ones, such as determinants, have many more entries, so they are sought only
if the label shows cubic terms.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np

from liefinder.numerics import Array
from liefinder.numerics.neighbours import nearest
from liefinder.surrogates.bases import Bumps, Polynomials
from liefinder.surrogates.charts import Chart
from liefinder.surrogates.comparison import added_share, by_score
from liefinder.surrogates.indices import Profile, Tangents
from liefinder.surrogates.links import Link, Scale, scales
from liefinder.surrogates.regression import Fit, Form, regress

_FEW, _MOST_INDICES, _MOST_ENTRIES = 3, 7, 700
_ROWS, _ROWS_PER_MONOMIAL, _ROWS_PER_ENTRY = 1500, 20, 3
_BUMPS_PER_INDEX = 25
_STEPS, _DOUBLINGS = 12, 3
_WILD = 4.0  # spreads; a farther label must not choose the first index
_MOSTLY_SHARED = np.sqrt(0.5)  # of the error; a smaller stray part is under half of its square
_WORTHWHILE = 0.02  # in the logarithm of the error


class Pursuit:
    """The search for one label's indices, which can be paused after the first few."""

    def __init__(self, chart: Chart, x: Array, y: Array) -> None:
        self.chart, self.u, self.y = chart, chart(x), y
        self.quadratics = Polynomials(self.u.shape[1], 2)
        self._search = _pursued(self.quadratics, self.u, y)

    @cached_property
    def opening(self) -> _IndexFit | None:
        """The fit on the first few quadratic indices; None if the rows are too few for one."""
        return _last(islice(self._search, _FEW))

    def form(self) -> Form | None:
        """The form whose indices suit the label, once the search has ended."""
        if not self.opening:
            return None
        quadratics, cubics, y = self.quadratics, Polynomials(self.u.shape[1], 3), self.y
        best, monomials = (_last(self._search) or self.opening).on_scales(scales(y)), quadratics
        if self._shows(cubics, best) and (cubic := _last(_pursued(cubics, self.u, y))):
            cubic = cubic.on_scales(scales(y))
            best, monomials = (cubic, cubics) if cubic.score < best.score else (best, monomials)
        fit = best.fit
        inner = fit.form.chart
        indices = np.vstack([-inner.centre @ inner.whitening, inner.whitening[1:]])
        profile = Profile(monomials, indices, fit.form.basis)
        return Form(
            self.chart, fit.form.link, (quadratics, profile, Tangents(profile, fit.weights))
        )

    def _shows(self, cubics: Polynomials, best: _IndexFit) -> bool:
        """Whether the label, or what the `best` fit leaves of it, follows cubic terms."""
        if best.complete or not _most_indices(cubics, len(self.u)):
            return False
        rows = _rows_for(cubics, len(self.u))
        u, labels = self.u[:rows], best.fit.form.link.scale(self.y[:rows])
        misses = labels - best.fit(self.quadratics.values(u))
        tame = np.column_stack([labels.clip(-_WILD, _WILD), misses.clip(-_WILD, _WILD)])
        share = added_share(cubics.values(u), tame - tame.mean(axis=0), self.quadratics.coarse)
        return bool(share.max() > 2 * _WORTHWHILE)


def _last(fits: Iterable[_IndexFit]) -> _IndexFit | None:
    return next(reversed(list(fits)), None)


def _rows_for(monomials: Polynomials, rows: int) -> int:
    """Where there are enough, twice the rows that the most indices would need."""
    entries = min(_MOST_ENTRIES, _MOST_INDICES * monomials.coarse)
    wanted = max(_ROWS, _ROWS_PER_MONOMIAL * monomials.coarse, 2 * _ROWS_PER_ENTRY * entries)
    return min(wanted, rows)


def _most_indices(monomials: Polynomials, rows: int) -> int:
    entries = min(_MOST_ENTRIES, _rows_for(monomials, rows) // _ROWS_PER_ENTRY)
    return min(entries // monomials.coarse, _MOST_INDICES)


def _pursued(monomials: Polynomials, u: Array, y: Array) -> Iterator[_IndexFit]:
    """One index after another, for as long as each lowers the held-out error."""
    rows, most = _rows_for(monomials, len(u)), _most_indices(monomials, len(u))
    if not most or not np.ptp(y[:rows]):
        return
    sample = _Sample(monomials.values(u[:rows]), y[:rows])
    link = Link(scales(y)[1])
    trend = sample.z.T @ link.scale(sample.y).clip(-_WILD, _WILD)
    best = _IndexFit.of(sample, trend[:, None], link, 1.0, None).descended().at_best_reach()
    yield best
    while best.rank < most and not best.complete:
        wider = best.widened().descended()
        if wider.score > best.score - _WORTHWHILE:
            break
        best = wider.at_best_reach()
        yield best


def profile_of(form: Form) -> Profile | None:
    return next((basis for basis in form.bases if isinstance(basis, Profile)), None)


def stray_error(fit: Fit, x: Array, y: Array) -> float:
    """The held-out error that is no function of the fit's indices; all of it, if it has none.

    The rows `x` begin with the fit's own. More of them lie closer together.
    """
    if not (profile := profile_of(fit.form)):
        return fit.error(fit.residuals)
    residuals = fit.form.link.scale(y) - fit(x)
    residuals[: len(fit.x)] = fit.residuals
    return fit.error(_unshared(residuals, profile.at(fit.form.chart(x))))


def _unshared(residuals: Array, places: Array) -> Array:
    """What the first rows' residuals do not share with those of the rows nearest in `places`."""
    pairs = nearest(places, places[:_ROWS], 2)[1]
    return np.asarray(np.diff(residuals[pairs])[:, 0] / np.sqrt(2))


class _Sample:
    """The labels `y`, and the rows' `monomials`, which `chart` whitens into `z`."""

    def __init__(self, monomials: Array, y: Array) -> None:
        self.monomials, self.y, self.chart = monomials, y, Chart.of(monomials, logs=False)
        self.z = self.chart(monomials)


@dataclass(frozen=True)
class _IndexFit:
    """A fit on the indices z · `axes`, whose bumps have the given `reach`."""

    sample: _Sample
    axes: Array
    reach: float
    fit: Fit

    @classmethod
    def of(
        cls, sample: _Sample, axes: Array, link: Link, reach: float, start: Fit | None
    ) -> _IndexFit:
        axes, rank = np.linalg.qr(axes)[0], axes.shape[1]
        chart = replace(sample.chart, whitening=sample.chart.whitening @ axes)
        centres = sample.z[: _BUMPS_PER_INDEX * rank] @ axes
        bases = Polynomials(rank, 2), Bumps.at(centres, np.eye(rank) / (reach * np.sqrt(rank)))
        fit = regress(Form(chart, link, bases), sample.monomials, sample.y, start, 1 + (not start))
        return cls(sample, axes, reach, fit)

    @property
    def rank(self) -> int:
        return int(self.axes.shape[1])

    @property
    def score(self) -> float:
        """The fit's own, and the optimism of having chosen the axes on the same rows."""
        return self.fit.score + self.axes.size / len(self.sample.y)

    @property
    def complete(self) -> bool:
        """Whether most of the error is a function of the indices, which one more cannot remove."""
        fit = self.fit
        stray = fit.error(_unshared(fit.residuals, self.sample.z @ self.axes))
        return stray < _MOSTLY_SHARED * fit.error(fit.residuals)

    def at(self, axes: Array) -> _IndexFit:
        return _IndexFit.of(self.sample, axes, self.fit.form.link, self.reach, self.fit)

    def widened(self) -> _IndexFit:
        """With the best of several guesses at one more index.

        The residuals may rise along it at a rate that depends on the other indices, or curve.
        """
        z, rest = self.sample.z, self._rest()
        pulls = (self._misses() * np.sqrt(self.fit.trust))[:, None] * (z @ rest)
        probes = np.linalg.qr(Polynomials(self.rank, 2).values(np.tanh(z @ self.axes / 2)))[0]
        rising = np.linalg.svd(probes.T @ pulls, full_matrices=False)[2][:2]
        bends, curving = np.linalg.eigh(pulls.T @ (z @ rest))
        guesses = [*rising, curving[:, np.argmax(np.abs(bends))]]
        return min((self.at(np.column_stack([self.axes, rest @ g])) for g in guesses), key=by_score)

    def descended(self) -> _IndexFit:
        best = self
        for _ in range(_STEPS):
            turn, promise = best._turn()
            if promise < _WORTHWHILE:
                break
            trials = (best.at(best.axes + length * turn) for length in (1.0, 0.3))
            better = next((trial for trial in trials if trial.score < best.score), None)
            if better is None:
                break
            best = better
        return best

    def at_best_reach(self) -> _IndexFit:
        best = self
        for factor in (2.0, 0.5):
            for _ in range(_DOUBLINGS):
                trial = replace(best, reach=best.reach * factor).at(self.axes)
                if trial.score > best.score - _WORTHWHILE:
                    break
                best = trial
            if best is not self:
                break
        return best

    def on_scales(self, choices: list[Scale]) -> _IndexFit:
        """On the best of them."""
        links = (Link(scale) for scale in choices)
        others = (
            _IndexFit.of(self.sample, self.axes, link, self.reach, self.fit) for link in links
        )
        return min(others, key=by_score)

    def _turn(self) -> tuple[Array, float]:
        """The Gauss–Newton step of the axes, and what it promises in the logarithm of the error."""
        fit, rest = self.fit, self._rest()
        slopes = fit.form.slopes(fit.x, fit.weights[None])[0] * fit.gain[:, None]
        turning = ((self.sample.z @ rest)[:, :, None] * slopes[:, None]).reshape(len(slopes), -1)
        absorbed = fit.root @ ((fit.design * fit.gain[:, None]).T @ turning)
        misses = self._misses() * fit.gain
        pull = turning.T @ misses
        # The unit prior keeps a turn below about a radian where the label hardly depends on it.
        curvature = turning.T @ turning - absorbed.T @ absorbed + len(rest) * np.eye(len(pull))
        step = np.linalg.solve(curvature, pull)
        return rest @ step.reshape(-1, self.rank), float(pull @ step / (2 * misses @ misses))

    def _misses(self) -> Array:
        return np.asarray(
            self.fit.form.link.scale(self.sample.y) - self.fit.design @ self.fit.weights
        )

    def _rest(self) -> Array:
        """Orthonormal axes across the present ones."""
        return np.asarray(np.linalg.qr(self.axes, mode="complete")[0][:, self.rank :])
