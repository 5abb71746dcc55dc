"""The default sampler: excursions on the emulator, each decided by one exact run."""

import time
from dataclasses import dataclass

import numpy as np

from emusam.runtime.arrays import Bools, Floats, Ints
from emusam.sampling import ladder
from emusam.sampling.geometry import learn_geometry, with_outskirts
from emusam.sampling.guide import Guide
from emusam.sampling.moves import kinds
from emusam.sampling.moves.excursion import Excursion, Proposal
from emusam.sampling.moves.hamiltonian import Hamiltonian
from emusam.sampling.moves.metropolis import accept
from emusam.sampling.problem import Problem
from emusam.sampling.run import Run, Stream
from emusam.sampling.state import WARP, Chains
from emusam.sampling.warp import Warp

SURVIVING_SHARE = 0.4
"""The share of the population that stays effective at each fall in temperature."""

_SERVED_COOLING, _SERVED_KEPT = 0.95, 0.995
_TAIL_LENGTHENING = 3.0  # Chains take this much longer to leave a tail than to cross the bulk.
_FIRST_STEP_SIZE = 0.4
_COOLING_STABILITY, _KEPT_STABILITY = 0.68, 0.8
_GOOD_WITHIN = 3.0  # In ln L, below all but 5% of the chains.
_FEWEST_TRAJECTORIES = 2.0
_OVERHEAD_STEPS = 50
_HOT_MEMORY, _COLD_MEMORY = 0.5, 0.25
_FEWEST_ROUNDS, _MOST_ROUNDS, _TUNING_ROUNDS = 2, 5, 10
_MOVES_PER_HOT_STAGE = 1.5
_POOR_ACCEPTANCE, _GOOD_ACCEPTANCE = 0.25, 0.75
_MOST_STAGES_AT_ONE_TEMPERATURE = 3
_HOT_EFFORT, _LAST_EFFORT = 0.3, 2.0


