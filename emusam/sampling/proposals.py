"""Plan a round's excursions, and share them among the workers."""

import time

import numpy as np

from emusam.runtime.arrays import Floats, Ints
from emusam.sampling.context import Context, Stream
from emusam.sampling.moves.excursion import Excursion, Proposal
from emusam.sampling.moves.hamiltonian import Hamiltonian
from emusam.sampling.problem import Problem
from emusam.sampling.state import State
from emusam.sampling.surrogate import SurrogatePosterior

_OVERHEAD_STEPS = 50  # A trajectory's jumps and energies cost about as much as these steps.


def plan_excursion(state: State) -> Excursion:
    """Trajectories long enough to cross the population along its longest axis."""
    temperature, tuning = state.stage.temperature, state.tuning
    geometry, step_size = tuning.geometry, tuning.step_size
    assert state.emulator is not None and geometry is not None
    metric, landmarks = geometry.metric, geometry.landmarks
    spread = (landmarks - landmarks.mean(axis=0)) @ np.linalg.cholesky(metric)
    reach = max(np.linalg.norm(spread, ord=2) / np.sqrt(len(spread)), 1.0)
    budget = state.settings.leapfrog_steps // (1 if temperature == 1 else 4)
    steps = min(int(np.ceil(1.5 * reach / step_size)), budget // 4)
    affordable = max(budget // (steps + _OVERHEAD_STEPS), 1)
    trajectories = min(round(tuning.trajectories), affordable)
    surrogate = SurrogatePosterior.of(state.emulator, temperature, tuning.process)
    dynamics = Hamiltonian(surrogate, metric, geometry.reparameterisation)
    return Excursion(dynamics, landmarks, step_size, steps, trajectories)


def propose(
    context: Context, excursion: Excursion, positions: Floats, kinds: Ints, stream: Stream
) -> Proposal:
    """Make an excursion of the given kind from each position. The stage records the cost."""
    state, started = context.state, time.monotonic()
    groups = np.array_split(np.arange(len(kinds)), state.settings.groups)
    tasks = [
        (excursion, positions[rows], kinds[rows], context.seed(stream, group))
        for group, rows in enumerate(groups)
    ]
    parts = context.workers.map(_make_excursion, tasks)
    calls = sum(part.emulator_calls for part in parts)
    state.stage.emulator_calls += calls
    state.stage.move_seconds += time.monotonic() - started
    return Proposal(
        np.concatenate([part.positions for part in parts]),
        np.concatenate([part.correction for part in parts]),
        np.concatenate([part.stability for part in parts]),
        calls,
        np.concatenate([part.visited for part in parts]),
    )


def _make_excursion(_: Problem, task: tuple[Excursion, Floats, Ints, tuple[int, ...]]) -> Proposal:
    excursion, positions, kinds, seed = task
    return excursion.propose(positions, kinds, np.random.default_rng(seed))
