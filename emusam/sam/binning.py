"""From galaxies to a mass function, as a survey would measure it (Benson 2014, section 3.4)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from emusam.cosmology import Cosmology
from emusam.observations import MassFunction
from emusam.observations.conventions import PIVOT, check_bins, conversion
from emusam.observations.mass_function import QUANTITIES
from emusam.runtime.arrays import Floats, Ints
from emusam.runtime.errors import InputError, suggest
from emusam.runtime.kernels import kernel
from emusam.sam.laws import Params
from emusam.sam.noise import sampling_covariance
from emusam.sam.snapshot import Galaxies

POPULATIONS = ("all", "centrals", "satellites")

_REACH = 6.0  # Standard deviations beyond which a galaxy does not touch a bin.
_SHARP = 2e-3  # dex. A smaller scatter counts as none.


def hi_mass(m_ism: Floats) -> Floats:
    """The atomic hydrogen in an ISM of `m_ism`, both in Msun, as Galacticus v0.9.3 has it."""
    molecular_ratio = np.maximum(0.9 + 1.3 * np.log10(np.maximum(m_ism, 1.0) / 1e9), 0)
    return 0.778 * m_ism / (1 + molecular_ratio)


def hi_scatter(log10_mass: Floats) -> Floats:
    """The scatter in dex of ALFALFA's HI masses: their errors, and that of the molecular ratio."""
    return np.hypot(0.1 + np.exp(-(np.maximum(log10_mass, 6) - 5.885) / 0.505), 0.4)


@dataclass(frozen=True, eq=False)
class Binning:
    """How a mass function is measured.

    Attributes:
        low: The bins' lower limits, in log10 Msun, rising.
        high: Their upper limits.
        z: The redshift of the measurement.
        quantity: "stellar", "ism" or "hi".
        scatter: The masses' random error in dex. For HI it adds in quadrature to `hi_scatter`.
        cosmology: The cosmology that turned fluxes into masses and counts into densities. None
            means that of the model.
        population: "all", "centrals" or "satellites".
    """

    low: Floats
    high: Floats
    z: float
    quantity: str = "stellar"
    scatter: float = 0.0
    cosmology: Cosmology | None = None
    population: str = "all"

    def __post_init__(self) -> None:
        for name, choices in (("quantity", QUANTITIES), ("population", POPULATIONS)):
            if (value := getattr(self, name)) not in choices:
                raise InputError(f"unknown {name} {value!r}; {suggest(value, choices)}")
        check_bins(self.low, self.high, self.scatter)

    @classmethod
    def like(cls, data: MassFunction) -> "Binning":
        """The way that `data` were measured."""
        return cls(data.low, data.high, data.z, data.quantity, data.scatter, data.cosmology)

    def phi(self, galaxies: Galaxies, params: Params) -> Floats:
        """The mass function, per Mpc^3 per dex."""
        weight = galaxies.tree_weight[galaxies.tree]
        return self._bin(galaxies, params, weight, np.zeros_like(galaxies.tree), 1)[0]

    def by_tree(self, galaxies: Galaxies, params: Params) -> Floats:
        """Each tree's galaxies per dex, by (tree, bin). The trees' weights turn it into `phi`."""
        return self._bin(galaxies, params, 1.0, galaxies.tree, len(galaxies.tree_weight))

    def mass_function(self, galaxies: Galaxies, params: Params) -> MassFunction:
        """The mass function, with the forest's sampling noise as its covariance."""
        counts = self.by_tree(galaxies, params)
        return MassFunction(
            low=self.low,
            high=self.high,
            phi=galaxies.tree_weight @ counts,
            covariance=sampling_covariance(counts, galaxies.tree_weight, galaxies.tree_order),
            z=self.z,
            quantity=self.quantity,
            name="model",
            scatter=self.scatter,
            cosmology=self.cosmology or galaxies.cosmology,
        )

    def _bin(
        self, galaxies: Galaxies, params: Params, weight: Floats | float, group: Ints, groups: int
    ) -> Floats:
        mass = galaxies.m_star if self.quantity == "stellar" else galaxies.m_ism
        chosen = (galaxies.count > 0) & (mass > 0)
        if self.population != "all":
            chosen &= galaxies.is_central == (self.population == "centrals")
        index = np.flatnonzero(chosen)
        shift, per_volume = 0.0, 1.0
        if self.cosmology is not None:
            shift, per_volume = conversion(galaxies.cosmology, self.cosmology, self.z)
        log10_mass = (
            np.log10(hi_mass(mass[index]) if self.quantity == "hi" else mass[index]) + shift
        )
        if self.quantity == "stellar":
            log10_mass += params.get("mu", 0.0) + params.get("kappa", 0.0) * (log10_mass - PIVOT)
        weight = (galaxies.count * weight)[index] * per_volume

        binned = np.zeros((groups, len(self.low)))
        if self._response is None:
            bins = np.searchsorted(self.low, log10_mass, side="right") - 1
            inside = (bins >= 0) & (log10_mass < self.high[bins])
            np.add.at(binned, (group[index][inside], bins[inside]), weight[inside])
        else:
            _spread(log10_mass, weight, group[index], *self._response, binned)
        binned /= self.high - self.low
        return binned

    def _scatter_at(self, log10_mass: Floats) -> Floats:
        own = hi_scatter(log10_mass) if self.quantity == "hi" else np.zeros_like(log10_mass)
        return np.hypot(own, self.scatter)

    @cached_property
    def _response(self) -> tuple[Floats, Floats, Ints, Ints] | None:
        """A grid of log10 mass, each point's share in each bin, and the bins that it touches."""
        # The scatter is greatest for the least masses.
        below, above = self._scatter_at(np.array([0.0, self.high[-1]]))
        if above < _SHARP:
            return None
        grid = np.arange(self.low[0] - _REACH * below, self.high[-1] + _REACH * above, above / 32)
        scatter = self._scatter_at(grid)[:, None]
        low, high = (self.low - grid[:, None]) / scatter, (self.high - grid[:, None]) / scatter
        share = ndtr(high) - ndtr(low)
        return grid, share, (high < -_REACH).sum(axis=1), (low < _REACH).sum(axis=1)


@kernel
def _spread(
    log10_mass: Floats,
    weight: Floats,
    group: Ints,
    grid: Floats,
    share: Floats,
    first: Ints,
    stop: Ints,
    binned: Floats,
) -> None:
    per_dex = 1 / (grid[1] - grid[0])
    for i in range(len(log10_mass)):
        place = (log10_mass[i] - grid[0]) * per_dex
        if 0 <= place < len(grid) - 1:
            point = int(place)
            upper = weight[i] * (place - point)
            lower = weight[i] - upper
            row, here, there = binned[group[i]], share[point], share[point + 1]
            for b in range(np.uint64(first[point]), np.uint64(stop[point])):
                row[b] += lower * here[b] + upper * there[b]
