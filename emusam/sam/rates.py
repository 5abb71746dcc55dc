"""The rate laws and the cosmology of one call, tabulated for the solver."""

from typing import NamedTuple

import numpy as np

from emusam.cosmology import Cosmology
from emusam.runtime.arrays import Floats
from emusam.runtime.errors import InputError
from emusam.runtime.kernels import kernel
from emusam.runtime.user_code import describe_fault
from emusam.sam.laws import Halo, Params, Physics, RateLaw
from emusam.sam.schedule import Schedule, redshift

# Rates outside these limits cannot be told from zero, or from an instant flow, in any step.
_SLOWEST, _FASTEST = 1e-26, 1e26

CELL = np.dtype(
    [(law + slope, "f8") for law in ("cooling", "stars", "loading") for slope in ("", "_a", "_m")]
)
"""The logarithms of cooling and star formation in 1/Gyr and of the wind's loading, each with its
change to the next row (in ln a) and to the next column (in ln M)."""


class Rates(NamedTuple):
    """All that the solver needs to know about the parameters."""

    central: np.ndarray
    """A `CELL` for each point of the centrals' grid, row after row."""
    ceilings: tuple[float, float, float]
    """The limits on cooling, star formation and winds, in 1/Gyr."""
    stretch: Floats
    """By row: time intervals over those of the reference cosmology."""
    ln_v_shift: Floats
    """By row: ln of virial velocities over those of the reference cosmology."""
    star_formation: Floats
    """For satellites, by (density, velocity, cell), in 1/Gyr. The first axis may have length 1."""
    wind: Floats
    """Likewise."""
    ln_v_first: float
    """The first ln(V / km/s) of the satellites' tables."""
    ln_v_spacing: float
    edges: Floats
    """The edges of the satellites' time steps, in Gyr."""
    reference_edges: Floats
    """The same edges in the reference cosmology's time, in Gyr."""
    unresolved: Floats
    """By (kind, row), the share of a leaf or of accreted mass that is gas inside small halos."""
    smooth: Floats
    """By kind, the share that is in no halo."""
    baryon_fraction: float
    ln_v_reion: float
    t_reion: float
    """The time of reionization in the reference cosmology, in Gyr."""
    f_df: float
    softening: float


class RateGrid:
    """The halos on which a schedule needs the laws."""

    def __init__(self, schedule: Schedule) -> None:
        grids = self._grids = schedule.grids
        self._reference, self._softening = schedule.cosmology, schedule.accuracy.softening
        self._z, self._z_edges = redshift(grids.ln_a), redshift(grids.cell_ln_a)
        self._unresolved = schedule.unresolved
        self._m_halo = np.exp(grids.ln_m)
        self._reference_background = self._background(self._reference)

        edges = self._reference_background[2]
        z_cells = redshift(np.interp((edges[:-1] + edges[1:]) / 2, edges, grids.cell_ln_a))
        v_vir = np.exp(grids.ln_v)[None, :, None]
        m_halo = np.exp(grids.ln_density)[:, None, None] * v_vir**3
        self._satellites = Halo(z_cells[None, None, :], m_halo, v_vir)

    def _background(self, cosmology: Cosmology) -> tuple[Floats, Floats, Floats]:
        """By row, its length in Gyr and the velocity of a 1 Msun halo; and the cells' edges."""
        return (
            np.diff(cosmology.age(self._z)),
            cosmology.virial_velocity(1.0, self._z),
            cosmology.age(self._z_edges),
        )

    def tabulate(self, physics: Physics, params: Params, cosmology: Cosmology) -> Rates:
        """Evaluate the laws at `params`."""
        reference_span, reference_v, reference_edges = self._reference_background
        span, unit_v, edges = (
            self._reference_background
            if cosmology == self._reference
            else self._background(cosmology)
        )
        ln_v_shift = np.log(unit_v / reference_v)
        laws = (physics.cooling, physics.star_formation, physics.wind)

        halos = Halo(self._z[:, None], self._m_halo, np.outer(unit_v, np.cbrt(self._m_halo)))
        central = np.empty((3, *halos.v_vir.shape))
        for table, law in zip(central, laws, strict=True):
            table[:] = _ask(law, halos, params)
        np.log(np.clip(central, _SLOWEST, _FASTEST, out=central), out=central)
        cooling_limit, star_limit, wind_limit = (float(law.ceiling(params)) for law in laws)

        stars = np.minimum(_ask(physics.star_formation, self._satellites, params), star_limit)
        loading = np.minimum(_ask(physics.wind, self._satellites, params), _FASTEST)
        shape = np.broadcast_shapes(
            stars.shape, loading.shape, (1, len(self._grids.ln_v), len(edges) - 1)
        )
        stars = np.minimum(stars, _FASTEST, out=np.empty(shape))
        v_reion = max(params["v_reion"], 1e-3)
        unresolved: Floats = np.zeros((1, len(self._z)))
        smooth: Floats = np.ones(1)
        if self._unresolved is not None:
            unresolved, smooth = self._unresolved.gas(v_reion, cosmology), self._unresolved.smooth
        return Rates(
            central=_cells(central.reshape(3, -1), len(self._m_halo)).view(CELL).ravel(),
            ceilings=(cooling_limit, star_limit, wind_limit),
            stretch=span / reference_span,
            ln_v_shift=(ln_v_shift[:-1] + ln_v_shift[1:]) / 2,
            star_formation=stars,
            wind=np.minimum(stars * loading, min(wind_limit, _FASTEST)),
            ln_v_first=self._grids.ln_v[0],
            ln_v_spacing=self._grids.ln_v[1] - self._grids.ln_v[0],
            edges=edges,
            reference_edges=reference_edges,
            unresolved=unresolved,
            smooth=smooth,
            baryon_fraction=cosmology.baryon_fraction,
            ln_v_reion=float(np.log(v_reion)),
            t_reion=float(self._reference.age(cosmology.z_reion)),
            f_df=float(params["f_df"]),
            softening=max(self._softening, 1e-9),
        )


@kernel
def _cells(ln_rates: Floats, columns: int) -> Floats:
    """Put all that a step looks up side by side, so that it needs one address."""
    cells = np.empty((ln_rates.shape[1] - columns, 9))
    for i in range(len(cells)):
        for law in range(3):
            here = ln_rates[law, i]
            cells[i, 3 * law] = here
            cells[i, 3 * law + 1] = ln_rates[law, i + columns] - here
            cells[i, 3 * law + 2] = ln_rates[law, i + 1] - here
    return cells


def _ask(law: RateLaw, halo: Halo, params: Params) -> Floats:
    """The law's rate for these halos, once it and the law's ceiling are known to make sense."""
    try:
        with np.errstate(divide="raise"):
            rate = np.asarray(law.rate(halo, params), dtype=float)
        np.broadcast_to(rate, np.broadcast(halo.z, halo.m_halo, halo.v_vir).shape)
        if rate.min() >= 0 and law.ceiling(params) >= 0:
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
    values = ", ".join(f"{name}={params[name]:g}" for name in law.parameters)
    raise InputError(
        f"{type(law).__name__} gives a negative or undefined rate at {values}; "
        "check these values, or mend the law"
    )
