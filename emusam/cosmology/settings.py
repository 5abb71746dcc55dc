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

_CENTRAL_VALUES = tuple(field.name for field in fields(Cosmology))

MARKS = ("planck18", *(f"cosmology_{name}" for name in _CENTRAL_VALUES))
"""The names by which a point's parameters can say which cosmology `c1` to `c6` span."""
COSMOLOGY_OPTIONS = ("f_yung", *MARKS)
"""`f_yung` is the share of the way from Tinker's halo mass function to Yung's at high redshift."""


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
        """These settings as numbers, to add to parameters that leave the model they belong to.

        A `Model` that was given no cosmology reads them, so that a run's cosmology is not lost.
        """
        marks = {"planck18": 1.0} if self.name == "planck18" else {}
        for name in _CENTRAL_VALUES:
            if getattr(self, name) is not None:
                marks[f"cosmology_{name}"] = float(getattr(self, name))
        return marks

    @classmethod
    def from_marks(cls, params: Mapping[str, float]) -> "CosmologySettings":
        """The settings whose `marks` are among these parameters; with none, those of WMAP9.

        Args:
            params: A point's parameters.
        """
        name = "planck18" if params.get("planck18") else "wmap9"
        central_values = [params.get(f"cosmology_{each}") for each in _CENTRAL_VALUES]
        return _from_marks(name, *central_values)

    def at(self, params: Mapping[str, float]) -> Cosmology:
        """The cosmology at a point.

        Args:
            params: Its parameters. Any of `c1` to `c6` that is left out counts as 0.
        """
        normals = [float(plain(params.get(name, 0.0), name)) for name in COSMOLOGY_PARAMETERS]
        return _at(self, *normals)


_from_marks = lru_cache(maxsize=16)(CosmologySettings)


@lru_cache(maxsize=4096)
def _at(settings: CosmologySettings, *normals: float) -> Cosmology:
    """The cosmology at a point. It is cached, as the same draws meet one data set after another.

    Args:
        settings: The measurement, and any central values that replace its own.
        *normals: The values of `c1` to `c6`.
    """
    measured = MEASURED[settings.name]
    values = list(measured.at(np.array(normals)))
    centre = measured.at(np.zeros(6))
    for index, name in enumerate(_CENTRAL_VALUES):
        given = getattr(settings, name)
        if given is not None:
            values[index] = given + (values[index] - centre[index])
    return Cosmology(*values)


WMAP9 = CosmologySettings()
"""The default."""
PLANCK18 = CosmologySettings("planck18")
