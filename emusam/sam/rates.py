"""The rate laws and the cosmologies of a batch of points, tabulated for the solver."""

import math
from typing import NamedTuple

import numpy as np

from emusam.cosmology.background import Cosmologies
from emusam.models import Points
from emusam.runtime import lanes
from emusam.runtime.arrays import Floats
from emusam.runtime.kernels import kernel
from emusam.runtime.lanes import side_by_side
from emusam.sam.laws import Halo, Physics, RateLaw
from emusam.sam.laws.asking import ceilings, rates
from emusam.sam.schedule import Schedule, redshift

# Rates outside these limits cannot be told from zero, or from an instant flow, in any step.
_SLOWEST = 1e-26
_FASTEST = 1e26
_BLOCK = 128  # Halos whose part of a table stays in the cache while every lane is filled.

MOST_COOLING, MOST_STARS, MOST_WIND = range(3)
"""Places in `Rates.values`: the laws' ceilings, in 1/Gyr."""
BARYON_FRACTION, F_DF, F_STRIPPED, F_EJECT = range(3, 7)
LN_V_REION, T_REION = range(7, 9)
"""ln(v_reion / km/s), and the time of reionization in the reference cosmology, in Gyr."""
TOO_SLOW, TOO_LATE = range(9, 11)
"""A halo gets no gas if its ln V is below the first, and its time beyond the second."""


class Rates(NamedTuple):
    """All that the solver needs to know about the parameters.

    The first eight fields belong to one model, or have a last axis with one for each lane.
    """

    central: Floats
    """The logarithms of cooling and star formation in 1/Gyr and of the wind's loading, side by side
    for each halo of the centrals' grid."""
    values: Floats
    """Single numbers, at the places that this module names."""
    stretch: Floats
    """By row: time intervals over those of the reference cosmology."""
    ln_v_shift: Floats
    """By row: ln of virial velocities over those of the reference cosmology."""
    satellites: Floats
    """By (density, velocity, cell), star formation and then winds, in 1/Gyr. The first axis may
    have length 1."""
    edges: Floats
    """The edges of the satellites' time steps, in Gyr."""
    pace: Floats
    """By cell: the reference cosmology's time interval over this one's."""
    unresolved: Floats
    """By (kind, row), the share of a leaf or of accreted mass that is gas inside small halos."""

    smooth: Floats
    """By kind, the share that is in no halo."""
    reference_edges: Floats
    """`edges` in the reference cosmology's time, in Gyr."""
    columns: int
    """Of the centrals' grid."""
    ln_v_first: float
    """The first ln(V / km/s) of the satellites' tables."""
    ln_v_spacing: float
    softening: float


class _CentralHalos(Halo):
    """Halos by (redshift, mass), whose velocity is a factor of one times a factor of the other."""

    def velocity_power(self, exponent: float) -> Floats:
        middle = self.v_vir.shape[-1] // 2
        by_redshift = self.v_vir[..., middle, None]
        by_mass = self.v_vir[..., :1, :] / by_redshift[..., :1, :]
        return (by_redshift / 200) ** exponent * by_mass**exponent


class Background(NamedTuple):
    """What the solver needs of some cosmologies. The first axis runs over them."""

    row_length: Floats
    """The time between the rows of the centrals' grid, in Gyr."""
    unit_velocity: Floats
    """At each row, the virial velocity of a halo of 1 Msun, in km/s."""
    edges: Floats
    """The edges of the satellites' time steps, in Gyr."""


