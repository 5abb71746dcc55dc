"""The evidence, by bridge sampling between annealed paths (Bennett 1976; Neal 2001).

Forward paths start from a Gaussian, whose integral is known, and are annealed to the surrogate.
One exact run at the end of each gives its weight. Backward paths go the other way from kept draws,
whose exact ln L is known already. The emulator only shapes the paths, so its errors make the
estimate less precise, but never wrong.
"""

import time
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from emusam.runtime.arrays import Floats
from emusam.sampling.context import Context, Stream
from emusam.sampling.diagnostics import effective_size
from emusam.sampling.geometry import learn_geometry
from emusam.sampling.moves.hamiltonian import Blend, Hamiltonian
from emusam.sampling.moves.metropolis import accept
from emusam.sampling.problem import Problem
from emusam.sampling.reparameterisation import Reparameterisation
from emusam.sampling.state import Chains, Evidence
from emusam.sampling.surrogate import SurrogatePosterior
from emusam.sampling.verdict import evidence_budget

_PATHS, _BACKWARD_PATHS = 160, 320  # The error is then near 0.1.
_DIRECT_PATHS = 4096  # With no emulator to anneal on, the bridge needs many more.
_PILOT_PATHS, _PILOT_PACE = 48, 0.3  # The pace is the spread that one step adds to the log weights.
_STEPS_PER_SQUARED_LENGTH = 2.0  # The log weights then have a variance of about 1.
_FEWEST_STEPS, _MOST_STEPS = 8, 600
_LEAPFROG_STEPS = 12
_INSIDE, _BLOCK, _MOST_BLOCKS = 20_000, 2**14, 256  # For the Gaussian's share within the prior.


@dataclass(frozen=True, eq=False)
class _Reference:
    """A Gaussian cut by the prior's walls, with the share of it that lies inside them."""

    mean: Floats
    root: Floats
    inside: float
    variance: float
    """Of the logarithm of `inside`."""

    @classmethod
    def fit(
        cls, draws: Floats, walls: Floats, count: int, rng: np.random.Generator
    ) -> tuple[Self, Floats]:
        """The one with the moments of `draws`, and up to `count` draws of its own."""
        covariance = np.atleast_2d(np.cov(draws, rowvar=False))
        root = np.linalg.cholesky(covariance + 1e-9 * np.diag(np.diag(covariance)))
        mean, kept, blocks = draws.mean(axis=0), draws[:0], 0
        while len(kept) < _INSIDE and blocks < _MOST_BLOCKS:
            trials = mean + rng.standard_normal((_BLOCK, len(mean))) @ root.T
            kept = np.vstack([kept, trials[((trials > walls[0]) & (trials < walls[1])).all(1)]])
            blocks += 1
        inside = max(len(kept), 1) / (blocks * _BLOCK)
        return cls(mean, root, inside, (1 - inside) / max(len(kept), 1)), kept[:count]

    @cached_property
    def whitening(self) -> Floats:
        """Takes offsets from the mean to unit normals."""
        return np.linalg.inv(self.root).T

    def log_density(self, coordinates: Floats) -> Floats:
        """Normalised within the walls."""
        squares = np.square((coordinates - self.mean) @ self.whitening).sum(axis=1)
        return (
            -squares / 2
            - np.log(np.diag(self.root) * np.sqrt(2 * np.pi)).sum()
            - np.log(self.inside)
        )


