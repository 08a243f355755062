"""What the user's input is taken to mean. Each choice is stated; a doubtful one is a warning."""

import textwrap
from dataclasses import dataclass, field, replace

import numpy as np

from liefinder.actions.base import Action
from liefinder.actions.choice import feature_indices
from liefinder.actions.layout import Layout
from liefinder.conditions.base import Condition
from liefinder.errors import InputError
from liefinder.evidence.outcome import Outcome
from liefinder.models.problem import Problem
from liefinder.names import order_by_names, positions_then_momenta
from liefinder.numerics import Array
from liefinder.oracles.formula.equations import outputs_as_written
from liefinder.oracles.formula.oracle import FormulaOracle
from liefinder.pipeline.orders import MOST_FEATURES, Orders, point_count
from liefinder.pipeline.problems import Subject
from liefinder.settings import Settings
from liefinder.tables.table import Table

_LOOSEST = 0.1  # no larger defect counts as a symmetry of another order
_DEGREES = 90  # angles in radians seldom span so much
_SHOWN = 6  # equations, or vectors


@dataclass
class Reading:
    """The subject as it is read. `choices` are for the summary, and `doubts` become warnings."""

    subject: Subject
    features: list[str]
    choices: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)


def read(
    subject: Subject, features: list[str], action: Action, condition: Condition, settings: Settings
) -> Reading:
    reading, layout = Reading(subject, features), action.layout
    if (angles := angles_among(features, settings)).any():
        reading.subject = subject.with_angles(angles) if isinstance(subject, Table) else subject
        reading.choices.append(f"angles in radians: {_some(np.array(features)[angles].tolist())}")
        if (
            isinstance(subject, Table)
            and _DEGREES < np.ptp(subject.x[:, angles], axis=0).max() <= 360
        ):
            reading.doubts.append(
                "The angles span over 90. If they are degrees, convert them to radians."
            )
    if isinstance(subject, FormulaOracle):
        _require_matching_equations(subject, layout, condition)
    if isinstance(subject, Table):
        _note_table(reading, subject)
    if condition.name == "dynamics":
        _pair_velocities(reading, layout)
        if isinstance(subject, Table) and subject.motion and settings.symmetry == "dynamics":
            reading.choices.append("each row below is a velocity, fitted to several readings")
    elif settings.symmetry == "hamiltonian":
        _pair_momenta(reading, layout)
    elif isinstance(subject, FormulaOracle) and subject.alphabetical and layout.blocks > 1:
        _choose_vectors(reading, subject, action, condition)
    return reading


def angles_among(features: list[str], settings: Settings) -> Array:
    indices = feature_indices(settings.oracle.angles, features, "oracle.angles")
    return np.isin(np.arange(len(features)), indices)


def better_order(reading: Reading, problem: Problem, outcome: Outcome) -> list[str]:
    """A warning if another order of the features keeps more of the parent algebra."""
    action, layout, condition = problem.action, problem.layout, problem.condition
    count, threshold = outcome.evidence.null_dimension, outcome.evidence.threshold
    comparable = condition.name == "invariance" or not isinstance(reading.subject, Table)
    if count is None or threshold is None or count == action.unknowns or not comparable:
        return []
    if layout.dimension > MOST_FEATURES or condition.name == "dynamics" or not layout.closes:
        return []
    measured = problem.source.draw(point_count(layout), "orders")
    orders = Orders(measured, action, condition, min(threshold, _LOOSEST))
    order, more = orders.best()
    if more <= max(count, len(orders.symmetries())):
        return []
    names = _moved(reading.features, layout, np.array(_vectors(reading.features, layout))[:, order])
    key = "oracle.features" if isinstance(reading.subject, Table) else "variables"
    remedy = f"pass {key}=[{','.join(names)}]"
    if not isinstance(reading.subject, Table | FormulaOracle):
        remedy = "let the function take them in that order"
    return [
        f"The matrices of {action.title} act on the features in their order. In the order "
        f"{', '.join(names)}, {more} of its generators seem to hold, not {count}. If that is "
        f"meant, {remedy}."
    ]


def _note_table(reading: Reading, table: Table) -> None:
    reading.choices += table.choices
    if table.classes:
        reading.choices.append(f"the label has {len(table.classes)} classes, in no order")
    if table.gradients is None:
        return
    names = table.gradient_names
    which = f"the gradient columns{f' ({names[0]})' if len(names) == 1 else ''}"
    if table.own_gradients is False:
        reading.doubts.append(
            f"The label does not change as {which} say, so they are not its own. The answer is "
            "about the function that they belong to."
        )
    confirmed = {True: "; the rows confirm them", None: "; the rows cannot confirm them"}
    remark = confirmed.get(table.own_gradients, "") if table.y is not None else ""
    reading.choices.append(f"{which} decide, and no label is fitted{remark}")


def _require_matching_equations(
    oracle: FormulaOracle, layout: Layout, condition: Condition
) -> None:
    if not (given := oracle.velocities_of):
        return
    if condition.name != "dynamics":
        raise InputError(
            f"d{given[0]}/dt = ... is an equation of motion. Set symmetry=dynamics, or give only "
            "the right sides."
        )
    moving = np.ravel(_vectors(oracle.features, layout)).tolist()
    if given not in (moving, oracle.features):
        lacking = [name for name in moving if name not in given] or oracle.features
        name = next(name for name in lacking if name not in given)
        raise InputError(
            f"There is no equation for {name}. Add d{name}/dt = ..., or give it a number in "
            "oracle.constants. If it is a parameter, list just the parameters in action.fixed, or "
            f"add d{name}/dt = 0 to let it move."
        )


