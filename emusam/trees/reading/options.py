"""What a user can say about a tree file, and what is known of some public simulations."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any, Self

from emusam.runtime.errors import InputError, suggest
from emusam.runtime.reprs import brief

# Springel et al. (2005), Boylan-Kolchin et al. (2009) and Klypin et al. (2011).
_MILLENNIUM = {"h": 0.73, "omega_m": 0.25, "omega_b": 0.045, "sigma_8": 0.9, "n_s": 1.0}
_BOLSHOI = {"h": 0.7, "omega_m": 0.27, "omega_b": 0.0469, "sigma_8": 0.82, "n_s": 0.95}
SIMULATIONS: Mapping[str, Mapping[str, Any]] = {
    "millimil": {**_MILLENNIUM, "box_size": "62.5 Mpc/h"},
    "millennium": {**_MILLENNIUM, "box_size": "500 Mpc/h"},
    "millennium2": {**_MILLENNIUM, "box_size": "100 Mpc/h"},
    "bolshoi": {**_BOLSHOI, "box_size": "250 Mpc/h"},
}

_EXAMPLES = {"mass_unit": "1e10 Msun/h", "box_size": "100 Mpc/h", "mass_column": "m_crit200"}
_CHOICES = {"simulation": tuple(SIMULATIONS), "weights": ("volume", "mass_function")}
_SWITCHES = ("monotonic", "includes_subhalos")


@dataclass(frozen=True)
class ReadOptions:
    """The keywords of `Forest.read`. Each overrides the file; None leaves the matter to it.

    Attributes:
        monotonic: Raise each halo to the summed mass of its progenitors, where it is less.
        simulation: A name in `SIMULATIONS`, which gives the cosmology and the box.
        mass_column: The column or data set that holds the masses.
        mass_unit: Their unit, such as "1e10 Msun/h".
        includes_subhalos: Whether a host's mass includes its subhalos. If not, they are added.
        box_size: The side of the box that the file covers, such as "100 Mpc/h".
        volume: The comoving volume that the file covers, in Mpc^3 with no h.
        weights: Give each tree one over the "volume", or its share of the halo "mass_function".
        h: The simulation's H0 over 100 km/s/Mpc.
        omega_m: With `omega_b`, `sigma_8` and `n_s`, the rest of its cosmology.
    """

    monotonic: bool = False
    simulation: str | None = None
    mass_column: str | None = None
    mass_unit: str | None = None
    includes_subhalos: bool | None = None
    box_size: str | None = None
    volume: float | None = None
    weights: str | None = None
    h: float | None = None
    omega_m: float | None = None
    omega_b: float | None = None
    sigma_8: float | None = None
    n_s: float | None = None

    __repr__ = brief

    def __post_init__(self) -> None:
        for name, value in self.given().items():
            _check(name, value)
        if self.box_size is not None and self.volume is not None:
            raise InputError("box_size and volume say the same thing; give only one")

    @classmethod
    def from_keywords(cls, keywords: Mapping[str, Any]) -> Self:
        """The options that `keywords` name, none of which may be unknown."""
        names = [field.name for field in fields(cls)]
        for name in keywords:
            if name not in names:
                raise InputError(f"unknown option {name!r}; {suggest(name, names)}")
        return cls(**keywords)

    def given(self) -> dict[str, Any]:
        """The options that have a value."""
        return {name: value for name, value in vars(self).items() if value is not None}


def _check(name: str, value: object) -> None:
    if name in _SWITCHES:
        if not isinstance(value, bool):
            raise InputError(f"{name} = {value!r} must be true or false")
    elif name in _CHOICES:
        if value not in _CHOICES[name]:
            raise InputError(
                f"{name} = {value!r} is unknown; {suggest(str(value), _CHOICES[name])}"
            )
    elif name in _EXAMPLES:
        if not isinstance(value, str):
            raise InputError(f'{name} = {value!r} must be text, such as "{_EXAMPLES[name]}"')
    elif isinstance(value, bool) or not (isinstance(value, Real) and 0 < float(value) < math.inf):
        raise InputError(f"{name} = {value!r} must be a positive number")
