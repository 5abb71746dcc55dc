"""A model run that can be repeated with one numerical choice changed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from emusam.cosmology import Cosmology
from emusam.cosmology.settings import WMAP9, CosmologySettings
from emusam.likelihood.forward import ForwardModel
from emusam.likelihood.nodes import RedshiftPlan
from emusam.observables import Model
from emusam.observations import MassFunction
from emusam.runtime.reprs import brief
from emusam.sam import Accuracy, Params, Physics
from emusam.trees import Forest, ForestSettings


@dataclass(frozen=True, eq=False)
class Experiment:
    """What the discrepancy terms and the convergence check vary.

    Attributes:
        data: The mass functions whose bins the model is measured in.
        params: All parameters.
        forest_settings: The recipe of the forest rooted at a redshift.
        cosmology: The cosmology in which forests are grown.
        measured: What `c1` to `c6` stand for.
        plan: How the data draw on the forests.
    """

    data: Sequence[MassFunction]
    params: Params
    forest_settings: Callable[[float], ForestSettings]
    cosmology: Cosmology
    physics: Physics
    accuracy: Accuracy
    measured: CosmologySettings = WMAP9
    plan: RedshiftPlan = field(default_factory=RedshiftPlan)

    __repr__ = brief

    def forest(self, z: float) -> Forest:
        """The forest rooted at redshift `z`."""
        return self.forest_settings(z).grow(z, self.cosmology)

    def forward(self, forest: Callable[[float], Forest] | None = None) -> ForwardModel:
        """The model on its own forests, or on those that `forest` gives for each root redshift."""
        forest = forest or self.forest
        return ForwardModel.build(
            self.data,
            lambda z: Model(forest(z), self.measured, self.physics, self.accuracy),
            self.plan,
        )