class RateGrid:
    """The halos on which a schedule needs the laws.

    Args:
        schedule: The steps that the solver will take.
    """

    def __init__(self, schedule: Schedule) -> None:
        grids = schedule.grids
        self._grids = grids
        self._cosmology = schedule.cosmology
        self._softening = max(schedule.accuracy.softening, 1e-9)
        self._unresolved = schedule.unresolved
        self._z = redshift(grids.ln_a)
        self._z_edges = redshift(grids.cell_ln_a)
        self._reference = self.background(Cosmologies([schedule.cosmology]))

        edges = self._reference.edges[0]
        z_cells = redshift(np.interp((edges[:-1] + edges[1:]) / 2, edges, grids.cell_ln_a))
        v_vir = np.exp(grids.ln_v)[None, :, None]
        m_halo = np.exp(grids.ln_density)[:, None, None] * v_vir**3
        self._satellites = Halo(z_cells[None, None, :], m_halo, v_vir[None])

    def background(self, cosmologies: Cosmologies) -> Background:
        """The times and velocities on this grid.

        Args:
            cosmologies: Those of a batch of points.
        """
        row_length = np.diff(cosmologies.age(self._z))
        unit_velocity = cosmologies.virial_velocity(1.0, self._z)
        return Background(row_length, unit_velocity, cosmologies.age(self._z_edges))

    def ln_velocity_shift(self, background: Background) -> Floats:
        """By (point, row), the logarithm of virial velocities over those of the schedule.

        Args:
            background: That of a batch of points.
        """
        at_edges = np.log(background.unit_velocity / self._reference.unit_velocity)
        return (at_edges[:, :-1] + at_edges[:, 1:]) / 2

    def tabulate(
        self, physics: Physics, points: Points, cosmologies: Cosmologies, background: Background
    ) -> tuple[Rates, Floats | None]:
        """The solver's tables; and apart, the logarithm of any rate at which ejected gas returns.

        Args:
            physics: The laws.
            points: Their parameters. In double precision there must be only one point.
            cosmologies: Those of the points.
            background: That of these cosmologies.
        """
        wide = points.single_precision
        reference = self._reference
        laws = (physics.cooling, physics.star_formation, physics.wind)
        limits = [np.minimum(ceilings(law, points), _FASTEST) for law in laws]
        v_vir = background.unit_velocity[..., None] * np.exp(self._grids.ln_m / 3)
        halos = _CentralHalos(self._z[:, None], np.exp(self._grids.ln_m), v_vir)
        central = [rates(law, halos, points) for law in laws]

        v_reion = np.maximum(points["v_reion"], 1e-3)
        if self._unresolved is None:
            unresolved = side_by_side(np.zeros((1, 1, len(self._z))), wide)
            smooth: Floats = np.ones(1)
        else:
            unresolved = self._unresolved.gas(v_reion, cosmologies, wide)
            smooth = self._unresolved.smooth

        ln_v_shift = self.ln_velocity_shift(background)
        values = np.hstack([*limits, *self._values(points, cosmologies, v_reion, ln_v_shift)])
        tables = Rates(
            central=_logarithms(central, v_vir.shape, wide),
            values=side_by_side(values, wide),
            stretch=side_by_side(background.row_length / reference.row_length, wide),
            ln_v_shift=side_by_side(ln_v_shift, wide),
            satellites=self._satellite_rates(physics, points, limits),
            edges=side_by_side(background.edges, wide),
            pace=side_by_side(np.diff(reference.edges) / np.diff(background.edges), wide),
            unresolved=unresolved,
            smooth=smooth,
            reference_edges=reference.edges[0],
            columns=len(self._grids.ln_m),
            ln_v_first=self._grids.ln_v[0],
            ln_v_spacing=self._grids.ln_v[1] - self._grids.ln_v[0],
            softening=self._softening,
        )
        law = _law_of_return(physics, points)
        if law is None:
            return tables, None
        returning = np.minimum(rates(law, halos, points), ceilings(law, points)[..., None])
        return tables, _logarithms([returning], v_vir.shape, wide)

    def _values(
        self, points: Points, cosmologies: Cosmologies, v_reion: Floats, ln_v_shift: Floats
    ) -> list[Floats]:
        """The columns of `Rates.values` that follow the ceilings."""
        t_reion = self._cosmology.age(cosmologies.z_reion)
        too_slow = np.log(v_reion) - ln_v_shift.max(axis=1, keepdims=True) - self._softening - 1e-5
        too_late = t_reion * (1 + self._softening + 1e-6)
        if self._unresolved is not None:  # Small halos bring some gas to every branch.
            too_late = np.full_like(too_late, _FASTEST)
        return [
            np.asarray(cosmologies.baryon_fraction),
            np.minimum(points["f_df"], 1e12),
            points.get("f_stripped", 0.0),
            points.get("f_eject", 1.0),
            np.log(v_reion),
            t_reion,
            too_slow,
            too_late,
        ]

    def _satellite_rates(self, physics: Physics, points: Points, limits: list[Floats]) -> Floats:
        """The table `Rates.satellites`."""
        forming = rates(physics.star_formation, self._satellites, points)
        loading = rates(physics.wind, self._satellites, points)
        least = (len(points.each), 1, len(self._grids.ln_v), len(self._z_edges) - 1)
        shape = np.broadcast_shapes(least, forming.shape, loading.shape)
        table = lanes.table((*shape[1:], 2), points.single_precision)
        _fill_satellite_rates(
            _by_point(forming, shape),
            _by_point(loading, shape),
            limits[MOST_STARS].ravel(),
            limits[MOST_WIND].ravel(),
            table.reshape(math.prod(shape[1:]), 2, -1),
        )
        return table


def _law_of_return(physics: Physics, points: Points) -> RateLaw | None:
    laws = [physics.returning(params) for params in points.each]
    if any((law is None) != (laws[0] is None) for law in laws):
        raise ValueError("points with and without ejected gas cannot share a pass")
    return laws[0]


def _logarithms(laws: list[Floats], shape: tuple[int, ...], wide: bool) -> Floats:
    """The table of the logarithms of some laws' rates, each of which broadcasts to `shape`."""
    halos = math.prod(shape[1:])
    table = lanes.table((halos * len(laws),), wide)
    by_law = table.reshape(halos, len(laws), -1)
    for index, rate in enumerate(laws):
        _fill_clipped(_by_point(rate, shape), index, by_law)
    return np.log(table, out=table)


def _by_point(rate: Floats, shape: tuple[int, ...]) -> Floats:
    """A law's rates as a whole array, by (point, halo)."""
    if rate.shape != shape:
        rate = np.broadcast_to(rate, shape).copy()
    return np.ascontiguousarray(rate, dtype=float).reshape(shape[0], -1)


# In the two kernels below, the first point also fills the lanes that are left over.


@kernel
def _fill_clipped(rate: Floats, law: int, table: Floats) -> None:
    """Copy rates by (point, halo) into a table by (halo, law, lane), within their limits."""
    for start in range(0, len(table), _BLOCK):
        for lane in range(table.shape[2]):
            own = rate[lane if lane < len(rate) else 0]
            for halo in range(np.uint64(start), np.uint64(min(start + _BLOCK, len(table)))):
                table[halo, law, lane] = min(max(own[halo], _SLOWEST), _FASTEST)


@kernel
def _fill_satellite_rates(
    forming: Floats, loading: Floats, most_stars: Floats, most_wind: Floats, table: Floats
) -> None:
    """Fill a table by (halo, 2, lane) with star formation and winds, under their ceilings."""
    for start in range(0, len(table), _BLOCK):
        for lane in range(table.shape[2]):
            point = np.uint64(lane if lane < len(forming) else 0)
            for halo in range(np.uint64(start), np.uint64(min(start + _BLOCK, len(table)))):
                stars = min(forming[point, halo], most_stars[point])
                table[halo, 0, lane] = stars
                wind = stars * min(loading[point, halo], _FASTEST)
                table[halo, 1, lane] = min(wind, most_wind[point])
