"""The one rule, on a test whose measurements are given."""

from dataclasses import replace

import numpy as np
import pytest

import liefinder
from liefinder.evidence.exact import ExactTest
from liefinder.evidence.ladder import Step
from liefinder.evidence.verdict import Doubt, Limits, SymmetryTest, Trial, judge

STEP = Step(np.zeros((1, 2, 2)), np.eye(2), 0.01, 0.01)
CLEAR = Trial(defect=0.01, next_defect=0.5, hidden=0.02, accuracy=0.01, step=STEP)


class Given(SymmetryTest):
    limits = Limits(largest_hidden=0.1, gap=2.0, accuracy=0.2, rung_gap=2.0, broken=0.5)
    defects = np.array([0.01, 0.5, 1.0])

    def __init__(self, passing=1, refuted=True, objection=None, **measured):
        super().__init__()
        self.supported, self.refutes = lambda: passing, lambda _: refuted
        self.objection, self._measure = lambda _: objection, lambda _: replace(CLEAR, **measured)

    supported = refutes = _measure = None


@pytest.mark.parametrize(
    ("test", "doubt"),
    [
        (Given(), None),
        (Given(hidden=0.2), Doubt.UNDERPOWERED),
        (Given(objection=Doubt.ACCIDENTAL), Doubt.ACCIDENTAL),
        (Given(next_defect=0.03), Doubt.NO_GAP),
        (Given(accuracy=0.3), Doubt.IMPRECISE),
        (Given(step=None), Doubt.NOT_CLOSED),
        (Given(refuted=False), Doubt.ONE_MORE),
    ],
)
def test_each_missing_piece_of_evidence_is_a_doubt_with_a_reason(test, doubt):
    verdict = judge(test, None)
    assert (verdict.count, verdict.doubt) == (1, doubt)
    assert doubt is None or verdict.reason().startswith("1 generator(s)")


def test_a_tolerance_accepts_generators_but_rules_none_out():
    assert judge(Given(hidden=0.2), 0.02).doubt is None
    assert judge(Given(), 0.6).count == 2
    assert judge(Given(step=None), 0.6).doubt is Doubt.NOT_CLOSED
    assert judge(Given(passing=0, refuted=False), 1e-9).doubt is Doubt.ONE_MORE


def test_a_small_noisy_table_is_told_what_would_settle_it():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(70, 3))
    result = liefinder.discover_table(x, np.sum(x**2, axis=1) + 0.7 * rng.normal(size=70))
    assert result.status == "inconclusive" and "less noise in the label" in result.warnings[0]


@pytest.mark.parametrize(
    ("defects", "noise", "tolerance", "count", "doubt"),
    [
        ([1e-8, 0.3], 1e-8, None, 1, None),
        ([1e-8, 2e-7], 1e-8, None, 1, Doubt.NO_GAP),
        ([2e-7, 0.3], 1e-8, None, 0, Doubt.ONE_MORE),
        ([0.03, 1.5], 0.03, None, 1, Doubt.UNDERPOWERED),
        ([1e-3, 0.3], 1e-8, 0.01, 1, None),
        ([0.009, 0.011], 1e-8, 0.01, 1, Doubt.IMPRECISE),
    ],
)
def test_a_function_is_counted_by_the_same_rule(defects, noise, tolerance, count, doubt):
    verdict = judge(ExactTest(np.array(defects), noise), tolerance)
    assert (verdict.count, verdict.doubt) == (count, doubt)
