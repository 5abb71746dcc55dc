"""What a rate law is."""

import math
import traceback
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from emusam.runtime.arrays import Floats
from emusam.runtime.errors import InputError

Params = Mapping[str, float]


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


class RateLaw(ABC):
    """One flow of mass between the reservoirs, as a function of the halo and never of its gas.

    The solver asks for a law once a call, on a grid of halos, so plain NumPy runs at full speed.
    """

    parameters: ClassVar[tuple[str, ...]] = ()
    """The names that the law reads from `params`."""

    @abstractmethod
    def rate(self, halo: Halo, params: Params) -> Floats:
        """The flow, before any ceiling.

        For cooling, this is per unit hot gas mass, in 1/Gyr. For star formation it is per unit
        ISM mass, in 1/Gyr. For winds it is per unit star formation rate, so it has no unit.
        """

    def ceiling(self, params: Params) -> float:
        """The fastest that the flow may drain its reservoir, in 1/Gyr.

        A limit given here is applied exactly. One built into `rate` is rounded off by the grid.
        """
        return math.inf


def check_values(params: Params, required: Iterable[str]) -> None:
    """Refuse values that are not finite, and `required` names that are missing."""
    for name, value in params.items():
        if not math.isfinite(value):
            raise InputError(f"parameter {name} is {value}; give a finite number")
    if missing := [name for name in required if name not in params]:
        raise InputError(f"no value for {', '.join(missing)}; add each to the parameters")


def describe_fault(error: BaseException, file: str) -> str:
    """One line on an error in a law's `file`, with the place in it where it arose."""
    lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == file]
    place = f" at line {lines[-1]} of {Path(file).name}" if lines else ""
    return f"{type(error).__name__}{place}: {' '.join(str(error).split())}"
