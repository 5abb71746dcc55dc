"""Exact calls and seconds per effective sample of the worst parameter, for five samplers.

    python -m benchmarks.samplers RUN_FOLDER

The folder is a converged run of the default sampler. The ensemble samplers start from its draws,
so they pay nothing for cooling or burn-in. They need millions of calls to mix, so by default they
move on the run's emulator, and each call is priced at the exact model's time. With --exact they run
the model itself. nautilus (pip install nautilus-sampler) starts from the prior, on the exact model.
"""

import argparse
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count
from pathlib import Path

import numpy as np
from scipy.special import ndtri

from emusam import Analysis
from emusam.emulator import EmulatorSettings, Scaling
from emusam.folder import CHECKPOINT, CONFIG
from emusam.runtime.arrays import Floats
from emusam.runtime.workers import Workers
from emusam.sampling import Problem
from emusam.sampling.context import Context
from emusam.sampling.delayed_acceptance import DelayedAcceptance
from emusam.sampling.diagnostics import Mixing
from emusam.sampling.moves.evolution import Density, evolve
from emusam.sampling.state import Chains, State
from emusam.sampling.surrogate import SurrogatePosterior

WALKERS = 100
STORED_DRAWS = 2000
TIMED_ROUNDS = 8


@dataclass
class Counted:
    """A log posterior that counts the calls which would need a run of the model."""

    density: Density
    calls: int = 0

    def __call__(self, positions: Floats) -> Floats:
        values = self.density(positions)
        self.calls += int(np.isfinite(values).sum())
        return values


def paper_chain(density: Counted, start: Floats, scaling: Scaling) -> Iterator[Floats]:
    """Differential evolution, after tuning its gamma free of charge."""
    rng, scale, positions = np.random.default_rng(1), 1.0, start
    for _ in range(60):
        positions, scale = evolve(positions, density, scaling, scale, rng)
    density.calls = 0
    while True:
        positions = evolve(positions, density, scaling, scale, rng)[0]
        density.calls -= len(positions)  # The sampler proper remembers the current positions' ln L.
        yield positions


def zeus_chain(density: Counted, start: Floats, _: Scaling) -> Iterator[Floats]:
    import zeus

    np.random.seed(1)  # noqa: NPY002
    sampler = zeus.EnsembleSampler(*start.shape, density, vectorize=True, verbose=False)
    for _block in count():
        for positions, *_rest in sampler.sample(start, iterations=200, progress=False):
            start = positions.copy()
            yield start
        sampler.reset()


def emcee_chain(density: Counted, start: Floats, _: Scaling) -> Iterator[Floats]:
    import emcee

    sampler = emcee.EnsembleSampler(*start.shape, density, vectorize=True)
    first = emcee.State(start, random_state=np.random.RandomState(1).get_state())
    for state in sampler.sample(first, iterations=None, store=False):
        yield state.coords.copy()


def ensemble_draws(chain: Iterator[Floats], density: Counted, budget: int) -> Floats:
    """Draws (round, chain, parameter), thinned evenly so that they fit in memory."""
    kept, stride = [], 1
    for sweep, positions in enumerate(chain):
        if sweep % stride == 0:
            kept.append(positions)
        if len(kept) == 2 * STORED_DRAWS:
            kept, stride = kept[::2], 2 * stride
        if density.calls >= budget:
            break
    return np.stack(kept)


def exact_density(problem: Problem, scaling: Scaling) -> Density:
    def density(positions: Floats) -> Floats:
        values = scaling.log_prior(positions)
        for row in np.flatnonzero(np.isfinite(values)):
            point = scaling.unscale(positions[row])
            values[row] += problem.simulate(problem.space.as_dict(point)).log_l
        return values

    return density


