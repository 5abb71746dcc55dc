"""Hamiltonian trajectories on the emulator, which bounce off the prior's walls (Neal 2011).

Forces are in single precision, with an approximate tanh. That costs no accuracy: a leapfrog is
reversible and keeps volume under any fixed force, and the energies at its ends are exact.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from emusam.emulator.pursuit import Pursuit
from emusam.runtime.arrays import Bools, Floats
from emusam.runtime.kernels import kernel, subkernel
from emusam.runtime.lanes import LANES, filled, fma, load, store, table
from emusam.sampling.reparameterisation import Reparameterisation
from emusam.sampling.surrogate import SurrogatePosterior

_MOST_BOUNCES = 64


class _Field(NamedTuple):
    """A `Pursuit`, with its matrices as `_strips`. Each `back` is a transpose of the one before."""

    centre: Floats
    first: Floats
    first_back: Floats
    later: Floats
    later_back: Floats
    readout: Floats
    readout_back: Floats
    offsets: Floats
    readout_offset: Floats

    @classmethod
    def of(cls, pursuit: Pursuit) -> "_Field":
        first, readout = pursuit.stages[0][:-1], pursuit.readout[:-1]
        later = np.reshape([s[:-1] for s in pursuit.stages[1:]], (-1, len(readout), len(readout)))
        matrices = first, first.T, later, later.mT, readout, readout.T
        offsets = [stage[-1] for stage in pursuit.stages], pursuit.readout[-1]
        singles = (np.array(each, np.float32) for each in offsets)
        return cls(pursuit.centre, *map(_strips, matrices), *singles)


def _strips(matrices: Floats) -> Floats:
    """Matrices (..., row, column) as (..., strip, row, lane), with zeros in the spare columns."""
    *stack, rows, columns = matrices.shape
    count = -(-columns // LANES)
    padded = np.zeros((*stack, rows, count * LANES))
    padded[..., :columns] = matrices
    strips = table((*stack, count, rows), wide=True)
    strips[...] = padded.reshape(*stack, rows, count, LANES).swapaxes(-2, -3)
    return strips


class _Space(NamedTuple):
    """The reparameterisation, the prior with its walls in it, and the inverse mass matrix."""

    sides: Floats
    poles: Floats
    gaussian: Bools
    low: Floats
    high: Floats
    inverse: Floats


class Blend(NamedTuple):
    """A potential that is `share` times the surrogate's, and for the rest that of a Gaussian."""

    share: float
    mean: Floats
    precision: Floats


@dataclass(frozen=True, eq=False)
class Hamiltonian:
    """Leapfrog dynamics in a surrogate's potential, in the coordinates of a reparameterisation.

    `metric` is the mass matrix in those coordinates.
    """

    surrogate: SurrogatePosterior
    metric: Floats
    reparameterisation: Reparameterisation

    def log_prior(self, coordinates: Floats) -> Floats:
        """The log of the prior's density in these coordinates."""
        return self._carried(self.surrogate.scaling.log_prior, coordinates)

    def potential(self, coordinates: Floats) -> Floats:
        """The surrogate's potential in these coordinates."""
        return self._carried(self.surrogate.potential, coordinates)

    def _carried(self, log_density: Callable[[Floats], Floats], coordinates: Floats) -> Floats:
        learned = self.reparameterisation
        return log_density(learned.undo(coordinates)) + learned.log_jacobian(coordinates)

    def velocities(self, count: int, rng: np.random.Generator) -> Floats:
        """Thermal velocities (chain, parameter)."""
        return rng.standard_normal((count, len(self.metric))) @ self._root

    def kinetic_energy(self, velocities: Floats) -> Floats:
        """NaN for a trajectory that was given up."""
        return 0.5 * ((velocities @ self.metric) * velocities).sum(axis=1)

    def force(self, coordinates: Floats) -> Floats:
        """The gradient of the potential."""
        return _force(coordinates, *self._fields, self._space)

    def follow(
        self,
        coordinates: Floats,
        velocities: Floats,
        step_sizes: Floats,
        steps: int,
        blend: Blend | None = None,
    ) -> tuple[Floats, Floats]:
        """The coordinates and velocities after `steps` steps, of one size for each chain."""
        coordinates, velocities = coordinates.copy(), velocities.copy()
        blend = blend or Blend(1.0, np.empty(0), np.empty((0, 0)))
        _leapfrog(coordinates, velocities, step_sizes, steps, *self._fields, self._space, blend)
        return coordinates, velocities

    @cached_property
    def _root(self) -> Floats:
        return np.linalg.inv(np.linalg.cholesky(self.metric))

    @cached_property
    def _fields(self) -> tuple[_Field, _Field]:
        """The stages, and those of the derived inputs. Without any, the second is never read."""
        pursuit = self.surrogate.pursuit
        return _Field.of(pursuit), _Field.of(pursuit.derived or pursuit)

    @cached_property
    def _space(self) -> _Space:
        scaling, learned = self.surrogate.scaling, self.reparameterisation
        walls = learned.apply(scaling.low), learned.apply(scaling.high)
        return _Space(
            learned.sides, learned.poles, scaling.gaussian, *walls, np.linalg.inv(self.metric)
        )


