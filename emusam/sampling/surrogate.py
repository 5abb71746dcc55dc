"""The emulated posterior on which chains move between exact runs."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np

from emusam.emulator import Scaling, VectorEmulator
from emusam.emulator.pursuit import Pursuit
from emusam.runtime.arrays import Floats
from emusam.sampling.correction import Correction, log_likelihood_of

_NEGLIGIBLE = 1e-7  # Of the largest singular value.


@dataclass(frozen=True, eq=False)
class SurrogatePosterior:
    """The prior times an emulated likelihood E, at a temperature T.

    E has the covariance T C + C_emulator: the emulator's own error is never tempered.

    Attributes:
        scaling: The coordinates of positions, and the prior in them.
        pursuit: The stages, with unit residuals and then the tempered remainder as outputs.
        projection: Takes compressed residuals to those unit residuals.
        correction: The Gaussian process on what the stages miss, if there is one.
    """

    scaling: Scaling
    pursuit: Pursuit
    projection: Floats
    correction: Correction | None = None

    @classmethod
    def of(
        cls, emulator: VectorEmulator, temperature: float, correction: Correction | None = None
    ) -> Self:
        """The surrogate of this emulator at this temperature."""
        return cls(emulator.scaling, *_weighted(emulator, temperature), correction)

    def smooth(self, positions: Floats) -> Floats:
        """ln E by the stages alone, up to a constant."""
        return log_likelihood_of(self.pursuit(positions))

    def corrected_by(self, positions: Floats) -> Floats:
        """What the Gaussian process adds to `smooth`."""
        if self.correction is None:
            return np.zeros(len(positions))
        return self.correction.generous(self.pursuit, positions)

    def log_likelihood(self, positions: Floats) -> Floats:
        """ln E, up to a constant."""
        return self.smooth(positions) + self.corrected_by(positions)

    def likeliest(self, positions: Floats) -> Floats:
        """The best guess at ln L, up to a constant: ln E without the process's generosity."""
        if self.correction is None:
            return self.smooth(positions)
        return log_likelihood_of(self.correction.predict(self.pursuit, positions)[0])

    def exact_outputs(self, compressed: Floats, log_l: Floats) -> Floats:
        """What perfect stages would give for runs with these compressed residuals and this ln L."""
        residuals = compressed @ self.projection
        return np.column_stack([residuals, log_l + 0.5 * (residuals**2).sum(axis=1)])

    def potential(self, positions: Floats) -> Floats:
        """What trajectories follow: `smooth` plus the log prior."""
        return self.smooth(positions) + self.scaling.log_prior(positions)

    def curvatures(self, positions: Floats, served: float) -> Floats:
        """The Gauss-Newton matrix of the posterior at each position.

        Beyond the share `served` of them, the stiffest are damped, so as not to slow the rest.
        """
        slopes = self.pursuit.jacobian(positions)[:, :-1]
        stiffness = (slopes**2).sum(axis=(1, 2))
        damping = np.minimum(1, np.quantile(stiffness, served) / (stiffness + 1e-300))
        return damping[:, None, None] * slopes.mT @ slopes + np.eye(positions.shape[1])


@lru_cache(maxsize=2)
def _weighted(emulator: VectorEmulator, temperature: float) -> tuple[Pursuit, Floats]:
    whitening, pursuit = emulator.comparison.whitening, emulator.surrogate.pursuit
    error = whitening.T @ emulator.surrogate.error_covariance[:-1, :-1] @ whitening
    root = np.linalg.cholesky(temperature * np.eye(len(error)) + error)
    residuals = np.linalg.solve(root, (pursuit.readout[:, :-1] @ whitening).T).T
    # Only the residuals' length counts, and they span far fewer dimensions than there are bins.
    axes, sizes, directions = np.linalg.svd(residuals, full_matrices=False)
    kept = sizes >= _NEGLIGIBLE * sizes[0]
    readout = np.column_stack([(axes * sizes)[:, kept], pursuit.readout[:, -1] / temperature])
    projection = whitening @ np.linalg.solve(root.T, directions[kept].T)
    return replace(pursuit, readout=readout), projection
