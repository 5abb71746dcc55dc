"""An excursion: many moves on the emulator, which the exact model then accepts or rejects."""

from dataclasses import dataclass

import numpy as np

from emusam.runtime.arrays import Bools, Floats, Ints
from emusam.sampling.moves.hamiltonian import Hamiltonian
from emusam.sampling.moves.kinds import LONG, PLAIN, SHORT
from emusam.sampling.moves.metropolis import accept

_JUMPS = 2
_MOST_CHECKS = 10  # By the Gaussian process, which costs more than a leg.
_STEP_SCATTER = 0.4
_SHORT_LENGTHS = (0.1, 0.6)  # In the metric's units, which are near the posterior's widths.


@dataclass(frozen=True, eq=False)
class Proposal:
    """Where chains ended, and ln E(start) - ln E(end), which the exact check needs."""

    positions: Floats
    correction: Floats
    stability: Floats
    """For each chain, the mean acceptance that the leapfrog's error alone would allow."""
    emulator_calls: int
    visited: Floats
    """The positions that the Gaussian process checked, whether it accepted them or not."""


@dataclass(frozen=True, eq=False)
class Excursion:
    """A number of legs, each a trajectory between jumps. The Gaussian process checks every few.

    Each part of a leg is reversible under the surrogate's potential, and their order is a
    palindrome, so any run of legs is too. The check makes it reversible under the whole surrogate.
    A jump adds the difference of two `landmarks`, which can carry a chain between modes.
    They are in the coordinates of the dynamics.
    """

    dynamics: Hamiltonian
    landmarks: Floats
    step_size: float
    steps: int
    trajectories: int

    def propose(self, positions: Floats, kinds: Ints, rng: np.random.Generator) -> Proposal:
        """Move a group of chains from these scaled positions, each by its kind of excursion."""
        dynamics, (count, size) = self.dynamics, positions.shape
        start, plain, long = (
            dynamics.reparameterisation.apply(positions),
            kinds == PLAIN,
            kinds == LONG,
        )
        length = self.step_size * self.steps * np.sqrt(self.trajectories)
        shortest, longest = np.log(_SHORT_LENGTHS)
        brevity = np.exp(rng.uniform(shortest, longest, count)) / length
        brevity = np.where(kinds == SHORT, np.minimum(brevity, 1), 1.0)
        legs = -(-self.trajectories // _MOST_CHECKS)
        stabilities, evaluations, visited = [], 2, []
        with np.errstate(all="ignore"):  # A trajectory that diverges is simply rejected.
            end, level = start, dynamics.potential(start)
            corrected = dynamics.surrogate.corrected_by(positions)
            for _ in range(round(self.trajectories / legs)):
                trial, trial_level = end, level
                for _ in range(legs):
                    steps = max(round(self.steps * rng.uniform(0.5, 1.5)), 1)
                    # The tail of small steps serves chains in regions that are stiffer than most.
                    scatter = np.exp(-rng.exponential(_STEP_SCATTER, count))
                    sizes = self.step_size * brevity * scatter
                    trial, trial_level = self._jump(trial, trial_level, long, rng)
                    trial, trial_level, stable = self._travel(trial, trial_level, sizes, steps, rng)
                    trial, trial_level = self._jump(trial, trial_level, long, rng)
                    stabilities.append(stable)
                    evaluations += steps + 2 + 2 * _JUMPS
                visited.append(dynamics.reparameterisation.undo(trial))
                trial_corrected = dynamics.surrogate.corrected_by(visited[-1])
                passed = accept(trial_corrected - corrected, rng)
                end = np.where(passed[:, None], trial, end)
                level, corrected = np.where(
                    passed, [trial_level, trial_corrected], [level, corrected]
                )
        stepped = start + dynamics.velocities(count, rng) * 2 / np.sqrt(size)
        end = np.where(plain[:, None], stepped, end)
        # The reparameterisation and its inverse round, which must not pass for a move.
        reached = np.where(end == start, positions, dynamics.reparameterisation.undo(end))
        correction = np.where(
            plain,
            dynamics.log_prior(end) - dynamics.log_prior(start),
            dynamics.surrogate.log_likelihood(positions)
            - dynamics.surrogate.log_likelihood(reached),
        )
        stability = np.mean(stabilities, axis=0)
        return Proposal(reached, correction, stability, count * evaluations, np.vstack(visited))

    def _travel(
        self, start: Floats, level: Floats, sizes: Floats, steps: int, rng: np.random.Generator
    ) -> tuple[Floats, Floats, Floats]:
        """The coordinates and their potential after one trajectory, and its chance to stand."""
        dynamics = self.dynamics
        velocities = dynamics.velocities(len(start), rng)
        end, final = dynamics.follow(start, velocities, sizes, steps)
        reached = dynamics.potential(end)
        drift = reached - level + dynamics.kinetic_energy(velocities)
        drift -= dynamics.kinetic_energy(final)
        accepted, stable = accept(drift, rng), np.nan_to_num(np.exp(np.minimum(drift, 0)))
        return np.where(accepted[:, None], end, start), np.where(accepted, reached, level), stable

    def _jump(
        self, coordinates: Floats, level: Floats, allowed: Bools, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        for _ in range(_JUMPS):
            there, here = self.landmarks[rng.integers(len(self.landmarks), size=(2, len(level)))]
            trial = coordinates + (there - here)
            reached = self.dynamics.potential(trial)
            accepted = allowed & accept(reached - level, rng)
            coordinates = np.where(accepted[:, None], trial, coordinates)
            level = np.where(accepted, reached, level)
        return coordinates, level