def _pair_velocities(reading: Reading, layout: Layout) -> None:
    """Say which output is the velocity of which feature."""
    subject, features = reading.subject, reading.features
    moving = np.ravel(_vectors(features, layout)).tolist()
    if isinstance(subject, Table):
        if subject.blur is not None:
            assert subject.motion is not None
            runs = len(subject.motion.stretches)
            reading.choices.append(f"{runs} trajector{'ies' if runs > 1 else 'y'} in time")
            return
        outputs = (subject.label or "").split(", ")
        order = order_by_names(outputs, features if len(outputs) == len(features) else moving)
        if order and subject.y is not None and subject.y.shape[1] == len(order):
            reading.subject = replace(subject, y=subject.y[:, order])
            outputs = [outputs[i] for i in order]
    elif isinstance(subject, FormulaOracle):
        outputs = outputs_as_written(subject.function.source)
        outputs = outputs if len(outputs) == len(subject.function.tape.outputs) else []
    else:
        outputs = []
    names = features if len(outputs) == len(features) else moving
    if len(outputs) != len(names):
        reading.choices.append(f"the outputs are the velocities of {_some(names)}, in that order")
        return
    sides = (textwrap.shorten(text, 40, placeholder=" …") for text in outputs)
    equations = _some([f"d{name}/dt = {text}" for name, text in zip(names, sides, strict=True)])
    reading.choices.append(equations)
    if isinstance(subject, FormulaOracle) and subject.alphabetical and len(names) > 1:
        reading.doubts.append(
            f"Only the alphabet pairs the formulas with the variables: {equations}. To be sure, "
            f"write each as d{names[0]}/dt = ..., or list the variables in their order."
        )


def _pair_momenta(reading: Reading, layout: Layout) -> None:
    """Say which features are the positions. Where the user gave no order, their names tell."""
    subject, (moving,) = reading.subject, _vectors(reading.features, layout)
    if len(moving) % 2:
        return
    unordered = isinstance(subject, FormulaOracle) and subject.alphabetical
    paired = positions_then_momenta(moving) if unordered else None
    if paired and isinstance(subject, FormulaOracle):
        reading.features = _moved(reading.features, layout, np.array(paired))
        reading.subject = subject.reordered(reading.features)
    positions, momenta = (", ".join(half) for half in np.split(np.array(paired or moving), 2))
    reading.choices.append(text := f"the positions are {positions}, and their momenta {momenta}")
    if unordered and not paired:
        reading.doubts.append(
            f"Only the alphabet orders the variables: {text}. To be sure, list them in variables."
        )


def _choose_vectors(
    reading: Reading, oracle: FormulaOracle, action: Action, condition: Condition
) -> None:
    """In alphabetical order, the components of one vector may stand together or be dealt out."""
    layout = action.layout
    if not 1 < layout.dimension <= MOST_FEATURES or action.unknowns > MOST_FEATURES**2:
        return
    dealt = np.ravel(_vectors(oracle.features, layout)).reshape(-1, layout.blocks).T
    numbered = oracle.numbered_both_ways
    other = oracle.reordered(_moved(oracle.features, layout, dealt))
    x = np.random.default_rng(0).normal(size=(point_count(layout), layout.coordinates))
    own, others = (_richness(each, x, action, condition) for each in (oracle, other))
    if numbered and others > own:
        reading.subject, reading.features, other = other, other.features, oracle
    vectors = _some([f"({', '.join(names)})" for names in _vectors(other.features, layout)])
    remedy = f"For the vectors {vectors}, pass variables=[{','.join(other.features)}]."
    if numbered and others != own:
        reading.choices.append(f"those vectors, which have more symmetry than {vectors}")
    elif numbered:
        reading.doubts.append(f"The names can be grouped into vectors in two ways. {remedy}")
    elif others > own:
        reading.doubts.append(
            f"Only the alphabet groups the variables, and another way has more symmetry. {remedy}"
        )


def _richness(
    oracle: FormulaOracle, x: np.ndarray, action: Action, condition: Condition
) -> tuple[int, int]:
    with np.errstate(all="ignore"):
        measured = oracle.gradients(x).finite()
        enough = len(measured) > action.unknowns
        return Orders(measured, action, condition).richness() if enough else (0, 0)


def _vectors(features: list[str], layout: Layout) -> list[list[str]]:
    moving = [name for i, name in enumerate(features) if i not in layout.fixed]
    return np.reshape(moving, (layout.blocks, -1)).tolist()


def _moved(features: list[str], layout: Layout, vectors: np.ndarray) -> list[str]:
    """The features, with the names in `vectors` in the places of those that move."""
    names = iter(vectors.ravel().tolist())
    return [name if i in layout.fixed else next(names) for i, name in enumerate(features)]


def _some(items: list[str]) -> str:
    return ", ".join(items[:_SHOWN] + ["…"] * (len(items) > _SHOWN))
