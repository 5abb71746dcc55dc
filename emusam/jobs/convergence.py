"""Whether a config's numerical choices are good enough (Benson 2014, appendix C)."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from emusam.likelihood.experiment import Experiment
from emusam.likelihood.forward import Prediction
from emusam.likelihood.gaussian import Gaussian
from emusam.observations import DataSet, DataVector
from emusam.results.convergence import Scan
from emusam.runtime.arrays import Bools, Floats
from emusam.runtime.progress import Progress
from emusam.trees import Forest, ForestSettings

_RIDGE = 0.1  # Sets that share nodes repeat the same galaxies, so their noise is singular.
_SEEDS = 4  # Independent forests, from which the effective degrees of freedom are measured.
_FILLED = 3.0  # Only bins with at least this signal to noise are compared.
_NOISY_DEX = 1 / (_FILLED * np.log(10))  # The same limit, for a logarithm.
_EXTRA_TREES = 50  # For each extension of the range of roots.

Trial = Callable[[float], Prediction]


class _Plan(NamedTuple):
    """One setting's scan: its factors, whether its runs share trees, and how to run a factor."""

    setting: str
    factors: tuple[float, ...]
    paired: bool
    run: Trial


def check_convergence(experiment: Experiment) -> list[Scan]:
    """Scan each numerical setting, and judge it against the noise of the config's own forests.

    A setting has converged if the error that it causes is within that noise: the paper's measure
    then stays within three of its standard deviations of 1, or the paired one below as much.
    Shared nodes are judged one by one, and each setting's scan is that of its worst node.

    Args:
        experiment: The model, the parameters at which it is run, and the data that give its bins.
    """
    nodes: dict[float | None, Sequence[DataSet]] = {None: experiment.data}
    if experiment.plan.nodes:
        roots = experiment.plan.outputs(experiment.data)
        nodes = {z: experiment.plan.served(experiment.data, z) for z in roots}
    experiment = replace(experiment, data=[each for sets in nodes.values() for each in sets])
    bin_counts = [sum(len(data) for data in sets) for sets in nodes.values()]
    owner = np.repeat(np.arange(len(nodes)), bin_counts)  # Each bin's node.
    plans = list(_plans(experiment))
    run_count = _SEEDS + sum(len(plan.factors) for plan in plans)
    with Progress("Convergence", run_count) as progress:

        def tracked(run: Trial, values: tuple[float, ...]) -> list[Prediction]:
            found = []
            for value in values:
                found.append(run(value))
                progress.advance(1)
            return found

        def reseeded(offset: float) -> Prediction:
            step = 1 + int(offset)
            return _predict(experiment, lambda recipe: replace(recipe, seed=recipe.seed + step))

        seeds = tracked(reseeded, tuple(range(_SEEDS)))
        vector = DataVector(experiment.data)
        judges = [_Judge(seeds, vector, owner == index, z) for index, z in enumerate(nodes)]
        scans = []
        for setting, factors, paired, run in plans:
            results = tracked(run, factors)
            found = [
                each.scan(setting, factors, paired, results) for each in judges if each.bins.any()
            ]
            scans.append(max(found, key=lambda scan: scan.strain))
    return scans


class _Judge:
    """Measures differences in some bins against the noise of the forests there."""

    def __init__(
        self, seeds: list[Prediction], vector: DataVector, bins: Bools, z: float | None
    ) -> None:
        for phi, covariance in seeds:
            noise = np.sqrt(np.diag(covariance))
            is_filled = np.where(vector.is_in_dex, noise < _NOISY_DEX, phi > _FILLED * noise)
            bins = bins & is_filled & (noise > 0)
        self.bins = bins
        self._is_in_dex = vector.is_in_dex[bins]
        self._z = z
        self._seeds = seeds
        self._block = np.ix_(self.bins, self.bins)
        # One forest's estimate of its noise is rough, so it is averaged with the others'.
        self._typical = 2 * np.mean([each.covariance[self._block] for each in seeds], axis=0)

    def scan(
        self, setting: str, factors: tuple[float, ...], paired: bool, results: list[Prediction]
    ) -> Scan:
        """Judge the results of one setting's scan.

        Args:
            setting: The setting's name.
            factors: The multiples of the config's value that were run, the finest first.
            paired: Whether the runs share their trees, so that their noise cancels.
            results: The model at each factor.
        """
        distances = [self._distance(one, other) for one, other in combinations(self._seeds, 2)]
        freedom = float(np.mean(distances))
        margin = 3 * float(np.sqrt(2 / freedom * _SEEDS / (_SEEDS - 1)))  # N_eff has an error too.
        logs = [self._in_dex(each.phi[self.bins]) for each in results]
        chi_squared = tuple(self._distance(each, results[0]) / freedom for each in results)
        largest = tuple(float(np.abs(each - logs[0]).max()) for each in logs)
        limit = margin if paired else 1 + margin
        return Scan(setting, factors, chi_squared, largest, paired, limit, self._z)

    def _in_dex(self, values: Floats) -> Floats:
        return np.where(self._is_in_dex, values, np.log10(np.abs(values) + 1e-30))

    def _distance(self, one: Prediction, other: Prediction) -> float:
        noise = (one.covariance[self._block] + other.covariance[self._block] + self._typical) / 2
        if self._z is not None:
            noise += _RIDGE * np.diag(np.diag(noise))
        return Gaussian(noise).chi_squared((one.phi - other.phi)[self.bins])


