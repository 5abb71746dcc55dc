"""What an observable is: one number for each galaxy, which a survey counts in bins."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from emusam.runtime.arrays import Floats
from emusam.sam import Galaxies, Params


class Observable(ABC):
    """A property of galaxies whose distribution can be predicted, and fitted to data."""

    label: ClassVar[str]
    """The label of an axis that shows its logarithm."""
    has_systematics: ClassVar[bool] = False
    """Whether the systematic errors of stellar masses, such as `mu` and `kappa`, apply to it."""

    @abstractmethod
    def value(self, galaxies: Galaxies, params: Params) -> Floats:
        """Each galaxy's true value, such as a mass in Msun. A galaxy with 0 is not counted."""

    def scatter(self, log10_value: Floats) -> Floats:
        """Its own random error in dex, which must not rise with the value. A survey's is added."""
        return np.zeros_like(log10_value)
