"""The galaxy model's speed against SciPy and, with the reference data, the original code."""

from functools import partial

import numpy as np

from benchmarks.stopwatch import GALACTICUS, against_original, seconds_per_call
from emusam import Forest, Model
from emusam.trees import ForestSettings
from tests.sam.ode_reference import OdeModel
from tests.sam.points import COSMOLOGY, MEDIANS, galacticus_cosmology, prior_draws

Z = 0.07
DRAWS = prior_draws(200, seed=1)


def against_scipy() -> None:
    """SciPy evolves every twentieth tree, and its time is scaled by the number of nodes."""
    forest = ForestSettings().grow(0.0, COSMOLOGY)
    some = np.arange(10, len(forest), 20)
    share = np.isin(forest.tree, some).mean()
    plain = OdeModel(COSMOLOGY, MEDIANS, tolerance=1e-3)
    theirs = seconds_per_call(partial(plain.galaxies, forest, Z), [some]) / share
    ours = seconds_per_call(Model(forest, COSMOLOGY).mass_function, DRAWS)
    label = "Mass function, coarse trees, against SciPy"
    print(f"{label:<44}{1e3 * ours:8.2f} ms {theirs / ours:7,.0f} times faster")


def against_galacticus() -> None:
    """Every call has new parameters, drawn from the prior."""
    cosmology = galacticus_cosmology(GALACTICUS.parent)
    for name, fraction, target in (("coarse", 0.1, 3000), ("fine", 0.001, 1000)):
        forest = Forest.read(GALACTICUS / f"trees_{name}.csv.gz")
        model, task = Model(forest, cosmology), f"evolve_{name}"
        against_original(f"Mass function, {name} trees", task, model.mass_function, DRAWS, 1000)
        batches = [DRAWS[start : start + 32] for start in range(0, 192, 32)]
        label = f"The same in batches, {name} trees"
        against_original(label, task, model.mass_functions, batches, 2 * target, each=32)
        bare = partial(model.mass_functions, noise=False)
        against_original("  without its sampling noise", task, bare, batches, 2 * target, each=32)
        against_original(f"Evolving, {name} trees", task, model.snapshot(Z).evolve, DRAWS, target)
        resolution = np.maximum(fraction * forest.root_mass, 1e8)
        grow = partial(Forest.grow, forest.root_mass, resolution, 0.0, cosmology)
        against_original(f"Growing, {name} trees", f"grow_{name}", grow, range(20), 10)


if __name__ == "__main__":
    against_scipy()
    if GALACTICUS.is_dir():
        against_galacticus()
    else:
        print("Set EMUSAM_REFERENCE_DATA to compare with the original code.")
