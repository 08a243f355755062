"""Dynamics: the outputs are velocities, and a symmetry carries solutions to solutions."""

import numpy as np

from liefinder.actions.base import Action
from liefinder.actions.candidates import Candidates
from liefinder.actions.layout import Layout
from liefinder.actions.paired import Paired, Pairing, require_few
from liefinder.conditions.covariance import Covariance
from liefinder.errors import InputError
from liefinder.numerics import Array
from liefinder.oracles.gradients import Gradients


class Dynamics(Covariance):
    """[X, f] = 0 for the system x' = f(x). For a matrix A, that is J(x) A x = A f(x).

    There is a velocity for each feature, or for each that is not fixed. Time is not rescaled.
    """

    name = "dynamics"
    own_matrix = False

    def rows(self, candidates: Candidates, measured: Gradients) -> Array:
        layout, u = candidates.layout, measured.x
        linear = layout.linear_part(candidates.frame)
        local = np.linalg.solve(linear, velocities(layout, measured.values).T).T
        components = linear[_coordinates(layout, measured.values.shape[1])]
        turning = candidates.rate_rows(np.broadcast_to(components, measured.slopes.shape), u, local)
        return np.asarray(candidates.rows(measured.slopes, u) - turning)

    def expected(self, layout: Layout, elements: Array, values: Array, moved: Array) -> Array:
        vectors, rows = velocities(layout, values), _coordinates(layout, values.shape[1])
        linear = elements[:, None, : layout.width, : layout.width]
        return layout.as_rows(layout.by_block(vectors) @ linear.swapaxes(2, 3), vectors)[..., rows]

    def check(self, layout: Layout, outputs: int) -> None:
        if outputs not in (moving := int(layout.moving.sum()), layout.coordinates):
            raise InputError(
                f"A flow needs a velocity for each of the {moving} real coordinates "
                f"that move, in their order, but there are {outputs} output(s). Write a system of "
                "higher order in positions and velocities, and list parameters in action.fixed, "
                "or give them the velocity 0 to let them move."
            )

    def paired(self, action: Action, values: Array, error: float) -> tuple[Paired, Array]:
        layout, coordinates = action.layout, _coordinates(action.layout, values.shape[1])
        require_few(action.unknowns)
        still = np.flatnonzero(~layout.moving[np.sort(coordinates)])
        pairing = Pairing(layout, len(coordinates), still)
        generators = pairing.on_inputs(action.basis) + pairing.on_velocities(action.basis)
        return Paired(action, pairing, generators), np.argsort(coordinates)


def velocities(layout: Layout, values: Array) -> Array:
    """The outputs (m, k) as rows (m, n), with zero for the features that have none."""
    rows = np.zeros((len(values), layout.coordinates))
    rows[:, _coordinates(layout, values.shape[1])] = values
    return rows


def _coordinates(layout: Layout, outputs: int) -> Array:
    """The coordinate whose velocity each output is. Complex outputs have all real parts first."""
    own = np.flatnonzero(layout.moving | (outputs == layout.coordinates))
    return own.reshape(-1, 1 + layout.complex).T.ravel()
