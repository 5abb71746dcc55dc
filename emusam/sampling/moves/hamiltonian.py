"""Hamiltonian trajectories on the emulator, which bounce off the prior's walls (Neal 2011).

Forces are in single precision, with an approximate tanh. That costs no accuracy: a leapfrog is
reversible and keeps volume under any fixed force, and the energies at its ends are exact.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from emusam.emulator.pursuit import Pursuit
from emusam.runtime.arrays import Bools, Floats
from emusam.runtime.kernels import fma, kernel, subkernel
from emusam.sampling.guide import Guide

_MOST_BOUNCES = 64


class _Field(NamedTuple):
    """A `Pursuit` laid out for the kernel. Each `back` is the transpose of the matrix before it."""

    centre: Floats
    first: Floats
    first_back: Floats
    later: Floats
    later_back: Floats
    offsets: Floats
    readout: Floats
    readout_back: Floats
    readout_offset: Floats

    @classmethod
    def of(cls, pursuit: Pursuit) -> "_Field":
        first, readout = pursuit.stages[0][:-1], pursuit.readout[:-1]
        later = np.reshape([s[:-1] for s in pursuit.stages[1:]], (-1, len(readout), len(readout)))
        offsets = [stage[-1] for stage in pursuit.stages]
        arrays = first, first.T, later, later.mT, offsets, readout, readout.T, pursuit.readout[-1]
        return cls(pursuit.centre, *(np.array(a, np.float32, order="C") for a in arrays))


class _Box(NamedTuple):
    """The prior in scaled coordinates, and the inverse of the mass matrix."""

    gaussian: Bools
    low: Floats
    high: Floats
    inverse: Floats


@dataclass(frozen=True, eq=False)
class Hamiltonian:
    """Leapfrog dynamics in a guide's potential, with `metric` as the mass matrix."""

    guide: Guide
    metric: Floats

    def velocities(self, count: int, rng: np.random.Generator) -> Floats:
        """Thermal velocities (chain, parameter)."""
        return rng.standard_normal((count, len(self.metric))) @ self._root

    def kinetic_energy(self, velocities: Floats) -> Floats:
        """NaN for a trajectory that was given up."""
        return 0.5 * ((velocities @ self.metric) * velocities).sum(axis=1)

    def force(self, positions: Floats) -> Floats:
        """The gradient of the guide's potential, less the prior's part."""
        return _force(positions, self._field)

    def follow(
        self, positions: Floats, velocities: Floats, step_sizes: Floats, steps: int
    ) -> tuple[Floats, Floats]:
        """The positions and velocities after `steps` steps, of one size for each chain."""
        positions, velocities = positions.copy(), velocities.copy()
        _leapfrog(positions, velocities, step_sizes, steps, self._field, self._box)
        return positions, velocities

    @cached_property
    def _root(self) -> Floats:
        return np.linalg.inv(np.linalg.cholesky(self.metric))

    @cached_property
    def _field(self) -> _Field:
        return _Field.of(self.guide.pursuit)

    @cached_property
    def _box(self) -> _Box:
        scaling = self.guide.scaling
        return _Box(scaling.gaussian, scaling.low, scaling.high, np.linalg.inv(self.metric))


def balanced_metric(curvature: Floats, positions: Floats) -> Floats:
    """The geometric mean of the mean curvature and the inverse of the population's covariance.

    The two agree for a Gaussian. On a curved ridge the first alone makes chains crawl along it,
    and the second alone needs tiny steps to stay on it.
    """
    root = np.linalg.cholesky(curvature)
    variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(positions @ root, rowvar=False)))
    factor = root @ axes * np.maximum(variances, 1) ** -0.25
    return factor @ factor.T


@kernel
def _leapfrog(
    positions: Floats, velocities: Floats, step_sizes: Floats, steps: int, field: _Field, box: _Box
) -> None:
    for step in range(steps + 1):
        share = 1.0 if 0 < step < steps else 0.5
        acceleration = (_force(positions, field) - box.gaussian * positions) @ box.inverse
        for chain, size in enumerate(step_sizes):
            for i in range(positions.shape[1]):
                velocities[chain, i] += share * size * acceleration[chain, i]
        if step < steps:
            _drift(positions, velocities, step_sizes, box)


@subkernel
def _drift(x: Floats, v: Floats, step_sizes: Floats, box: _Box) -> None:
    low, high, inverse = box.low, box.high, box.inverse
    for chain, remaining in enumerate(step_sizes):
        if np.isnan(v[chain, 0]):
            continue
        for _ in range(_MOST_BOUNCES):
            flight, wall = remaining, -1
            for i in range(len(low)):
                reached = x[chain, i] + flight * v[chain, i]
                if reached > high[i]:
                    flight, wall = (high[i] - x[chain, i]) / v[chain, i], i
                elif reached < low[i]:
                    flight, wall = (low[i] - x[chain, i]) / v[chain, i], i
            for i in range(len(low)):
                x[chain, i] = min(max(x[chain, i] + flight * v[chain, i], low[i]), high[i])
            if wall < 0:
                break
            remaining -= flight
            # The wall's impulse reverses the velocity across it, and conserves the kinetic energy.
            impulse = -2 * v[chain, wall] / inverse[wall, wall]
            for i in range(len(low)):
                v[chain, i] += impulse * inverse[wall, i]
        else:
            v[chain] = np.nan  # The reverse path would be given up too, so rejecting it is exact.


@subkernel
def _force(positions: Floats, field: _Field) -> Floats:
    """Back-propagate the excess less half the squared residuals through the stages."""
    features = np.zeros((len(positions), len(field.readout)), np.float32)
    slopes = np.empty((len(field.offsets), *features.shape), np.float32)
    inputs = (positions - field.centre).astype(np.float32)
    _add_ridges(inputs @ field.first, field.offsets[0], features, slopes[0])
    for stage in range(1, len(slopes)):
        projected = features @ field.later[stage - 1]
        _add_ridges(projected, field.offsets[stage], features, slopes[stage])
    residuals = -(features @ field.readout + field.readout_offset)
    residuals[:, -1] = 1
    gradient = residuals @ field.readout_back
    for stage in range(len(field.later), 0, -1):
        gradient = gradient + (gradient * slopes[stage]) @ field.later_back[stage - 1]
    return (gradient * slopes[0]) @ field.first_back


@subkernel
def _add_ridges(projected: Floats, offsets: Floats, features: Floats, slopes: Floats) -> None:
    single = np.float32
    for chain in range(len(projected)):
        for ridge in range(len(offsets)):
            p = projected[chain, ridge] + offsets[ridge]
            # Lambert's continued fraction for tanh, which vectorises; it reaches 1 at 4.97.
            x = min(max(p, single(-4.9718)), single(4.9718))
            y = x * x
            above = fma(y, fma(y, single(378) + y, single(17325)), single(135135))
            below = fma(y, fma(y, fma(y, single(28), single(3150)), single(62370)), single(135135))
            step = x * above / below
            rise = single(1) + step
            features[chain, ridge] += p * rise
            slopes[chain, ridge] = rise + p * rise * (single(1) - step)
