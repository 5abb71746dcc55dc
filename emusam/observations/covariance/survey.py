"""A survey's description: its fields, redshift range and depth."""

import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from emusam.observations.covariance.occupation import OCCUPATION_PRIORS
from emusam.runtime.arrays import Floats
from emusam.runtime.errors import InputError, suggest
from emusam.runtime.reprs import brief
from emusam.runtime.units import make_plain

_SQUARE_DEGREE = math.radians(1) ** 2


@dataclass(frozen=True)
class SurveyField:
    """A part of the sky with one depth. Different fields are taken to be uncorrelated.

    With no depth, the field is complete at every mass over the whole redshift range.

    Attributes:
        square_degrees: The area.
        name: A label, kept with the result.
        randoms: A file of random points that fill the field: RA and Dec in degrees.
        boxes: Or the boxes that it is made of: RA from, RA to, Dec from and Dec to, in degrees.
            With neither, the field is a spherical cap.
        depth: Pairs of log10 mass in Msun and the highest redshift at which that mass is seen.
        depth_polynomial: That redshift as a polynomial in log10 mass, constant term first.
    """

    square_degrees: float
    name: str = ""
    randoms: str | None = None
    boxes: tuple[tuple[float, float, float, float], ...] = ()
    depth: tuple[tuple[float, float], ...] = ()
    depth_polynomial: tuple[float, ...] = ()

    __repr__ = brief

    def __post_init__(self) -> None:
        make_plain(self, square_degrees="deg2", boxes="deg")
        if not 1e-4 <= self.square_degrees <= 41253:
            raise InputError(
                f"square_degrees = {self.square_degrees} must lie between 1e-4 and 41253, the sky"
            )
        if self.randoms and self.boxes:
            raise InputError("give randoms or boxes, not both")
        for box in self.boxes:
            if not (0 < box[1] - box[0] <= 360 and -90 <= box[2] < box[3] <= 90):
                raise InputError(
                    f"boxes: {list(box)} must be RA from, RA to, Dec from, Dec to, in degrees;"
                    " to cross RA = 0, start below zero"
                )
        if self.depth and self.depth_polynomial:
            raise InputError("give depth or depth_polynomial, not both")
        if self.depth and (len(self.depth) < 2 or np.diff(self.depth, axis=0)[:, 0].min() <= 0):
            raise InputError("depth needs two or more pairs [log10 mass, z], in rising mass")

    @property
    def solid_angle(self) -> float:
        """The area in steradians."""
        return min(self.square_degrees * _SQUARE_DEGREE, 4 * math.pi)

    def z_limit(self, log10_mass: Floats) -> Floats:
        """The highest redshift at which each mass is seen.

        A table's last redshift holds for all higher masses, and lower masses than its first are
        not seen at all.
        """
        if self.depth:
            masses, redshifts = np.transpose(self.depth)
            return np.interp(log10_mass + 1e-9, masses, redshifts, left=0.0)
        if self.depth_polynomial:
            return np.polynomial.polynomial.polyval(log10_mass, self.depth_polynomial)
        return np.full(log10_mass.shape, np.inf)


@dataclass(frozen=True)
class Survey:
    """What the covariance of a mass function needs, beyond the table itself.

    Attributes:
        z_range: The redshift limits of the sample.
        fields: Its parts on the sky.
        poisson: "volume" counts the galaxies that fill each bin's volume. "table" takes the
            table's errors as the Poisson term, which suits a sparsely sampled survey.
        independent_error: A further error in each bin, as a share of its density.
        halo_mass_range: The halos that hold galaxies, in Msun.
        priors: The mean and standard deviation of any occupation parameter, by name, in place of
            the default.
    """

    z_range: tuple[float, float]
    fields: tuple[SurveyField, ...]
    poisson: Literal["volume", "table"] = "volume"
    independent_error: float = 0.0
    halo_mass_range: tuple[float, float] = (1e8, 1e15)
    priors: dict[str, tuple[float, float]] = field(default_factory=dict)

    __repr__ = brief

    def __post_init__(self) -> None:
        make_plain(self, halo_mass_range="Msun")
        if not 0 <= self.z_range[0] < self.z_range[1] <= 20:
            raise InputError(f"z_range = {list(self.z_range)} must rise, between 0 and 20")
        if not self.fields:
            raise InputError("a survey needs at least one [[fields]] entry")
        if self.poisson not in ("volume", "table"):
            raise InputError(f"poisson = '{self.poisson}' must be 'volume' or 'table'")
        if not 0 <= self.independent_error < 1:
            raise InputError(f"independent_error = {self.independent_error} must be in [0, 1)")
        if not 1e4 <= self.halo_mass_range[0] < self.halo_mass_range[1] <= 1e17:
            raise InputError(f"halo_mass_range = {list(self.halo_mass_range)} must rise, in Msun")
        for name, (_, spread) in self.priors.items():
            if name not in OCCUPATION_PRIORS:
                raise InputError(f"unknown prior '{name}'; {suggest(name, OCCUPATION_PRIORS)}")
            if not spread > 0:
                raise InputError(f"priors.{name} must be [mean, positive standard deviation]")
