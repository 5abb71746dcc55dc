"""How well an emulator predicts runs that it never saw."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from emusam.emulator.design import Design
from emusam.emulator.vector import VectorEmulator
from emusam.runtime.reprs import brief


@dataclass(frozen=True)
class Validation:
    """Held-out errors. Lists run over the bins, or over the learned projections."""

    runs: int
    median_error: list[float]
    """The median error in the compressed residual: near the data, in the data's sigma."""
    coverage: list[float]
    """The share of runs within the one-sigma interval."""
    coverage_95: list[float]
    log_l_error: float
    """The median error in the softened ln L, which is the exact one near a good fit."""
    projections: list[dict[str, float]]
    """Unit vectors in scaled parameters, the most important first."""
    shares: list[float]
    """Each projection's share of the outputs' mean squared gradient."""

    __repr__ = brief

    @classmethod
    def of(cls, emulator: VectorEmulator, unseen: Design) -> "Validation":
        """Test an emulator on runs that had no part in its training."""
        runs = unseen[~unseen.failed & (unseen.log_l != -np.inf)]
        comparison, surrogate = emulator.comparison, emulator.surrogate
        mean, sigma = surrogate.predict(emulator.scaling.scale(runs.points))
        error = np.abs(mean[:, :-1] - comparison.compress(runs.vectors))
        exact = comparison.softened(runs.vectors, runs.log_l, emulator.offset) + emulator.offset
        directions = surrogate.projections / np.linalg.norm(surrogate.projections, axis=0)
        return cls(
            runs=len(runs),
            median_error=np.median(error, axis=0).tolist(),
            coverage=np.mean(error <= sigma[:, :-1], axis=0).tolist(),
            coverage_95=np.mean(error <= surrogate.reach_95 * sigma[:, :-1], axis=0).tolist(),
            log_l_error=float(np.median(np.abs(emulator.log_likelihood(runs.points) - exact))),
            projections=[dict(zip(emulator.names, d, strict=True)) for d in directions.T.tolist()],
            shares=surrogate.shares.tolist(),
        )

    def __str__(self) -> str:
        return (
            f"Emulator on {self.runs} held-out runs: median error "
            f"{np.median(self.median_error):.2g} sigma of the data "
            f"({max(self.median_error):.2g} in the worst bin), {self.log_l_error:.3g} in ln L; "
            f"its 68% intervals cover {np.mean(self.coverage):.0%}, "
            f"its 95% intervals {np.mean(self.coverage_95):.0%}"
        )

    def to_json(self) -> dict[str, Any]:
        """The fields as plain data."""
        return asdict(self)

    @classmethod
    def from_json(cls, entries: Mapping[str, Any]) -> "Validation":
        """The inverse of `to_json`."""
        return cls(**entries)
