"""A flat universe of matter and a cosmological constant, and the halos that collapse in it."""

import logging
import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, fields
from functools import cache
from typing import Any, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import hyp2f1

from emusam.cosmology.constants import GRAVITY, GYR_PER_MPC_OVER_KMS, SPEED_OF_LIGHT
from emusam.cosmology.measured import PLANCK18, measured_values
from emusam.runtime.arrays import Floats
from emusam.runtime.errors import InputError
from emusam.runtime.units import make_plain, plain

logger = logging.getLogger(__name__)

_HUBBLE_UNIT = "km / (s Mpc)"
_ASTROPY_KEYS = {"sigma_8": "sigma8", "n_s": "n", "z_reion": "z_reion"}


class AstropyCosmology(Protocol):
    """Any cosmology of `astropy.cosmology`. Only a flat one with a constant is taken."""

    @property
    def is_flat(self) -> bool: ...


@dataclass(frozen=True)
class Cosmology:
    """Flat LCDM with no radiation; `h0` is in km/s/Mpc.

    Methods take a redshift or an array of them. No quantity carries a factor of h.
    """

    h0: float
    omega_m: float
    omega_b: float
    sigma_8: float
    n_s: float
    z_reion: float

    def __post_init__(self) -> None:
        make_plain(self, h0=_HUBBLE_UNIT)
        if not 10 <= self.h0 <= 200:
            raise InputError(f"h0 = {self.h0} is out of range: give H0 in km/s/Mpc, such as 70")
        if not 0 < self.omega_m <= 1:
            raise InputError(f"omega_m = {self.omega_m} must be above 0 and at most 1")
        if not 0 <= self.omega_b < self.omega_m:
            raise InputError(f"omega_b = {self.omega_b} must be at least 0 and below omega_m")
        if not 0 < self.sigma_8 < math.inf:
            raise InputError(f"sigma_8 = {self.sigma_8} must be positive")
        if not 0.5 <= self.n_s <= 1.5:
            raise InputError(f"n_s = {self.n_s} must lie between 0.5 and 1.5")
        if not self.z_reion >= 0:
            raise InputError(f"z_reion = {self.z_reion} must not be negative")

    @classmethod
    def from_params(cls, params: Mapping[str, float]) -> Self:
        """The cosmology at `c1` to `c6`, unit normals that span the WMAP9 posterior.

        Args:
            params: A point's parameters. Any of the six that is left out counts as 0, the
                posterior's centre.
        """
        return cls(*measured_values("wmap9", params))

    @classmethod
    def of(cls, cosmology: "CosmologyLike", distances_only: bool = False) -> "Cosmology":
        """One of ours as it is, or a flat astropy cosmology as one of ours.

        `sigma_8`, `n_s` and `z_reion` come from its `meta`, as "sigma8", "n" and "z_reion". What it
        lacks is Planck 2018's, with a warning. Radiation and neutrinos are left out.

        Args:
            cosmology: Ours or astropy's.
            distances_only: Whether it is wanted only for distances, which need no such warning.
        """
        if isinstance(cosmology, Cosmology):
            return cosmology
        given: Any = cosmology
        if not hasattr(given, "Om0"):
            raise InputError(f"{given!r} is no cosmology; give an emusam.Cosmology, or astropy's")
        if not given.is_flat or np.any(given.w(np.array([0.0, 3.0])) != -1):
            raise InputError(f"{given.name or 'the cosmology'} is not flat LCDM; use FlatLambdaCDM")
        stated = {"h0": given.H0, "omega_m": given.Om0, "omega_b": given.Ob0 or None}
        for name, key in _ASTROPY_KEYS.items():
            stated[name] = given.meta.get(key)
        planck = cls(*PLANCK18.at(np.zeros(6)))
        usual = asdict(planck)
        usual["omega_b"] *= given.Om0 / usual["omega_m"]
        assumed = {name: usual[name] for name, value in stated.items() if value is None}
        if assumed and not distances_only:
            _warn_once(", ".join(f"{name} = {value:.4g}" for name, value in assumed.items()))
        values = []
        for name, value in (stated | assumed).items():
            if name == "h0":
                number = plain(value, name, _HUBBLE_UNIT)
            else:
                number = plain(value, name)
            values.append(float(number))
        return cls(*values)

    def __repr__(self) -> str:
        shown = [f"{name}={value:.5g}" for name, value in asdict(self).items()]
        return f"Cosmology({', '.join(shown)})"

    def to_json(self) -> dict[str, float]:
        """The six numbers by name; `Cosmology(**values)` rebuilds the cosmology."""
        return {name: float(value) for name, value in asdict(self).items()}

    @property
    def baryon_fraction(self) -> float:
        """The baryons' share of all matter."""
        return self.omega_b / self.omega_m

    @property
    def matter_density(self) -> float:
        """The mean comoving density of matter, in Msun/Mpc^3."""
        return self.omega_m * 3 * self.h0**2 / (8 * math.pi * GRAVITY)

    def _vacuum_to_matter(self, z: ArrayLike) -> Floats:
        """The density of vacuum energy over that of matter, at redshift `z`."""
        return (1 / self.omega_m - 1) / _one_plus(z) ** 3

    def matter_fraction(self, z: ArrayLike) -> Floats:
        """Omega_m at a redshift: the density of matter over the critical density.

        Args:
            z: The redshift.
        """
        return 1 / (1 + self._vacuum_to_matter(z))

    def hubble(self, z: ArrayLike) -> Floats:
        """The expansion rate, in 1/Gyr.

        Args:
            z: The redshift.
        """
        expansion = np.sqrt(self.omega_m * _one_plus(z) ** 3 + 1 - self.omega_m)
        return self.h0 / GYR_PER_MPC_OVER_KMS * expansion

    def age(self, z: ArrayLike) -> Floats:
        """The time since the Big Bang, in Gyr.

        Args:
            z: The redshift.
        """
        # The floor gives asinh(x)/x its limit of 1 when there is no vacuum energy.
        x = np.sqrt(np.maximum(self._vacuum_to_matter(z), 1e-300))
        matter_only = 2 / (3 * self.h0 * np.sqrt(self.omega_m * _one_plus(z) ** 3))
        return GYR_PER_MPC_OVER_KMS * matter_only * np.arcsinh(x) / x

    def redshift(self, age: ArrayLike) -> Floats:
        """The redshift at which the universe has a given age.

        Args:
            age: The time since the Big Bang, in Gyr.
        """
        age = np.asarray(plain(age, "age", "Gyr"), dtype=float)
        root_vacuum = math.sqrt(max(1 - self.omega_m, 1e-300))
        phase = 1.5 * root_vacuum * self.h0 / GYR_PER_MPC_OVER_KMS * age
        return (math.sqrt(self.omega_m) * np.sinh(phase) / root_vacuum) ** (-2 / 3) - 1

    def growth_suppression(self, z: ArrayLike) -> Floats:
        """The linear growth factor over the scale factor, which tends to 1 at early times.

        Args:
            z: The redshift.
        """
        return hyp2f1(1 / 3, 1, 11 / 6, -self._vacuum_to_matter(z))

    def growth(self, z: ArrayLike) -> Floats:
        """The linear growth factor, 1 today.

        Args:
            z: The redshift.
        """
        return self.growth_suppression(z) / (_one_plus(z) * self.growth_suppression(0.0))

    def delta_vir(self, z: ArrayLike) -> Floats:
        """A halo's density over the mean density of matter (Kitayama & Suto 1996).

        Args:
            z: The redshift.
        """
        return 18 * math.pi**2 * (1 + 0.4093 * self._vacuum_to_matter(z) ** 0.9052)

    def delta_c(self, z: ArrayLike) -> Floats:
        """The linear overdensity at collapse (Kitayama & Suto 1996).

        It is not divided by the growth factor.

        Args:
            z: The redshift.
        """
        return 0.15 * (12 * math.pi) ** (2 / 3) * (1 + 0.0123 * np.log10(self.matter_fraction(z)))

    def virial_density(self, z: ArrayLike) -> Floats:
        """A halo's mean physical density, in Msun/Mpc^3.

        Args:
            z: The redshift.
        """
        return self.delta_vir(z) * self.matter_density * _one_plus(z) ** 3

    def virial_velocity(self, m: ArrayLike, z: ArrayLike) -> Floats:
        """The circular velocity at a halo's virial radius, in km/s.

        Args:
            m: The virial mass, in Msun.
            z: The redshift.
        """
        mass = solar_masses(m)
        radius = np.cbrt(3 * mass / (4 * math.pi * self.virial_density(z)))
        return np.sqrt(GRAVITY * mass / radius)

    def dynamical_time(self, z: ArrayLike) -> Floats:
        """Virial radius over virial velocity in Gyr, which is the same for every mass.

        Args:
            z: The redshift.
        """
        return GYR_PER_MPC_OVER_KMS / np.sqrt(4 * math.pi / 3 * GRAVITY * self.virial_density(z))

    def _conformal_time(self, z: ArrayLike) -> Floats:
        """Conformal time at redshift `z`, in units of 1/H0."""
        matter_only = 2 / np.sqrt(self.omega_m * _one_plus(z))
        return matter_only * hyp2f1(1 / 6, 1 / 2, 7 / 6, -self._vacuum_to_matter(z))

    def comoving_distance(self, z: ArrayLike) -> Floats:
        """The comoving distance, in Mpc.

        Args:
            z: The redshift.
        """
        return SPEED_OF_LIGHT / self.h0 * (self._conformal_time(0.0) - self._conformal_time(z))

    def luminosity_distance(self, z: ArrayLike) -> Floats:
        """The luminosity distance, in Mpc.

        Args:
            z: The redshift.
        """
        return _one_plus(z) * self.comoving_distance(z)

    def volume_element(self, z: ArrayLike) -> Floats:
        """Comoving volume per unit redshift and steradian, in Mpc^3.

        Args:
            z: The redshift.
        """
        hubble_distance = SPEED_OF_LIGHT / (GYR_PER_MPC_OVER_KMS * self.hubble(z))
        return self.comoving_distance(z) ** 2 * hubble_distance


