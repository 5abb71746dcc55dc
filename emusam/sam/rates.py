"""The rate laws and the cosmology of one call, tabulated for the solver."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from emusam.cosmology import Cosmology
from emusam.runtime import lanes
from emusam.runtime.arrays import Floats
from emusam.runtime.errors import InputError
from emusam.runtime.kernels import kernel
from emusam.runtime.lanes import side_by_side
from emusam.runtime.user_code import describe_fault
from emusam.sam.laws import Halo, Params, Physics, RateLaw
from emusam.sam.schedule import Schedule, redshift

# Rates outside these limits cannot be told from zero, or from an instant flow, in any step.
_SLOWEST, _FASTEST = 1e-26, 1e26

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
    """Cooling and star formation in 1/Gyr and the wind's loading, on the centrals' grid. The solver
    takes their `logarithms`."""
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

    @classmethod
    def for_solver(cls, models: Sequence[Self], wide: bool) -> Self:
        """One model's tables as the solver takes them, or if `wide` several models' as one."""
        central = logarithms([each.central for each in models], wide)
        if not wide:
            return models[0]._replace(central=central)
        own = [side_by_side(tables) for tables in zip(*(m[1:8] for m in models), strict=True)]
        return cls._make([central, *own, *models[0][8:]])


class _CentralHalos(Halo):
    """Halos by (redshift, mass), whose velocity is a factor of one times a factor of the other."""

    def velocity_power(self, exponent: float) -> Floats:
        middle = self.v_vir.shape[1] // 2
        by_redshift = self.v_vir[:, middle, None]
        by_mass = self.v_vir[0] / by_redshift[0]
        return (by_redshift / 200) ** exponent * by_mass**exponent


class RateGrid:
    """The halos on which a schedule needs the laws."""

    def __init__(self, schedule: Schedule) -> None:
        grids = self._grids = schedule.grids
        self._reference, self._softening = schedule.cosmology, schedule.accuracy.softening
        self._z, self._z_edges = redshift(grids.ln_a), redshift(grids.cell_ln_a)
        self._unresolved = schedule.unresolved
        self._m_halo, self._cube_root = np.exp(grids.ln_m), np.exp(grids.ln_m / 3)
        self._reference_background = self._background(self._reference)

        edges = self._reference_background[2]
        z_cells = redshift(np.interp((edges[:-1] + edges[1:]) / 2, edges, grids.cell_ln_a))
        v_vir = np.exp(grids.ln_v)[None, :, None]
        m_halo = np.exp(grids.ln_density)[:, None, None] * v_vir**3
        self._satellites = Halo(z_cells[None, None, :], m_halo, v_vir)
        self._centrals = self._halos(self._reference_background[1])

    def _background(self, cosmology: Cosmology) -> tuple[Floats, Floats, Floats]:
        """By row, its length in Gyr and the velocity of a 1 Msun halo; and the cells' edges."""
        ages = cosmology.age(np.concatenate([self._z, self._z_edges]))
        rows, edges = ages[: len(self._z)], ages[len(self._z) :]
        return rows[1:] - rows[:-1], cosmology.virial_velocity(1.0, self._z), edges

    def _halos(self, unit_v: Floats) -> Halo:
        return _CentralHalos(self._z[:, None], self._m_halo, unit_v[:, None] * self._cube_root)

    def velocity_ratio(self, cosmology: Cosmology) -> Floats:
        """By row, virial velocities over those of the reference cosmology."""
        ratio = cosmology.virial_velocity(1.0, self._z) / self._reference_background[1]
        return np.sqrt(ratio[:-1] * ratio[1:])

    def tabulate(
        self, physics: Physics, params: Params, cosmology: Cosmology
    ) -> tuple[Rates, Floats | None]:
        """The laws at `params`; and apart, any rate at which ejected gas returns."""
        reference_span, reference_v, reference_edges = self._reference_background
        (span, unit_v, edges), halos = self._reference_background, self._centrals
        if cosmology != self._reference:
            span, unit_v, edges = self._background(cosmology)
            halos = self._halos(unit_v)
        ln_v_shift = np.log(unit_v / reference_v)
        laws = (physics.cooling, physics.star_formation, physics.wind)
        central = _table(laws, halos, params)
        ceilings = [min(float(law.ceiling(params)), _FASTEST) for law in laws]

        stars, loading = (ask(law, self._satellites, params) for law in laws[1:])
        least = 1, len(self._grids.ln_v), len(edges) - 1
        if not stars.shape == loading.shape == least:
            stars, loading, _ = map(np.array, np.broadcast_arrays(stars, loading, np.empty(least)))
        satellites = _limited(stars.ravel(), loading.ravel(), *ceilings[1:]).reshape(
            *stars.shape, 2
        )

        v_reion, softening = max(params["v_reion"], 1e-3), max(self._softening, 1e-9)
        unresolved: Floats = np.zeros((1, len(self._z)))
        smooth: Floats = np.ones(1)
        t_reion = _age(self._reference, cosmology.z_reion)
        too_late = t_reion * (1 + softening + 1e-6)
        if self._unresolved is not None:
            unresolved, smooth = self._unresolved.gas(v_reion, cosmology), self._unresolved.smooth
            too_late = _FASTEST
        values = [
            *ceilings,
            cosmology.baryon_fraction,
            min(params["f_df"], 1e12),
            params.get("f_stripped", 0.0),
            params.get("f_eject", 1.0),
            np.log(v_reion),
            t_reion,
            np.log(v_reion) - ln_v_shift.max() - softening - 1e-5,
            too_late,
        ]
        rates = Rates(
            values=np.array(values),
            central=central,
            stretch=span / reference_span,
            ln_v_shift=(ln_v_shift[:-1] + ln_v_shift[1:]) / 2,
            satellites=satellites,
            edges=edges,
            pace=(reference_edges[1:] - reference_edges[:-1]) / (edges[1:] - edges[:-1]),
            unresolved=unresolved,
            smooth=smooth,
            reference_edges=reference_edges,
            columns=len(self._m_halo),
            ln_v_first=self._grids.ln_v[0],
            ln_v_spacing=self._grids.ln_v[1] - self._grids.ln_v[0],
            softening=softening,
        )
        if (law := physics.returning(params)) is None:
            return rates, None
        return rates, np.minimum(_table([law], halos, params), law.ceiling(params))


