"""The emulated posterior on which chains move between exact runs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from emusam.emulator import Scaling, VectorEmulator
from emusam.emulator.pursuit import Pursuit
from emusam.runtime.arrays import Floats


@dataclass(frozen=True, eq=False)
class SurrogatePosterior:
    """The prior times an emulated likelihood E, at a temperature T.

    E has the covariance T C + C_emulator: the emulator's own error is never tempered.
    """

    emulator: VectorEmulator
    temperature: float

    @property
    def scaling(self) -> Scaling:
        """The coordinates of positions, and the prior in them."""
        return self.emulator.scaling

    def log_likelihood(self, positions: Floats) -> Floats:
        """ln E, up to a constant."""
        return _log_likelihood(self.emulator.surrogate.mean(positions) @ self._weighting)

    def log_density(self, positions: Floats) -> Floats:
        """ln E plus the log prior."""
        return self.log_likelihood(positions) + self.scaling.log_prior(positions)

    def potential(self, positions: Floats) -> Floats:
        """What trajectories follow: the log density without the Gaussian process's correction."""
        return _log_likelihood(self.pursuit(positions)) + self.scaling.log_prior(positions)

    def curvatures(self, positions: Floats, served: float) -> Floats:
        """The Gauss-Newton matrix of the posterior at each position.

        Beyond the share `served` of them, the stiffest are damped, so as not to slow the rest.
        """
        slopes = self.pursuit.jacobian(positions)[:, :-1]
        stiffness = (slopes**2).sum(axis=(1, 2))
        damping = np.minimum(1, np.quantile(stiffness, served) / (stiffness + 1e-300))
        return damping[:, None, None] * slopes.mT @ slopes + np.eye(positions.shape[1])

    @cached_property
    def _weighting(self) -> Floats:
        """Takes the emulator's targets to independent unit residuals and a tempered remainder."""
        whitening = self.emulator.comparison.whitening
        error = whitening.T @ self.emulator.surrogate.error_covariance[:-1, :-1] @ whitening
        root = np.linalg.cholesky(self.temperature * np.eye(len(error)) + error)
        matrix = np.eye(len(error) + 1) / self.temperature
        matrix[:-1, :-1] = whitening @ np.linalg.inv(root).T
        return matrix

    @cached_property
    def pursuit(self) -> Pursuit:
        """The stages, with unit residuals and then the tempered remainder as outputs."""
        return self.emulator.surrogate.pursuit.then(self._weighting)


def _log_likelihood(weighted: Floats) -> Floats:
    return weighted[:, -1] - 0.5 * (weighted[:, :-1] ** 2).sum(axis=1)
