"""`Analysis`: the front to a config's model, data and likelihood."""

import copy
import logging
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np

from emusam.analysis.data import FittedData
from emusam.analysis.discrepancies import check_files, find_discrepancy
from emusam.analysis.forests import ForestRecipes
from emusam.analysis.likelihoods import bare_likelihood, with_discrepancy, with_fixed_noise
from emusam.analysis.problems import Simulator, scouted_covariance
from emusam.config import Config, load_config
from emusam.cosmology import Cosmology
from emusam.cosmology.settings import MARKS
from emusam.likelihood import ForwardModel, Likelihood
from emusam.likelihood.discrepancy import Discrepancy
from emusam.likelihood.experiment import Experiment
from emusam.likelihood.search import BestFit, find_best_fit
from emusam.models import BatchModel, Params
from emusam.models.parameters import checked, in_own_units
from emusam.observables import Model
from emusam.observables.plan import RedshiftPlan, SnapshotPlan
from emusam.observables.quantities import OBSERVING
from emusam.observables.systematics import check_are_the_models, check_names
from emusam.observations import DataSet
from emusam.priors import ParameterSpace
from emusam.runtime.arrays import Floats
from emusam.runtime.errors import InputError
from emusam.sam import TreeModel
from emusam.sam.derived import DerivedRates
from emusam.sampling import Problem
from emusam.trees import Forest, ForestSettings

logger = logging.getLogger(__name__)


