"""The symmetries of a table's label, from its rows to a spectrum.

First the generators that the rows cannot test are set aside, such as those that leave a surface on
which the rows lie. A test measures the rest, and `evidence/verdict.py` judges it. Generators that
pass on a surrogate get more checks, for a breaking that the fit smoothed away: `labels.py` and
`patches.py`. Each cause for doubt becomes a sentence in the spectrum's `doubts`.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from liefinder.actions.base import Action
from liefinder.actions.scalings import Scalings
from liefinder.evidence.frames import choose_frame
from liefinder.evidence.question import Question
from liefinder.evidence.source import Unsettled
from liefinder.evidence.spectrum import Spectrum
from liefinder.evidence.tables import advice
from liefinder.evidence.tables.edges import edge_test
from liefinder.evidence.tables.fitted import FitTest
from liefinder.evidence.tables.labels import broken_pattern, unfitted_detail
from liefinder.evidence.tables.measured import GradientTest
from liefinder.evidence.tables.patches import broken_patch
from liefinder.evidence.tables.ranked import InvarianceTest
from liefinder.evidence.tables.testable import Testable, worth_scaling
from liefinder.evidence.verdict import Doubt, Verdict, judge
from liefinder.numerics import Array
from liefinder.numerics.frames import Frame
from liefinder.records import Evidence
from liefinder.surrogates.surrogate import Surrogate
from liefinder.tables.surface import Equation, equations

if TYPE_CHECKING:
    from liefinder.evidence.tables.source import TableSource

_ROWS, _FRAME_ROWS, _EDGE_ROWS = 4000, 600, 20_000
_RESOLVED = 0.2  # a label that changes by this share of its spread across a surface sees its depth


def table_spectrum(source: TableSource, question: Question) -> Spectrum:
    table, action = source.table, question.action
    blocks = advice.likely_blocks(table.features, action.layout)
    count = max(_ROWS, 3 * action.unknowns)
    x = table.x[source.rows(count, "train")]
    if len(x) < 1.5 * action.unknowns + 10:
        reason = (
            f"{len(table.x)} rows are too few for {action.unknowns} unknowns. Bring several times "
            f"as many rows as unknowns.{advice.blocks_text(blocks)}"
        )
        if table.gradients is not None or not worth_scaling(x, action):
            raise Unsettled(reason)
        simpler = table_spectrum(source, replace(question, action=Scalings(action.layout)))
        return replace(simpler, doubts=[reason], warnings=[])
    surrogate = source.surrogate if table.gradients is None else None
    surface = [e for e in equations(x, table.features) if not _resolved(e, x, surrogate)]
    if surrogate and not surface and (by_edges := _edge_spectrum(source, question)):
        return by_edges
    scalings = Scalings(action.layout) if surrogate and worth_scaling(x, action) else None
    everything = Testable(action.in_frame(_frame(source, scalings or action, surface)))
    everything = replace(everything, error=action.accuracy)
    moving = everything.moving(x) if any(equation.flat for equation in surface) else everything
    dependent = len(moving) < len(everything)
    if not (surrogate or dependent):
        # Gradient columns tell how the label changes off a plane, as for centred molecules.
        surface = [equation for equation in surface if not equation.flat]
    testable = moving.keeping_to(surface, x)
    if not len(testable):
        raise Unsettled(
            f"{advice.surface_text(surface)}, and none keeps to it. Bring rows off the surface, or "
            f"leave out the dependent features.{advice.blocks_text(blocks)}"
        )

    rng = source.rng("verdict")
    test: InvarianceTest
    if surrogate:
        simple = _among(scalings, everything, testable, surface, x) if scalings else None
        test = FitTest(surrogate, testable, simple, rng)
    else:
        train, fresh = source.draw(count, "train"), source.draw(count, "fresh")
        test = GradientTest(train, fresh, testable, question.tolerance, rng)
    verdict = judge(test, question.tolerance)
    spectrum = _spectrum(test, verdict)
    spectrum.evidence |= Evidence(
        points=len(x), fresh_points=len(source.held_out), surface_equations=len(surface)
    )
    if verdict.doubt:
        cause = advice.cause(x, table.features, action.layout, verdict.doubt is Doubt.ACCIDENTAL)
        spectrum.doubts.append(f"{verdict.reason()} {cause or _remedy(surrogate)}")
    elif surrogate and verdict.step and question.tolerance is None:
        generators = testable.candidates.in_user_units(verdict.step.matrices)
        for check in (unfitted_detail, broken_patch, broken_pattern):
            spectrum.doubts += check(surrogate, generators, action.layout, rng)
    if len(testable) < len(everything):
        _restrict(spectrum, verdict, surface, dependent, blocks)
    elif question.tolerance is None:
        spectrum.warnings += verdict.advice(spectrum.ladder or [])
    return spectrum


def _edge_spectrum(source: TableSource, question: Question) -> Spectrum | None:
    """For classes with sharp edges, which a smooth surrogate cannot follow."""
    table, rows = source.table, np.concatenate([source.held_out, source.rest])[:_EDGE_ROWS]
    if table.y is None or not table.classes or source.settings.kind != "auto":
        return None
    x, rng = table.x[rows].astype(float), source.rng("edges")
    if not (test := edge_test(x, table.y[rows], question.action, rng)):
        return None
    verdict = judge(test, question.tolerance)
    spectrum = _spectrum(test, verdict)
    spectrum.evidence |= Evidence(points=len(test.edges.x), misplaced=test.edges.misses)
    spectrum.unused = test.unused(verdict.step) if verdict.step else None
    if verdict.doubt:
        spectrum.doubts.append(f"{verdict.reason()} More rows would settle it.")
    if question.tolerance is None:
        spectrum.warnings += verdict.advice(spectrum.ladder or [])
    return spectrum


def _resolved(equation: Equation, x: Array, surrogate: Surrogate | None) -> bool:
    """Whether the label varies across a thin shell of rows, as a resonance's mass does."""
    if surrogate is None or not equation.offsets.any():
        return False
    x, offsets = x[:_FRAME_ROWS], equation.offsets[:_FRAME_ROWS]
    change = np.abs(np.einsum("mkn,mn->mk", surrogate.slopes(x), offsets))
    return bool(np.median(change, axis=0).max() > _RESOLVED)


