"""The default sampler: excursions on the emulator, each decided by one exact run."""

from dataclasses import dataclass

import numpy as np

from emusam.runtime.arrays import Bools, Floats
from emusam.sampling import ladder, learning
from emusam.sampling.context import Context, Stream
from emusam.sampling.geometry import learn_geometry, with_outskirts
from emusam.sampling.moves import kinds
from emusam.sampling.moves.excursion import Excursion, Proposal
from emusam.sampling.moves.metropolis import accept_in_turn
from emusam.sampling.proposals import plan_excursion, propose
from emusam.sampling.state import ANNEALING
from emusam.sampling.surrogate import SurrogatePosterior

SURVIVING_SHARE = 0.4
"""The share of the population that stays effective at each fall in temperature."""
# The same, where the emulator is good enough to part the copies again, and the sign of that.
_BOLD_SHARE, _FAIR_ACCEPTANCE = 0.27, 0.65
_NEARLY_COLD = 1.4  # A stage below this temperature would teach less than one more at T=1.

# The share of the chains whose curvature sets the metric. Kept draws must serve the tails too.
_SERVED_HOT, _SERVED_KEPT = 0.95, 0.995
_TAIL_LENGTHENING = 3.0  # Chains take this much longer to leave a tail than to cross the bulk.
# The leapfrog's acceptance: near the optimum of Beskos et al. (2013), then safer in stiff corners.
_HOT_STABILITY, _KEPT_STABILITY = 0.68, 0.8
_GOOD_WITHIN = 3.0  # In ln L, below all but 5% of the chains.
_FEWEST_TRAJECTORIES = 2.0  # So that an excursion has jumps in its middle.
# The correlation that an excursion may leave. Hot chains need only part from their copies.
_HOT_MEMORY, _COLD_MEMORY = 0.5, 0.25
# The next fit needs new runs, but a poor emulator gains more from that fit than from more rounds.
_FEWEST_ROUNDS, _MOST_ROUNDS = 2, 3
_TUNING_ROUNDS = 8  # Enough for the step size to settle.
_MOVES_PER_HOT_STAGE = 1.2  # Then four in five chains have left the place they were copied to.
# Hot chains need only keep near the hot posterior, and off the emulator's false optima. So the
# exact check counts for this much there, and more of them move in each round.
_HOT_STRICTNESS = 0.4
# Below the first the population would collapse. Above the second, a refit can save few calls.
_POOR_ACCEPTANCE, _GOOD_ACCEPTANCE = 0.25, 0.75
# The emulator is good in the bulk before it is in the tails, which the acceptance hardly feels.
_USUAL_WAVES, _EXCELLENT_ACCEPTANCE = 3, 0.88
_MOST_STAGES_AT_ONE_TEMPERATURE = 3  # So that a model which cannot be emulated still reaches T=1.
_LAST_EFFORT = 2.0  # Every kept draw gains from the last fit.


