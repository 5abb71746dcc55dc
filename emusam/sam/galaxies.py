"""What the model gives: weighted galaxies at one redshift."""

from dataclasses import dataclass

from emusam.cosmology import Cosmology
from emusam.runtime.arrays import Bools, Floats, Ints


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

    def __repr__(self) -> str:
        return f"<Galaxies: {(self.count > 0).sum():,} in {len(self.tree_weight):,} trees>"
