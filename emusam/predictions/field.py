"""A survey's fields on the sky, and how much the density of matter varies between such fields."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from emusam.observations.covariance.footprint import cap_multipoles, rectangle_multipoles
from emusam.observations.covariance.shells import Shells
from emusam.runtime.arrays import Floats
from emusam.runtime.errors import InputError
from emusam.runtime.units import finite_number, finite_numbers

_SQUARE_DEGREE = (math.pi / 180) ** 2
_AREAS = (1e-5, 41253.0)  # Square degrees: from a tenth of an arcminute squared to the whole sky.
_LONGEST_FLAT = 1.0  # Radians. A field with a longer side is taken to be round.


@dataclass(frozen=True, eq=False)
class Fields:
    """Rectangles that lie so far apart as to be independent.

    Attributes:
        areas: Each one's area, in square degrees.
        aspect: The long side over the short side.
    """

    areas: Floats
    aspect: float

    @classmethod
    def of(cls, area: ArrayLike, fields: int | None, aspect: float) -> Self:
        """From a list of areas, or from the whole area and the number of equal fields in it."""
        areas = finite_numbers(area, "area", _AREAS, "deg2")
        count = finite_number(len(areas) if fields is None else fields, "fields", (1, 1e6))
        if not count.is_integer() or len(areas) not in (1, count):
            raise InputError(f"fields is {fields}; give a whole number, and one area or that many")
        areas = np.full(int(count), areas[0] / count) if len(areas) == 1 else areas
        if areas.sum() > _AREAS[1] or areas.min() < _AREAS[0]:
            raise InputError(
                f"each field needs {_AREAS[0]:g} square degrees or more, and all must fit the sky"
            )
        aspect = finite_number(aspect, "aspect", (0.01, 100))
        return cls(areas, max(aspect, 1 / aspect))

    @property
    def solid_angle(self) -> float:
        """Of all together, in steradians."""
        return float(self.areas.sum() * _SQUARE_DEGREE)

    def density_covariance(self, shells: Shells) -> Floats:
        """The covariance of the shells' mean overdensities of matter, over all fields together."""
        areas, counts = np.unique(self.areas, return_counts=True)
        footprints = [self._multipoles(area * _SQUARE_DEGREE) for area in areas]
        shares = counts * (areas / self.areas.sum()) ** 2
        return np.tensordot(shares, shells.density_covariance(footprints), 1)

    def _multipoles(self, solid_angle: float) -> Floats:
        length = math.sqrt(solid_angle * self.aspect)
        if length > _LONGEST_FLAT:
            return cap_multipoles(min(solid_angle, 4 * math.pi))
        return rectangle_multipoles(length, solid_angle / length)