@dataclass(frozen=True)
class DelayedAcceptance:
    """Anneals a population, retraining the emulator, then samples by delayed acceptance.

    An excursion from x to y is reversible under the prior times the emulated likelihood E, and is
    accepted with probability min(1, L(y) E(x) / (L(x) E(y))) (Christen & Fox 2005). The draws
    then follow the exact likelihood L, however poor E is.
    """

    context: Context

    def first_temperature(self, log_l: Floats) -> float:
        """The top of the ladder, given the softened ln L of draws from the prior."""
        survivors = min(self.context.state.settings.population, np.isfinite(log_l).sum() / 2)
        return ladder.cooler(log_l, np.inf, survivors)

    def next_temperature(self) -> float | None:
        """The temperature of another annealing stage, or None if the emulator is ready."""
        state, stage = self.context.state, self.context.state.stage
        alike = [(s.purpose, s.temperature) == (ANNEALING, stage.temperature) for s in state.stages]
        repeats = [*alike[::-1], False].index(False)  # Since any restart.
        if stage.temperature == 1:
            enough = _GOOD_ACCEPTANCE if repeats >= _USUAL_WAVES else _EXCELLENT_ACCEPTANCE
            return None if stage.acceptance >= enough or repeats >= state.settings.waves else 1.0
        # Resampling chains that have hardly moved would collapse the population.
        if stage.acceptance < _POOR_ACCEPTANCE and repeats < _MOST_STAGES_AT_ONE_TEMPERATURE:
            return stage.temperature
        log_l = self.context.softened(state.chains)
        share = _BOLD_SHARE if stage.acceptance >= _FAIR_ACCEPTANCE else SURVIVING_SHARE
        cooler = ladder.cooler(log_l, stage.temperature, share * len(log_l))
        return cooler if cooler > _NEARLY_COLD else 1.0

    def begin(self) -> None:
        """Prepare a new stage. The moves stay as they are when the kept one begins."""
        context, state, stage = self.context, self.context.state, self.context.state.stage
        if stage.purpose == "kept":
            return
        rng = context.rng(Stream.CHOICE)
        if len(state.stages) > 1 and (hotter := state.stages[-2].temperature) > stage.temperature:
            weights = ladder.reweighting(context.softened(state.chains), hotter, stage.temperature)
            state.chains = state.chains[ladder.resample(weights, len(weights), rng)]
        emulator = context.refit(_LAST_EFFORT if stage.purpose == "tuning" else 1.0)
        surrogate, positions = (
            SurrogatePosterior.of(emulator, stage.temperature),
            state.chains.positions,
        )
        if learning.is_on(state):
            learning.update(context, refit_kernel=True)
        state.tune(usual_error=np.nan, thresholds=np.empty(0))  # The first round sets both.
        if stage.purpose == ANNEALING:
            state.tune(geometry=learn_geometry(surrogate, positions, _SERVED_HOT))
            return
        good = state.runs.log_l > np.quantile(state.chains.log_l, 0.05) - _GOOD_WITHIN
        wider = with_outskirts(positions, context.scaling.scale(state.runs.points[good]), rng)
        longer = _TAIL_LENGTHENING * state.tuning.trajectories
        state.tune(geometry=learn_geometry(surrogate, wider, _SERVED_KEPT), trajectories=longer)
        state.chains = state.chains[rng.permutation(len(positions))[: state.settings.chains]]

    def finished(self) -> bool:
        """Whether an annealing or tuning stage has done its work."""
        stage = self.context.state.stage
        if stage.purpose == "tuning":
            return stage.rounds >= _TUNING_ROUNDS
        is_enough = (
            stage.temperature > 1 and stage.rounds * stage.acceptance >= _MOVES_PER_HOT_STAGE
        )
        return stage.rounds >= (_FEWEST_ROUNDS if is_enough else _MOST_ROUNDS)

    def step(self) -> None:
        """One round: an excursion and an exact check for every chain."""
        context, state, stage = self.context, self.context.state, self.context.state.stage
        chains, excursion = state.chains, plan_excursion(state)
        surrogate, rng = excursion.dynamics.surrogate, context.rng(Stream.CHECK)
        error = context.tempered(chains) - surrogate.log_likelihood(chains.positions)
        if np.isnan(state.tuning.usual_error):
            state.tune(usual_error=float(np.median(error)))
        usual = state.tuning.usual_error
        tried = kinds.draw(error - usual, rng)
        proposal = propose(context, excursion, chains.positions, tried, Stream.MOVE)
        moved = (proposal.positions != chains.positions).any(axis=1)
        # A chain that is back where it started needs no run, and NaN asks for none.
        asked = np.where(moved[:, None], proposal.positions, np.nan)
        spare = state.settings.max_calls - state.exact_calls - len(chains)
        runs = context.exact(np.vstack([asked, context.take_doubtful(spare)]))
        context.remember(runs)
        proposed = runs[: len(chains)]
        reached = context.tempered(proposed) - surrogate.log_likelihood(proposal.positions)
        gain = context.tempered(proposed) - context.tempered(chains) + proposal.correction
        gain += kinds.log_odds(tried, error - usual, reached - usual)
        gain *= _HOT_STRICTNESS if stage.temperature > 1 else 1
        thresholds = state.tuning.thresholds
        accepted, thresholds = accept_in_turn(
            gain, thresholds if len(thresholds) else rng.random(len(chains))
        )
        state.tune(thresholds=thresholds)
        if stage.purpose != "kept" and (long := tried == kinds.LONG).sum() > 1:
            self._adapt(excursion, proposal, long)
        context.end_round(chains.updated(accepted, proposed))
        if learning.is_on(state):
            # The chains' own errors are no guide, as the process has seen them.
            if len(errors := reached[np.isfinite(reached)]):
                state.tune(usual_error=float(np.median(errors)))
            is_last = stage.purpose == "tuning" and self.finished()
            learning.update(context, refit_kernel=is_last)
            if not is_last:
                learning.choose_runs(context, excursion)

    def _adapt(self, excursion: Excursion, proposal: Proposal, long: Bools) -> None:
        """Steer the step size by the leapfrog's error, and the length by what chains remember."""
        state = self.context.state
        annealing = state.stage.purpose == ANNEALING
        target = _HOT_STABILITY if annealing else _KEPT_STABILITY
        factor = np.exp(1.5 * (proposal.stability[long].mean() - target))
        state.tune(step_size=min(excursion.step_size * factor, 2.0))
        if annealing:  # Later there are too few chains to tell.
            before, after = state.chains.positions[long], proposal.positions[long]
            spread = np.maximum(before.var(axis=0) + after.var(axis=0), 1e-300)
            memory = np.clip(1 - (after - before).var(axis=0) / spread, 0.01, 0.99).max()
            wanted = _COLD_MEMORY if state.stage.temperature == 1 else _HOT_MEMORY
            longer = np.clip(np.log(wanted) / np.log(memory), 0.7, 1.5)
            count = min(state.tuning.trajectories, excursion.trajectories + 1)
            state.tune(trajectories=max(count * longer, _FEWEST_TRAJECTORIES))
