"""The replaceable laws for cooling, star formation and winds."""

from dataclasses import dataclass, field

from emusam.cosmology.settings import COSMOLOGY_OPTIONS
from emusam.runtime.reprs import brief
from emusam.sam.laws.cooling import CutOffCooling
from emusam.sam.laws.law import Halo, Params, RateLaw
from emusam.sam.laws.reincorporation import PowerLawReincorporation
from emusam.sam.laws.star_formation import PowerLawStarFormation
from emusam.sam.laws.wind import PowerLawWind

__all__ = [
    "CutOffCooling",
    "Halo",
    "Params",
    "Physics",
    "PowerLawReincorporation",
    "PowerLawStarFormation",
    "PowerLawWind",
    "RateLaw",
]


@dataclass(frozen=True)
class Physics:
    """The laws of a model. The first three default to those of Benson (2014).

    With a law of `reincorporation`, the share `f_eject` of every wind leaves the halo, and returns
    to its hot gas at that law's rate. The parameter `tau_return` turns on the standard one.
    """

    cooling: RateLaw = field(default_factory=CutOffCooling)
    star_formation: RateLaw = field(default_factory=PowerLawStarFormation)
    wind: RateLaw = field(default_factory=PowerLawWind)
    reincorporation: RateLaw | None = None

    __repr__ = brief

    @property
    def laws(self) -> tuple[RateLaw, ...]:
        """The laws that are in use."""
        return tuple(law for law in vars(self).values() if law is not None)

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of all parameters that the model needs, merging and reionization included."""
        names = [name for law in self.laws for name in law.parameters]
        return tuple(dict.fromkeys([*names, "f_df", "v_reion"]))

    @property
    def options(self) -> tuple[str, ...]:
        """The names of the parameters that it takes, but does not need."""
        returning = self.reincorporation or PowerLawReincorporation()
        names = [name for law in (*self.laws, returning) for name in law.options]
        names += ["f_stripped", "f_eject", *returning.parameters, *COSMOLOGY_OPTIONS]
        return tuple(name for name in dict.fromkeys(names) if name not in self.parameters)

    def returning(self, params: Params) -> RateLaw | None:
        """The law by which ejected gas returns, or None if none is ejected."""
        if self.reincorporation is None and "tau_return" in params:
            return None if "tau_return" in self.parameters else PowerLawReincorporation()
        return self.reincorporation
