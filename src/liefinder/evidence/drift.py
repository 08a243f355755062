"""How far an oracle drifts along learned fields, beside a straight line in a random direction.

A field can be a few degrees off a faint normal and still keep all that matters. So what is reported
is the change of the outputs themselves, along a path half as long as the points' spread.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from liefinder.numerics import Array, perceptron
from liefinder.numerics.flows import march
from liefinder.numerics.linear import lengths
from liefinder.numerics.tangents import Projection
from liefinder.records import Arrays, Evidence

Function = Callable[[Array], Array]
_LENGTH = 0.5  # of the points' spread
_STEPS, _STEPS_PER_IMAGE, _STRIPS = 12, 3, 3


@dataclass(frozen=True, eq=False)
class Paths:
    """Along each field of the `network`, from the points `x` (m, n).

    Lengths are in units of `scale`, which is 0 for a fixed feature. The outputs of the `function`
    count by their `spreads`.
    """

    function: Function
    spreads: Array
    network: Mapping[str, Array]
    projection: Projection | None
    x: Array
    scale: Array

    def drifts(self, rng: np.random.Generator) -> Evidence:
        straight = rng.normal(size=self.x.shape) * self.scale
        projected = map(self._drift, self._fields(self.projection))
        return Evidence(
            drifts=list(map(self._drift, self._fields(None))),
            projected_drifts=list(projected) if self.projection else None,
            random_drift=self._drift(lambda _: straight),
        )

    def strips(self, decode: Function) -> Arrays:
        """Images and outputs both ways from a few points, for twice the length that is measured."""
        strips = []
        for field in self._fields(self.projection):
            back, on = (self._path(field, self.x[:_STRIPS], way) for way in (-2.0, 2.0))
            strips.append(np.concatenate([back[:0:-1], on])[::_STEPS_PER_IMAGE].swapaxes(0, 1))
        shape, points = np.shape(strips)[:3], np.reshape(strips, (-1, self.x.shape[1]))
        images = decode(points)
        return Arrays(
            strip_images=images.reshape(*shape, *images.shape[1:]),
            strip_outputs=self.function(points).reshape(*shape, -1),
        )

    def _fields(self, projection: Projection | None) -> list[Function]:
        def field(index: int) -> Function:
            def at(points: Array) -> Array:
                own = perceptron.evaluate(self.network, points)[index : index + 1]
                return np.asarray((projection(own, points) if projection else own)[0])

            return at

        return list(map(field, range(len(self.network["weight_0"]))))

    def _path(self, field: Function, starts: Array, factor: float = 1.0) -> Array:
        """Points (steps + 1, m, n) at equal distances."""
        units = np.where(self.scale > 0, self.scale, np.inf)
        length = factor * _LENGTH * np.linalg.norm(self.x.std(axis=0) / units)

        def at_constant_speed(points: Array) -> Array:
            velocity = field(points)
            return np.asarray(length * velocity / (lengths(velocity / units)[:, None] + 1e-300))

        return march(at_constant_speed, starts, _STEPS)

    @np.errstate(all="ignore")  # a path may leave the oracle's domain
    def _drift(self, field: Function) -> float:
        """The median change of the outputs, each as a share of its spread."""
        ends = self._path(field, self.x)[-1]
        changes = (self.function(ends) - self.function(self.x)) / self.spreads
        sizes = np.sqrt(np.mean(changes**2, axis=1))
        return float(np.median(np.nan_to_num(sizes, nan=np.inf)))
