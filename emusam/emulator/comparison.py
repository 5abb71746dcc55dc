"""How a model's vector is set against the data, for an emulator to learn."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from emusam.deviance import Deviance
from emusam.runtime.arrays import Floats
from emusam.runtime.record import Record

KNEE = 10.0
"""Residuals are linear within this many standard deviations of the data, then logarithmic."""
LARGEST_REMAINDER = 20.0


@dataclass(frozen=True, eq=False)
class Comparison(Record):
    """Data with a fixed covariance, and the softened likelihood that guides a sampler.

    An emulator's targets are the compressed residuals, and last the *remainder*: what the exact
    ln L adds to a Gaussian in them, such as the effect of a covariance that varies.
    """

    observed: Floats
    covariance: Floats
    deviance: Deviance | None = None
    """For lopsided errors. The covariance is then that of its `differences`."""

    @cached_property
    def sigma(self) -> Floats:
        """The data's standard deviations."""
        return np.sqrt(np.diag(self.covariance))

    @cached_property
    def whitening(self) -> Floats:
        """The matrix that makes rows of compressed residuals independent, of unit variance."""
        correlation = self.covariance / np.outer(self.sigma, self.sigma)
        return np.ascontiguousarray(np.linalg.inv(np.linalg.cholesky(correlation)).T)

    def target_whitening(self, temperature: float = 1.0) -> Floats:
        """`whitening`, with a last row and column for the remainder, which counts less if hot."""
        matrix = np.eye(len(self.observed) + 1) / np.sqrt(temperature)
        matrix[:-1, :-1] = self.whitening
        return matrix

    def compress(self, vectors: Floats) -> Floats:
        """Residuals in standard deviations, compressed beyond `KNEE`."""
        deviance = self.deviance
        differences = vectors - self.observed if deviance is None else deviance.differences(vectors)
        return KNEE * np.arcsinh(differences / (KNEE * self.sigma))

    def expand(self, residuals: Floats) -> Floats:
        """The inverse of `compress`."""
        deviance, differences = self.deviance, KNEE * self.sigma * np.sinh(residuals / KNEE)
        return self.observed + differences if deviance is None else deviance.models(differences)

    def chi_squared(self, vectors: Floats) -> Floats:
        """The chi-squared of the compressed residuals."""
        return ((self.compress(vectors) @ self.whitening) ** 2).sum(axis=-1)

    def remainder(self, vectors: Floats, log_l: Floats, offset: float) -> Floats:
        """The remainder about `offset`, held smoothly within a limit; 0 where ln L is NaN."""
        remainder = log_l + 0.5 * self.chi_squared(vectors) - offset
        return np.nan_to_num(LARGEST_REMAINDER * np.tanh(remainder / LARGEST_REMAINDER))

    excess = remainder  # Its other released name.

    def softened(self, vectors: Floats, log_l: Floats, offset: float) -> Floats:
        """ln L less `offset` near a good fit; far off, it falls more slowly. -inf if failed."""
        softened = self.remainder(vectors, log_l, offset) - 0.5 * self.chi_squared(vectors)
        return np.where(np.isfinite(softened) & (log_l != -np.inf), softened, -np.inf)
