"""The emulator of one quantity's mass function, and the account of its errors."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from emusam.cosmology.settings import WMAP9, CosmologySettings
from emusam.emulator import Surrogate
from emusam.observables.measurement import Measurement
from emusam.observables.response import Response
from emusam.predictions import profile
from emusam.predictions.perturbations import RandomErrors, correlations, square_root
from emusam.runtime.arrays import Bools, Floats
from emusam.runtime.record import Record

LN10 = float(np.log(10))
LARGEST_ERROR = 1.0
"""In dex."""

_REACH = 5.0  # Standard deviations beyond which a galaxy does not touch a bin.
_FINEST, _COARSEST = 0.02, 0.06  # dex: the spacing of the integral over mass.
_SCATTER_STEP = 0.002  # dex. Rounding to it moves phi by under 0.01 dex on the steepest slopes.
_CHUNK = 256  # Models at a time, so that the work stays in the processor's cache.


class Estimate(NamedTuple):
    """Mass functions and their errors in dex, each by (model, bin)."""

    phi: Floats
    """Per Mpc^3 per dex."""
    shape_error: Floats
    """From the emulator's error in the profile."""
    shift_error: Floats
    """From its error in the anchor. It has the sign of the change in phi."""
    noise: Floats
    """The sampling noise of one forest."""
    complete: Bools
    """Whether the halos that the forest lacks would leave this bin as it is."""
    bias: Floats
    """The mean large-scale bias of the halos that hold each bin's galaxies; NaN if not known."""

    @property
    def error(self) -> Floats:
        """The whole error, in dex."""
        total = np.sqrt(self.shape_error**2 + self.shift_error**2 + self.noise**2)
        return np.minimum(total, LARGEST_ERROR)

    def covariance(self, row: int, measurement: Measurement) -> Floats:
        """The covariance of one model's log10 phi."""
        smooth, rough = correlations(measurement)
        shape, shift, noise = self.shape_error[row], self.shift_error[row], self.noise[row]
        total = np.outer(shape, shape) * smooth + np.outer(shift, shift)
        total += np.outer(noise, noise) * rough
        limit = LARGEST_ERROR / np.maximum(np.sqrt(np.diag(total)), LARGEST_ERROR)
        return total * np.outer(limit, limit)

    def perturbed(self, measurement: Measurement, seed: int) -> Floats:
        """`phi`, with a random draw of each model's errors."""
        smooth, rough, shift = RandomErrors.of(measurement, len(self.phi), seed)
        total = np.sqrt(self.shape_error**2 + self.shift_error**2 + self.noise**2)
        change = self.shape_error * smooth + self.shift_error * shift + self.noise * rough
        return self.phi * 10 ** (change * LARGEST_ERROR / np.maximum(total, LARGEST_ERROR))


def over_redshift(
    estimate: Callable[[Measurement], Estimate], measurement: Measurement
) -> Estimate:
    """An estimate, averaged over any redshift bin. The bin's epochs share their errors.

    Args:
        estimate: Gives it at a single redshift.
        measurement: What is measured.
    """
    epochs, weights = measurement.epochs()
    if len(epochs) == 1:
        return estimate(epochs[0])
    by_epoch = Estimate(*map(np.array, zip(*map(estimate, epochs), strict=True)))
    phi = weights[:, None, None] * by_epoch.phi
    share = phi / np.maximum(phi.sum(axis=0), 1e-300)
    return Estimate(
        phi=phi.sum(axis=0),
        shape_error=(share * by_epoch.shape_error).sum(axis=0),
        shift_error=(share * by_epoch.shift_error).sum(axis=0),
        noise=(share * by_epoch.noise).sum(axis=0),
        complete=np.asarray(by_epoch.complete.all(axis=0)),
        bias=(share * by_epoch.bias).sum(axis=0),
    )


