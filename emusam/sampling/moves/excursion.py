"""An excursion: many moves on the emulator, which the exact model then accepts or rejects."""

from dataclasses import dataclass

import numpy as np

from emusam.runtime.arrays import Bools, Floats, Ints
from emusam.sampling.moves.hamiltonian import Hamiltonian
from emusam.sampling.moves.kinds import LONG, PLAIN, SHORT
from emusam.sampling.moves.metropolis import accept

_JUMPS = 3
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


@dataclass(frozen=True, eq=False)
class Excursion:
    """Trajectories with jumps before, between and after them.

    Each part is reversible under the surrogate. Their order is a palindrome, so the whole is too.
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
        stability = np.zeros(count)
        evaluations = 2 + (self.trajectories + 1) * (_JUMPS + 1)
        with np.errstate(all="ignore"):  # A trajectory that diverges is simply rejected.
            end = self._jump(start, long, rng)
            for _ in range(self.trajectories):
                steps = max(round(self.steps * rng.uniform(0.5, 1.5)), 1)
                # The tail of small steps serves chains in regions that are stiffer than most.
                sizes = self.step_size * brevity * np.exp(-rng.exponential(_STEP_SCATTER, count))
                end, stable = self._travel(end, sizes, steps, rng)
                end = self._jump(end, long, rng)
                stability += stable / self.trajectories
                evaluations += steps + 5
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
        return Proposal(reached, correction, stability, count * evaluations)

    def _travel(
        self, start: Floats, sizes: Floats, steps: int, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        dynamics = self.dynamics
        velocities = dynamics.velocities(len(start), rng)
        end, final = dynamics.follow(start, velocities, sizes, steps)
        slowing = dynamics.kinetic_energy(velocities) - dynamics.kinetic_energy(final)
        accepted = accept(dynamics.log_density(end) - dynamics.log_density(start) + slowing, rng)
        drift = dynamics.potential(end) - dynamics.potential(start) + slowing
        return np.where(accepted[:, None], end, start), np.nan_to_num(np.exp(np.minimum(drift, 0)))

    def _jump(self, coordinates: Floats, allowed: Bools, rng: np.random.Generator) -> Floats:
        log_density = self.dynamics.log_density
        current = log_density(coordinates)
        for _ in range(_JUMPS):
            there, here = self.landmarks[rng.integers(len(self.landmarks), size=(2, len(current)))]
            trial = coordinates + (there - here)
            density = log_density(trial)
            accepted = allowed & accept(density - current, rng)
            coordinates = np.where(accepted[:, None], trial, coordinates)
            current = np.where(accepted, density, current)
        return coordinates