def _frame(source: TableSource, action: Action, surface: Sequence[Equation]) -> Array:
    gradients = source.draw(max(_FRAME_ROWS, 8 * action.layout.width), "train")
    if not np.any(gradients.slopes):
        raise Unsettled(
            "The gradients are all zero: the label is constant. Check oracle.gradients."
        )
    if surface and source.table.gradients is None:
        # Off a surface the surrogate's gradients are arbitrary, and must not shape the frame.
        gradients = replace(gradients, errors=np.abs(gradients.slopes))
    return choose_frame(gradients, action)


def _among(
    scalings: Action,
    everything: Testable,
    testable: Testable,
    surface: Sequence[Equation],
    x: Array,
) -> Testable | None:
    """The scalings that keep to the surface, if they are among the testable generators."""
    candidates = everything.candidates
    diagonal = Frame(candidates.frame).to_u(scalings.basis)
    simple = everything.within(candidates.vectors(diagonal))
    simple = simple.moving(x).keeping_to(surface, x) if surface else simple
    return simple if 0 < len(simple) <= len(testable) else None


def _spectrum(test: InvarianceTest, verdict: Verdict) -> Spectrum:
    testable, count, step = test.testable, verdict.count, verdict.step
    candidates, measured = testable.candidates, test.rows(count)
    vectors = testable.among_all(test.ranking_after(count))
    if step:
        vectors = np.vstack([candidates.vectors(step.matrices), vectors[count:]])
    vectors = np.linalg.qr(vectors.T, mode="complete")[0].T
    # A generator that cannot be tested must cost the trained models as much as a random one.
    untested = vectors[len(testable) :]
    scale = np.linalg.norm(test.defects) / (np.linalg.norm(measured[1]) + 1e-300)
    rows, fresh = (
        np.vstack([scale * testable.among_all(np.asarray(np.linalg.qr(part, mode="r"))), untested])
        for part in measured
    )
    last, following = np.r_[1e-14, test.defects, 1.0][count : count + 2]
    return Spectrum(
        candidates,
        vectors[: len(testable)],
        test.defects,
        test.uncertainties,
        float(np.sqrt(max(last, 1e-14) * following) if count else following / 3),
        count,
        verdict.trial.accuracy if verdict.trial else 0.0,
        rows,
        fresh,
        ladder=test.ladder(verdict),
        versions=step.versions if step else None,
    )


def _remedy(surrogate: Surrogate | None) -> str:
    if surrogate is None:
        return "More precise gradients would settle it."
    noise = ", or less noise in the label," if surrogate.noisy else ""
    return f"More rows{noise} would settle it."


def _restrict(
    spectrum: Spectrum,
    verdict: Verdict,
    surface: Sequence[Equation],
    dependent: bool,
    blocks: int | None,
) -> None:
    """Say what the surface left untested. The answer stands unless that makes it ambiguous."""
    text = advice.surface_text(surface)
    several = blocks and sum(not equation.text for equation in surface) >= blocks
    if dependent:
        spectrum.doubts.append(
            f"{text}, and different matrices move the rows alike. Leave such columns out of "
            "oracle.features."
        )
    elif not verdict.step or (
        blocks and several and not _alike(verdict.step.matrices, spectrum, blocks)
    ):
        spectrum.doubts.append(
            f"{text}. Rows off the surface would test them.{advice.blocks_text(blocks)}"
        )
    else:
        spectrum.warnings.append(f"{text}, so only those that keep to it are reported.")


def _alike(matrices: Array, spectrum: Spectrum, blocks: int) -> bool:
    """Whether the generators act alike on each of the blocks.

    Vectors that each lie on a cone can be rescaled against each other, which says more about
    the cones than about the label.
    """
    size = spectrum.candidates.layout.width
    generators = spectrum.candidates.in_user_units(matrices)[:, :size, :size]
    repeated = np.kron(np.eye(blocks), generators[:, : size // blocks, : size // blocks])
    return bool(np.linalg.norm(generators - repeated) < 0.1 * np.linalg.norm(generators))