@lru_cache(maxsize=1)
def _response(measurement: Measurement) -> tuple[Floats, Floats]:
    """A grid of log10 mass, and the matrix that scatters and bins a phi given on that grid."""
    step = float(np.clip(0.8 * measurement.log_scatter, _FINEST, _COARSEST))
    scatter = max(measurement.log_scatter, 0.6 * step)  # The least that the grid can carry.
    edges = measurement.log_edges
    low = np.min(edges) - _REACH * scatter
    high = np.max(edges) + _REACH * scatter
    grid = step * np.arange(low // step, high // step + 2)
    response = Response.on_grid(grid, scatter, edges, measurement.high - measurement.low, _REACH)
    return grid, np.ascontiguousarray(step * response.dense(), dtype=np.float32)


def is_complete(limit: Floats, measurement: Measurement, scatter: Floats | float) -> Bools:
    """Which bins lie above each model's least resolved log10 value, by at least its scatter."""
    return np.asarray(measurement.log_edges[0] >= (limit + scatter)[:, None])


@dataclass(frozen=True, eq=False)
class Remoteness(Record):
    """A factor on the errors, which grow with distance from the posterior's many training runs."""

    centre: Floats
    whitening: Floats
    power: float = 0.0

    @classmethod
    def of(cls, inputs: Floats) -> Self:
        """Given the surrogate's inputs over the posterior. The last, the redshift, is ignored."""
        covariance = np.atleast_2d(np.cov(inputs, rowvar=False))[:-1, :-1]
        root = square_root(np.linalg.pinv(covariance) / max(len(covariance), 1))
        return cls(inputs.mean(axis=0), np.pad(root, (0, 1)))

    def distance(self, inputs: Floats) -> Floats:
        """In units of the posterior's own extent, and at least 1."""
        return np.maximum(np.linalg.norm((inputs - self.centre) @ self.whitening, axis=1), 1)


@dataclass(frozen=True, eq=False)
class Clustering(Record):
    """The posterior's mean bias of the host halos, by (redshift, node of a profile)."""

    z: Floats
    bias: Floats

    def at(self, z: float) -> Floats:
        """By node. It is nearly a power law of 1 + z."""
        known = np.log1p(self.z)
        return np.exp([np.interp(np.log1p(z), known, node) for node in np.log(self.bias.T)])


@dataclass(frozen=True, eq=False)
class Component(Record):
    """A surrogate of profiles, and what turns them into measured mass functions with errors."""

    surrogate: Surrogate
    noise_z: Floats
    """The redshifts at which the forests' noise was measured."""
    noise: Floats
    """That noise in dex, by (redshift, node), for a window of 1 dex."""
    calibration: Floats
    """Factors on the surrogate's errors in the profile and in the anchor, and a power of both."""
    remoteness: Remoteness | None = None
    clustering: Clustering | None = None

    def estimate(
        self,
        inputs: Floats,
        points: Mapping[str, Floats],
        measurement: Measurement,
        measured: CosmologySettings = WMAP9,
    ) -> Estimate:
        """The mass functions at the surrogate's `inputs`, which are those of `points`."""
        distortion = measurement.distortion(points, len(inputs), measured)
        noise = np.array([np.interp(measurement.z, self.noise_z, node) for node in self.noise.T])
        bias = self.clustering.at(measurement.z) if self.clustering else np.nan * noise
        by_node = np.array([noise, bias])
        # Models whose scatter is nearly the same share one matrix of responses.
        added = measurement.whole_scatter(points, distortion[1]) - measurement.log_scatter
        steps = np.rint(added / _SCATTER_STEP)
        parts = []
        for step in np.unique(steps):
            m = measurement.with_scatter(min(measurement.log_scatter + step * _SCATTER_STEP, 2))
            alike = np.flatnonzero(steps == step)
            for rows in np.split(alike, range(_CHUNK, len(alike), _CHUNK)):
                own = (each[rows] for each in distortion)
                parts.append(self._estimate(inputs[rows], m, by_node, *own))
        order = np.argsort(np.argsort(steps, kind="stable"))
        return Estimate(*(np.concatenate(column)[order] for column in zip(*parts, strict=True)))

    def _estimate(
        self,
        inputs: Floats,
        measurement: Measurement,
        by_node: Floats,
        a: Floats,
        b: Floats,
        per_volume: Floats,
    ) -> Estimate:
        mean, sigma = self.surrogate.predict(inputs.astype(np.float32))
        shape_factor, shift_factor, power = self.calibration
        sigma *= sigma[:, [profile.ANCHOR]] ** (power - 1)
        if self.remoteness is not None:
            sigma *= self.remoteness.distance(inputs)[:, None] ** self.remoteness.power
        grid, response = _response(measurement)
        offsets = (grid - a[:, None]) / b[:, None] - mean[:, [profile.ANCHOR]]
        nodes = profile.central_values(mean[:, profile.NODES])
        tables = nodes, sigma[:, profile.NODES], *(np.broadcast_to(x, nodes.shape) for x in by_node)
        log_phi, shape, rough, bias = profile.resample(offsets, *tables)
        raised = np.exp(np.float32(LN10) * log_phi)
        density = np.maximum(raised - np.float32(profile.FLOOR), np.float32(1e-6 * profile.FLOOR))
        density[offsets > profile.OFFSETS[-1]] = 1e-6 * profile.FLOOR
        phi = (density @ response).astype(float)
        shift = density @ np.gradient(response, float(grid[1] - grid[0]), axis=0) / (LN10 * phi)
        limit = a + b * np.maximum(mean[:, profile.LIMIT], profile.LIGHTEST)
        return Estimate(
            phi=phi * (per_volume / b)[:, None],
            shape_error=shape_factor * (raised * shape) @ response / (phi + profile.FLOOR / 10),
            shift_error=shift * (shift_factor * b * sigma[:, profile.ANCHOR])[:, None],
            noise=(density * rough) @ response / (phi * np.sqrt(measurement.window)),
            complete=is_complete(limit, measurement, measurement.log_scatter),
            bias=(density * bias) @ response / phi,
        )
