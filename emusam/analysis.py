"""The one place where a config becomes forests, a model, data and a likelihood."""

import copy
import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np
from scipy.linalg import block_diag

from emusam.config import Config, load_config
from emusam.cosmology import COSMOLOGY_PARAMETERS, Cosmology
from emusam.likelihood import ForwardModel, Likelihood
from emusam.likelihood.discrepancy import Discrepancy, Request, gather
from emusam.likelihood.experiment import Experiment
from emusam.likelihood.nodes import RedshiftPlan, trees_needed
from emusam.likelihood.optimal_roots import optimal_root_density
from emusam.likelihood.search import BestFit, find_best_fit
from emusam.observables import Measurement, Model
from emusam.observables.quantities import OBSERVING
from emusam.observables.systematics import check_names
from emusam.observations import MassFunction
from emusam.observations.mass_function import deviance_of, places
from emusam.priors import ParameterSpace
from emusam.runtime import files
from emusam.runtime.arrays import Floats
from emusam.runtime.errors import InputError
from emusam.runtime.lanes import LANES
from emusam.sam import Params
from emusam.sam.derived import DerivedRates
from emusam.sam.parameters import checked, in_own_units
from emusam.sampling import Evaluation, Problem
from emusam.trees import Forest, ForestSettings
from emusam.trees.nodes import FORMAT_VERSION

logger = logging.getLogger(__name__)

DISCREPANCY = "discrepancy.h5"
_PILOT_TREES = 2000
_POOR_FIT = 10  # In chi-squared per bin.


