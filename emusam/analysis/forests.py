"""The recipes of the forests on which our own model is fitted."""

from collections.abc import Callable
from dataclasses import replace

from emusam.analysis.data import FittedData
from emusam.config import Config
from emusam.cosmology import Cosmology
from emusam.likelihood.nodes import trees_needed
from emusam.likelihood.optimal_roots import optimal_root_density
from emusam.models import Params
from emusam.observables.plan import RedshiftPlan
from emusam.sam import TreeModel
from emusam.trees import ForestSettings

_PILOT_TREES = 2000


class ForestRecipes:
    """Moves a config's `[forest]` to each redshift, and suits it to the data there.

    Args:
        config: The settings.
        data: What is fitted.
        plan: How the data draw on the forests.
        cosmology: The one in which forests are grown.
        find_reference: Gives parameters at which a model fits the data. It is called only if the
            roots are to be optimal.
    """

    def __init__(
        self,
        config: Config,
        data: FittedData,
        plan: RedshiftPlan,
        cosmology: Cosmology,
        find_reference: Callable[[TreeModel], Params],
    ) -> None:
        self._config = config
        self._data = data
        self._plan = plan
        self._cosmology = cosmology
        self._find_reference = find_reference
        self._full: dict[float, ForestSettings] = {}
        self._reference: Params | None = None

    def model(self) -> TreeModel:
        """Our model with the config's physics, on these forests."""
        return self._model_on(self.at)

    def at(self, z: float) -> ForestSettings:
        """The recipe of a forest.

        Args:
            z: The redshift of its roots.
        """
        return self.sized(self.full(z), z)

    def full(self, z: float) -> ForestSettings:
        """The recipe of a forest, with all of `forest.trees` even at a shared node.

        Args:
            z: The redshift of its roots.
        """
        if z not in self._full:
            settings = self._moved(z)
            if settings.sampling == "optimal":
                settings = self._with_optimal_roots(settings, z)
            self._full[z] = settings
        return self._full[z]

    def sized(self, settings: ForestSettings, z: float) -> ForestSettings:
        """At a shared node, a recipe with as many trees as the data need; elsewhere, as it is.

        Args:
            settings: The recipe.
            z: The redshift of its roots.
        """
        nodes = self._config.nodes
        if z not in self._plan.nodes:
            return settings
        if nodes.trees:
            trees = nodes.trees[nodes.redshifts.index(z)]
        else:
            needed = trees_needed(self._plan.served(self._data.with_floors, z), nodes.noise)
            trees = min(needed, settings.trees)
        if self._config.forest.sampling == "table":
            settings = settings.flattened(z)
        return replace(settings, trees=trees)

    def _model_on(self, recipes: Callable[[float], ForestSettings]) -> TreeModel:
        config = self._config
        physics = config.model.physics(config.folder)
        accuracy = config.model.accuracy()
        return TreeModel(recipes, physics, accuracy, self._cosmology, config.cosmology)

    def _moved(self, z: float) -> ForestSettings:
        settings = self._config.forest.moved_to(z, self._cosmology)
        if z == 0:
            return settings
        # Forests at different redshifts are independent.
        return replace(settings, seed=settings.seed + round(1e6 * (1 + z)))

    def _with_optimal_roots(self, settings: ForestSettings, z: float) -> ForestSettings:
        densities = [each for each in self._data.sets if not each.is_ratio]
        served = self._plan.served(densities, z)
        if not served:
            return _uniform(settings)
        model = self._model_on(lambda root: self.sized(_uniform(self._moved(root)), root))
        if self._reference is None:
            self._reference = self._find_reference(model)
        pilot = replace(_uniform(settings), trees=_PILOT_TREES).grow(z, self._cosmology)
        density = optimal_root_density(model.on(pilot), self._reference, served)
        return replace(settings, sampling="table", root_density=density)


def _uniform(settings: ForestSettings) -> ForestSettings:
    return replace(settings, sampling="uniform", root_density=())