@dataclass(frozen=True, eq=False)
class _Route:
    """The densities reference^(1 - share) surrogate^share, and a step size for moving in each."""

    dynamics: Hamiltonian
    reference: _Reference
    shares: Floats
    step_sizes: Floats

    @classmethod
    def planned(
        cls, dynamics: Hamiltonian, reference: _Reference, draws: Floats, rng: np.random.Generator
    ) -> Self:
        """Steps that each add the same to the weights' variance, as a pilot from `draws` finds."""
        pilot = cls(dynamics, reference, np.empty(0), np.empty(0))
        shares, sizes, lengths, gap = [1.0], [0.3], [0.0], pilot.gap(draws)
        while shares[-1] > 0 and len(shares) < _MOST_STEPS:
            draws, gap, moved = pilot.move(draws, gap, shares[-1], sizes[-1], rng)
            fall = min(_PILOT_PACE / (gap.std() + 1e-9), shares[-1], 0.25)
            shares.append(shares[-1] - fall)
            sizes.append(min(sizes[-1] * np.exp(moved - 0.75), 1.5))
            lengths.append(lengths[-1] + fall * gap.std() + 1e-9)
        shares[-1], length = 0.0, lengths[-1]
        steps = int(np.clip(_STEPS_PER_SQUARED_LENGTH * length**2, _FEWEST_STEPS, _MOST_STEPS))
        places = np.linspace(length, 0, steps + 1)
        return cls(dynamics, reference, *(np.interp(places, lengths, x) for x in (shares, sizes)))

    def gap(self, coordinates: Floats) -> Floats:
        """ln of the surrogate over the reference."""
        return self.dynamics.potential(coordinates) - self.reference.log_density(coordinates)

    def move(
        self, start: Floats, gap: Floats, share: float, size: float, rng: np.random.Generator
    ) -> tuple[Floats, Floats, float]:
        """One trajectory: the new coordinates, their `gap`, and the share that moved."""
        dynamics, reference = self.dynamics, self.reference
        precision = reference.whitening @ reference.whitening.T
        velocities = dynamics.velocities(len(start), rng)
        sizes = size * rng.uniform(0.4, 1.2, len(start))
        with np.errstate(all="ignore"):  # A trajectory that diverges is simply rejected.
            end, final = dynamics.follow(
                start, velocities, sizes, _LEAPFROG_STEPS, Blend(share, reference.mean, precision)
            )
            reached = self.gap(end)
            gain = share * (reached - gap) + reference.log_density(end)
            gain += dynamics.kinetic_energy(velocities) - dynamics.kinetic_energy(final)
            moved = accept(gain - reference.log_density(start), rng)
        return np.where(moved[:, None], end, start), np.where(moved, reached, gap), moved.mean()

    def walk(self, start: Floats, forward: bool, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """The paths' ends, and their log weights up to the surrogate."""
        here, gap, weight = start, self.gap(start), np.zeros(len(start))
        steps = list(zip(np.diff(self.shares), self.shares[1:], self.step_sizes[1:], strict=True))
        for rise, share, size in steps if forward else steps[::-1]:
            before = gap
            here, gap, _ = self.move(here, gap, float(share), size, rng)
            weight += rise * (before if forward else gap)
        return here, weight


def measure_evidence(context: Context) -> None:
    """Add the evidence to a state whose kept draws have converged."""
    state, started = context.state, time.monotonic()
    rng, history = context.rng(Stream.EVIDENCE), Chains.stack(state.history)
    dynamics = _dynamics(context)
    learned = dynamics.reparameterisation if dynamics else Reparameterisation.none(len(state.space))
    wanted = _DIRECT_PATHS if dynamics is None else _PATHS

    # A Gaussian that was fitted to the draws that it is bridged with would bias the estimate.
    fitted = learned.apply(history.positions[:, ::2].reshape(-1, len(state.space)))
    walls = learned.apply(np.array([context.scaling.low, context.scaling.high]))
    reference, ahead = _Reference.fit(fitted, walls, min(wanted, evidence_budget(state)), rng)
    chains = len(state.chains) // 2
    rounds = np.unique(
        np.linspace(0, len(history) - 1, -(-max(wanted, _BACKWARD_PATHS) // chains)).astype(int)
    )
    behind = learned.apply(history.positions[rounds, 1::2].reshape(-1, len(state.space)))

    weights: list[Floats] = [np.zeros(len(ahead)), np.zeros(len(behind))]
    last, emulator_calls = reference.log_density, 0
    if dynamics is not None and len(ahead):
        route = _Route.planned(dynamics, reference, rng.permutation(fitted)[:_PILOT_PATHS], rng)
        ahead, weights[0] = _walk(context, route, ahead, forward=True)
        weights[1], last = _walk(context, route, behind, forward=False)[1], dynamics.potential
        emulator_calls = (len(ahead) + len(behind)) * (len(route.shares) - 1) * _LEAPFROG_STEPS

    def last_step(coordinates: Floats, log_l: Floats) -> Floats:
        prior = context.scaling.log_prior(learned.undo(coordinates)) - context.scaling.log_volume
        return log_l + prior + learned.log_jacobian(coordinates) - last(coordinates)

    before = state.stage.exact_calls
    forward = weights[0] + last_step(ahead, context.exact(learned.undo(ahead)).log_l)
    state.evidence_calls += state.stage.exact_calls - before
    state.stage.exact_calls = before
    backward = weights[1] + last_step(behind, history.log_l[rounds, 1::2].ravel())
    found = bridge(forward, backward.reshape(len(rounds), chains).T, reference.variance)
    seconds = time.monotonic() - started
    state.evidence = replace(
        found, draws=len(history), emulator_calls=emulator_calls, seconds=seconds
    )


def bridge(forward: Floats, backward: Floats, further_variance: float = 0.0) -> Evidence:
    """From the log weights of independent paths, and of those (chain, draw) from kept draws.

    The estimate is that of Meng & Wong (1996), and its error that of Frühwirth-Schnatter (2004).
    """
    forward = np.where(np.isnan(forward), -np.inf, forward)
    if not np.isfinite(forward).any():
        return Evidence(float(np.median(backward)), np.inf, 0.0, backward.shape[1])
    odds = np.log(len(forward) / backward.size)

    def shares(log_z: float) -> tuple[Floats, Floats]:
        return expit(forward - log_z - odds), expit(log_z + odds - backward)

    def imbalance(log_z: float) -> float:
        ahead, behind = shares(log_z)
        return float(ahead.sum() - behind.sum())

    known = np.append(forward[np.isfinite(forward)], backward)
    log_z = brentq(imbalance, known.min() - 50, known.max() + 50, maxiter=2000)
    ahead, behind = shares(log_z)
    independent = min(effective_size(behind), behind.size) if behind.shape[1] > 3 else behind.size
    tiny = 1e-300
    variance = ahead.var() / (len(ahead) * ahead.mean() ** 2 + tiny)
    variance += behind.var() / (independent * behind.mean() ** 2 + tiny) if behind.var() else 0.0
    error = float(np.sqrt(variance + further_variance))
    return Evidence(float(log_z), error, float(ahead.sum()), backward.shape[1])


def _dynamics(context: Context) -> Hamiltonian | None:
    state = context.state
    if state.emulator is None:
        return None
    surrogate = SurrogatePosterior.of(state.emulator, 1.0)
    geometry = state.tuning.geometry if state.settings.method == "guided" else None
    geometry = geometry or learn_geometry(surrogate, state.chains.positions, 0.95)
    return Hamiltonian(surrogate, geometry.metric, geometry.reparameterisation)


def _walk(context: Context, route: _Route, start: Floats, forward: bool) -> tuple[Floats, Floats]:
    parts = np.array_split(start, min(context.state.settings.groups, len(start)))
    seeds = (context.seed(Stream.EVIDENCE, 1 + 2 * i + forward) for i in range(len(parts)))
    tasks = [(route, part, forward, seed) for part, seed in zip(parts, seeds, strict=True)]
    ends, weights = zip(*context.workers.map(_walk_group, tasks), strict=True)
    return np.vstack(ends), np.concatenate(weights)


def _walk_group(
    _: Problem, task: tuple[_Route, Floats, bool, tuple[int, ...]]
) -> tuple[Floats, Floats]:
    route, start, forward, seed = task
    return route.walk(start, forward, np.random.default_rng(seed))