class Analysis:
    """A model, its priors and the data that it is fitted to.

    Nothing heavy is built until it is first used. In every method, `params` needs the free
    parameters only; the config supplies the fixed ones, unless `params` overrides them.

    Args:
        config: The settings.
        folder: Where forests and discrepancy terms are stored, and found again. By default they
            stay in memory.
    """

    def __init__(self, config: Config, folder: Path | None = None) -> None:
        self.config, self.folder = config, folder
        sets = [(entry, data) for entry in config.data for data in entry.load_all(config.folder)]
        self._entries = [entry for entry, _ in sets]
        self.data: tuple[MassFunction, ...] = tuple(self._as_fitted(data) for _, data in sets)
        nodes = config.nodes.redshifts if config.nodes.shared else ()
        self.plan = RedshiftPlan(nodes, config.likelihood.redshift_bins)
        self.plan.outputs(self.data)  # Refuses data that lie beyond the nodes.
        self._recipes: dict[float, ForestSettings] = {}
        for key in ("discrepancy_file", "nbody_file"):
            name = getattr(config.likelihood, key)
            if name is not None and not (config.folder / name).is_file():
                raise InputError(f"likelihood.{key}: there is no file {config.folder / name}")

    def __repr__(self) -> str:
        bins = sum(map(len, self.data))
        return f"<Analysis of {len(self.config.priors)} free parameters, {bins} bins>"

    def _as_fitted(self, data: MassFunction) -> MassFunction:
        measurement = Measurement.like(data)
        measurement.check_recipe()
        needed = measurement.observable.parameters
        if missing := [name for name in needed if name not in self.config.parameters]:
            raise InputError(f"{data.name} needs {', '.join(missing)} in [parameters]; add each")
        if self.config.likelihood.lopsided:
            return data.with_limits()
        if not data.phi.all():
            raise InputError(f"{data.name} holds only upper limits; set likelihood.lopsided = true")
        if data.upper_limits is not None:
            logger.info("%s: its upper limits are fitted only with likelihood.lopsided", data.name)
        return data

    @classmethod
    def from_config(cls, config: str | Path, *overrides: str) -> Self:
        """The analysis of a preset or a TOML file, with any overrides as "key=value"."""
        return cls(load_config(config, overrides))

    def in_memory(self) -> Self:
        """The same analysis, on the data as already read, which stores nothing in a folder."""
        twin = copy.copy(self)
        twin.folder = None
        return twin

    @cached_property
    def space(self) -> ParameterSpace:
        """The free parameters and their priors."""
        return ParameterSpace(self.config.priors)

    def complete(self, params: Params) -> dict[str, float]:
        """`params` with the config's fixed parameters added."""
        return checked(self._named(params))

    @cached_property
    def _known(self) -> list[str]:
        options = self.config.model.physics(self.config.folder).options
        return [*self.config.parameters, *self.config.systematics, *options, *OBSERVING]

    def _named(self, params: Params) -> dict[str, float]:
        """Faults in names and units are the caller's, whatever the model makes of the values."""
        check_names(params, self._known)
        return in_own_units({**self.config.fixed, **params}, self.config.parameters)

    def log_likelihood(self, params: Params) -> float:
        """The exact log-likelihood."""
        return self.likelihood.evaluate(self.complete(params))[1]

    def log_likelihoods(self, points: Iterable[Params]) -> Floats:
        """The exact log-likelihood of each point, or -inf where the model fails.

        Sixteen points run in one pass, in single precision, so this is several times faster than
        `log_likelihood` for each. No result depends on the other points.
        """
        if isinstance(points, Mapping):
            raise InputError(
                "give a list of points, each a dict of parameters; or use log_likelihood"
            )
        complete = [self._named(params) for params in points]
        runs = self.likelihood.evaluate_many(complete)
        log_l = np.array([np.nan if isinstance(run, Exception) else run[1] for run in runs])
        return np.where(np.isfinite(log_l), log_l, -np.inf)

    def mass_functions(self, params: Params) -> tuple[MassFunction, ...]:
        """The model as it is compared with each data set, with the forest's noise as covariance."""
        phi, noise = self.likelihood.predict(self.complete(params))
        return tuple(
            data.with_model(phi[part], noise[part, part])
            for data, part in zip(self.data, places(self.data), strict=True)
        )

    def best_fit(self, start: Params | None = None) -> BestFit:
        """Search for the best fit, from `start` or else from the reference model."""
        start = self.reference if start is None else self.complete(start)
        return find_best_fit(self.likelihood, self.space, self.config.fixed, start)

    def problem(self) -> Problem:
        """The analysis as the emulator and the samplers see it."""
        likelihood = self.likelihood
        typical = likelihood.compare(self.reference).covariance
        simulate = _Simulator(likelihood, self.config.fixed)
        observed, deviance = likelihood.observed, likelihood.deviance
        return Problem(self.space, simulate, observed, typical, self.derived_rates, deviance)

    @cached_property
    def derived_rates(self) -> DerivedRates:
        """The derived parameters that emulators take as further inputs."""
        physics = self.config.model.physics(self.config.folder)
        return DerivedRates.of(physics, self.cosmology, self.config.fixed)

    @property
    def probes(self) -> DerivedRates:
        """The other released name of `derived_rates`."""
        return self.derived_rates

    @cached_property
    def likelihood(self) -> Likelihood:
        """The likelihood, with every source of uncertainty that the config turns on."""
        bare, mode = self._bare_likelihood, self.config.likelihood.model_covariance
        terms = self.discrepancy.covariance(bare.observed)
        likelihood = replace(
            bare,
            covariance=bare.covariance + bare.carried(terms, bare.observed),
            factor=self.discrepancy.factor,
            noise_at_each_point=mode == "each_point",
        )
        if mode != "fixed":
            return likelihood
        phi, noise = likelihood.predict(self.reference)
        noise = likelihood.carried(noise, phi)
        likelihood = replace(likelihood, covariance=likelihood.covariance + noise)
        if (misfit := likelihood.chi_squared(self.reference)) > _POOR_FIT * len(noise):
            logger.warning(
                "The forest's noise is held at a reference model that fits poorly (chi2 = %.0f for "
                "%d bins); `emusam best-fit` gives a better likelihood.reference",
                *(misfit, len(noise)),
            )
        return likelihood

    @cached_property
    def reference(self) -> dict[str, float]:
        """All parameters of a model that fits well: the config's, or else found by a search."""
        given = self.config.likelihood.reference
        if missing := [name for name in self.config.priors if name not in given]:
            logger.info("Searching for a good fit, as likelihood.reference lacks %s", missing[0])
            given = find_best_fit(self._bare_likelihood, self.space, self.config.fixed).params
        return self.complete(given)

    @cached_property
    def discrepancy(self) -> Discrepancy:
        """The config's discrepancy terms."""
        settings, folder = self.config.likelihood, self.config.folder
        spreads = {
            name: float(np.ptp(prior.from_normal(np.array([-1.0, 1.0])))) / 2
            for name, prior in self.config.priors.items()
            if name in COSMOLOGY_PARAMETERS
        }
        names = [name for name in settings.discrepancy if name != "cosmology" or spreads]
        if not names:
            return Discrepancy({})
        if settings.discrepancy_file is not None:
            return Discrepancy.load_for(folder / settings.discrepancy_file, names, self.data)
        request = Request(
            names,
            spreads,
            [path for path, _ in self.config.model.law_files(folder).values()],
            None if settings.nbody_file is None else folder / settings.nbody_file,
            settings.nbody_options,
        )
        params = settings.discrepancy_at
        if any(name not in params for name in self.config.priors):
            params = {**self.reference, **params}
        experiment = self.experiment(params, settings.discrepancy_size)
        return gather(experiment, request, self.folder and self.folder / DISCREPANCY)

    def experiment(self, params: Params, size: float = 1.0) -> Experiment:
        """The model at `params`, on forests of its own with `size` times as many trees."""

        def forest_settings(z: float) -> ForestSettings:
            own = self.forest_settings(z)
            return replace(own, trees=max(round(size * own.trees), 2), seed=own.seed + 1)

        model = self.config.model
        physics, accuracy = model.physics(self.config.folder), model.accuracy()
        params = self.complete(params)
        model_parts = self.cosmology, physics, accuracy, self.config.cosmology
        return Experiment(self.data, params, forest_settings, *model_parts, self.plan)

    def model(self, z: float = 0.0, forest: Forest | None = None) -> Model:
        """The config's physics, on `forest` or else on its own forest rooted at redshift `z`."""
        settings = self.config.model
        return Model(
            self.forest(z) if forest is None else forest,
            cosmology=self.config.cosmology,
            further_parameters=list(self.config.parameters),
            physics=settings.physics(self.config.folder),
            accuracy=settings.accuracy(),
        )

    @cached_property
    def cosmology(self) -> Cosmology:
        """The cosmology at the centre of the priors, in which the forests are grown."""
        centre = np.zeros(())
        medians = {name: float(p.from_normal(centre)) for name, p in self.config.priors.items()}
        return self.config.cosmology.at({**self.config.fixed, **medians})

    def forest(self, z: float = 0.0) -> Forest:
        """The forest rooted at redshift `z`."""
        settings = self.forest_settings(z)
        if self.folder is None:
            return settings.grow(z, self.cosmology)
        path = self.folder / ("forest.h5" if z == 0 else f"forest_z{z:g}.h5")
        recipe = {**asdict(settings), "z": z, "cosmology": asdict(self.cosmology)}
        if path.exists():
            stored = files.load(path, "forest", FORMAT_VERSION)
            if files.to_json(stored.meta["settings"]) == files.to_json(recipe):
                return Forest.from_stored(stored)
        forest = settings.grow(z, self.cosmology)
        forest.write(path, recipe)
        return forest

    def forest_settings(self, z: float = 0.0) -> ForestSettings:
        """The recipe of the forest rooted at redshift `z`, with optimal roots worked out."""
        return self.sized(self.full_forest_settings(z), z)

    def sized(self, settings: ForestSettings, z: float) -> ForestSettings:
        """If `z` is a shared node, the recipe with as many trees as its data need."""
        nodes = self.config.nodes
        if z not in self.plan.nodes:
            return settings
        if nodes.trees:
            trees = nodes.trees[nodes.redshifts.index(z)]
        else:
            needed = trees_needed(self.plan.served(self._floored, z), nodes.noise)
            trees = min(needed, settings.trees)
        is_own_table = self.config.forest.sampling == "table"
        return replace(settings.flattened(z) if is_own_table else settings, trees=trees)

    def full_forest_settings(self, z: float = 0.0) -> ForestSettings:
        """`forest_settings`, with all of `forest.trees` even at a node."""
        if z not in self._recipes:
            settings = self.config.forest.moved_to(z, self.cosmology)
            if z > 0:  # Forests at different redshifts are independent.
                settings = replace(settings, seed=settings.seed + round(1e6 * (1 + z)))
            optimal = settings.sampling == "optimal"
            self._recipes[z] = self._with_optimal_roots(settings, z) if optimal else settings
        return self._recipes[z]

    def _with_optimal_roots(self, settings: ForestSettings, z: float) -> ForestSettings:
        uniform = replace(settings, sampling="uniform", root_density=())
        if not (data := self.plan.served(self.data, z)):
            return uniform
        pilot = replace(uniform, trees=_PILOT_TREES).grow(z, self.cosmology)
        forest = replace(self.config.forest, sampling="uniform", root_density=())
        reference = Analysis(replace(self.config, forest=forest)).reference
        density = optimal_root_density(self.model(forest=pilot), reference, data)
        return replace(settings, sampling="table", root_density=density)

    @cached_property
    def _bare_likelihood(self) -> Likelihood:
        """The likelihood without discrepancy terms, and with the forest's noise at each point."""
        settings, observed = self.config.likelihood, np.concatenate([d.phi for d in self.data])
        likelihood = Likelihood(
            forward=ForwardModel.build(self.data, self.model, self.plan),
            observed=observed,
            covariance=block_diag(*(data.covariance for data in self.data)),
            noise_at_each_point=True,
            diagonal=settings.diagonal,
            deviance=deviance_of(self.data) if settings.lopsided else None,
        )
        floors = likelihood.carried(block_diag(*self._floors), observed)
        return replace(likelihood, covariance=likelihood.covariance + floors)

    @cached_property
    def _floors(self) -> list[Floats]:
        """For each set, the covariance that the error floor and the common error add."""
        floors = []
        for entry, data in zip(self._entries, self.data, strict=True):
            apart, together = (
                getattr(self.config.likelihood if getattr(entry, key) is None else entry, key)
                for key in ("error_floor", "common_error")
            )
            in_dex = apart**2 * np.eye(len(data)) + together**2
            floors.append(np.log(10) ** 2 * in_dex * np.outer(data.phi, data.phi))
        return floors

    @property
    def _floored(self) -> list[MassFunction]:
        pairs = zip(self.data, self._floors, strict=True)
        return [replace(data, covariance=data.covariance + floor) for data, floor in pairs]


@dataclass(frozen=True, eq=False)
class _Simulator:
    """What a worker needs for exact runs: a `BatchSimulator`."""

    likelihood: Likelihood
    fixed: Params
    batch_size: int = LANES

    def __call__(self, params: Params) -> Evaluation:
        return Evaluation(*self.likelihood.evaluate({**self.fixed, **params}))

    def many(self, points: Sequence[Params]) -> list[Evaluation | Exception]:
        runs = self.likelihood.evaluate_many([{**self.fixed, **params} for params in points])
        return [run if isinstance(run, Exception) else Evaluation(*run) for run in runs]
