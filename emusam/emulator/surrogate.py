"""A fast stand-in, with errors, for any smooth function from vectors to vectors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from emusam.emulator.process import Process
from emusam.emulator.pursuit import Pursuit
from emusam.emulator.settings import EmulatorSettings
from emusam.emulator.training import fit_pursuit, one_thread
from emusam.runtime.arrays import Bools, Floats
from emusam.runtime.errors import InputError
from emusam.runtime.record import Record

ONE_SIGMA = 0.6827
_HELD_OUT_EVERY = 8
_FEWEST_USABLE = 32
_TINY = 1e-12


@dataclass(frozen=True, eq=False)
class Surrogate(Record):
    """Projection pursuit, corrected by a Gaussian process on the coordinates that it learned.

    The process models the residuals of runs that the stages never saw, so its variance is an
    honest error. It sees them divided by their typical size, which varies from point to point.
    """

    pursuit: Pursuit
    projections: Floats
    """(input, coordinate): the combinations of inputs that matter most, the first foremost."""
    shares: Floats
    """Each projection's share of the outputs' mean squared gradient."""
    roughness: Floats
    """Coefficients on the last features that give the log of the residuals' size."""
    roughness_limits: Floats
    process: Process
    units: Floats
    """Each output's residual, for a process value of 1 at a size of 1."""
    calibration: Floats
    """Factors that make each output's one-sigma interval cover 68% of left-out runs."""
    error_covariance: Floats
    """The covariance of the outputs' errors, where the runs had most weight."""
    reach_95: float = 1.96
    """The half-width of a 95% interval, in one-sigma errors. Their tails are not a Gaussian's."""

    def mean(self, inputs: Floats) -> Floats:
        """The outputs (point, output) at the inputs (point, input)."""
        return self._mean_and_size(inputs)[0]

    def predict(self, inputs: Floats) -> tuple[Floats, Floats]:
        """The outputs, and their one-sigma errors."""
        mean, size = self._mean_and_size(inputs)
        sigma = np.sqrt(self.process.variance(self._coordinates(inputs)))
        return mean, np.outer(size * sigma, self.units * self.calibration)

    def _coordinates(self, inputs: Floats) -> Floats:
        return _centred(self.pursuit, inputs) @ self.projections

    def _mean_and_size(self, inputs: Floats) -> tuple[Floats, Floats]:
        features = self.pursuit.features(inputs)[0]
        size = _size(features, self.roughness, self.roughness_limits)
        correction = self.process.mean(self._coordinates(inputs)) * np.outer(size, self.units)
        return self.pursuit.read(features) + correction, size


def fit_surrogate(
    inputs: Floats,
    targets: Floats,
    settings: EmulatorSettings,
    seed: int | Sequence[int],
    weights: Floats | None = None,
    steps: int | None = None,
    whitening: Floats | None = None,
    previous: Pursuit | None = None,
    derived: Pursuit | None = None,
) -> Surrogate:
    """Learn finite `targets` (run, output) from `inputs` (run, input).

    Errors count by the length of `residual @ whitening`, times each run's weight. `steps`
    overrides the settings'. With a `previous` fit to start from, the runs must begin with its own.
    `derived` gives further inputs, as from `learn_derived`.
    """
    if len(inputs) < _FEWEST_USABLE:
        raise InputError(
            f"an emulator needs {_FEWEST_USABLE} usable runs, but there are {len(inputs)}; "
            "raise design.runs, or narrow the priors to where the model works"
        )
    weights = np.ones(len(inputs)) if weights is None else weights
    whitening = np.eye(targets.shape[1]) if whitening is None else whitening
    settings = replace(settings, steps=steps or settings.steps)
    held = _held_out(len(inputs), settings.process_runs)
    with one_thread():
        whitened = fit_pursuit(
            inputs[~held],
            targets[~held] @ whitening,
            weights[~held],
            settings,
            np.random.default_rng(seed),
            None if previous is None else previous.then(whitening),
            derived,
        )
        pursuit = whitened.then(np.linalg.inv(whitening))
        runs = inputs[held], targets[held], weights[held]
        return _add_process(pursuit, whitening, *runs, settings.projections)


