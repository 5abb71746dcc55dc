"""What a statistic is: a number for each galaxy, which is summed or averaged in bins."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

from emusam.models import Catalogue, Params


class Statistic(ABC):
    """Something that a survey measures in bins. Subclass `Fraction`, `Mean` or `Total`.

    Attributes:
        parameters: The names that `value` reads from `params`, beside those of the model.
        options: The names that it reads only if they are there.
        columns: The catalogue's columns that it reads, if it says. A model may skip the others.
        label: The label of an axis that shows it.
        unit: That of its data, as astropy writes it.
        masses: Whether it is measured in bins of "observed" or of "true" stellar masses.
        follows_flux: Whether a survey infers `value` from a flux, so that it goes as the square of
            the distance that the survey assumes.
        h_power: A measured value goes as this power of the H0 that was assumed.
        imf_power: And as this power of the mass that the IMF gives to a unit of light.
    """

    parameters: ClassVar[tuple[str, ...]] = ()
    options: ClassVar[tuple[str, ...]] = ()
    columns: ClassVar[tuple[str, ...] | None] = None
    label: ClassVar[str] = "value"
    unit: ClassVar[str] = ""
    masses: ClassVar[str] = "observed"
    follows_flux: ClassVar[bool] = False
    h_power: ClassVar[float] = 0.0
    imf_power: ClassVar[float] = 0.0

    def __repr__(self) -> str:
        return f"<{type(self).__name__}>"

    @abstractmethod
    def value(self, galaxies: Catalogue, params: Params) -> Any:
        """An array with one number for each galaxy.

        Args:
            galaxies: The catalogue, whose columns are attributes such as `galaxies.m_star`.
            params: The parameters.
        """

    @property
    def is_in_dex(self) -> bool:
        """Whether its data are logarithms, so that an error in dex is simply added to them."""
        return self.unit.startswith("dex")


class Total(Statistic):
    """The sum of `value` over the galaxies of a bin, per Mpc^3. No value may be negative."""


class Mean(Statistic):
    """The mean of `value` over the galaxies of a bin: the ratio of a total to their number.

    Attributes:
        logarithmic: Whether the data are log10 of that mean.
    """

    logarithmic: ClassVar[bool] = False
    label = "mean"

    @property
    def is_in_dex(self) -> bool:
        """Whether its data are logarithms, so that an error in dex is simply added to them."""
        return self.logarithmic or super().is_in_dex


class Fraction(Mean):
    """The share of a bin's galaxies for which `value` is true. It may also be a probability."""

    label = "fraction"