class Analysis:
    """A model, its priors and the data that it is fitted to.

    Nothing heavy is built until it is first used. In every method, `params` needs the free
    parameters only; the config supplies the fixed ones, unless `params` overrides them. The
    methods about forests refuse a config whose model is external.

    Args:
        config: The settings.
        folder: Where forests and discrepancy terms are stored, and found again. By default they
            stay in memory.

    Attributes:
        data: The data sets.
        vector: The same, joined into the vector that is compared with the model.
        plan: The redshifts at which the model is run, and how the data draw on them.
    """

    def __init__(self, config: Config, folder: Path | None = None) -> None:
        self.config = config
        self.folder = folder
        self._fitted = FittedData(config)
        self._external = config.model.external_model(config.folder)
        if self._external is not None:
            check_are_the_models(self._external.parameters, config.systematics)
        self.data: tuple[DataSet, ...] = self._fitted.sets
        self.vector = self._fitted.vector
        self.plan = self._plan()
        self.plan.outputs(self.data)  # Refuses data that lie beyond the nodes.
        check_files(config)

    def __repr__(self) -> str:
        return f"<Analysis of {len(self.config.priors)} free parameters, {len(self.vector)} bins>"

    @classmethod
    def from_config(cls, config: str | Path, *overrides: str) -> Self:
        """The analysis of a config.

        Args:
            config: The name of a preset, or the path of a TOML file.
            *overrides: Settings to change, each as "key=value".
        """
        return cls(load_config(config, overrides))

    def in_memory(self) -> Self:
        """The same analysis, on the data as already read, which stores nothing in a folder."""
        twin = copy.copy(self)
        twin.folder = None
        return twin

    # The parameters.

    @cached_property
    def space(self) -> ParameterSpace:
        """The free parameters and their priors."""
        return ParameterSpace(self.config.priors)

    def complete(self, params: Params) -> dict[str, float]:
        """A point with the config's fixed parameters added, and those that name its cosmology.

        Args:
            params: The free parameters.
        """
        return checked(self._named(params))

    @cached_property
    def reference(self) -> dict[str, float]:
        """All parameters of a model that fits well: the config's, or else found by a search."""
        if self._has_reference:
            return self.complete(self.config.likelihood.reference)
        return self._search(self._bare_likelihood)

    def best_fit(self, start: Params | None = None) -> BestFit:
        """Search for the best fit.

        Args:
            start: The point from which to descend. By default it is the reference model.
        """
        start = self.reference if start is None else self.complete(start)
        return find_best_fit(self.likelihood, self.space, self.config.fixed, start)

    # The likelihood.

    def log_likelihood(self, params: Params) -> float:
        """The exact log-likelihood.

        Args:
            params: The free parameters.
        """
        return self.likelihood.evaluate(self.complete(params))[1]

    def log_likelihoods(self, points: Iterable[Params]) -> Floats:
        """The exact log-likelihood of each point, or -inf where the model fails.

        Our own model runs sixteen points in one pass, in single precision, so this is several
        times faster than `log_likelihood` for each. No result depends on the other points.

        Args:
            points: The free parameters of each.
        """
        if isinstance(points, Mapping):
            raise InputError(
                "give a list of points, each a dict of parameters; or use log_likelihood"
            )
        runs = self.likelihood.evaluate_many([self._named(params) for params in points])
        log_l = np.array([np.nan if isinstance(run, Exception) else run[1] for run in runs])
        return np.where(np.isfinite(log_l), log_l, -np.inf)

    def mass_functions(self, params: Params) -> tuple[DataSet, ...]:
        """The model as it is compared with each data set, with its sampling noise as covariance.

        Args:
            params: The free parameters.
        """
        phi, noise = self.likelihood.predict(self.complete(params))
        models = []
        for index, data in enumerate(self.data):
            values = self.vector.values_of(index, phi)
            models.append(data.with_model(values, self.vector.covariance_of(index, noise)))
        return tuple(models)

    def describe_empty_bins(self, params: Params) -> list[str]:
        """A warning for each fraction or mean that has bins in which the model has no galaxies.

        Args:
            params: The free parameters.
        """
        if not self.vector.is_ratio.any():
            return []
        by_set = self._bare_likelihood.forward.empty_bins(self.complete(params))
        return [
            f"{data.name}: the model has no galaxies in the bins at "
            f"{', '.join(f'{centre:.2f}' for centre in centres)}, so its mean there is taken to be "
            "0; leave those bins out with log10_mass_range."
            for data, centres in zip(self.data, by_set, strict=True)
            if len(centres)
        ]

    @cached_property
    def likelihood(self) -> Likelihood:
        """The likelihood, with every source of uncertainty that the config turns on."""
        noise = self.config.likelihood.model_covariance
        likelihood = with_discrepancy(self._bare_likelihood, self.discrepancy, self.vector)
        likelihood = replace(likelihood, noise_at_each_point=noise == "each_point")
        if noise == "fixed":
            return with_fixed_noise(likelihood, self.reference)
        return likelihood

    @cached_property
    def discrepancy(self) -> Discrepancy:
        """The config's discrepancy terms."""
        return find_discrepancy(self.config, self.data, self._discrepancy_experiment, self.folder)

    def problem(self) -> Problem:
        """The analysis as the emulator and the samplers see it."""
        likelihood = self.likelihood
        fixed = self.config.fixed
        if self.is_external and not self._has_reference:
            typical = scouted_covariance(likelihood, self.vector, self.space, fixed)
        else:
            typical = likelihood.compare(self.reference).covariance
            for warning in self.describe_empty_bins(self.reference):
                logger.warning("%s", warning)
        return Problem(
            space=self.space,
            simulate=Simulator(likelihood, fixed),
            observed=likelihood.observed,
            covariance=typical,
            derive=None if self.is_external else self.derived_rates,
            deviance=likelihood.deviance,
        )

    # The model, whether ours or a user's.

    @property
    def is_external(self) -> bool:
        """Whether the model is a user's own."""
        return self._external is not None

    @property
    def galaxy_model(self) -> BatchModel:
        """The model that is fitted."""
        return self._external or self.tree_model()

    @cached_property
    def cosmology(self) -> Cosmology:
        """The model's cosmology. For ours it is at the centre of the priors, where forests grow."""
        if self._external is not None:
            return self._external.cosmology
        centre = np.zeros(())
        medians = {name: float(p.from_normal(centre)) for name, p in self.config.priors.items()}
        return self.config.cosmology.at({**self.config.fixed, **medians})

    # Our own model, and its forests.

    def tree_model(self) -> TreeModel:
        """Our own model, with the config's physics and its recipes for forests."""
        return replace(self._recipes.model(), folder=self.folder)

    def model(self, z: float = 0.0, forest: Forest | None = None) -> Model:
        """Our own model on one forest, with the config's physics and cosmology.

        Args:
            z: The redshift at which the config's own forest is rooted.
            forest: Other trees to use instead.
        """
        ours = self.tree_model()
        return Model(
            ours.forest(z) if forest is None else forest,
            cosmology=ours.measured,
            physics=ours.physics,
            accuracy=ours.accuracy,
            further_parameters=list(self.config.parameters),
        )

    def forest(self, z: float = 0.0) -> Forest:
        """One of the config's forests.

        Args:
            z: The redshift of its roots.
        """
        return self.tree_model().forest(z)

    def forest_settings(self, z: float = 0.0) -> ForestSettings:
        """The recipe of a forest, with any optimal roots worked out.

        Args:
            z: The redshift of its roots.
        """
        return self._recipes.at(z)

    def full_forest_settings(self, z: float = 0.0) -> ForestSettings:
        """`forest_settings`, with all of `forest.trees` even at a shared node.

        Args:
            z: The redshift of its roots.
        """
        return self._recipes.full(z)

    def sized(self, settings: ForestSettings, z: float) -> ForestSettings:
        """At a shared node, a recipe with as many trees as the data need; elsewhere, as it is.

        Args:
            settings: The recipe.
            z: The redshift of its roots.
        """
        return self._recipes.sized(settings, z)

    def experiment(self, params: Params, size: float = 1.0) -> Experiment:
        """The model at one point, on forests that are independent of the fit's.

        Args:
            params: The free parameters.
            size: How many times more trees than the fit's they have.
        """

        def forest_settings(z: float) -> ForestSettings:
            own = self.forest_settings(z)
            return replace(own, trees=max(round(size * own.trees), 2), seed=own.seed + 1)

        model = replace(self._recipes.model(), forest_settings=forest_settings)
        point = {name: value for name, value in self.complete(params).items() if name not in MARKS}
        return Experiment(self.data, point, model, self.plan)

    @cached_property
    def derived_rates(self) -> DerivedRates:
        """The derived parameters of our own model, which emulators take as further inputs."""
        return DerivedRates.of(self.tree_model().physics, self.cosmology, self.config.fixed)

    @property
    def probes(self) -> DerivedRates:
        """The other released name of `derived_rates`."""
        return self.derived_rates

    # The parts.

    def _plan(self) -> RedshiftPlan:
        redshift_bins = self.config.likelihood.redshift_bins
        if self._external is not None and self._external.redshifts is not None:
            return SnapshotPlan(tuple(self._external.redshifts), redshift_bins)
        nodes = self.config.nodes
        return RedshiftPlan(nodes.redshifts if nodes.shared else (), redshift_bins)

    @cached_property
    def _recipes(self) -> ForestRecipes:
        self.config.model.check_is_ours("this")
        return ForestRecipes(
            self.config, self._fitted, self.plan, self.cosmology, self._reference_for
        )

    @cached_property
    def _bare_likelihood(self) -> Likelihood:
        return self._bare_likelihood_of(self.galaxy_model)

    def _bare_likelihood_of(self, model: BatchModel) -> Likelihood:
        forward = ForwardModel.build(self.data, model.realisation, self.plan)
        return bare_likelihood(forward, self._fitted, self.config.likelihood)

    @property
    def _has_reference(self) -> bool:
        return self.config.priors.keys() <= self.config.likelihood.reference.keys()

    def _reference_for(self, model: BatchModel) -> Params:
        """A good fit on other forests than the config's, which it is needed to design."""
        if self._has_reference:
            return self.reference
        return self._search(self._bare_likelihood_of(model))

    def _search(self, likelihood: Likelihood) -> dict[str, float]:
        given = self.config.likelihood.reference
        missing = next(name for name in self.config.priors if name not in given)
        logger.info("Searching for a good fit, as likelihood.reference lacks %s", missing)
        return self.complete(find_best_fit(likelihood, self.space, self.config.fixed).params)

    def _discrepancy_experiment(self) -> Experiment:
        settings = self.config.likelihood
        params = settings.discrepancy_at
        if not self.config.priors.keys() <= params.keys():
            params = {**self.reference, **params}
        return self.experiment(params, settings.discrepancy_size)

    @cached_property
    def _known(self) -> list[str]:
        config = self.config
        options = () if self.is_external else config.model.physics(config.folder).options
        return [*config.parameters, *config.systematics, *options, *OBSERVING]

    def _named(self, params: Params) -> dict[str, float]:
        """Faults in names and units are the caller's, whatever the model makes of the values."""
        check_names(params, self._known)
        marks = {} if self.is_external else self.config.cosmology.marks
        return in_own_units({**self.config.fixed, **marks, **params}, self.config.parameters)
