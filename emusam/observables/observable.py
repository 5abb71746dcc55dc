"""What an observable is: one number for each galaxy, which a survey counts in bins."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from emusam.observations.axes import MASS, Axis
from emusam.runtime.arrays import Floats
from emusam.runtime.errors import InputError
from emusam.runtime.user_code import describe_fault
from emusam.sam import Galaxies, Params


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
    def value(self, galaxies: Galaxies, params: Params) -> Floats:
        """Each galaxy's true value, such as a mass in Msun. A galaxy with 0 is not counted."""

    def count(self, galaxies: Galaxies, params: Params) -> Floats:
        """What each galaxy adds to its bin: usually the number that it stands for."""
        return galaxies.count

    def scatter(self, log10_value: Floats) -> Floats:
        """Its own random error in dex, which must not rise with the value. A survey's is added."""
        return np.zeros_like(log10_value)

    def added_scatter(self, params: Mapping[str, Any], z: float) -> Any:
        """A further scatter in dex that the parameters set, for numbers or for arrays of them."""
        return 0.0

    def offset_and_slope(self, params: Mapping[str, Any], z: float, survey: str) -> tuple[Any, Any]:
        """The a and b that then take log10 of the value to a + b log10, likewise."""
        return 0.0, 1.0


def true_values(observable: Observable, galaxies: Galaxies, params: Params) -> Floats:
    """`observable.value`, with a fault in a user's code told in one line."""
    try:
        return np.broadcast_to(observable.value(galaxies, params), galaxies.count.shape)
    except (MemoryError, InputError):
        raise
    except Exception as error:
        fault = describe_fault(error, observable.value.__code__.co_filename)
        raise InputError(
            f"{type(observable).__name__} fails with {fault}; its value must be an array with one"
            " number for each galaxy, and its `parameters` must list every name that it reads"
        ) from error
