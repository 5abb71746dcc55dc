"""What the model gives: weighted galaxies at one redshift."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from emusam.cosmology import Cosmology
from emusam.runtime.arrays import Bools, Floats, Ints
from emusam.runtime.errors import InputError

LOCKED_SHARE = 0.59
"""Of the mass that forms stars, for a Chabrier IMF (Madau & Dickinson 2014). The model's stars are
this part alone."""


@dataclass(frozen=True, eq=False)
class Galaxies:
    """One entry for each branch. A galaxy that has merged away has a `count` of 0.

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
        star_formation: Gives the rate per unit ISM mass, in 1/Gyr, of the galaxies at indices.
        z: Their redshift.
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

    @cached_property
    def sfr(self) -> Floats:
        """Star formation rates in Msun/yr, which count the gas that young stars soon give back."""
        if self.star_formation is None:
            raise InputError("these galaxies were not grown by a model, so they have no sfr")
        index, rate = np.flatnonzero((self.count > 0) & (self.m_ism > 0)), np.zeros(len(self.count))
        rate[index] = self.m_ism[index] * self.star_formation(index) / (1e9 * LOCKED_SHARE)
        return rate

    def __repr__(self) -> str:
        return f"<Galaxies: {(self.count > 0).sum():,} in {len(self.tree_weight):,} trees>"
