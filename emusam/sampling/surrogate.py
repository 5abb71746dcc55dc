"""The emulated posterior on which chains move between exact runs."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np

from emusam.emulator import Scaling, VectorEmulator
from emusam.emulator.pursuit import Pursuit
from emusam.runtime.arrays import Floats
from emusam.sampling.correction import Correction

_NEGLIGIBLE = 1e-7  # Of the largest singular value.


@dataclass(frozen=True, eq=False)
class SurrogatePosterior:
    """The prior times an emulated likelihood E, at a temperature T.

    E has the covariance T C + C_emulator: the emulator's own error is never tempered.

    Attributes:
        scaling: The coordinates of positions, and the prior in them.
        pursuit: The stages, with unit residuals and then the tempered remainder as outputs.
        correction: The Gaussian process on what the stages miss, if there is one.
    """

    scaling: Scaling
    pursuit: Pursuit
    correction: Correction | None = None

    @classmethod
    def of(
        cls, emulator: VectorEmulator, temperature: float, correction: Correction | None = None
    ) -> Self:
        """The surrogate of this emulator at this temperature."""
        return cls(emulator.scaling, _weighted(emulator, temperature), correction)

    def smooth(self, positions: Floats) -> Floats:
        """ln E by the stages alone, up to a constant."""
        outputs = self.pursuit(positions)
        return outputs[:, -1] - 0.5 * (outputs[:, :-1] ** 2).sum(axis=1)

    def corrected_by(self, positions: Floats) -> Floats:
        """What the Gaussian process adds to `smooth`."""
        if self.correction is None:
            return np.zeros(len(positions))
        return self.correction.generous(positions)

    def log_likelihood(self, positions: Floats) -> Floats:
        """ln E, up to a constant."""
        return self.smooth(positions) + self.corrected_by(positions)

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


@lru_cache(maxsize=1)
def _weighted(emulator: VectorEmulator, temperature: float) -> Pursuit:
    whitening, pursuit = emulator.comparison.whitening, emulator.surrogate.pursuit
    error = whitening.T @ emulator.surrogate.error_covariance[:-1, :-1] @ whitening
    root = np.linalg.cholesky(temperature * np.eye(len(error)) + error)
    residuals = np.linalg.solve(root, (pursuit.readout[:, :-1] @ whitening).T).T
    # Only the residuals' length counts, and they span far fewer dimensions than there are bins.
    axes, sizes, _ = np.linalg.svd(residuals, full_matrices=False)
    fewer = (axes * sizes)[:, sizes >= _NEGLIGIBLE * sizes[0]]
    return replace(pursuit, readout=np.column_stack([fewer, pursuit.readout[:, -1] / temperature]))
