"""Is the default sampler exact on the galaxy model? Two checks on a small version of it.

    python -m benchmarks.calibration

Simulation-based calibration (Talts et al. 2018) fits mock data made from draws of the prior: the
true values' ranks among the posterior draws must be uniform. Then one fit is set beside a long
emcee run on the exact model. Each check has a control that it must catch. The exit status is 1 if a
check or a control fails.
"""

import argparse
import sys
from dataclasses import replace

import emcee
import numpy as np
from scipy import stats

from benchmarks.samplers import exact_density
from emusam import Analysis
from emusam.emulator import Design, DesignSettings, EmulatorSettings, Scaling
from emusam.runtime.arrays import Floats
from emusam.runtime.workers import Workers
from emusam.sampling import Problem, Result, SamplerSettings, gaussian_problem, run_design, sample
from emusam.sampling.diagnostics import Mixing

FREE = ("tau_cool", "beta_cool", "tau_star", "f_wind")
SIGMA_DEX = 0.1
BURN_IN = 300
EMULATOR = EmulatorSettings(stages=2, ridges=24, steps=300, process_runs=48)
SAMPLER = SamplerSettings(population=64, chains=16, groups=1, leapfrog_steps=600, waves=2)
CALLS_PER_FIT = 3000  # A rank needs far fewer effective draws than a published posterior.
SIGNIFICANCE = 0.01


class SmallModel:
    """log10 of the mass function on 150 trees, in every third bin, with four free parameters."""

    def __init__(self) -> None:
        analysis = Analysis.from_config("quick", "forest.trees=150")
        self.priors = {name: analysis.config.priors[name] for name in FREE}
        self.reference, self._forward = analysis.reference, analysis.likelihood.forward

    def __call__(self, params: dict[str, float]) -> Floats:
        return np.log10(self._forward.phi(self.reference | params)[::3] + 1e-5)

    def mock(self, truth: dict[str, float], rng: np.random.Generator) -> Problem:
        """The problem of fitting this model to a noisy copy of itself."""
        observed = rng.normal(self(truth), SIGMA_DEX)
        return gaussian_problem(self, self.priors, observed, SIGMA_DEX**2 * np.eye(len(observed)))


def fit(problem: Problem, design: Design, seed: int, calls: int) -> Result:
    """Every fit shares one design, whose ln L belongs to other data and is therefore dropped."""
    design = replace(design, log_l=np.full(len(design), np.nan))
    settings = replace(SAMPLER, ess=1e6, max_calls=len(design) + calls)  # The budget ends it.
    return sample(problem, Workers(problem), design, None, settings, EMULATOR, seed)


def ranks_of_one_fit(
    context: tuple[SmallModel, Problem, Design], seed: int
) -> tuple[Floats, Floats, float]:
    """The truth's ranks among the draws, and among draws that are half as wide; and their ESS."""
    model, first, design = context
    rng = np.random.default_rng([1, seed])
    truth = first.space.as_dict(first.space.from_normal(rng.normal(size=len(FREE))))
    problem = model.mock(truth, rng)
    result = fit(problem, design, seed, CALLS_PER_FIT)
    draws = np.stack([*result.draws.values(), result.log_l], axis=-1).reshape(-1, len(FREE) + 1)
    true = [*truth.values(), problem.simulate(truth).log_l]
    narrowed = (draws + np.median(draws, axis=0)) / 2
    ess = result.summary["ess_min"] or 0
    return (draws < true).mean(axis=0), (narrowed < true).mean(axis=0), ess


def check_ranks(model: SmallModel, first: Problem, design: Design, fits: int) -> bool:
    with Workers((model, first, design), None) as workers:
        ranks, narrowed, sizes = zip(*workers.map(ranks_of_one_fit, range(fits)), strict=True)
    print(
        f"Calibration: {fits} fits, all counted; the median of their ESS is {np.median(sizes):.0f}"
    )
    verdicts = []
    for title, shares in (("the sampler", ranks), ("control, half as wide", narrowed)):
        counts = [np.histogram(column, 8, (0, 1))[0] for column in np.transpose(shares)]
        p_values = stats.chisquare(counts, axis=1).pvalue
        listed = (f"{name} {p:.2g}" for name, p in zip([*FREE, "ln L"], p_values, strict=True))
        print(f"  {title}: p of uniform ranks: {', '.join(listed)}")
        print(f"    ranks of ln L, in eighths: {counts[-1]}")
        verdicts.append(p_values.min() > SIGNIFICANCE / len(p_values))
    return verdicts == [True, False]


def check_against_emcee(problem: Problem, design: Design, steps: int) -> bool:
    ours, scaling = fit(problem, design, seed=1, calls=12_000), Scaling.of(problem.space)
    positions = scaling.scale(np.stack(list(ours.draws.values()), axis=-1))
    best = scaling.scale(design.points[np.argsort(design.log_l)[-24:]])
    moves = [(emcee.moves.DEMove(), 0.5), (emcee.moves.StretchMove(), 0.5)]
    density = exact_density(problem, scaling)
    peer = emcee.EnsembleSampler(*best.shape, density, moves=moves, vectorize=True)
    peer.run_mcmc(emcee.State(best, random_state=np.random.RandomState(1).get_state()), BURN_IN)
    # Walkers that start on a far lower plateau never leave it, so all restart from the better half.
    levels = peer.get_log_prob()
    lowest = np.sort(levels[-100:].mean(axis=0))[[0, 1, 2, len(best) // 2]]
    print(f"emcee's three lowest walkers after burn-in, in ln P: {lowest[:3] - lowest[3]}")
    good = peer.get_chain()[-100:, levels[-100:].mean(axis=0) >= lowest[3]]
    restart = np.random.default_rng(1).permutation(np.unique(np.concatenate(good), axis=0))
    peer.reset()
    peer.run_mcmc(restart[: len(best)], steps)
    theirs = peer.get_chain(discard=steps // 10)
    print(f"emcee: {len(best) * steps:,} proposals; ours: {ours.summary['exact_calls']:,} calls")
    passed = True
    for name, mine, other in zip(FREE, np.moveaxis(positions, -1, 0), theirs.T, strict=True):
        first, second = Mixing.of(mine), Mixing.of(other)
        assert first and second
        error = np.hypot(first.mcse, second.mcse)
        shift, ratio = (mine.mean() - other.mean()) / error, mine.std() / other.std()
        control = shift + 0.5 * mine.std() / error
        print(
            f"  {name:10} means differ by {shift:+.1f} errors (control, moved by half a sigma: "
            f"{control:+.1f}); widths' ratio {ratio:.2f}; emcee's ESS {second.ess:.0f}"
        )
        passed &= abs(shift) < 4 < abs(control) and abs(ratio - 1) < 0.2
    return passed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fits", type=int, default=224)
    parser.add_argument("--emcee-steps", type=int, default=2500)
    args = parser.parse_args()
    model = SmallModel()
    problem = model.mock({}, np.random.default_rng(0))
    design = run_design(problem, Workers(problem), DesignSettings(1024), seed=1)
    agrees = check_against_emcee(problem, design, args.emcee_steps)
    uniform = check_ranks(model, problem, design, args.fits)
    sys.exit(0 if agrees and uniform else 1)


if __name__ == "__main__":
    main()
