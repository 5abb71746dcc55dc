"""A Gaussian process on what the emulator's stages miss, which takes in each new run at once.

It learns the error of every residual, and not that of ln L. The first changes slowly along the
posterior's ridge. The second is its product with the residuals, which change sign across the ridge.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from emusam.emulator.rough import RoughKernel, RoughProcess
from emusam.runtime.arrays import Floats, Ints
from emusam.runtime.record import Record

_FEWEST_RUNS = 24
_FITTED_RUNS, _FIT_STEPS = 350, 20
_LONGEST = 8.0  # In median errors. One wild run must not bend the process.
_SIGMA_PER_MAD = 1.4826
# Too high an E costs one rejection; too low, a long stay. In standard deviations, and then in ln L.
_GENEROSITY, _MOST_GENEROUS = 2.0, 2.5
_MOST_DOUBT = 3.0  # Times the usual, when runs are chosen. Beyond it they would all be wild.
_TINY = 1e-12


def log_likelihood_of(outputs: Floats) -> Floats:
    """The ln L of rows that hold unit residuals, and last the remainder."""
    return outputs[:, -1] - 0.5 * (outputs[:, :-1] ** 2).sum(axis=1)


@dataclass(frozen=True, eq=False)
class Correction(Record):
    """Exact less emulated outputs, on scaled positions.

    Errors are ten times larger in a posterior's outskirts than in its middle. So the process learns
    them divided by their length, the log of that length, and the log of what it misses itself.
    """

    process: RoughProcess
    weights: Floats
    """(run, output): of the divided errors, and then of the two logs."""
    level: Floats
    """The median error."""
    length: float
    """The length of a typical error."""
    usual_doubt: float
    """The standard deviation in ln L that is left, at a typical run."""
    crowding: float
    """A typical run's mean covariance with the others."""
    growth: float
    """The doubt goes as the crowding to minus this power."""

    @classmethod
    def of(
        cls, positions: Floats, emulated: Floats, exact: Floats, kernel: RoughKernel | None = None
    ) -> Self | None:
        """From runs in the order of their making. If no `kernel` is given, one is fitted."""
        if len(positions) < _FEWEST_RUNS:
            return None
        level = np.median(exact - emulated, axis=0)
        errors = exact - emulated - level
        lengths = np.linalg.norm(errors, axis=1)
        median = np.median(lengths) + _TINY
        lengths = np.hypot(lengths, median)  # So that the quotient is smooth where errors vanish.
        divided, logs = errors / lengths[:, None], np.log(np.minimum(lengths, _LONGEST * median))
        if kernel is None:
            values = divided / (divided.std() + _TINY)
            kernel = RoughKernel.fit(positions, values, _FITTED_RUNS, _FIT_STEPS)
        process, length = RoughProcess(kernel, positions), float(np.exp(logs.mean()))
        weights, left_out = process.condition(np.column_stack([divided, logs - logs.mean()]))
        guessed = emulated + level + length * np.exp(left_out[:, -1:]) * left_out[:, :-1]

        missed = np.linalg.norm(exact - guessed, axis=1) + _TINY
        missed = np.log(np.minimum(missed / np.median(missed), _LONGEST))
        crowding = np.log(process.among_sites.mean(axis=1))
        typical = float(np.median(crowding))
        slope = -np.cov(crowding, missed)[0, 1] / (crowding.var(ddof=1) + _TINY)
        growth = max(float(slope), 0.0)
        unexplained = missed + growth * (crowding - typical)
        doubts = process.condition(unexplained[:, None] - unexplained.mean())[0]
        in_log_l = log_likelihood_of(exact) - log_likelihood_of(guessed)
        usual = _SIGMA_PER_MAD * float(np.median(np.abs(in_log_l - np.median(in_log_l)))) + _TINY
        weights = np.hstack([weights, doubts])
        return cls(process, weights, level, length, usual, float(np.exp(typical)), growth)

    def predict(self, positions: Floats) -> tuple[Floats, Floats]:
        """The likeliest errors (point, output), and the standard deviation in ln L that is left."""
        covariance = self.process.covariance(positions)
        learned = covariance @ self.weights
        errors = self.level + self.length * np.exp(learned[:, -2:-1]) * learned[:, :-2]
        log_doubt = learned[:, -1] - self.growth * np.log(covariance.mean(axis=1) / self.crowding)
        return errors, self.usual_doubt * np.exp(np.minimum(log_doubt, 50))

    def generous(self, positions: Floats, emulated: Floats) -> Floats:
        """The corrected ln L, raised where the process is unsure, so that no chain sticks there."""
        errors, doubt = self.predict(positions)
        raised = np.clip(_GENEROSITY * (doubt - self.usual_doubt), 0, _MOST_GENEROUS)
        return log_likelihood_of(emulated + errors) + raised

    def most_doubtful(self, candidates: Floats, count: int) -> Ints:
        """The candidates at which exact runs would teach it most."""
        scales = np.minimum(self.predict(candidates)[1] / self.usual_doubt, _MOST_DOUBT)
        return self.process.most_doubtful(candidates, scales, count)
