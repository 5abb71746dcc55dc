"""What an observable is: one number for each galaxy, which a survey counts in bins."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from emusam.runtime.arrays import Floats
from emusam.runtime.errors import InputError
from emusam.runtime.user_code import describe_fault
from emusam.sam import Galaxies, Params


class Observable(ABC):
    """A property of galaxies whose distribution can be predicted, and fitted to data."""

    parameters: ClassVar[tuple[str, ...]] = ()
    """The names that it reads from `params`, beside those of the physics."""
    label: ClassVar[str] = "log10 of the observable"
    """The label of an axis that shows its logarithm."""
    follows_flux: ClassVar[bool] = True
    """Whether a survey infers it from a flux, so that it goes as the assumed distance squared."""
    has_systematics: ClassVar[bool] = False
    """Whether the systematic errors of stellar masses, such as `mu` and `kappa`, apply to it."""

    @abstractmethod
    def value(self, galaxies: Galaxies, params: Params) -> Floats:
        """Each galaxy's true value, such as a mass in Msun. A galaxy with 0 is not counted."""

    def scatter(self, log10_value: Floats) -> Floats:
        """Its own random error in dex, which must not rise with the value. A survey's is added."""
        return np.zeros_like(log10_value)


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
