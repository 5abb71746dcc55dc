"""The one place where a config becomes forests, a model, data and a likelihood."""

import logging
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
from emusam.likelihood.forward import root_redshift
from emusam.likelihood.optimal_roots import optimal_root_density
from emusam.likelihood.search import BestFit, find_best_fit
from emusam.observables import Model
from emusam.observables.systematics import check_names
from emusam.observations import MassFunction
from emusam.observations.mass_function import places
from emusam.priors import ParameterSpace
from emusam.runtime import files
from emusam.runtime.errors import InputError
from emusam.sam import Params
from emusam.sam.derived import DerivedRates
from emusam.sam.laws.law import check_values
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
        self.data: tuple[MassFunction, ...] = tuple(e.load(config.folder) for e in config.data)
        self._recipes: dict[float, ForestSettings] = {}
        for key in ("discrepancy_file", "nbody_file"):
            name = getattr(config.likelihood, key)
            if name is not None and not (config.folder / name).is_file():
                raise InputError(f"likelihood.{key}: there is no file {config.folder / name}")

    @classmethod
    def from_config(cls, config: str | Path, *overrides: str) -> Self:
        """The analysis of a preset or a TOML file, with any overrides as "key=value"."""
        return cls(load_config(config, overrides))

    @cached_property
    def space(self) -> ParameterSpace:
        """The free parameters and their priors."""
        return ParameterSpace(self.config.priors)

    def complete(self, params: Params) -> dict[str, float]:
        """`params` with the config's fixed parameters added."""
        complete = {**self.config.fixed, **params}
        check_names(complete, self.config.parameters)
        check_values(complete, self.config.parameters)
        return complete

    def log_likelihood(self, params: Params) -> float:
        """The exact log-likelihood."""
        return self.likelihood.evaluate(self.complete(params))[1]

    def mass_functions(self, params: Params) -> tuple[MassFunction, ...]:
        """The model as it is compared with each data set, with the forest's noise as covariance."""
        phi, noise = self.likelihood.predict(self.complete(params))
        return tuple(
            replace(data, phi=phi[part], covariance=noise[part, part], reference="", notes=())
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
        return Problem(self.space, simulate, likelihood.observed, typical, self.derived_rates)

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
        likelihood = replace(
            bare,
            covariance=bare.covariance + self.discrepancy.covariance(bare.observed),
            factor=self.discrepancy.factor,
            noise_at_each_point=mode == "each_point",
        )
        if mode != "fixed":
            return likelihood
        noise = likelihood.predict(self.reference).covariance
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
        return Experiment(self.data, params, forest_settings, self.cosmology, physics, accuracy)

    def model(self, z: float = 0.0, forest: Forest | None = None) -> Model:
        """The config's physics, on `forest` or else on its own forest rooted at redshift `z`."""
        settings = self.config.model
        return Model(
            self.forest(z) if forest is None else forest,
            physics=settings.physics(self.config.folder),
            accuracy=settings.accuracy(),
        )

    @cached_property
    def cosmology(self) -> Cosmology:
        """The cosmology at the centre of the priors, in which the forests are grown."""
        centre = np.zeros(())
        medians = {name: float(p.from_normal(centre)) for name, p in self.config.priors.items()}
        return Cosmology.from_params({**self.config.fixed, **medians})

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
        if z not in self._recipes:
            settings = self.config.forest.moved_to(z, self.cosmology)
            if z > 0:  # Forests at different redshifts are independent.
                settings = replace(settings, seed=settings.seed + round(1e6 * (1 + z)))
            optimal = settings.sampling == "optimal"
            self._recipes[z] = self._with_optimal_roots(settings, z) if optimal else settings
        return self._recipes[z]

    def _with_optimal_roots(self, settings: ForestSettings, z: float) -> ForestSettings:
        uniform = replace(settings, sampling="uniform", root_density=())
        if not (data := [each for each in self.data if root_redshift(each.z) == z]):
            return uniform
        pilot = replace(uniform, trees=_PILOT_TREES).grow(z, self.cosmology)
        forest = replace(self.config.forest, sampling="uniform", root_density=())
        reference = Analysis(replace(self.config, forest=forest)).reference
        density = optimal_root_density(self.model(forest=pilot), reference, data)
        return replace(settings, sampling="table", root_density=density)

    @cached_property
    def _bare_likelihood(self) -> Likelihood:
        """The likelihood without discrepancy terms, and with the forest's noise at each point."""
        return Likelihood(
            forward=ForwardModel.build(self.data, self.model),
            observed=np.concatenate([data.phi for data in self.data]),
            covariance=block_diag(*(data.covariance for data in self.data)),
            noise_at_each_point=True,
            diagonal=self.config.likelihood.diagonal,
        )


@dataclass(frozen=True, eq=False)
class _Simulator:
    """What a worker needs for an exact run."""

    likelihood: Likelihood
    fixed: Params

    def __call__(self, params: Params) -> Evaluation:
        return Evaluation(*self.likelihood.evaluate({**self.fixed, **params}))
