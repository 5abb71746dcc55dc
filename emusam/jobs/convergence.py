"""Whether a config's numerical choices are good enough (Benson 2014, appendix C)."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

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


def check_convergence(experiment: Experiment) -> list[Scan]:
    """Scan each numerical setting, and judge it against the noise of the config's own forests.

    A setting has converged if the error that it causes is within that noise: the paper's measure
    then stays within three of its standard deviations of 1, or the paired one below as much.
    Shared nodes are judged one by one, and each setting's scan is that of its worst node.
    """
    nodes: dict[float | None, Sequence[DataSet]] = {None: experiment.data}
    if experiment.plan.nodes:
        roots = experiment.plan.outputs(experiment.data)
        nodes = {z: experiment.plan.served(experiment.data, z) for z in roots}
    experiment = replace(experiment, data=[each for sets in nodes.values() for each in sets])
    owner = np.repeat(np.arange(len(nodes)), [sum(map(len, sets)) for sets in nodes.values()])
    plans = list(_plans(experiment))
    with Progress("Convergence", _SEEDS + sum(len(plan[1]) for plan in plans)) as progress:

        def tracked(run: Trial, values: tuple[float, ...]) -> list[Prediction]:
            found = []
            for value in values:
                found.append(run(value))
                progress.advance(1)
            return found

        def reseeded(offset: float) -> Prediction:
            return _predict(experiment, lambda s: replace(s, seed=s.seed + 1 + int(offset)))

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
        """The verdict on one setting's results, the finest of which comes first."""
        freedom = float(np.mean([self._distance(*pair) for pair in combinations(self._seeds, 2)]))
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


def _plans(experiment: Experiment) -> Iterator[tuple[str, tuple[float, ...], bool, Trial]]:
    """Each scan: its name, its factors, whether it is paired, and how to run one factor."""
    settings = experiment.forest_settings(0.0)
    accuracy = experiment.model.accuracy
    # Orbits are drawn in the order of the nodes, so they would unpair trees that differ.
    plain: dict[str, Any] = {"vary_orbits": False, "merging_scatter": 0.0}

    def with_accuracy(**changes: float) -> Prediction:
        return _predict(experiment.with_model(accuracy=replace(accuracy, **changes)), lambda s: s)

    def resolution(factor: float) -> Prediction:
        def forest(z: float) -> Forest:
            recipe = replace(experiment.forest_settings(z), **plain)
            return recipe.grow(z, experiment.cosmology, grown_at=0.25, pruned_to=factor)

        return experiment.forward(forest).predict(experiment.params)

    def thinning(factor: float) -> Prediction:
        share = min(factor * settings.thinning, 0.25)
        return _predict(experiment, lambda s: replace(s, thinning=share, **plain))

    def step_limit(name: str) -> Trial:
        def run(factor: float) -> Prediction:
            limits = replace(
                settings.limits, **{name: min(factor * getattr(settings.limits, name), 0.49)}
            )
            return _predict(experiment, lambda s: replace(s, limits=limits))

        return run

    yield "resolution", (0.25, 0.5, 1.0, 2.0), True, resolution
    if (floor := accuracy.unresolved_floor) is not None:
        yield (
            "unresolved_floor",
            (0.1, 1.0, 10.0, 1e3),
            True,
            lambda f: with_accuracy(unresolved_floor=float(np.clip(f * floor, 1e4, 1e11))),
        )
    if settings.thinning:
        yield "thinning", (0.4, 1.0, 2.5), True, thinning
    yield "lightest root", (0.1, 1.0, 3.0, 10.0), True, lambda f: _root_range(experiment, f, 1.0)
    yield "heaviest root", (3.0, 1.0, 0.3, 0.1), True, lambda f: _root_range(experiment, 1.0, f)
    for name in ("first_order_accuracy", "max_merge_probability", "max_accretion_fraction"):
        yield name, (0.25, 1.0, 4.0), False, step_limit(name)
    yield (
        "time step",
        (1 / 3, 1.0, 2.0),
        True,
        lambda f: with_accuracy(refinement=float(np.clip(accuracy.refinement / f, 0.25, 32))),
    )


def _predict(
    experiment: Experiment, change: Callable[[ForestSettings], ForestSettings]
) -> Prediction:
    changed = experiment.with_model(forest_settings=lambda z: change(experiment.forest_settings(z)))
    return changed.forward().predict(experiment.params)


def _root_range(experiment: Experiment, low_factor: float, high_factor: float) -> Prediction:
    """The same trees, with more added beyond either end of their range, or some taken away."""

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
