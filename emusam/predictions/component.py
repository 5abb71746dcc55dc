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
# The least and the greatest spacing of the integral over mass, in dex.
_FINEST = 0.02
_COARSEST = 0.06
_SCATTER_STEP = 0.002  # dex. Rounding to it moves phi by under 0.01 dex on the steepest slopes.
_CHUNK = 256  # Models at a time, so that the work stays in the processor's cache.


class Estimate(NamedTuple):
    """Mass functions and their errors in dex, each by (model, bin).

    Attributes:
        phi: The number densities, per Mpc^3 per dex.
        shape_error: The error in phi from the emulator's error in the profile.
        shift_error: The error in phi from the emulator's error in the anchor. It has the sign of
            the change in phi.
        noise: The sampling noise of one forest.
        complete: Whether the halos that the forest lacks would leave the bin as it is.
        bias: The mean large-scale bias of the halos that hold the bin's galaxies, or NaN if that
            is not known.
    """

    phi: Floats
    shape_error: Floats
    shift_error: Floats
    noise: Floats
    complete: Bools
    bias: Floats

    @property
    def error(self) -> Floats:
        """The whole error, in dex."""
        total = np.sqrt(self.shape_error**2 + self.shift_error**2 + self.noise**2)
        return np.minimum(total, LARGEST_ERROR)

    def covariance(self, row: int, measurement: Measurement) -> Floats:
        """The covariance of one model's log10 phi.

        Args:
            row: The model's index.
            measurement: What was measured. Its bins and scatter set the correlations.
        """
        smooth, rough = correlations(measurement)
        shape = self.shape_error[row]
        shift = self.shift_error[row]
        noise = self.noise[row]
        total = np.outer(shape, shape) * smooth + np.outer(shift, shift)
        total += np.outer(noise, noise) * rough
        limit = LARGEST_ERROR / np.maximum(np.sqrt(np.diag(total)), LARGEST_ERROR)
        return total * np.outer(limit, limit)

    def perturbed(self, measurement: Measurement, seed: int) -> Floats:
        """Return `phi` with a random draw of each model's errors applied to it.

        Args:
            measurement: What was measured. Its bins and scatter set the correlations.
            seed: Chooses the random errors.
        """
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
    estimates = [estimate(epoch) for epoch in epochs]
    stacked_fields = [np.array(values) for values in zip(*estimates, strict=True)]
    by_epoch = Estimate._make(stacked_fields)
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
    """Which bins lie above each model's least resolved log10 value, by at least its scatter.

    Args:
        limit: Each model's least resolved value, such as a mass in log10 Msun.
        measurement: What is measured, which gives the bins.
        scatter: The random error in dex, for all models or for each.
    """
    return np.asarray(measurement.log_edges[0] >= (limit + scatter)[:, None])


@dataclass(frozen=True, eq=False)
class Remoteness(Record):
    """A factor on the errors, which grow with distance from the posterior's many training runs.

    Attributes:
        centre: The mean of the surrogate's inputs over the posterior.
        whitening: The matrix that turns an offset from `centre` into units of the posterior's
            extent.
        power: The errors are multiplied by `distance` to this power.
    """

    centre: Floats
    whitening: Floats
    power: float = 0.0

    @classmethod
    def of(cls, inputs: Floats) -> Self:
        """Measure the centre and the extent of a posterior.

        Args:
            inputs: The surrogate's inputs over the posterior, by (run, input). The last input, the
                redshift, is ignored.
        """
        covariance = np.atleast_2d(np.cov(inputs, rowvar=False))[:-1, :-1]
        root = square_root(np.linalg.pinv(covariance) / max(len(covariance), 1))
        return cls(inputs.mean(axis=0), np.pad(root, (0, 1)))

    def distance(self, inputs: Floats) -> Floats:
        """Each point's distance from the posterior, in units of its extent, and at least 1.

        Args:
            inputs: The surrogate's inputs, by (point, input).
        """
        return np.maximum(np.linalg.norm((inputs - self.centre) @ self.whitening, axis=1), 1)


@dataclass(frozen=True, eq=False)
class Clustering(Record):
    """The posterior's mean large-scale bias of the galaxies' host halos.

    Attributes:
        z: The redshifts at which it was measured, in rising order.
        bias: The bias, by (redshift, node of a profile).
    """

    z: Floats
    bias: Floats

    def at(self, z: float) -> Floats:
        """The bias at each node of a profile, interpolated as a power law of 1 + z.

        Args:
            z: The redshift.
        """
        known = np.log1p(self.z)
        return np.exp([np.interp(np.log1p(z), known, node) for node in np.log(self.bias.T)])


