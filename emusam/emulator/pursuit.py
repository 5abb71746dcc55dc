"""Stacked projection pursuit: values and derivatives, in NumPy."""

from dataclasses import dataclass, replace

import numpy as np

from emusam.runtime.arrays import Floats
from emusam.runtime.record import Record


@dataclass(frozen=True, eq=False)
class Pursuit(Record):
    """Sums of smooth ridge functions of learned projections (Friedman & Stuetzle 1981), stacked.

    The first stage projects the inputs. Each later one projects the features so far, and adds its
    ridge functions to them. The `readout` is linear. The last row of each matrix is its offset.
    """

    centre: Floats
    stages: tuple[Floats, ...]
    readout: Floats
    derived: "Pursuit | None" = None
    """Gives further inputs from the given ones. `centre` and the first stage cover both kinds."""

    def features(self, inputs: Floats) -> tuple[Floats, list[Floats]]:
        """The last features (point, ridge), and the slopes of every stage's ridge functions."""
        if self.derived is not None:
            inputs = np.hstack([inputs, self.derived(inputs)])
        features = inputs - self.centre
        slopes: list[Floats] = []
        for stage in self.stages:
            projected = features @ stage[:-1]
            projected += stage[-1]
            # The ridge function is p (1 + tanh p): a smooth ramp, whose slope comes almost free.
            step = np.tanh(projected)
            rise = 1 + step
            ridges = projected * rise
            features = features + ridges if slopes else ridges
            slopes.append(rise + ridges * (1 - step))
        return features, slopes

    def read(self, features: Floats) -> Floats:
        """The outputs that these features give."""
        return features @ self.readout[:-1] + self.readout[-1]

    def __call__(self, inputs: Floats) -> Floats:
        """The outputs (point, output) at the inputs (point, input)."""
        return self.read(self.features(inputs)[0])

    def jacobian(self, inputs: Floats) -> Floats:
        """The derivatives (point, output, input)."""
        slopes = [slope[:, None] for slope in self.features(inputs)[1]]
        gradient = self.readout[:-1].T
        for stage, slope in zip(self.stages[:0:-1], slopes[:0:-1], strict=True):
            gradient = gradient + (gradient * slope) @ stage[:-1].T
        gradient = (gradient * slopes[0]) @ self.stages[0][:-1].T
        if self.derived is None:
            return gradient
        direct, indirect = np.split(gradient, [inputs.shape[1]], axis=-1)
        return direct + indirect @ self.derived.jacobian(inputs)

    def then(self, matrix: Floats) -> "Pursuit":
        """The same function, with its outputs multiplied by a matrix."""
        return replace(self, readout=self.readout @ matrix)

    def on_inputs(self, chosen: Floats) -> "Pursuit":
        """The same function of other inputs, given which (new, old) pairs are one input.

        New inputs have no effect, and lost ones are held at their centre.
        """
        derived = None if self.derived is None else self.derived.on_inputs(chosen)
        first, *later = self.stages
        old = chosen.shape[1]
        centre = np.append(chosen @ self.centre[:old], self.centre[old:])
        first = np.vstack([chosen @ first[:old], first[old:]])
        return Pursuit(centre, (first, *later), self.readout, derived)
