"""A new observable, and a fit to it: `python examples/baryonic_mass.py runs/baryonic`.

The baryonic mass of a galaxy is its stars plus its cold gas. Surveys see only a part of the gas,
and that share is a parameter of the observable. The script makes a mock table from a known model,
fits it, and prints how near the posterior comes. To fit a real table, put its name in `data`.
"""

import sys
from pathlib import Path

import numpy as np

import emusam


class BaryonicMass(emusam.Observable):
    """Stars plus the share `f_seen` of the ISM, in Msun."""

    parameters = ("f_seen",)
    label = r"$\log_{10}\,(M_\mathrm{baryon}\,/\,\mathrm{M}_\odot)$"

    def value(self, galaxies, params):
        return galaxies.m_star + params["f_seen"] * galaxies.m_ism


TRUTH = {"tau_cool": 3.7, "f_seen": 0.6}
SCATTER = 0.1  # dex


def write_mock(path: Path, quick: emusam.Analysis) -> None:
    """The model's own mass function, with 5% of noise in each bin."""
    edges, params = np.arange(8.6, 11.1, 0.2), quick.reference | TRUTH
    true = quick.model().mass_function(params, 0.03, edges, BaryonicMass(), scatter=SCATTER)
    phi = true.phi * np.random.default_rng(1).normal(1, 0.05, len(true))
    rows = np.column_stack([true.low, true.high, phi, 0.05 * true.phi, 0.05 * true.phi])
    header = "log10_mass_low,log10_mass_high,phi,phi_err_low,phi_err_high"
    np.savetxt(path, rows, "%.5g", ",", header=header, comments="")


def main(out: Path) -> None:
    quick = emusam.Analysis.from_config("quick", "forest.trees=1500")
    out.mkdir(parents=True, exist_ok=True)
    write_mock(table := out.absolute() / "mock.csv", quick)
    quantity = f"{Path(__file__).absolute()}:BaryonicMass"
    settings = [
        f"data=[{{file='{table}', quantity='{quantity}', z=0.03, scatter={SCATTER}}}]",
        *(f"parameters.{name}={value}" for name, value in quick.reference.items()),
        "parameters.tau_cool={log_uniform=[1, 30]}",
        "parameters.f_seen={uniform=[0, 1]}",
        "likelihood.reference.f_seen=0.5",
        *("forest.trees=1500", "design.runs=256", "sampler.population=64", "emulator.steps=300"),
    ]
    result = emusam.run_inference(emusam.load_config("quick", settings), out, workers=1, force=True)
    for name, truth in TRUTH.items():
        draws = result.draws[name]
        print(f"{name} = {draws.mean():.3f} +- {draws.std():.3f}; the truth is {truth}")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "runs/baryonic"))