@dataclass(frozen=True, eq=False)
class Component(Record):
    """A surrogate of profiles, and what turns them into measured mass functions with errors.

    Attributes:
        surrogate: Predicts a profile and its errors from the scaled parameters and redshift.
        noise_z: The redshifts at which the forests' noise was measured.
        noise: That noise in dex, by (redshift, node), for a window of 1 dex.
        calibration: Factors on the surrogate's errors in the profile and in the anchor, and a
            power of both.
        remoteness: How the errors grow with distance from the posterior, if that is known.
        clustering: The bias of the host halos, if the training runs recorded it.
    """

    surrogate: Surrogate
    noise_z: Floats
    noise: Floats
    calibration: Floats
    remoteness: Remoteness | None = None
    clustering: Clustering | None = None

    def estimate(
        self,
        inputs: Floats,
        points: Mapping[str, Floats],
        measurement: Measurement,
        measured: CosmologySettings = WMAP9,
    ) -> Estimate:
        """Emulate the mass functions of some models, with the parts of their errors.

        Args:
            inputs: The surrogate's inputs for `points`, by (model, input).
            points: Each parameter's value for each model.
            measurement: What is measured, at a single redshift.
            measured: The measured cosmology, whose errors `c1` to `c6` span.
        """
        intercept, slope, per_volume = measurement.distortion(points, len(inputs), measured)
        noise = np.array([np.interp(measurement.z, self.noise_z, node) for node in self.noise.T])
        bias = self.clustering.at(measurement.z) if self.clustering else np.nan * noise
        by_node = np.array([noise, bias])
        # Models whose scatter is nearly the same share one matrix of responses.
        added = measurement.whole_scatter(points, slope) - measurement.log_scatter
        steps = np.rint(added / _SCATTER_STEP)
        parts = []
        for step in np.unique(steps):
            scatter = min(measurement.log_scatter + step * _SCATTER_STEP, 2)
            scattered = measurement.with_scatter(scatter)
            alike = np.flatnonzero(steps == step)
            for rows in np.split(alike, range(_CHUNK, len(alike), _CHUNK)):
                part = self._estimate(
                    inputs[rows], scattered, by_node, intercept[rows], slope[rows], per_volume[rows]
                )
                parts.append(part)
        # The parts are sorted by scatter, so put the models back in the order given.
        order = np.argsort(np.argsort(steps, kind="stable"))
        fields = [np.concatenate(values)[order] for values in zip(*parts, strict=True)]
        return Estimate._make(fields)

    def _estimate(
        self,
        inputs: Floats,
        measurement: Measurement,
        by_node: Floats,
        intercept: Floats,
        slope: Floats,
        per_volume: Floats,
    ) -> Estimate:
        """For models of one scatter, whose measured log10 values are intercept + slope * true."""
        mean, sigma = self.surrogate.predict(inputs.astype(np.float32))
        shape_factor, shift_factor, power = self.calibration
        sigma *= sigma[:, [profile.ANCHOR]] ** (power - 1)
        if self.remoteness is not None:
            sigma *= self.remoteness.distance(inputs)[:, None] ** self.remoteness.power
        grid, response = _response(measurement)
        offsets = (grid - intercept[:, None]) / slope[:, None] - mean[:, [profile.ANCHOR]]
        nodes = profile.central_values(mean[:, profile.NODES])
        node_errors = sigma[:, profile.NODES]
        node_noise = np.broadcast_to(by_node[0], nodes.shape)
        node_bias = np.broadcast_to(by_node[1], nodes.shape)
        log_phi, shape, rough, bias = profile.resample(
            offsets, nodes, node_errors, node_noise, node_bias
        )
        raised = np.exp(np.float32(LN10) * log_phi)
        density = np.maximum(raised - np.float32(profile.FLOOR), np.float32(1e-6 * profile.FLOOR))
        density[offsets > profile.OFFSETS[-1]] = 1e-6 * profile.FLOOR
        phi = (density @ response).astype(float)
        shift = density @ np.gradient(response, float(grid[1] - grid[0]), axis=0) / (LN10 * phi)
        limit = intercept + slope * np.maximum(mean[:, profile.LIMIT], profile.LIGHTEST)
        return Estimate(
            phi=phi * (per_volume / slope)[:, None],
            shape_error=shape_factor * (raised * shape) @ response / (phi + profile.FLOOR / 10),
            shift_error=shift * (shift_factor * slope * sigma[:, profile.ANCHOR])[:, None],
            noise=(density * rough) @ response / (phi * np.sqrt(measurement.window)),
            complete=is_complete(limit, measurement, measurement.log_scatter),
            bias=(density * bias) @ response / phi,
        )