@kernel
def _leapfrog(
    coordinates: Floats,
    velocities: Floats,
    step_sizes: Floats,
    steps: int,
    field: _Field,
    derived: _Field,
    space: _Space,
    blend: Blend,
) -> None:
    for step in range(steps + 1):
        share = 1.0 if 0 < step < steps else 0.5
        force = _force(coordinates, field, derived, space)
        if blend.share < 1:
            _blend(force, coordinates, blend)
        acceleration = force @ space.inverse
        for chain, size in enumerate(step_sizes):
            for i in range(coordinates.shape[1]):
                velocities[chain, i] += share * size * acceleration[chain, i]
        if step < steps:
            _drift(coordinates, velocities, step_sizes, space)


@subkernel
def _blend(force: Floats, coordinates: Floats, blend: Blend) -> None:
    offsets = np.empty(coordinates.shape)
    for chain in range(len(coordinates)):
        for i, mean in enumerate(blend.mean):
            offsets[chain, i] = mean - coordinates[chain, i]
    pull = offsets @ blend.precision
    for chain in range(len(coordinates)):
        for i in range(len(blend.mean)):
            force[chain, i] = blend.share * force[chain, i] + (1 - blend.share) * pull[chain, i]


@subkernel
def _drift(x: Floats, v: Floats, step_sizes: Floats, space: _Space) -> None:
    low, high, inverse = space.low, space.high, space.inverse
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
            v[chain, 0] = np.nan  # The reverse path is given up too, so rejecting is exact.


@subkernel
def _force(coordinates: Floats, field: _Field, derived: _Field, space: _Space) -> Floats:
    """The gradient of the potential, by way of the reparameterisation."""
    positions, force = np.empty(coordinates.shape), np.empty(coordinates.shape)
    for chain in range(len(coordinates)):
        for i, side in enumerate(space.sides):
            here = coordinates[chain, i]
            force[chain, i] = slope = np.exp(side * here) if side else 1.0
            positions[chain, i] = space.poles[i] + side * slope if side else here
    gradient = _likelihood_gradient(positions, field, derived)
    for chain in range(len(coordinates)):
        for i, side in enumerate(space.sides):
            pull = gradient[chain, i] - space.gaussian[i] * positions[chain, i]
            force[chain, i] = force[chain, i] * pull + side
    return force


