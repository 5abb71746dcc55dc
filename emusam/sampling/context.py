"""A run in progress: the acts that every sampler is made of."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property

import numpy as np

from emusam.emulator import Comparison, Design, EmulatorSettings, Scaling, VectorEmulator
from emusam.runtime.arrays import Floats
from emusam.runtime.workers import Workers
from emusam.sampling.problem import Problem, run_batches
from emusam.sampling.state import ANNEALING, Chains, State

_UNSEEN_KEPT = 2048
_HOT_EFFORT = 0.3  # A hot stage forgives an emulator's errors, and soon gives way to the next.


class Stream(IntEnum):
    """Independent random streams within one round."""

    CHOICE = 1
    FIT = 2
    MOVE = 3
    CHECK = 4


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
        if state.stage.purpose == ANNEALING:
            state.runs = state.runs.merge(runs)
        else:
            state.unseen = state.unseen.merge(runs)[-_UNSEEN_KEPT:]

    def refit(self, effort: float = 1.0) -> VectorEmulator:
        """Train the emulator on around the chains, for `effort` times the steps of a full fit."""
        self.pause(True)
        state, started = self.state, time.monotonic()
        effort *= _HOT_EFFORT if state.stage.temperature > 1 else 1.0
        steps = max(round(effort * self.emulator_settings.steps), 10)
        state.emulator = VectorEmulator.fit(
            self.problem.space,
            self.comparison,
            state.runs,
            replace(self.emulator_settings, steps=steps),
            self.seed(Stream.FIT),
            focus=self.as_design(state.chains),
            temperature=state.stage.temperature,
            previous=state.emulator,
            derive=self.problem.derive,
        )
        state.stage.fit_seconds += time.monotonic() - started
        return state.emulator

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
