"""A run of our own model that can be repeated with one numerical choice changed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

from emusam.cosmology import Cosmology
from emusam.likelihood.forward import ForwardModel
from emusam.models import Params
from emusam.observables.plan import RedshiftPlan
from emusam.observations import DataSet
from emusam.runtime.reprs import brief
from emusam.sam import TreeModel
from emusam.trees import Forest, ForestSettings


@dataclass(frozen=True, eq=False)
class Experiment:
    """What the discrepancy terms and the convergence check vary.

    Attributes:
        data: The sets in whose bins the model is measured.
        params: All parameters.
        model: The model, with its recipes for forests.
        plan: How the data draw on the forests.
    """

    data: Sequence[DataSet]
    params: Params
    model: TreeModel
    plan: RedshiftPlan = field(default_factory=RedshiftPlan)

    __repr__ = brief

    @property
    def cosmology(self) -> Cosmology:
        """The cosmology in which forests are grown."""
        return self.model.cosmology

    def forest_settings(self, z: float) -> ForestSettings:
        """The recipe of a forest.

        Args:
            z: The redshift of its roots.
        """
        return self.model.forest_settings(z)

    def forest(self, z: float) -> Forest:
        """Grow one of the model's forests.

        Args:
            z: The redshift of its roots.
        """
        return self.model.forest(z)

    def with_model(self, **changes: Any) -> Self:
        """The same experiment on a changed model.

        Args:
            **changes: New values for attributes of the `TreeModel`.
        """
        return replace(self, model=replace(self.model, **changes))

    def forward(self, forest: Callable[[float], Forest] | None = None) -> ForwardModel:
        """The model, measured as the data were.

        Args:
            forest: Gives the forest for each root redshift. By default these are the model's own.
        """
        grow = forest or self.forest
        return ForwardModel.build(self.data, lambda z: self.model.on(grow(z)), self.plan)
