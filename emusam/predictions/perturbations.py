"""How a prediction's errors are correlated between bins, and random draws of them."""

from typing import NamedTuple, Self

import numpy as np

from emusam.observables.measurement import Measurement
from emusam.runtime.arrays import Floats

_SMOOTH = 0.5  # dex: the range of mass over which the emulator's errors are taken to be alike.
_MOST_FACTORISED = 256  # Bins. The time to factorise their correlations goes as the cube.
_TAPS = np.arange(-8, 9)  # Steps of half a correlation length, beyond which a weight is 1e-7.


class RandomErrors(NamedTuple):
    """Unit normals, by (draw, bin)."""

    smooth: Floats
    """Correlated like the emulator's error in a profile."""
    rough: Floats
    """Correlated like a model's sampling noise."""
    shift: Floats
    """One for all bins."""

    @classmethod
    def of(cls, measurement: Measurement, draws: int, seed: int) -> Self:
        """Draw them, in a time that is in proportion to the number of bins.

        Args:
            measurement: The bins and the scatter.
            draws: How many.
            seed: Chooses them.
        """
        rng = np.random.default_rng([seed, 1])
        centres = measurement.log_centres
        smooth, rough = (_correlated(centres, each, draws, rng) for each in _lengths(measurement))
        return cls(smooth, rough, rng.standard_normal((draws, 1)))


def correlations(measurement: Measurement) -> tuple[Floats, Floats]:
    """The correlation between bins of the error in a profile, and that of the sampling noise.

    Args:
        measurement: The bins and the scatter.
    """
    smooth, rough = (_gaussian(measurement.log_centres, each) for each in _lengths(measurement))
    return smooth, rough


def square_root(matrix: Floats) -> Floats:
    """The symmetric root of a covariance.

    Args:
        matrix: It may be singular.
    """
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.sqrt(values.clip(0))) @ vectors.T


def _lengths(measurement: Measurement) -> tuple[float, float]:
    """In dex, the standard deviations of the two Gaussian correlation functions."""
    blur = 2 * measurement.log_scatter**2 + 5e-7
    return (_SMOOTH**2 + blur) ** 0.5, blur**0.5


def _gaussian(centres: Floats, length: float) -> Floats:
    return np.exp(-0.5 * (np.subtract.outer(centres, centres) / length) ** 2)


def _correlated(centres: Floats, length: float, draws: int, rng: np.random.Generator) -> Floats:
    """Unit normals by (draw, bin), with a Gaussian correlation function."""
    if len(centres) <= _MOST_FACTORISED:
        return rng.standard_normal((draws, len(centres))) @ square_root(_gaussian(centres, length))
    # White noise on a grid has that correlation once it is smoothed with a narrower Gaussian.
    place = 2 * (centres - centres.min()) / length
    nearby = np.rint(place)[:, None] + _TAPS
    weights = np.exp(-((nearby - place[:, None]) ** 2) / 4)
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    used, index = np.unique(nearby, return_inverse=True)
    index = index.reshape(nearby.shape)
    white = rng.standard_normal((draws, len(used)))
    normals = np.zeros((draws, len(centres)))
    for tap in range(len(_TAPS)):
        normals += weights[:, tap] * white[:, index[:, tap]]
    return normals
