"""The catalogue that our own model gives for one point."""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from emusam.cosmology import Cosmology
from emusam.models import Catalogue
from emusam.runtime.arrays import Bools, Floats, Ints

LOCKED_SHARE = 0.59
"""Of the mass that forms stars, for a Chabrier IMF (Madau & Dickinson 2014). The model's stars are
this part alone."""

_COLUMNS = ("is_central", "m_halo", "m_star", "m_ism", "m_hot", "m_stripped", "m_ejected")
_OPTIONAL_COLUMNS = ("sfr", "bias")


def star_formation_rate(m_ism: Floats, rate: Floats) -> Floats:
    """The rate in Msun/yr, which counts the gas that young stars soon give back.

    Args:
        m_ism: The ISM mass in Msun.
        rate: The rate at which it is locked in stars, in 1/Gyr.
    """
    return m_ism * rate * (1 / (1e9 * LOCKED_SHARE))


@dataclass(frozen=True, eq=False)
class Galaxies(Catalogue):
    """A `Catalogue` with one row for each branch. A galaxy that has merged has a `count` of 0.

    Attributes:
        tree: The index of its tree.
        is_central: Whether it is the central galaxy of its halo.
        m_halo: Halo mass in Msun; for a satellite, that at infall.
        m_star: Stellar mass in Msun.
        m_ism: ISM mass in Msun.
        m_hot: Hot gas mass in Msun.
        count: How many galaxies of its tree it stands for.
        tree_weight: For each tree, its number density per Mpc^3.
        tree_order: The trees' indices, in order of root mass.
        cosmology: The cosmology in which they grew.
        m_stripped: The stars that its satellites lost to its halo as they merged, in Msun.
        m_ejected: The gas that has left its halo, and has yet to return, in Msun.
        star_formation: In place of `sfr`, a function that gives the rate per unit ISM mass, in
            1/Gyr, of the galaxies at some indices. It is called once, when they are made.
        z: Their redshift.
        sfr: Star formation rate in Msun/yr.
        bias: The large-scale bias of the halo that holds it.
    """

    tree: Ints
    is_central: Bools
    m_halo: Floats
    m_star: Floats
    m_ism: Floats
    m_hot: Floats
    count: Floats
    tree_weight: Floats
    tree_order: Ints
    cosmology: Cosmology
    m_stripped: Floats | float = 0.0
    m_ejected: Floats | float = 0.0
    star_formation: Callable[[Ints], Floats] | None = None
    z: float = math.nan
    sfr: Floats | None = None
    bias: Floats | None = None

    def __post_init__(self) -> None:
        if self.sfr is None and self.star_formation is not None:
            rate = self.star_formation(np.arange(len(self)))
            vars(self)["sfr"] = star_formation_rate(self.m_ism, rate)
        names = [*_COLUMNS, *(name for name in _OPTIONAL_COLUMNS if vars(self)[name] is not None)]
        vars(self)["columns"] = {n: np.broadcast_to(vars(self)[n], len(self)) for n in names}
        vars(self)["noise"] = "trees"

    def __repr__(self) -> str:
        return f"<Galaxies: {(self.count > 0).sum():,} in {len(self.tree_weight):,} trees>"

    @classmethod
    def of(cls, catalogue: Catalogue) -> Self:
        """The same galaxies as a catalogue of our model holds. No column is copied.

        Args:
            catalogue: One member of the batch that a `Snapshot` gave.
        """
        given = {**vars(catalogue), **catalogue.columns}
        for name in ("m_stripped", "m_ejected"):
            if given[name].strides == (0,):  # The physics is off, so the column is one zero.
                given[name] = 0.0
        return cls(
            **{field.name: given[field.name] for field in fields(cls) if field.name in given}
        )
