"""The replaceable laws for cooling, star formation and winds."""

from dataclasses import dataclass, field

from emusam.runtime.reprs import brief
from emusam.sam.laws.cooling import CutOffCooling
from emusam.sam.laws.law import Halo, Params, RateLaw
from emusam.sam.laws.star_formation import PowerLawStarFormation
from emusam.sam.laws.wind import PowerLawWind

__all__ = [
    "CutOffCooling",
    "Halo",
    "Params",
    "Physics",
    "PowerLawStarFormation",
    "PowerLawWind",
    "RateLaw",
]


@dataclass(frozen=True)
class Physics:
    """The three laws of a model. Each defaults to that of Benson (2014)."""

    cooling: RateLaw = field(default_factory=CutOffCooling)
    star_formation: RateLaw = field(default_factory=PowerLawStarFormation)
    wind: RateLaw = field(default_factory=PowerLawWind)

    __repr__ = brief

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of all parameters that the model needs, merging and reionization included."""
        laws = (self.cooling, self.star_formation, self.wind)
        names = [name for law in laws for name in law.parameters]
        return tuple(dict.fromkeys([*names, "f_df", "v_reion"]))