class Cosmologies(Cosmology):
    """The cosmologies of a batch of models, which are worked out together.

    Each field is a column, so a method that is given a list of redshifts returns an array by
    (model, redshift).

    Args:
        members: Each model's cosmology.
    """

    members: tuple[Cosmology, ...]
    _hash: int

    def __init__(self, members: Iterable[Cosmology]) -> None:
        members = tuple(members)
        object.__setattr__(self, "members", members)
        object.__setattr__(self, "_hash", hash(members))
        for field in fields(Cosmology):
            column = np.array([[getattr(member, field.name)] for member in members], dtype=float)
            object.__setattr__(self, field.name, column)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Cosmologies) and self.members == other.members

    def __hash__(self) -> int:
        return self._hash

    def __repr__(self) -> str:
        return f"<Cosmologies of {len(self.members)} models>"


CosmologyLike = Cosmology | AstropyCosmology


def solar_masses(m: ArrayLike, name: str = "m") -> Floats:
    """Masses as a plain array in Msun.

    Args:
        m: Numbers in Msun, or an astropy quantity in any unit of mass.
        name: What to call them in an error.
    """
    return np.asarray(plain(m, name, "Msun"), dtype=float)


def _one_plus(z: ArrayLike) -> Floats:
    """1 + `z`, as a plain array."""
    return 1 + np.asarray(plain(z, "z"), dtype=float)


@cache
def _warn_once(assumed: str) -> None:
    """Warn of the values that were `assumed`, once for each such text."""
    logger.warning(
        "This astropy cosmology is completed with Planck 2018's %s. To choose them, give it Ob0 "
        'and meta={"sigma8": ..., "n": ..., "z_reion": ...}',
        assumed,
    )
