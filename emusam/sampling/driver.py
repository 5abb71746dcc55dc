"""Take a sampler from its first stage to convergence, or to the end of its budget."""

import logging
import time
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import asdict, replace
from pathlib import Path
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from emusam.emulator import Design, EmulatorSettings, Scaling, VectorEmulator, sobol_points
from emusam.emulator.training import one_thread
from emusam.runtime.arrays import Floats
from emusam.runtime.errors import InputError, Stopped
from emusam.runtime.progress import Progress
from emusam.runtime.workers import Workers
from emusam.sampling import ladder
from emusam.sampling.checkpoints import Checkpoints
from emusam.sampling.context import Context, Stream
from emusam.sampling.control import Control
from emusam.sampling.diagnostics import is_check_due
from emusam.sampling.ensemble import EnsembleSampler
from emusam.sampling.moves.evolution import evolve
from emusam.sampling.moves.slicing import slice_sample
from emusam.sampling.preparation import within_prior
from emusam.sampling.problem import Problem
from emusam.sampling.result import Result
from emusam.sampling.settings import EXTENDABLE, SIZES, SamplerSettings
from emusam.sampling.state import ANNEALING, Chains, Stage, State, Tuning
from emusam.sampling.verdict import (
    FEWEST_KEPT,
    conclude,
    has_converged,
    is_evidence_due,
    worst_mixing,
)

logger = logging.getLogger(__name__)

_TRIAL_CALLS, _MOST_RESTARTS = 2000, 3
# Exact calls for each effective draw: at the end of the first trial, and at any later check.
_SLOW, _TRAPPED = 25, 100


class Sampler(Protocol):
    """What the driver asks of a sampler. All that it learns, it keeps in the run's state."""

    def first_temperature(self, log_l: Floats) -> float:
        """The top of the ladder, given the softened ln L of draws from the prior."""

    def next_temperature(self) -> float | None:
        """The temperature of another annealing stage, or None if there is to be none."""

    def begin(self) -> None:
        """Prepare the stage that was just opened."""

    def step(self) -> None:
        """Give every chain one more draw."""

    def finished(self) -> bool:
        """Whether an annealing or tuning stage has done its work."""


def sample(
    problem: Problem,
    workers: Workers[Problem],
    design: Design,
    emulator: VectorEmulator | None,
    settings: SamplerSettings,
    emulator_settings: EmulatorSettings,
    seed: int,
    control: Control | None = None,
    start: Mapping[str, ArrayLike] | None = None,
) -> Result:
    """Draw from the exact posterior. If the control's checkpoint exists, carry on from it.

    The chains start among the design's runs, or at `start`: the draws of a similar posterior,
    whose parameters may differ. `emulator` is only the starting point of the first fit, and may
    come from that other run.
    """
    control = control or Control()
    if control.checkpoint is not None and Path(control.checkpoint).exists():
        state = _resumed(control.checkpoint, problem, settings, seed)
    else:
        runs, settings = within_prior(problem, design), settings.sized(len(problem.space))
        chains = Chains(Scaling.of(problem.space).scale(runs.points), runs.vectors, runs.log_l)
        state = State(problem.space, settings, seed, len(design), runs, chains, emulator, runs[:0])
        state.failed_calls = int(design.failed.sum())
    checkpoints = Checkpoints(state, control)
    context = Context(problem, workers, emulator_settings, state, checkpoints.pause)
    with one_thread():
        try:
            stopped = _drive(context, start, checkpoints)
        except Stopped:
            stopped = "request"
        checkpoints.autosave.now()
        return replace(conclude(checkpoints.settled, stopped), data=problem.comparison)


def _resumed(path: Path, problem: Problem, settings: SamplerSettings, seed: int) -> State:
    state = State.load(path)
    left_open = [key for key in SIZES if not getattr(settings, key)]
    settings = replace(settings, **{key: getattr(state.settings, key) for key in left_open})
    old, new = asdict(state.settings), asdict(settings)
    changed = [f"sampler.{key}" for key in new if old[key] != new[key] and key not in EXTENDABLE]
    if state.seed != seed:
        changed.append("seed")
    if list(state.space.priors.items()) != list(problem.space.priors.items()):
        changed.append("the priors")
    if changed:
        raise InputError(f"cannot resume {path}: {', '.join(changed)} changed; undo that")
    state.settings = settings
    return state


def _drive(
    context: Context, start: Mapping[str, ArrayLike] | None, checkpoints: Checkpoints
) -> str | None:
    """Advance until the run has converged (None), or else say what stopped it."""
    state, settings = context.state, context.state.settings
    began = last = time.monotonic()
    progress = None
    with ExitStack() as stack:
        while True:
            if state.stages and state.stage.purpose == "kept" and progress is None:
                progress = stack.enter_context(Progress("Effective samples", round(settings.ess)))
            if not state.stages:
                _open_first_stage(context, start)
            elif progress is None and _sampler(context).finished():
                _open_next_stage(context)
            elif progress is not None and _check(state, progress):
                if is_evidence_due(state):
                    from emusam.sampling.evidence import measure_evidence  # Loads Numba.

                    measure_evidence(context)
                    checkpoints.end_step()
                return None
            elif progress is not None and _is_hopeless(state):
                stack.close()
                progress = None
                _tune_again(context)
            elif state.exact_calls + len(state.chains) > settings.max_calls:
                return "max_calls"
            else:
                _sampler(context).step()
            now = time.monotonic()
            state.stage.seconds += now - last
            last = now
            checkpoints.end_step()
            if settings.max_seconds is not None and now - began >= settings.max_seconds:
                return "max_seconds"