def _centred(pursuit: Pursuit, inputs: Floats) -> Floats:
    return inputs - pursuit.centre[: inputs.shape[1]]


def _held_out(count: int, most: int) -> Bools:
    """Runs for the process: some of the latest, so that no earlier fit has seen them either."""
    index = np.arange(count)
    # A stride would pick one corner of a Sobol design, so the golden ratio scatters the choice.
    chosen = index[(index * (np.sqrt(5) - 1) / 2) % 1 < 1 / _HELD_OUT_EVERY]
    return np.isin(index, chosen[-most:])


def _add_process(
    pursuit: Pursuit,
    whitening: Floats,
    inputs: Floats,
    targets: Floats,
    weights: Floats,
    coordinates: int,
) -> Surrogate:
    features = pursuit.features(inputs)[0]
    residuals = targets - pursuit.read(features)
    projections, shares = _active_projections(pursuit.then(whitening), inputs, coordinates)
    roughness, limits = _fit_roughness(features, np.linalg.norm(residuals @ whitening, axis=1))
    size = _size(features, roughness, limits)
    units = np.sqrt(np.mean((residuals / size[:, None]) ** 2, axis=0)) + _TINY
    # Clipping keeps one wild run from bending the correction around it.
    values = np.clip(residuals / np.outer(size, units), -4, 4)
    process = Process.fit(_centred(pursuit, inputs) @ projections, values)
    left_out, variance = process.leave_one_out()
    calibration = np.quantile(np.abs(left_out) / np.sqrt(variance)[:, None], ONE_SIGMA, axis=0)
    errors = _typical_covariance(left_out * np.outer(size, units), weights, whitening)
    scaled = np.abs(left_out) / (np.sqrt(variance)[:, None] * calibration + _TINY)
    sizes = roughness, limits, process, units, calibration, errors, float(np.quantile(scaled, 0.95))
    return Surrogate(pursuit, projections, shares, *sizes)


def _active_projections(pursuit: Pursuit, inputs: Floats, most: int) -> tuple[Floats, Floats]:
    """The directions in which the outputs change fastest, scaled to the spread of the runs."""
    slopes = pursuit.jacobian(inputs[:256]).reshape(-1, inputs.shape[1])
    power, directions = np.linalg.eigh(slopes.T @ slopes)
    power, directions = power[::-1].clip(_TINY), directions[:, ::-1][:, :most]
    return directions / ((inputs @ directions).std(axis=0) + _TINY), power[:most] / power.sum()


def _fit_roughness(features: Floats, lengths: Floats) -> tuple[Floats, Floats]:
    from sklearn.linear_model import RidgeCV

    spread = features.std(axis=0) + _TINY
    log_length = np.log(lengths + _TINY)
    ridge = RidgeCV(alphas=np.logspace(1, 5, 9)).fit(features / spread, log_length)
    return np.append(ridge.coef_ / spread, ridge.intercept_), np.quantile(log_length, [0.02, 1])


def _size(features: Floats, roughness: Floats, limits: Floats) -> Floats:
    return np.exp(np.clip(features @ roughness[:-1] + roughness[-1], limits[0], limits[1]))


def _typical_covariance(errors: Floats, weights: Floats, whitening: Floats) -> Floats:
    """The weighted covariance of errors, with the longest of them shortened."""
    length = np.linalg.norm(errors @ whitening, axis=1) + _TINY
    longest = np.quantile(length, 0.8, weights=weights, method="inverted_cdf")
    errors = errors * np.minimum(1, longest / length)[:, None]
    return (errors.T * weights) @ errors / weights.sum()
