"""The ladder of Benson (2014, section 3), for differential evolution or zeus."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from emusam.emulator import Scaling
from emusam.runtime.arrays import Floats
from emusam.sampling.context import Context, Stream
from emusam.sampling.diagnostics import gelman_rubin, grubbs_outliers, is_check_due
from emusam.sampling.moves.evolution import Density, evolve
from emusam.sampling.moves.metropolis import accept
from emusam.sampling.state import ANNEALING, Chains
from emusam.sampling.surrogate import SurrogatePosterior

Sweep = Callable[[Floats, Density, Scaling, float, np.random.Generator], tuple[Floats, float]]

_PAPER_R_HAT = 1.2
_NUDGE = 1e-3  # Of the ensemble's spread: what parts a copy from its original.
_SWEEPS_PER_ROUND = 100
_EMULATED_ROUNDS = 3
_MOST_STAGES_AT_ONE_TEMPERATURE = 4


@dataclass(frozen=True)
class EnsembleSampler:
    """Halves the temperature whenever the chains agree, outliers apart, to R-hat 1.2.

    Hot stages can move on the emulator, in waves that retrain it. At T=1 every run is exact.
    """

    context: Context
    sweep: Sweep

    def first_temperature(self, log_l: Floats) -> float:
        """The top of the ladder, which is fixed."""
        return self.context.state.settings.temperature

    def next_temperature(self) -> float | None:
        """The temperature of another annealing stage, or None if T=1 is next."""
        state, temperature = self.context.state, self.context.state.stage.temperature
        if not self._emulated:
            return temperature / 2 if temperature > 2 else None
        repeats = sum(stage.temperature == temperature for stage in state.stages)
        if state.tuning.r_hat > _PAPER_R_HAT and repeats < _MOST_STAGES_AT_ONE_TEMPERATURE:
            return temperature
        return max(temperature / 2, 1.0) if temperature > 1 else None

    def begin(self) -> None:
        """Prepare a new stage: outliers of the last one give way to the others' past positions."""
        context, state = self.context, self.context.state
        rng = context.rng(Stream.CHOICE)
        if state.history:
            outliers = grubbs_outliers(Chains.stack(state.history[len(state.history) // 2 :]).log_l)
            donors = rng.choice(np.flatnonzero(~outliers), len(outliers))
            past = state.history[len(state.history) // 2][donors]
            state.chains = state.chains.updated(outliers, past)
            state.replaced_chains += int(outliers.sum())
        if state.stage.purpose != "kept":
            self._make_ensemble(rng)
        if self._emulated:
            context.refit()

    def finished(self) -> bool:
        """Whether an annealing or tuning stage has done its work."""
        state = self.context.state
        if self._emulated:
            return state.stage.rounds >= _EMULATED_ROUNDS
        if not is_check_due(state.stage.rounds):
            return False
        recent = Chains.stack(state.history[len(state.history) // 2 :])
        return _paper_r_hat(recent.positions, recent.log_l) <= _PAPER_R_HAT

    def step(self) -> None:
        """One round: an exact sweep, or many on the emulator and then an exact check."""
        self.context.end_round(self._emulated_round() if self._emulated else self._exact_round())

    @property
    def _emulated(self) -> bool:
        return self.context.state.settings.emulate and self.context.state.stage.purpose == ANNEALING

    def _make_ensemble(self, rng: np.random.Generator) -> None:
        """Take an even number of distinct chains, enough to span the parameters."""
        context, state = self.context, self.context.state
        annealing = state.stage.purpose == ANNEALING
        wanted = state.settings.population if annealing else state.settings.chains
        count = 2 * -(-max(wanted, 4 * len(state.space)) // 2)
        distinct = np.unique(state.chains.positions, axis=0, return_index=True)[1]
        chains = state.chains[np.resize(rng.permutation(distinct), count)]
        copies = np.arange(count) >= len(distinct)
        nudge = (_NUDGE * chains.positions.std(axis=0) + 1e-9) * rng.standard_normal(
            chains.positions.shape
        )
        nudged = context.exact(np.where(copies[:, None], chains.positions + nudge, np.nan))
        state.chains = chains.updated(np.isfinite(nudged.log_l), nudged)

    def _sweep(self, positions: Floats, density: Density, rng: np.random.Generator) -> Floats:
        state, name = self.context.state, "scale" if self.sweep is evolve else "slice_scale"
        scale = getattr(state.tuning, name)
        positions, better = self.sweep(positions, density, self.context.scaling, scale, rng)
        if state.stage.purpose != "kept":
            state.tune(**{name: better})
        return positions

    def _exact_round(self) -> Chains:
        context, chains = self.context, self.context.state.chains
        known = chains.by_position()

        def density(positions: Floats) -> Floats:
            unknown = positions[[row.tobytes() not in known for row in positions]]
            known.update(context.exact(unknown).by_position())
            log_l = np.array([known[row.tobytes()][1] for row in positions])
            return log_l / context.state.stage.temperature + context.scaling.log_prior(positions)

        positions = self._sweep(chains.positions, density, context.rng(Stream.MOVE))
        vectors, log_l = zip(*(known[row.tobytes()] for row in positions), strict=True)
        return Chains(positions, np.array(vectors), np.array(log_l))

    def _emulated_round(self) -> Chains:
        context, state, stage = self.context, self.context.state, self.context.state.stage
        assert state.emulator is not None
        surrogate = SurrogatePosterior.of(state.emulator, stage.temperature)
        chains, rng = state.chains, context.rng(Stream.MOVE)

        def density(positions: Floats) -> Floats:
            stage.emulator_calls += len(positions)
            return surrogate.potential(positions)

        started, path = time.monotonic(), [chains.positions]
        while len(path) <= _SWEEPS_PER_ROUND:
            path.append(self._sweep(path[-1], density, rng))
        recent = np.stack(path[len(path) // 2 :])
        levels = np.stack([density(positions) for positions in recent[::10]])
        state.tune(r_hat=_paper_r_hat(recent, levels))
        stage.move_seconds += time.monotonic() - started

        # The chains interact, so this check of each is only approximate. It serves to keep them
        # out of the emulator's false optima; no draw of an emulated stage is kept.
        proposed = context.exact(path[-1])
        context.remember(proposed)
        gain = (context.softened(proposed) - context.softened(chains)) / stage.temperature
        correction = surrogate.smooth(path[0]) - surrogate.smooth(path[-1])
        return chains.updated(accept(gain + correction, context.rng(Stream.CHECK)), proposed)


def _paper_r_hat(positions: Floats, log_l: Floats) -> float:
    """The worst R-hat of positions (round, chain, parameter), leaving out outlying chains."""
    ordinary = positions[:, ~grubbs_outliers(log_l)]
    return max(gelman_rubin(draws) for draws in ordinary.T)