def report(name: str, draws: Floats, calls: int, seconds: float) -> None:
    """One line of the table. Chains that have not mixed overstate their ESS: that is a bound."""
    mixing = [Mixing.of(parameter) for parameter in draws.T]
    if None in mixing:
        print(f"{name:10} {calls:>10,}   too short to tell")
        return
    r_hat, ess = max(m.r_hat for m in mixing if m), min(m.ess for m in mixing if m)
    bound = ">" if r_hat > 1.05 else " "
    costs = f"{bound}{calls / ess:>10,.1f} {bound}{seconds / ess:>9.3f}"
    print(f"{name:10} {calls:>10,} {r_hat:6.2f} {ess:7.0f} {costs}", flush=True)


def run_default(problem: Problem, state: State) -> None:
    """The run's own kept draws, priced by timing some more of its rounds."""
    draws, calls = Chains.stack(state.history).positions, state.stage.exact_calls
    sampler = DelayedAcceptance(Context(problem, Workers(problem), EmulatorSettings(), state))
    sampler.step()  # Compiles.
    started = time.process_time()
    for _ in range(TIMED_ROUNDS):
        sampler.step()
    report("default", draws, calls, (time.process_time() - started) * len(draws) / TIMED_ROUNDS)


def run_nautilus(problem: Problem, budget: int) -> None:
    try:
        import nautilus
    except ImportError:
        print("nautilus   is not installed")
        return
    space, started = problem.space, time.process_time()
    sampler = nautilus.Sampler(
        lambda cube: space.from_normal(ndtri(cube)),
        lambda point: problem.simulate(space.as_dict(point)).log_l,
        n_dim=len(space),
        n_live=1000,
        seed=1,
    )
    bound = " " if sampler.run(n_like_max=budget, n_eff=400) else ">"
    calls, ess, seconds = sampler.n_like, sampler.n_eff, time.process_time() - started
    costs = f"{bound}{calls / ess:>10,.1f} {bound}{seconds / ess:>9.3f}"
    print(f"{'nautilus':10} {calls:>10,} {'':6} {ess:7.0f} {costs}")


def main() -> None:
    chains: dict[str, Callable[[Counted, Floats, Scaling], Iterator[Floats]]]
    chains = {"paper": paper_chain, "zeus": zeus_chain, "emcee": emcee_chain}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", nargs="+", default=["default", *chains, "nautilus"])
    parser.add_argument("--calls", type=int, default=3_000_000, help="budget of each ensemble")
    parser.add_argument("--nautilus-calls", type=int, help="by default, all that the run made")
    parser.add_argument("--exact", action="store_true")
    args = parser.parse_args()

    problem = Analysis.from_config(args.folder / CONFIG).problem()
    state, scaling = State.load(args.folder / CHECKPOINT), Scaling.of(problem.space)
    assert state.emulator is not None
    draws = np.unique(np.concatenate(Chains.stack(state.history).positions), axis=0)
    start = np.random.default_rng(1).permutation(draws)[: max(WALKERS, 4 * len(problem.space))]
    exact = exact_density(problem, scaling)
    exact(start[:1])
    started = time.process_time()
    exact(start)
    price = (time.process_time() - started) / len(start)
    nautilus_calls = args.nautilus_calls or state.exact_calls
    print(f"{len(problem.space)} parameters; an exact call takes {1e3 * price:.1f} ms of CPU")
    print(f"{'sampler':10} {'calls':>10} {'R-hat':>6} {'ESS':>7} {'calls/ESS':>11} {'s/ESS':>10}")

    if "default" in args.only:
        run_default(problem, state)
    for name in [name for name in chains if name in args.only]:
        density = Counted(
            exact if args.exact else SurrogatePosterior.of(state.emulator, 1.0).potential
        )
        drawn = ensemble_draws(chains[name](density, start, scaling), density, args.calls)
        report(name, drawn, density.calls, density.calls * price)
    if "nautilus" in args.only:
        run_nautilus(problem, nautilus_calls)


if __name__ == "__main__":
    main()
