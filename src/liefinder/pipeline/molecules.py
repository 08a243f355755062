"""The run on one molecule, whose answer is its point group."""

import numpy as np

from liefinder.actions.layout import Layout
from liefinder.actions.matrices import AllMatrices
from liefinder.algebra.groups.closure import close
from liefinder.algebra.groups.cosets import Quotient
from liefinder.algebra.groups.group import Describer, Group
from liefinder.algebra.span import Span
from liefinder.errors import InputError
from liefinder.evidence.discrete.molecules import PointGroup, point_groups
from liefinder.evidence.outcome import Outcome
from liefinder.monitor import Monitor
from liefinder.numerics import Array
from liefinder.numerics.frames import Frame
from liefinder.pipeline.assembly import assemble
from liefinder.records import Arrays, Evidence, Execution
from liefinder.results import Result
from liefinder.settings import Settings
from liefinder.settings.schema import ActionSettings
from liefinder.tables.molecule import Molecule

# In Å. A converged geometry is symmetric to the first, and a bond changes in kind by the second.
_TOLERANCE, _NEARLY = 0.005, 0.15
_ROUNDING = 1e-10


def point_group_of(molecule: Molecule, settings: Settings, monitor: Monitor) -> Result:
    """The largest group within the tolerance, as maps of the file's own x, y and z."""
    _require_only_discrete(settings)
    tolerance = settings.model.node.get("tolerance")
    tolerance = max(_TOLERANCE, 2 * molecule.rounding) if tolerance is None else tolerance
    species = np.unique(molecule.symbols, return_inverse=True)[1]
    frame = np.eye(4)
    frame[:3, 3] = centre = molecule.positions.mean(axis=0)
    found = point_groups(species, molecule.positions - centre, max(_NEARLY, 2 * tolerance))
    holding = [each for each in found if each.displacement <= tolerance + _ROUNDING]
    best, larger = holding[-1], found[found.index(holding[-1]) + 1 :]
    alone = len(species) == 1

    group = _described(best, frame, alone)
    others = [_described(each, frame, alone) for each in _notable(larger)]
    group.nearly = [[other.schoenflies, other.displacement] for other in others]
    axes = np.eye(3) if alone else np.zeros((0, 3)) if best.axis is None else best.axis[None]
    turns = np.pad(np.cross(np.eye(3), axes[:, None]), ((0, 0), (0, 1), (0, 1)))
    outcome = Outcome("found" if len(turns) else "not_found", turns, frame, _ROUNDING)
    outcome.add_group(group, [])
    outcome.evidence = Evidence(tolerance=tolerance, atoms=molecule.symbols)
    outcome.arrays = Arrays(frame=frame, positions=molecule.positions)
    action = AllMatrices(Layout(3, affine=True))
    result = assemble(outcome, molecule.title, list("xyz"), action, settings, monitor, None)
    result.run = Execution(seed=settings.seed, device="cpu").as_dict()
    return result


def _notable(larger: list[PointGroup]) -> list[PointGroup]:
    """A group is not worth a mention if a still larger one needs hardly more."""
    following = [each.displacement for each in larger[1:]]
    pairs = zip(larger, [*following, np.inf], strict=False)
    return [each for each, displacement in pairs if displacement > 2 * each.displacement]


def _described(found: PointGroup, frame: Array, alone: bool) -> Group:
    matrices = found.matrices[[0, 2]] if alone else found.matrices
    quotient = Quotient.within(_ROUNDING, Span(matrices[:0]), 3)
    closure = close(matrices[:0], quotient, _ROUNDING)
    for matrix in matrices[:, None]:
        if not closure.holds(matrix)[0]:
            closure = close(np.concatenate([closure.generators, matrix]), quotient, _ROUNDING)
    group = Describer(closure, np.eye(3), _ROUNDING, False).group(matrices[:0])
    if found.axis is not None:
        group.schoenflies = "Kh" if alone else "C∞v" if group.order == 2 else "D∞h"
        group.name = f"{group.name.split(' (')[0]} ({group.schoenflies})"
    distances = np.abs(group.generators[:, None] - found.matrices).sum(axis=(2, 3))
    group.permutations = found.permutations[distances.argmin(axis=1)].tolist()
    group.schoenflies, group.displacement = group.schoenflies or "C1", found.displacement
    group.generators, group.elements = (
        _about(frame, m) for m in (group.generators, group.elements)
    )
    group.errors = np.full((4, 4), _ROUNDING)
    return group


def _about(frame: Array, matrices: Array) -> Array:
    whole = np.tile(np.eye(4), (len(matrices), 1, 1))
    whole[:, :3, :3] = matrices
    return Frame(frame).to_x(whole)


def _require_only_discrete(settings: Settings) -> None:
    if not settings.discrete:
        raise InputError(
            "The file holds one molecule. For its point group, set discrete=true. For the "
            "symmetries of an energy, bring many frames, and set oracle.label."
        )
    others = {
        "symmetry": settings.symmetry != "invariance",
        "action": settings.action != ActionSettings(None, None, None),
        "oracle.surface": settings.oracle.surface is not None,
        "model": settings.model.name != "direct",
        "n_generators": settings.n_generators != "auto",
    }
    if clashes := [key for key, given in others.items() if given]:
        raise InputError(
            f"The point group of one molecule takes model.tolerance, in Å, but no setting of "
            f"{clashes[0]}. Drop it."
        )
