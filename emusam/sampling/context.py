"""A run in progress: the acts that every sampler is made of."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property, partial

import numpy as np

from emusam.emulator import Comparison, Design, EmulatorSettings, Scaling, VectorEmulator
from emusam.runtime.arrays import Floats
from emusam.runtime.workers import Workers
from emusam.sampling.problem import Problem, run_batches
from emusam.sampling.state import Chains, State

_UNSEEN_KEPT = 2048
# Measured: `resolved` has 0.3 weights for each number that it learns from, and four times the decay
# cuts its error in ln L by 40%. `quick` has 0.1, and gains nothing.
_WEIGHTS_PER_NUMBER, _MOST_RESTRAINT = 0.085, 5.0
_HELD_OUT = 128  # Or two for each bin. The latest runs are too precious to hold more from a fit.
_HOT_EFFORT = 0.3  # A hot stage forgives an emulator's errors, and soon gives way to the next.


class Stream(IntEnum):
    """Independent random streams within one round."""

    CHOICE = 1
    FIT = 2
    MOVE = 3
    CHECK = 4
    EVIDENCE = 5
    SCOUT = 6


@dataclass(frozen=True, eq=False)
class Context:
    """A sampler's state, with the means to advance it."""

    problem: Problem
    workers: Workers[Problem]
    emulator_settings: EmulatorSettings
    state: State
    pause: Callable[[bool], None] = lambda _: None
    """A chance to save or stop in mid-step. It is told whether a long wait follows."""

    @cached_property
    def scaling(self) -> Scaling:
        """The coordinates in which chains move."""
        return Scaling.of(self.problem.space)

    @cached_property
    def comparison(self) -> Comparison:
        """The data, as the emulator sees them."""
        return self.problem.comparison

    def seed(self, stream: Stream, group: int = 0) -> tuple[int, ...]:
        """The seed of a stream, which depends only on how far the run has come."""
        state = self.state
        return state.seed, len(state.stages), state.stage.rounds, int(stream), group

    def rng(self, stream: Stream) -> np.random.Generator:
        """A generator at the start of a stream."""
        return np.random.default_rng(self.seed(stream))

    def exact(self, positions: Floats) -> Chains:
        """Run the model, except outside the prior, where ln L is taken as -inf."""
        state = self.state
        inside = np.flatnonzero(np.isfinite(self.scaling.log_prior(positions)))
        waiting = positions[[i for i in inside if positions[i].tobytes() not in state.pending]]
        for batch in run_batches(self.workers, self.scaling.unscale(waiting)):
            done, waiting = np.split(waiting, [len(batch.runs)])
            state.pending |= Chains(done, batch.runs.vectors, batch.runs.log_l).by_position()
            state.failure = state.failure or batch.failure
            self.pause(False)
        vectors = np.full((len(positions), len(self.problem.observed)), np.nan)
        log_l = np.full(len(positions), -np.inf)
        for row in inside:
            vectors[row], log_l[row] = state.pending[positions[row].tobytes()]
        state.stage.exact_calls += len(inside)
        state.failed_calls += int(np.isnan(vectors[inside, 0]).sum())
        return Chains(positions, vectors, log_l)

    def as_design(self, chains: Chains) -> Design:
        """The same runs in physical units."""
        points = self.scaling.unscale(chains.positions)
        return Design(self.problem.space.names, points, chains.vectors, chains.log_l)

    def remember(self, proposals: Chains) -> None:
        """Keep exact runs, rejected or not: to train on, or to test a frozen emulator."""
        state = self.state
        runs = self.as_design(proposals[np.isfinite(proposals.log_l)])
        if state.stage.purpose != "kept":
            state.runs = state.runs.merge(runs)
        else:
            state.unseen = state.unseen.merge(runs)[-_UNSEEN_KEPT:]

    def refit(self, effort: float = 1.0) -> VectorEmulator:
        """Train the emulator on around the chains, for `effort` times the steps of a full fit.

        Meanwhile the workers make the runs that the Gaussian process has chosen.
        """
        self.pause(True)
        state = self.state
        effort *= _HOT_EFFORT if state.stage.temperature > 1 else 1.0
        steps = max(round(effort * self.emulator_settings.steps), 10)
        settings, restraint = self.emulator_settings, self._restraint()
        settings = replace(
            settings,
            steps=steps,
            process_runs=min(settings.process_runs, max(_HELD_OUT, 2 * len(self.problem.observed))),
            weight_decay=min(restraint * settings.weight_decay, 1.0),
            learning_rate=min(restraint**0.5 * settings.learning_rate, 1.0),
        )
        fit = partial(
            VectorEmulator.fit,
            self.problem.space,
            self.comparison,
            state.runs,
            settings,
            self.seed(Stream.FIT),
            focus=self.as_design(state.chains),
            temperature=state.stage.temperature,
            previous=state.emulator,
            derive=self.problem.derive,
        )

        def timed() -> VectorEmulator:
            started, emulator = time.monotonic(), fit()
            state.stage.fit_seconds += time.monotonic() - started
            return emulator

        doubtful = self.take_doubtful(state.settings.max_calls - state.exact_calls)
        if len(doubtful) and self.workers.count > 1:
            with ThreadPoolExecutor(1) as thread:
                fitting, runs = thread.submit(timed), self.exact(doubtful)
                state.emulator = fitting.result()
        else:
            runs, state.emulator = self.exact(doubtful), timed()
        self.remember(runs)
        state.tune(process=None)
        return state.emulator

    def take_doubtful(self, most: int) -> Floats:
        """Up to `most` of the positions that the Gaussian process has chosen. None is left."""
        doubtful = self.state.tuning.doubtful.reshape(-1, len(self.state.space))
        self.state.tune(doubtful=doubtful[:0])
        return doubtful[: max(most, 0)]

    def _restraint(self) -> float:
        """The factor on the weight decay, without which wide stages would overfit few runs."""
        settings = self.emulator_settings
        weights = max(settings.stages - 1, 1) * settings.ridges**2
        numbers = len(self.state.runs) * min(len(self.problem.observed), settings.components)
        return float(np.clip(weights / (_WEIGHTS_PER_NUMBER * numbers), 1, _MOST_RESTRAINT))

    def tempered(self, chains: Chains) -> Floats:
        """The exact ln L of the current stage."""
        temperature = self.state.stage.temperature
        return self.softened(chains) / temperature if temperature > 1 else chains.log_l

    def softened(self, chains: Chains) -> Floats:
        """The ln L that emulated hot stages temper."""
        offset = 0.0 if self.state.emulator is None else self.state.emulator.offset
        return self.comparison.softened(chains.vectors, chains.log_l, offset)

    def end_round(self, chains: Chains) -> None:
        """Record one draw of every chain."""
        state, stage = self.state, self.state.stage
        moved = float((chains.positions != state.chains.positions).any(axis=1).mean())
        stage.rounds += 1
        stage.acceptance += (moved - stage.acceptance) / stage.rounds
        state.chains = chains
        state.history.append(chains)
