"""The evidence against closed forms over many seeds, and against nautilus on the galaxy model.

    python -m benchmarks.evidence [--seeds 20] [--nautilus]

`--nautilus` needs `pip install nautilus-sampler`. The emulators are small, so that this is quick.
"""

import argparse
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

import emusam
from benchmarks.calibration import EMULATOR, SmallModel
from emusam.emulator import EmulatorSettings
from emusam.sampling import SamplerSettings
from tests.sampling.known_evidences import PROBLEMS

SMALL = EmulatorSettings(ridges=16, stages=2, steps=200, process_runs=32)
SAMPLER = SamplerSettings(groups=1, leapfrog_steps=400, waves=1)


def closed_forms(seeds: int) -> None:
    print(f"{'':10}{'mean miss':>10}{'scatter':>9}{'error':>7}{'worst / error':>15}")
    for name, make in PROBLEMS.items():
        problem, emulator = make(), replace(SMALL, ridges=48) if name == "linear" else SMALL
        fits = (problem.fit(seed, emulator=emulator, sampler=SAMPLER) for seed in range(seeds))
        miss, error = np.transpose([problem.miss(result) for result in fits])
        print(
            f"{name:10}{miss.mean():+10.3f}{miss.std(ddof=1):9.3f}"
            f"{np.sqrt(np.mean(error**2)):7.3f}{np.abs(miss / error).max():15.1f}",
            flush=True,
        )


def against_nautilus() -> None:
    import nautilus

    model = SmallModel()
    problem = model.mock({}, np.random.default_rng(0))
    data = problem.observed, problem.covariance
    ours = emusam.calibrate(model, model.priors, *data, seed=1, emulator=EMULATOR).summary
    peer = nautilus.Sampler(
        lambda cube: problem.space.from_normal(ndtri(cube)),
        lambda point: problem.simulate(problem.space.as_dict(point)).log_l,
        n_dim=len(problem.space),
        n_live=500,
        n_networks=1,
        seed=1,
    )
    peer.run(n_eff=2000, discard_exploration=True)
    print(
        f"Galaxy model: ln Z = {ours['log_evidence']:.2f} +- {ours['log_evidence_error']:.2f} in "
        f"{ours['exact_calls']:,} calls; nautilus {peer.log_z:.2f} +- {peer.n_eff**-0.5:.2f} in "
        f"{peer.n_like:,}"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--nautilus", action="store_true")
    options = parser.parse_args()
    against_nautilus() if options.nautilus else closed_forms(options.seeds)
