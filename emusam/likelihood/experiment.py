"""A model run that can be repeated with one numerical choice changed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from emusam.cosmology import Cosmology
from emusam.likelihood.forward import ForwardModel
from emusam.observables import Model
from emusam.observations import MassFunction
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
    """

    data: Sequence[MassFunction]
    params: Params
    forest_settings: Callable[[float], ForestSettings]
    cosmology: Cosmology
    physics: Physics
    accuracy: Accuracy

    def forest(self, z: float) -> Forest:
        """The forest rooted at redshift `z`."""
        return self.forest_settings(z).grow(z, self.cosmology)

    def forward(self, forest: Callable[[float], Forest] | None = None) -> ForwardModel:
        """The model on its own forests, or on those that `forest` gives for each root redshift."""
        forest = forest or self.forest
        return ForwardModel.build(
            self.data, lambda z: Model(forest(z), physics=self.physics, accuracy=self.accuracy)
        )