@dataclass(frozen=True)
class GuidedSampler:
    """Cools a population, retraining the emulator, then samples by delayed acceptance.

    An excursion from x to y is reversible under the prior times the emulated likelihood E, and is
    accepted with probability min(1, L(y) E(x) / (L(x) E(y))) (Christen & Fox 2005). The draws
    then follow the exact likelihood L, however poor E is.
    """

    run: Run

    def first_temperature(self, log_l: Floats) -> float:
        """The top of the ladder, given the softened ln L of draws from the prior."""
        survivors = min(self.run.state.settings.population, np.isfinite(log_l).sum() / 2)
        return ladder.cooler(log_l, np.inf, survivors)

    def next_temperature(self) -> float | None:
        """The temperature of another cooling stage, or None if the emulator is ready."""
        state, stage = self.run.state, self.run.state.stage
        repeats = sum(other.temperature == stage.temperature for other in state.stages)
        if stage.temperature == 1:
            ready = stage.acceptance >= _GOOD_ACCEPTANCE or repeats >= state.settings.waves
            return None if ready else 1.0
        # Resampling chains that have hardly moved would collapse the population.
        if stage.acceptance < _POOR_ACCEPTANCE and repeats < _MOST_STAGES_AT_ONE_TEMPERATURE:
            return stage.temperature
        log_l = self.run.softened(state.chains)
        return ladder.cooler(log_l, stage.temperature, SURVIVING_SHARE * len(log_l))

    def begin(self) -> None:
        """Prepare a new stage. Nothing changes when the kept one begins."""
        run, state, stage = self.run, self.run.state, self.run.state.stage
        if stage.purpose == "kept":
            return
        rng = run.rng(Stream.CHOICE)
        if len(state.stages) > 1 and (hotter := state.stages[-2].temperature) > stage.temperature:
            weights = ladder.reweighting(run.softened(state.chains), hotter, stage.temperature)
            state.chains = state.chains[ladder.resample(weights, len(weights), rng)]
        effort = _HOT_EFFORT if stage.temperature > 1 else 1.0
        emulator = run.refit(_LAST_EFFORT if stage.purpose == "tuning" else effort)
        guide, positions = Guide(emulator, stage.temperature), state.chains.positions
        state.tuning.pop("surplus", None)  # The first round measures that of the new emulator.
        state.tuning.setdefault("trajectories", np.asarray(2 * _FEWEST_TRAJECTORIES))
        state.tuning.setdefault("step_size", np.asarray(_FIRST_STEP_SIZE))
        if stage.purpose == "cooling":
            state.tuning |= learn_geometry(guide, positions, _SERVED_COOLING)
            return
        good = state.runs.log_l > np.quantile(state.chains.log_l, 0.05) - _GOOD_WITHIN
        wider = with_outskirts(positions, run.scaling.scale(state.runs.points[good]), rng)
        state.tuning |= learn_geometry(guide, wider, _SERVED_KEPT)
        state.tuning["trajectories"] = _TAIL_LENGTHENING * state.tuning["trajectories"]
        state.chains = state.chains[rng.permutation(len(positions))[: state.settings.chains]]

    def finished(self) -> bool:
        """Whether a cooling or tuning stage has done its work."""
        stage = self.run.state.stage
        if stage.purpose == "tuning":
            return stage.rounds >= _TUNING_ROUNDS
        stirred = stage.temperature > 1 and stage.rounds * stage.acceptance >= _MOVES_PER_HOT_STAGE
        return stage.rounds >= (_FEWEST_ROUNDS if stirred else _MOST_ROUNDS)

    def step(self) -> None:
        """One round: an excursion and an exact check for every chain."""
        run, state, stage = self.run, self.run.state, self.run.state.stage
        chains, excursion = state.chains, self._excursion()
        guide, rng = excursion.dynamics.guide, run.rng(Stream.CHECK)
        surplus = self._tempered(chains) - guide.log_likelihood(chains.positions)
        usual = state.tuning.setdefault("surplus", np.asarray(np.median(surplus)))
        tried = kinds.draw(surplus - usual, rng)
        proposal = self._propose(excursion, tried)
        moved = (proposal.positions != chains.positions).any(axis=1)
        # A chain that is back where it started needs no run, and NaN asks for none.
        proposed = run.exact(np.where(moved[:, None], proposal.positions, np.nan))
        run.remember(proposed)
        reached = self._tempered(proposed) - guide.log_likelihood(proposal.positions)
        gain = self._tempered(proposed) - self._tempered(chains) + proposal.correction
        accepted = accept(gain + kinds.log_odds(tried, surplus - usual, reached - usual), rng)
        if stage.purpose != "kept" and (long := tried == kinds.LONG).sum() > 1:
            self._adapt(excursion, proposal, long)
        run.end_round(chains.updated(accepted, proposed))

    def _tempered(self, chains: Chains) -> Floats:
        """The exact ln L of the current stage."""
        temperature = self.run.state.stage.temperature
        return self.run.softened(chains) / temperature if temperature > 1 else chains.log_l

    def _adapt(self, excursion: Excursion, proposal: Proposal, long: Bools) -> None:
        """Steer the step size by the leapfrog's error, and the length by what chains remember."""
        state = self.run.state
        cooling = state.stage.purpose == "cooling"
        target = _COOLING_STABILITY if cooling else _KEPT_STABILITY
        factor = np.exp(1.5 * (proposal.stability[long].mean() - target))
        state.tuning["step_size"] = np.minimum(excursion.step_size * factor, 2.0)
        if cooling:  # Later there are too few chains to tell.
            before, after = state.chains.positions[long], proposal.positions[long]
            spread = np.maximum(before.var(axis=0) + after.var(axis=0), 1e-300)
            memory = np.clip(1 - (after - before).var(axis=0) / spread, 0.01, 0.99).max()
            wanted = _COLD_MEMORY if state.stage.temperature == 1 else _HOT_MEMORY
            longer = np.clip(np.log(wanted) / np.log(memory), 0.7, 1.5)
            count = min(float(state.tuning["trajectories"]), excursion.trajectories + 1)
            state.tuning["trajectories"] = np.maximum(count * longer, _FEWEST_TRAJECTORIES)

    def _propose(self, excursion: Excursion, tried: Ints) -> Proposal:
        run, state, started = self.run, self.run.state, time.monotonic()
        groups = np.array_split(np.arange(len(tried)), state.settings.groups)
        tasks = [
            (excursion, state.chains.positions[rows], tried[rows], run.seed(Stream.MOVE, group))
            for group, rows in enumerate(groups)
        ]
        parts = run.workers.map(_make_excursion, tasks)
        calls = sum(part.emulator_calls for part in parts)
        state.stage.emulator_calls += calls
        state.stage.move_seconds += time.monotonic() - started
        return Proposal(
            np.concatenate([part.positions for part in parts]),
            np.concatenate([part.correction for part in parts]),
            np.concatenate([part.stability for part in parts]),
            calls,
        )

    def _excursion(self) -> Excursion:
        """Trajectories long enough to cross the population along its longest axis."""
        state, settings, stage = self.run.state, self.run.state.settings, self.run.state.stage
        assert state.emulator is not None
        metric, landmarks = state.tuning["metric"], state.tuning["landmarks"]
        step_size = float(state.tuning["step_size"])
        spread = (landmarks - landmarks.mean(axis=0)) @ np.linalg.cholesky(metric)
        reach = max(np.linalg.norm(spread, ord=2) / np.sqrt(len(spread)), 1.0)
        budget = settings.leapfrog_steps // (1 if stage.temperature == 1 else 4)
        steps = min(int(np.ceil(1.5 * reach / step_size)), budget // 4)
        # Even a short trajectory pays for the jumps and energies around it.
        affordable = max(budget // (steps + _OVERHEAD_STEPS), 1)
        trajectories = min(round(float(state.tuning["trajectories"])), affordable)
        warp = Warp.from_arrays(state.tuning, WARP)
        dynamics = Hamiltonian(Guide(state.emulator, stage.temperature), metric, warp)
        return Excursion(dynamics, landmarks, step_size, steps, trajectories)


def _make_excursion(_: Problem, task: tuple[Excursion, Floats, Ints, tuple[int, ...]]) -> Proposal:
    excursion, positions, tried, seed = task
    return excursion.propose(positions, tried, np.random.default_rng(seed))