@subkernel
def _likelihood_gradient(positions: Floats, field: _Field, derived: _Field) -> Floats:
    """The gradient of the remainder less half the squared residuals, in its first columns.

    Loops stand for array expressions here, which take Numba far longer to compile.
    """
    count, size = positions.shape
    extra = len(field.centre) - size
    inputs, values = np.zeros((count, size + extra)), np.zeros((count, extra), np.float32)
    derived_slopes = np.empty((0, 0, 0), np.float32)
    _add_columns(positions, 0, inputs, 0, size)
    if extra:
        outputs, derived_slopes = _forward(positions, derived)
        _add_columns(outputs, 0, inputs, size, extra)
    outputs, slopes = _forward(inputs, field)
    for chain in range(count):
        for i in range(outputs.shape[1]):
            outputs[chain, i] = -outputs[chain, i]
        outputs[chain, len(field.readout_offset) - 1] = 1
    gradient = _backward(outputs, slopes, field)
    if extra:
        _add_columns(gradient, size, values, 0, extra)
        _add_columns(_backward(values, derived_slopes, derived), 0, gradient, 0, size)
    return gradient


@subkernel
def _add_columns(source: Floats, first: int, target: Floats, place: int, count: int) -> None:
    for row in range(len(source)):
        for i in range(count):
            target[row, place + i] += source[row, first + i]


@subkernel
def _forward(inputs: Floats, field: _Field) -> tuple[Floats, Floats]:
    """The outputs, and the slopes of every stage's ridge functions."""
    count, (stages, ridges) = len(inputs), field.offsets.shape
    features = np.zeros((count, ridges), np.float32)
    slopes = np.empty((stages, count, ridges), np.float32)
    centred = np.empty(inputs.shape, np.float32)
    for chain in range(count):
        for i, centre in enumerate(field.centre):
            centred[chain, i] = inputs[chain, i] - centre
    for stage in range(stages):
        source, strips = (features, field.later[stage - 1]) if stage else (centred, field.first)
        projected = _product(source, strips)
        _add_ridges(projected, field.offsets[stage], features, slopes[stage])
    outputs = _product(features, field.readout)
    for chain in range(count):
        for i, offset in enumerate(field.readout_offset):
            outputs[chain, i] += offset
    return outputs, slopes


@subkernel
def _backward(pull: Floats, slopes: Floats, field: _Field) -> Floats:
    """Take a gradient by the outputs back to one by the inputs. It uses up `slopes`."""
    gradient = _product(pull, field.readout_back)
    for stage in range(len(slopes) - 1, -1, -1):
        scaled = slopes[stage]
        for chain in range(len(scaled)):
            for ridge in range(scaled.shape[1]):
                scaled[chain, ridge] *= gradient[chain, ridge]
        if stage:
            back = _product(scaled, field.later_back[stage - 1])
            _add_columns(back, 0, gradient, 0, scaled.shape[1])
    return _product(slopes[0], field.first_back)


@kernel
def _product(rows: Floats, strips: Floats) -> Floats:
    """Rows times a matrix. Both the rows and the result may have spare columns.

    BLAS would first copy the matrix into such strips, which for a few rows takes most of its time.
    """
    result, last = np.empty((len(rows), len(strips), LANES), np.float32), len(rows) - 1
    for strip in range(len(strips)):
        for first in range(0, len(rows), 4):  # Four sums at once keep the processor busy.
            second, third, fourth = min(first + 1, last), min(first + 2, last), min(first + 3, last)
            a = b = c = d = filled(strips, 0)
            row_a, row_b, row_c, row_d = rows[first], rows[second], rows[third], rows[fourth]
            for i in range(strips.shape[1]):
                weights = load(strips, (strip, i))
                a, b = fma(row_a[i], weights, a), fma(row_b[i], weights, b)
                c, d = fma(row_c[i], weights, c), fma(row_d[i], weights, d)
            store(result, (first, strip), a)
            store(result, (second, strip), b)
            store(result, (third, strip), c)
            store(result, (fourth, strip), d)
    return result.reshape(len(rows), len(strips) * LANES)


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
