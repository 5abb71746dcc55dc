"""Learned coordinates, in which the posterior's ridges are straighter."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from emusam.emulator import Scaling
from emusam.runtime.arrays import Floats
from emusam.runtime.record import Record

_DISTANCES = (0.003, 0.03, 0.1, 0.3, 1.0)  # From a limit to a pole, in widths of the prior.
_LEAST_GAIN = 0.1
_SWEEPS = 2


@dataclass(frozen=True, eq=False)
class Reparameterisation(Record):
    """Each coordinate is a scaled parameter, or the log of its distance from a pole.

    `sides` is 1 where the pole lies below the prior, -1 where it lies above, and 0 where there is
    none. The prior's limits stay walls across single coordinates.
    """

    sides: Floats
    poles: Floats

    @classmethod
    def none(cls, size: int) -> Self:
        """The reparameterisation that changes nothing."""
        return cls(np.zeros(size), np.zeros(size))

    def apply(self, positions: Floats) -> Floats:
        """The coordinates of scaled positions, which must lie within the prior."""
        distance = np.where(self.sides == 0, 1.0, np.abs(positions - self.poles))
        return np.where(self.sides == 0, positions, self.sides * np.log(distance))

    def undo(self, coordinates: Floats) -> Floats:
        """The inverse of `apply`."""
        curved = self.poles + self.sides * self.slopes(coordinates)
        return np.where(self.sides == 0, coordinates, curved)

    def slopes(self, coordinates: Floats) -> Floats:
        """The derivative of each position by its coordinate."""
        return np.exp(self.sides * coordinates)

    def log_jacobian(self, coordinates: Floats) -> Floats:
        """What a log density gains in these coordinates."""
        return coordinates @ self.sides

    def curvature(self, positions: Floats, curvatures: Floats) -> Floats:
        """The mean, in these coordinates, of the positions' own curvature matrices."""
        slopes = self.slopes(self.apply(positions))
        return np.einsum("ni,nij,nj->ij", slopes, curvatures, slopes) / len(positions)

    def with_pole(self, index: int, side: float, pole: float) -> "Reparameterisation":
        """The same, but for one coordinate."""
        chosen = np.arange(len(self.sides)) == index
        return Reparameterisation(
            np.where(chosen, side, self.sides), np.where(chosen, pole, self.poles)
        )


def learn_reparameterisation(
    scaling: Scaling, positions: Floats, curvatures: Floats
) -> Reparameterisation:
    """Choose each pole in turn, so that the mean curvature best matches the population's spread.

    The determinant of their product is 1 for a Gaussian. It grows with a ridge's bend, and so does
    the number of leapfrog steps that it takes to travel along that ridge.
    """

    def bend(trial: Reparameterisation) -> float:
        spread = np.atleast_2d(np.cov(trial.apply(positions), rowvar=False))
        spread += 1e-9 * np.diag(np.diag(spread) + 1e-9)
        return float(np.linalg.slogdet(trial.curvature(positions, curvatures) @ spread)[1])

    best = Reparameterisation.none(positions.shape[1])
    least = bend(best)
    for index in np.tile(np.flatnonzero(~scaling.gaussian), _SWEEPS):
        low, high = scaling.low[index], scaling.high[index]
        gaps = (high - low) * np.array(_DISTANCES)
        choices = [(0, 0), *((1, low - gap) for gap in gaps), *((-1, high + gap) for gap in gaps)]
        tried = [best.with_pole(index, *choice) for choice in choices]
        bends = [bend(trial) for trial in tried]
        if min(bends) < least - _LEAST_GAIN:
            best, least = tried[int(np.argmin(bends))], min(bends)
    return best