def _check(state: State, progress: Progress) -> bool:
    if not is_check_due(state.stage.rounds) or (worst := worst_mixing(state)) is None:
        return False
    r_hat, ess = worst
    # R-hat^2 - 1 falls as 1/length, so the worse of two shares tells how far the run has come.
    share = min(ess / state.settings.ess, (state.settings.r_hat**2 - 1) / max(r_hat**2 - 1, 1e-9))
    progress.advance(max(int(min(share, 1) * progress.total) - progress.done, 0))
    logger.debug("%d draws: R-hat %.3f, ESS %.0f", state.stage.rounds, r_hat, ess)
    return has_converged(state, worst)


def _is_hopeless(state: State) -> bool:
    """Whether the kept draws mix so slowly that it is cheaper to learn from them and restart.

    After the trial, that takes a chain that is trapped, which leaves the draws worth very little.
    """
    # Each restart adds two tuning stages, as the abandoned one becomes one.
    restarts = sum(stage.purpose == "tuning" for stage in state.stages) // 2
    rounds, trial = state.stage.rounds, max(_TRIAL_CALLS // len(state.chains), FEWEST_KEPT)
    is_trial = rounds == trial and not restarts
    is_later = rounds > 2 * trial and is_check_due(rounds) and restarts < _MOST_RESTARTS
    if state.settings.method != "guided" or not (is_trial or is_later):
        return False
    worst = worst_mixing(state)
    return (
        worst is None or rounds * len(state.chains) > (_SLOW if is_trial else _TRAPPED) * worst[1]
    )


def _tune_again(context: Context) -> None:
    state = context.state
    logger.info("The chains mix slowly, so the emulator learns from their runs, and they restart")
    state.stage.purpose = "tuning"
    state.runs, state.unseen = state.runs.merge(state.unseen), state.unseen[:0]
    # Draws from all along the chains, so that every place where one has stuck is among them.
    count = -(-state.settings.population // len(state.chains))
    past = Chains.stack(state.history[:: -max(len(state.history) // count, 1)][:count])
    state.chains = Chains(*map(np.concatenate, (past.positions, past.vectors, past.log_l)))
    state.stages.append(Stage(ANNEALING if state.settings.annealing == "guided" else "tuning", 1.0))
    state.tune(trajectories=Tuning.trajectories * 2)
    _sampler(context).begin()
    state.history = []


def _sampler(context: Context) -> Sampler:
    from emusam.sampling.delayed_acceptance import DelayedAcceptance  # Loads Numba.

    settings = context.state.settings
    method = settings.annealing if context.state.stage.purpose == ANNEALING else settings.method
    if method == "guided":
        return DelayedAcceptance(context)
    return EnsembleSampler(context, evolve if method == "evolution" else slice_sample)


def _open_first_stage(context: Context, start: Mapping[str, ArrayLike] | None) -> None:
    state, count = context.state, context.state.settings.population
    state.stages.append(Stage(ANNEALING, ladder.HOTTEST))
    rng = context.rng(Stream.CHECK)
    if start is None:
        log_l = context.softened(state.chains)
        if not np.isfinite(log_l).any():
            raise InputError("no design run is usable; narrow the priors to where the model works")
        state.stage.temperature = _sampler(context).first_temperature(log_l)
        # The paper's chains start from the prior, whatever the temperature.
        target = state.stage.temperature if state.settings.annealing == "guided" else np.inf
        chosen = ladder.resample(ladder.reweighting(log_l, np.inf, target), count, rng)
        positions = state.chains.positions[chosen]
    else:
        positions = _warm_positions(context, start, rng)
    # These are run again, since a design may come from another code or lack ln L.
    distinct, copies = np.unique(positions, axis=0, return_inverse=True)
    chains = context.exact(distinct)[copies]
    alive = np.flatnonzero(np.isfinite(chains.log_l))
    if not len(alive):
        raise InputError(f"the model failed at every starting point: {state.failure}")
    state.chains = chains[np.resize(alive, count)]
    if start is not None:
        context.remember(chains)
        # In equilibrium ln L has a spread of about T sqrt(d / 2).
        spread = context.softened(state.chains).std() / np.sqrt(len(state.space) / 2)
        state.stage.temperature = max(float(spread), 2.0)
    _sampler(context).begin()


def _warm_positions(
    context: Context, start: Mapping[str, ArrayLike], rng: np.random.Generator
) -> Floats:
    """Earlier draws, with values from the prior wherever they have none that it allows."""
    space, count = context.problem.space, context.state.settings.population
    points = sobol_points(space, count, int(rng.integers(2**32)))
    picks = rng.random(count)
    for column, (name, prior) in zip(points.T, space.priors.items(), strict=True):
        if name in start:
            draws = np.ravel(start[name])
            values = draws[(picks * len(draws)).astype(int)]
            np.copyto(column, values, where=(values > prior.low) & (values < prior.high))
    return context.scaling.scale(points)


def _open_next_stage(context: Context) -> None:
    state, stage = context.state, context.state.stage
    logger.info(
        "T = %-8.3g %s: %.0f%% of moves accepted; %d exact runs so far",
        *(stage.temperature, stage.activity, 100 * stage.acceptance, state.exact_calls),
    )
    if stage.purpose == "tuning":
        state.stages.append(Stage("kept", 1.0))
    elif (temperature := _sampler(context).next_temperature()) is None:
        state.stages.append(Stage("tuning", 1.0))
    else:
        state.stages.append(Stage(ANNEALING, temperature))
    _sampler(context).begin()
    state.history = []
