"""A Gaussian process on what the emulator's stages miss, which takes in each new run at once.

It learns the error of every residual, and not that of ln L. The first changes slowly along the
posterior's ridge. The second is its product with the residuals, which change sign across the ridge.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from emusam.emulator.pursuit import Pursuit
from emusam.emulator.rough import RoughKernel, RoughProcess
from emusam.runtime.arrays import Floats, Ints
from emusam.runtime.record import Record

_FEWEST_RUNS = 24
_FITTED_RUNS, _FIT_STEPS = 350, 20
_LONGEST = 8.0  # In median errors. One wild run must not bend the process.
_SIGMA_PER_MAD = 1.4826
# Too high an E costs one rejection; too low, a long stay. So E grows as this power of the doubt,
# once that exceeds an error in ln L that is harmless.
_GENEROSITY, _HARMLESS = 1.6, 0.3
_UNRULY = 1.3  # Beyond this usual doubt, generosity fades: it would lead chains to false optima.
_HIGHEST = 2.0  # In ln L. Trajectories follow the stages alone, so a higher peak would trap them.
_MOST_DOUBT = 10.0  # Times the usual, when runs are chosen. Beyond it they would all be wild.
_GROWTH = 0.8  # Measured on the presets: errors grow as this power of the leverage.
_LEAST_VARIANCE, _TINY = 1e-6, 1e-12


def log_likelihood_of(outputs: Floats) -> Floats:
    """The ln L of rows that hold unit residuals, and last the remainder."""
    return outputs[:, -1] - 0.5 * (outputs[:, :-1] ** 2).sum(axis=1)


@dataclass(frozen=True, eq=False)
class Leverage(Record):
    """The variance of a Gaussian process whose kernel is linear in the stages' last features.

    It is large where the stages extrapolate, in the terms in which they see the model.
    """

    centre: Floats
    whitening: Floats

    @classmethod
    def of(cls, features: Floats) -> Self:
        """Given runs with these features."""
        variances, axes = np.linalg.eigh(np.cov(features, rowvar=False))
        return cls(features.mean(axis=0), axes / np.sqrt(np.abs(variances) + _LEAST_VARIANCE))

    def log(self, features: Floats) -> Floats:
        """Its logarithm, up to a constant."""
        return np.log1p(np.square((features - self.centre) @ self.whitening).sum(axis=1))


@dataclass(frozen=True, eq=False)
class Correction(Record):
    """Exact less emulated outputs of some stages, on scaled positions.

    Errors are ten times larger in a posterior's outskirts than in its middle. So the process learns
    them divided by their length, and the log of that length. Its *doubt* is the standard deviation
    in ln L that is left. That follows the leverage, and the process learns how it departs from it.
    """

    process: RoughProcess
    leverage: Leverage
    weights: Floats
    """(run, output): of the divided errors, the log of their length, and the log of the doubt."""
    level: Floats
    """The median error."""
    length: float
    """The length of a typical error."""
    usual_doubt: float
    usual_leverage: float

    @classmethod
    def of(
        cls,
        stages: Pursuit,
        leverage: Leverage,
        positions: Floats,
        exact: Floats,
        fresh: int,
        kernel: RoughKernel | None = None,
    ) -> Self | None:
        """From runs in the order of their making. If no `kernel` is given, one is fitted.

        Only the last `fresh` runs tell how large errors are, as the stages were fitted to the rest.
        """
        if len(positions) < _FEWEST_RUNS:
            return None
        features = stages.features(positions)[0]
        emulated = stages.read(features)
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

        latest = slice(-max(fresh, _FEWEST_RUNS), None)
        missed = np.log(np.linalg.norm(exact - guessed, axis=1) + _TINY)[latest]
        leverages, departures = leverage.log(features[latest]), np.zeros((len(positions), 1))
        departures[latest, 0] = _about_median(missed - _GROWTH * leverages).clip(-2, 2)
        weights = np.hstack([weights, process.condition(departures)[0]])
        in_log_l = _about_median((log_likelihood_of(exact) - log_likelihood_of(guessed))[latest])
        doubt = _SIGMA_PER_MAD * float(np.median(np.abs(in_log_l))) + _TINY
        return cls(process, leverage, weights, level, length, doubt, float(np.median(leverages)))

    def predict(self, stages: Pursuit, positions: Floats) -> tuple[Floats, Floats]:
        """The likeliest outputs (point, output), and the doubt."""
        return self._predict(stages, positions, stages.features(positions)[0])

    def _predict(
        self, stages: Pursuit, positions: Floats, features: Floats
    ) -> tuple[Floats, Floats]:
        learned = self.process.covariance(positions) @ self.weights
        errors = self.level + self.length * np.exp(learned[:, -2:-1]) * learned[:, :-2]
        log_doubt = learned[:, -1] + _GROWTH * (self.leverage.log(features) - self.usual_leverage)
        return stages.read(features) + errors, self.usual_doubt * np.exp(log_doubt)

    def generous(self, stages: Pursuit, positions: Floats) -> Floats:
        """What to add to the stages' ln L: more where it is unsure, so that no chain sticks."""
        features = stages.features(positions)[0]
        outputs, doubt = self._predict(stages, positions, features)
        gain = log_likelihood_of(outputs) - log_likelihood_of(stages.read(features))
        power = _GENEROSITY * min(_UNRULY / self.usual_doubt, 1) ** 2
        raised = power * np.log((doubt + _HARMLESS) / (self.usual_doubt + _HARMLESS))
        return np.minimum(gain - self.level[-1] + raised, _HIGHEST)

    def most_doubtful(
        self, stages: Pursuit, candidates: Floats, chains: Floats, count: int
    ) -> Ints:
        """The candidates that would teach it most, of those that may be as good as some chains."""
        outputs, doubt = self.predict(stages, candidates)
        lowest = np.quantile(log_likelihood_of(self.predict(stages, chains)[0]), 0.1)
        chance = np.exp(np.minimum(log_likelihood_of(outputs) + 2 * doubt - lowest, 0) / 4)
        scales = chance * np.minimum(doubt / self.usual_doubt, _MOST_DOUBT)
        return self.process.most_doubtful(candidates, scales, count)


def _about_median(values: Floats) -> Floats:
    return values - np.median(values)