def _plans(experiment: Experiment) -> Iterator[_Plan]:
    """The scan of each numerical setting that the config uses."""
    settings = experiment.forest_settings(0.0)
    accuracy = experiment.model.accuracy
    # Orbits are drawn in the order of the nodes, so they would unpair trees that differ.
    plain: dict[str, Any] = {"vary_orbits": False, "merging_scatter": 0.0}

    def with_accuracy(**changes: float) -> Prediction:
        changed = experiment.with_model(accuracy=replace(accuracy, **changes))
        return _predict(changed, lambda recipe: recipe)

    def resolution(factor: float) -> Prediction:
        def forest(z: float) -> Forest:
            recipe = replace(experiment.forest_settings(z), **plain)
            return recipe.grow(z, experiment.cosmology, grown_at=0.25, pruned_to=factor)

        return experiment.forward(forest).predict(experiment.params)

    def thinning(factor: float) -> Prediction:
        share = min(factor * settings.thinning, 0.25)
        return _predict(experiment, lambda recipe: replace(recipe, thinning=share, **plain))

    def step_limit(name: str) -> Trial:
        def run(factor: float) -> Prediction:
            limit = min(factor * getattr(settings.limits, name), 0.49)
            limits = replace(settings.limits, **{name: limit})
            return _predict(experiment, lambda recipe: replace(recipe, limits=limits))

        return run

    def unresolved_floor(factor: float) -> Prediction:
        assert accuracy.unresolved_floor is not None
        floor = np.clip(factor * accuracy.unresolved_floor, 1e4, 1e11)
        return with_accuracy(unresolved_floor=float(floor))

    def lightest_root(factor: float) -> Prediction:
        return _root_range(experiment, low_factor=factor, high_factor=1.0)

    def heaviest_root(factor: float) -> Prediction:
        return _root_range(experiment, low_factor=1.0, high_factor=factor)

    def time_step(factor: float) -> Prediction:
        refinement = np.clip(accuracy.refinement / factor, 0.25, 32)
        return with_accuracy(refinement=float(refinement))

    yield _Plan("resolution", (0.25, 0.5, 1.0, 2.0), paired=True, run=resolution)
    if accuracy.unresolved_floor is not None:
        yield _Plan("unresolved_floor", (0.1, 1.0, 10.0, 1e3), paired=True, run=unresolved_floor)
    if settings.thinning:
        yield _Plan("thinning", (0.4, 1.0, 2.5), paired=True, run=thinning)
    yield _Plan("lightest root", (0.1, 1.0, 3.0, 10.0), paired=True, run=lightest_root)
    yield _Plan("heaviest root", (3.0, 1.0, 0.3, 0.1), paired=True, run=heaviest_root)
    for name in ("first_order_accuracy", "max_merge_probability", "max_accretion_fraction"):
        yield _Plan(name, (0.25, 1.0, 4.0), paired=False, run=step_limit(name))
    yield _Plan("time step", (1 / 3, 1.0, 2.0), paired=True, run=time_step)


def _predict(
    experiment: Experiment, change: Callable[[ForestSettings], ForestSettings]
) -> Prediction:
    """Run the model with a change to the settings of each of its forests."""
    changed = experiment.with_model(forest_settings=lambda z: change(experiment.forest_settings(z)))
    return changed.forward().predict(experiment.params)


def _root_range(experiment: Experiment, low_factor: float, high_factor: float) -> Prediction:
    """Run the model with the range of root masses extended or cut, keeping the trees within it."""

    def forest(z: float) -> Forest:
        settings = experiment.forest_settings(z)
        low, high = settings.mass_range
        parts = [settings]
        for ends in ((low * low_factor, low), (high, high * high_factor)):
            if ends[0] < ends[1]:
                floor = min(settings.resolution_floor, ends[1] / 2)
                extra = replace(settings, sampling="uniform", root_density=(), trees=_EXTRA_TREES)
                parts.append(replace(extra, mass_range=ends, resolution_floor=floor))
        whole = Forest.join([part.grow(z, experiment.cosmology) for part in parts])
        inside = (low * low_factor <= whole.root_mass) & (whole.root_mass <= high * high_factor)
        return replace(whole, weight=whole.weight * inside)

    return experiment.forward(forest).predict(experiment.params)
