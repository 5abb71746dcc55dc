"""The Gaussian process in a run: it takes in every round's exact runs, and chooses some more."""

import time
from dataclasses import replace

import numpy as np

from emusam.runtime.arrays import Floats
from emusam.sampling.context import Context, Stream
from emusam.sampling.correction import Correction, Leverage
from emusam.sampling.moves.excursion import Excursion
from emusam.sampling.moves.kinds import LONG
from emusam.sampling.proposals import propose
from emusam.sampling.state import State
from emusam.sampling.surrogate import SurrogatePosterior

_PROCESS_RUNS = 1280  # The Gaussian process's cost goes as their square.
_LEVERAGE_RUNS = 3072
_NEAR = 5.0  # In ln L, below all but 5% of the chains.
# Measured on `quick`: cooler scouts often miss a narrow corner that holds 1% of the posterior.
_SCOUTING = 7.0  # Their temperature is 1 plus this, over the root of the number of parameters.
_SCOUTING_TRAJECTORIES = 8


def is_on(state: State) -> bool:
    """Whether the process learns in this stage. Hot stages are too short to gain by it."""
    return state.settings.process and state.stage.temperature == 1 and state.stage.purpose != "kept"


def update(context: Context, refit_kernel: bool) -> None:
    """Give the Gaussian process the latest runs that lie, or were thought to lie, near."""
    state, started = context.state, time.monotonic()
    assert state.emulator is not None
    runs, surrogate = state.runs[-_PROCESS_RUNS:], SurrogatePosterior.of(state.emulator, 1.0)
    positions = context.scaling.scale(runs.points)
    usual = state.chains.log_l, surrogate.smooth(state.chains.positions)
    lowest = [np.quantile(each, 0.05) - _NEAR for each in usual]
    near = (runs.log_l > lowest[0]) | (surrogate.smooth(positions) > lowest[1])
    near &= np.isfinite(runs.log_l)
    compressed = context.comparison.compress(runs.vectors[near])
    exact = surrogate.exact_outputs(compressed, runs.log_l[near])
    known = state.tuning.process
    kernel = None if refit_kernel or known is None else known.process.kernel
    stages, fresh = surrogate.pursuit, int(near[::-1][: state.stage.exact_calls].sum())
    covered = context.scaling.scale(state.runs.points[-_LEVERAGE_RUNS:])
    leverage = Leverage.of(stages.features(covered)[0])
    state.tune(process=Correction.of(stages, leverage, positions[near], exact, fresh, kernel))
    state.stage.fit_seconds += time.monotonic() - started


def choose_runs(context: Context, excursion: Excursion) -> None:
    """Note where the process is least sure. Those runs are made in the next round, or fit."""
    state = context.state
    if (process := state.tuning.process) is not None:
        stages, chains = excursion.dynamics.surrogate.pursuit, state.chains.positions
        candidates = _scout(context, excursion)
        chosen = process.most_doubtful(stages, candidates, chains, len(chains) // 2)
        state.tune(doubtful=candidates[chosen])


def _scout(context: Context, excursion: Excursion) -> Floats:
    """Positions around the posterior, from short excursions at a higher temperature.

    Chains at T=1 seldom see the corners where the emulator is too pessimistic.
    """
    state = context.state
    assert state.emulator is not None
    warm = SurrogatePosterior.of(state.emulator, 1 + _SCOUTING / np.sqrt(len(state.space)))
    dynamics = replace(excursion.dynamics, surrogate=warm)
    scouts = replace(excursion, dynamics=dynamics, trajectories=_SCOUTING_TRAJECTORIES)
    positions = np.resize(state.chains.positions, (state.settings.population, len(state.space)))
    found = propose(context, scouts, positions, np.full(len(positions), LONG), Stream.SCOUT)
    known = state.chains.by_position()
    visited = np.unique(found.visited, axis=0)
    return visited[[row.tobytes() not in known for row in visited]]
