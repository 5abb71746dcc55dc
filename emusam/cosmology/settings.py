"""The `[cosmology]` table of a config."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import lru_cache

import numpy as np

from emusam.cosmology.background import Cosmology
from emusam.cosmology.measured import COSMOLOGY_PARAMETERS, MEASURED
from emusam.runtime.errors import InputError, suggest
from emusam.runtime.reprs import brief
from emusam.runtime.units import make_plain, plain

COSMOLOGY_OPTIONS = ("f_yung", "planck18")
"""`f_yung` is the share of the way from Tinker's halo mass function to Yung's at high redshift.
`planck18` = 1 marks parameters whose `c1` to `c6` span Planck's errors, where nothing else says."""


@dataclass(frozen=True)
class CosmologySettings:
    """What the parameters `c1` to `c6` stand for: six unit normals that span a measurement.

    Attributes:
        name: "wmap9", as in Benson (2014), or "planck18".
        h0: In km/s/Mpc. This and the other fields of a `Cosmology`, where they are given, replace
            the measurement's central values. Its errors stay.
    """

    name: str = "wmap9"
    h0: float | None = None
    omega_m: float | None = None
    omega_b: float | None = None
    sigma_8: float | None = None
    n_s: float | None = None
    z_reion: float | None = None

    __repr__ = brief

    def __post_init__(self) -> None:
        make_plain(self, h0="km / (s Mpc)")
        if self.name not in MEASURED:
            raise InputError(f"unknown name '{self.name}'; {suggest(str(self.name), MEASURED)}")
        self.at({})

    @property
    def marks(self) -> dict[str, float]:
        """What to add to a point's parameters, so that they tell of this choice themselves."""
        return {"planck18": 1.0} if self == PLANCK18 else {}

    def at(self, params: Mapping[str, float]) -> Cosmology:
        """The cosmology at `c1` to `c6`. One that is left out counts as 0."""
        return _at(self, *(float(plain(params.get(n, 0.0), n)) for n in COSMOLOGY_PARAMETERS))


@lru_cache(maxsize=4096)
def _at(settings: CosmologySettings, *normals: float) -> Cosmology:
    """Kept, because the same draws are compared with one data set after another."""
    measured = MEASURED[settings.name]
    values, centre = list(measured.at(np.array(normals))), measured.at(np.zeros(6))
    for index, field in enumerate(fields(Cosmology)):
        if (given := getattr(settings, field.name)) is not None:
            values[index] = given + (values[index] - centre[index])
    return Cosmology(*values)


WMAP9 = CosmologySettings()
"""The default."""
PLANCK18 = CosmologySettings("planck18")
