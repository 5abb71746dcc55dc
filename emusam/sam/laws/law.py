"""What a rate law is."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from emusam.models import Params
from emusam.runtime.arrays import Floats
from emusam.runtime.reprs import brief


@dataclass(frozen=True)
class Halo:
    """The halos for which a law is asked, as arrays that broadcast against each other.

    A satellite keeps the mass and velocity that it had at infall, while its redshift runs on.

    Attributes:
        z: Redshift.
        m_halo: Virial mass, in Msun.
        v_vir: Virial velocity, in km/s.
    """

    z: Floats
    m_halo: Floats
    v_vir: Floats

    __repr__ = brief

    def velocity_power(self, exponent: float) -> Floats:
        """(v_vir / 200 km/s) to a power. On the solver's grids it is far cheaper than `**`.

        Args:
            exponent: The power.
        """
        return (self.v_vir / 200) ** exponent


class RateLaw(ABC):
    """One flow of mass between the reservoirs, as a function of the halo and never of its gas.

    The solver asks for a law once a call, on a grid of halos, so plain NumPy runs at full speed.
    """

    parameters: ClassVar[tuple[str, ...]] = ()
    """The names that the law reads from `params`."""
    options: ClassVar[tuple[str, ...]] = ()
    """The names that it reads only if they are there."""

    @abstractmethod
    def rate(self, halo: Halo, params: Params) -> Floats:
        """The flow, before any ceiling.

        For cooling, this is per unit hot gas mass, in 1/Gyr. For star formation it is per unit
        ISM mass, in 1/Gyr. For winds it is per unit star formation rate, so it has no unit. For
        reincorporation it is per unit ejected mass, in 1/Gyr.

        Args:
            halo: The halos.
            params: The parameters.
        """

    def ceiling(self, params: Params) -> float:
        """The fastest that the flow may drain its reservoir, in 1/Gyr.

        A limit given here is applied exactly. One built into `rate` is rounded off by the grid.

        Args:
            params: The parameters.
        """
        return math.inf
