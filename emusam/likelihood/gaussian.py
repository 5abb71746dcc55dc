"""The likelihood: a Gaussian in the data (Benson 2014, section 3.6), or in their deviance."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular

from emusam.deviance import Deviance
from emusam.likelihood.forward import ForwardModel, Prediction
from emusam.models import Params, Points
from emusam.models.parameters import as_points
from emusam.runtime.arrays import Floats
from emusam.runtime.batches import map_batches

_ROOT_TWO_PI = math.sqrt(2 * math.pi)


class Gaussian:
    """A normal distribution about zero, with its covariance factorised.

    Args:
        covariance: A positive definite matrix.
    """

    def __init__(self, covariance: Floats) -> None:
        # Variances span twelve decades, so factorise the correlation matrix.
        self.sigma = np.sqrt(np.diag(covariance))
        correlation = covariance / np.outer(self.sigma, self.sigma)
        self._lower = np.asfortranarray(np.linalg.cholesky(correlation))
        self._log_norm = float(np.log(np.diag(self._lower) * self.sigma * _ROOT_TWO_PI).sum())

    def whiten(self, residual: Floats) -> Floats:
        """A residual in independent unit normals.

        Args:
            residual: Model less data.
        """
        return solve_triangular(self._lower, residual / self.sigma, lower=True, check_finite=False)

    def chi_squared(self, residual: Floats) -> float:
        """A residual's squared length.

        Args:
            residual: Model less data.
        """
        return float(np.square(self.whiten(residual)).sum())

    def log_density(self, residual: Floats) -> float:
        """The logarithm of the normalised density.

        Args:
            residual: Model less data.
        """
        return -self.chi_squared(residual) / 2 - self._log_norm


@dataclass(frozen=True, eq=False)
class Likelihood:
    """The probability density of the data, given the parameters.

    Attributes:
        forward: The model.
        observed: The data vector: densities per Mpc^3 per dex, and ratios in their own units.
        covariance: All of the covariance that does not depend on the parameters.
        noise_at_each_point: Whether to add the model's sampling noise, estimated on each call.
        diagonal: Whether to drop the correlations between bins.
        factor: The discrepancy terms' correction, by which the model is multiplied in each bin.
        deviance: For lopsided errors. Covariances are then those of `differences`.
    """

    forward: ForwardModel
    observed: Floats
    covariance: Floats
    noise_at_each_point: bool = False
    diagonal: bool = False
    factor: Floats | float = 1.0
    deviance: Deviance | None = None

    def __repr__(self) -> str:
        return f"<Likelihood of {len(self.observed)} bins>"

    def differences(self, phi: Floats) -> Floats:
        """Model less data, stretched by the deviance if the errors are lopsided.

        Args:
            phi: A model's data vector, or several by (point, bin).
        """
        if self.deviance is None:
            return phi - self.observed
        return self.deviance.differences(phi)

    def carried(self, covariance: Floats, phi: Floats) -> Floats:
        """The covariance of a data vector, as that of its `differences`.

        Args:
            covariance: That of the vector.
            phi: The vector, near which the differences are taken to be linear.
        """
        if self.deviance is None:
            return covariance
        slope = self.deviance.jacobian(phi)
        return covariance * np.outer(slope, slope)

    def predict(self, params: Params) -> Prediction:
        """The corrected model, and its sampling noise.

        Args:
            params: All parameters.
        """
        return self._corrected(self.forward.predict(params))

    def compare(self, params: Params) -> Prediction:
        """The corrected model, and the whole covariance of its difference from the data.

        Args:
            params: All parameters.
        """
        if self.noise_at_each_point:
            return self._with_noise(self.forward.predict(params))
        return Prediction(self.factor * self.forward.phi(params), self._kept(self.covariance))

    def evaluate(self, params: Params) -> tuple[Floats, float]:
        """The corrected model's data vector, and its log-likelihood.

        Args:
            params: All parameters.
        """
        return self._evaluate(as_points([params]))[0]

    def evaluate_many(self, points: Sequence[Params]) -> list[tuple[Floats, float] | Exception]:
        """`evaluate` at each point, several times faster; or the error at which it failed.

        Args:
            points: All parameters of each point.
        """

        def evaluate(some: Sequence[Params]) -> list[tuple[Floats, float]]:
            return self._evaluate(as_points(some, single_precision=True))

        return map_batches(evaluate, points, self.forward.batch_size)

    def chi_squared(self, params: Params) -> float:
        """The squared distance between model and data, in the whole covariance.

        Args:
            params: All parameters.
        """
        phi, covariance = self.compare(params)
        return Gaussian(covariance).chi_squared(self.differences(phi))

    def _evaluate(self, points: Points) -> list[tuple[Floats, float]]:
        if not self.noise_at_each_point:
            vectors = self.factor * self.forward.vectors(points)
            log_l = map(self._fixed_errors.log_density, self.differences(vectors))
            return list(zip(vectors, log_l, strict=True))
        evaluated = []
        for model in self.forward.predictions(points):
            phi, covariance = self._with_noise(model)
            evaluated.append((phi, Gaussian(covariance).log_density(self.differences(phi))))
        return evaluated

    def _corrected(self, model: Prediction) -> Prediction:
        covariance = model.covariance * np.outer(self.factor, self.factor)
        return Prediction(self.factor * model.phi, covariance)

    def _with_noise(self, model: Prediction) -> Prediction:
        phi, noise = self._corrected(model)
        return Prediction(phi, self._kept(self.covariance + self.carried(noise, phi)))

    @cached_property
    def _fixed_errors(self) -> Gaussian:
        return Gaussian(self._kept(self.covariance))

    def _kept(self, covariance: Floats) -> Floats:
        return np.diag(np.diag(covariance)) if self.diagonal else covariance