@kernel
def _limited(stars: Floats, loading: Floats, most_stars: float, most_wind: float) -> Floats:
    """Star formation and winds side by side, in 1/Gyr, each under its ceiling."""
    rates = np.empty(2 * len(stars))
    for i in range(len(stars)):
        rates[2 * i] = forming = min(stars[i], most_stars)
        rates[2 * i + 1] = min(forming * min(loading[i], _FASTEST), most_wind)
    return rates


@lru_cache(maxsize=64)
def _age(cosmology: Cosmology, z: float) -> float:
    """In Gyr. Every forest of a joint fit asks for the same."""
    return float(cosmology.age(z))


def _table(laws: Sequence[RateLaw], halos: Halo, params: Params) -> Floats:
    """Each law's rates in turn, row after row."""
    table = np.empty((len(laws), *halos.v_vir.shape))
    for part, law in zip(table, laws, strict=True):
        np.minimum(ask(law, halos, params), _FASTEST, out=part)
    return table.reshape(len(laws), -1)


def logarithms(tables: Sequence[Floats], wide: bool) -> Floats:
    """The logarithms of one model's `_table`, or of several, with a halo's laws side by side."""
    rates = side_by_side(tables) if wide else tables[0].copy()
    np.log(np.maximum(rates, _SLOWEST, out=rates), out=rates)
    table = lanes.table((tables[0].size,), wide)
    table.reshape(rates.swapaxes(0, 1).shape)[:] = rates.swapaxes(0, 1)
    return table


def ask(law: RateLaw, halo: Halo, params: Params) -> Floats:
    """The law's rate for these halos, once it and the law's ceiling are known to make sense."""
    try:
        with np.errstate(divide="raise", over="ignore"):
            rate = np.asarray(law.rate(halo, params), dtype=float)
        shape = np.broadcast(halo.z, halo.m_halo, halo.v_vir).shape
        if (
            rate.shape != shape
            and np.broadcast(rate, halo.z, halo.m_halo, halo.v_vir).shape != shape
        ):
            raise ValueError(f"its rate has shape {rate.shape}, for halos of shape {shape}")
        if rate.min(initial=0) >= 0 and law.ceiling(params) >= 0:
            return rate
    except ArithmeticError:
        pass
    except MemoryError:
        raise
    except Exception as error:
        code = getattr(law.rate, "__code__", None)
        fault = describe_fault(error, code.co_filename if code else "")
        advice = (
            "list every name that it reads in its `parameters`"
            if isinstance(error, KeyError)
            else "its rate must work on the halo's arrays, and return one that broadcasts with them"
        )
        raise InputError(f"{type(law).__name__} fails with {fault}; {advice}") from error
    values = ", ".join(
        f"{name}={params[name]:g}" for name in (*law.parameters, *law.options) if name in params
    )
    raise InputError(
        f"{type(law).__name__} gives a negative or undefined rate at {values}; "
        "check these values, or mend the law"
    )
