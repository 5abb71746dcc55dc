"""The likelihood: a Gaussian in the densities (Benson 2014, section 3.6), or in their deviance."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy.linalg import solve_triangular

from emusam.deviance import Deviance
from emusam.likelihood.forward import Evolve, ForwardModel, Prediction, one_by_one
from emusam.runtime.arrays import Floats
from emusam.runtime.batches import each_point, sparing_others, unsparing
from emusam.runtime.lanes import LANES
from emusam.sam import Params, Snapshot

_ROOT_TWO_PI = math.sqrt(2 * math.pi)


class Gaussian:
    """A normal distribution about zero, with its covariance factorised."""

    def __init__(self, covariance: Floats) -> None:
        # Variances span twelve decades, so factorise the correlation matrix.
        self.sigma = np.sqrt(np.diag(covariance))
        self._lower = np.linalg.cholesky(covariance / np.outer(self.sigma, self.sigma))
        self._log_norm = float(np.log(np.diag(self._lower) * self.sigma * _ROOT_TWO_PI).sum())

    def whiten(self, residual: Floats) -> Floats:
        """The residual in independent unit normals."""
        return solve_triangular(self._lower, residual / self.sigma, lower=True, check_finite=False)

    def chi_squared(self, residual: Floats) -> float:
        """The residual's squared length."""
        return float(np.square(self.whiten(residual)).sum())

    def log_density(self, residual: Floats) -> float:
        """The logarithm of the normalised density."""
        return -self.chi_squared(residual) / 2 - self._log_norm


@dataclass(frozen=True, eq=False)
class Likelihood:
    """The probability density of the observed mass functions, given the parameters.

    Attributes:
        forward: The model.
        observed: The data, per Mpc^3 per dex.
        covariance: All of the covariance that does not depend on the parameters.
        noise_at_each_point: Whether to add the forest's sampling noise, estimated on each call.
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
        """Model less data, per Mpc^3 per dex; stretched by the deviance, if errors are lopsided."""
        return phi - self.observed if self.deviance is None else self.deviance.differences(phi)

    def carried(self, covariance: Floats, phi: Floats) -> Floats:
        """The covariance of densities near `phi`, as that of their `differences`."""
        if self.deviance is None:
            return covariance
        slope = self.deviance.jacobian(phi)
        return covariance * np.outer(slope, slope)

    def predict(self, params: Params) -> Prediction:
        """The corrected model, and the forests' sampling noise."""
        return self._corrected(self.forward.predict(params))

    def compare(self, params: Params) -> Prediction:
        """The corrected model, and the whole covariance of its difference from the data."""
        return unsparing(partial(self._compare, evolve=one_by_one), [params])[0]

    def evaluate(self, params: Params) -> tuple[Floats, float]:
        """The corrected model, per Mpc^3 per dex, and its log-likelihood."""
        return self._evaluated(self.compare(params))

    def evaluate_many(self, points: Sequence[Params]) -> list[tuple[Floats, float] | Exception]:
        """`evaluate` at each point, several times faster; or the error at which it failed."""

        def batch(some: Sequence[Params]) -> list[tuple[Floats, float]]:
            return each_point(self._evaluated, self._compare(some, Snapshot.evolve_together))

        return sparing_others(batch, points, LANES)

    def chi_squared(self, params: Params) -> float:
        """The squared distance between model and data, in the whole covariance."""
        phi, covariance = self.compare(params)
        return Gaussian(covariance).chi_squared(self.differences(phi))

    def _corrected(self, model: Prediction) -> Prediction:
        return Prediction(
            self.factor * model.phi, model.covariance * np.outer(self.factor, self.factor)
        )

    def _compare(self, points: Sequence[Params], evolve: Evolve) -> list[Prediction]:
        if not self.noise_at_each_point:
            covariance = self._kept(self.covariance)
            return [
                Prediction(self.factor * phi, covariance)
                for phi in self.forward.batch_phi(points, evolve)
            ]
        models = map(self._corrected, self.forward.batch_predict(points, evolve))
        return [
            Prediction(phi, self._kept(self.covariance + self.carried(noise, phi)))
            for phi, noise in models
        ]

    def _evaluated(self, model: Prediction) -> tuple[Floats, float]:
        errors = Gaussian(model.covariance) if self.noise_at_each_point else self._fixed_errors
        return model.phi, errors.log_density(self.differences(model.phi))

    @cached_property
    def _fixed_errors(self) -> Gaussian:
        return Gaussian(self._kept(self.covariance))

    def _kept(self, covariance: Floats) -> Floats:
        return np.diag(np.diag(covariance)) if self.diagonal else covariance
