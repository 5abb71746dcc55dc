"""What an observable is: one number for each galaxy, by which a survey sorts them into bins."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from emusam.models import Catalogue, Params
from emusam.models.parameters import check_required
from emusam.observations.axes import MASS, Axis
from emusam.runtime.arrays import Floats


class Observable(ABC):
    """A property of galaxies whose distribution can be predicted, and fitted to data."""

    parameters: ClassVar[tuple[str, ...]] = ()
    """The names that it reads from `params`, beside those of the physics."""
    options: ClassVar[tuple[str, ...]] = ()
    """The names that it reads only if they are there."""
    shaping: ClassVar[tuple[str, ...]] = ()
    """Those of both that `value` reads, which an emulator must therefore learn."""
    label: ClassVar[str] = "log10 of the observable"
    """The label of an axis that shows its bins."""
    axis: ClassVar[Axis] = MASS
    """What its bins are in."""
    follows_flux: ClassVar[bool] = True
    """Whether a survey infers it from a flux, so that it goes as the assumed distance squared."""
    redshifts: ClassVar[tuple[float, float]] = (0.0, np.inf)
    """The range in which its recipe holds."""

    @abstractmethod
    def value(self, galaxies: Catalogue, params: Params) -> Floats:
        """Each galaxy's true value, such as a mass in Msun. A galaxy with 0 is not counted.

        Args:
            galaxies: The catalogue, whose columns are attributes such as `galaxies.m_star`.
            params: The parameters.
        """

    def count(self, galaxies: Catalogue, params: Params) -> Floats:
        """What each galaxy adds to its bin: usually the number that it stands for.

        Args:
            galaxies: The catalogue.
            params: The parameters.
        """
        return galaxies.count

    def scatter(self, log10_value: Floats) -> Floats:
        """Its own random error in dex, to which a survey's is added.

        Args:
            log10_value: Where the error is wanted. It must not rise with the value.
        """
        return np.zeros_like(log10_value)

    def added_scatter(self, params: Mapping[str, Any], z: float) -> Any:
        """A further scatter in dex, which the parameters set.

        Args:
            params: Numbers, or arrays of them.
            z: The redshift.
        """
        return 0.0

    def offset_and_slope(self, params: Mapping[str, Any], z: float, survey: str) -> tuple[Any, Any]:
        """The a and b of the systematic error, which takes log10 of the value to a + b log10.

        Args:
            params: Numbers, or arrays of them.
            z: The redshift.
            survey: The survey whose own errors apply, or "" for none.
        """
        return 0.0, 1.0

    def suited_to(self, galaxies: Catalogue, params: Params) -> "Observable":
        """The observable to use on a catalogue: this one, unless a column replaces its recipe.

        Args:
            galaxies: The catalogue.
            params: The parameters, which must hold all that the observable needs.
        """
        check_required(params, self.parameters)
        return self
