"""Measurements that are no mass functions, but which keep a fit to mass functions honest.

Each is held as sets of one bin, so that it is fitted, checked and emulated like any other.
"""

from collections.abc import Callable

import numpy as np

from emusam.observations.datasets import DATA_FOLDER, load_dataset
from emusam.observations.mass_function import MassFunction
from emusam.runtime.arrays import Floats

ALL_MASSES = (4.0, 14.0)
"""In log10 Msun: the one bin of a density's set. Its `phi` times its width is the density."""

# Yang, Mo & van den Bosch (2009) find about three centrals for each satellite. The error is ours:
# their share runs from 5% for giants to 40% for dwarfs (2008, arXiv:0710.5096).
_SATELLITE_SHARE, _SATELLITE_ERROR = 0.25, 0.03
_SATELLITE_MASSES = (9.8, 10.2)


def star_formation_table(name: str) -> dict[str, Floats]:
    """The columns of "driver_2018_sfrd" or "koprowski_2024_mean_sfr", by name."""
    text = (DATA_FOLDER / "star_formation" / f"{name}.csv").read_text("utf-8")
    header, *rows = (line for line in text.splitlines() if not line.startswith("#"))
    return dict(zip(header.split(","), np.loadtxt(rows, delimiter=",").T, strict=True))


def _star_formation_density() -> list[MassFunction]:
    sets = []
    for low, high, log10_density, error in zip(
        *star_formation_table("driver_2018_sfrd").values(), strict=True
    ):
        phi = 10**log10_density / np.ptp(ALL_MASSES)
        sets.append(
            MassFunction.from_error_bars(
                ALL_MASSES[:1],
                ALL_MASSES[1:],
                [phi],
                [phi * (1 - 10**-error)],
                [phi * (10**error - 1)],
                z=round((low + high) / 2, 4),
                quantity="sfr_density",
                name=f"driver_2018_sfrd_z{low:.2f}-{high:.2f}",
                reference="Driver et al., 2018, MNRAS, 475, 2891",
                scatter=0.3,  # It moves no galaxy out of the bin, and allows a coarser grid.
                z_range=(float(low), float(high)),
                survey="driver_2018_sfrd",
            )
        )
    return sets


def _satellites() -> list[MassFunction]:
    """The share, times the SDSS's own density of galaxies in that range of mass."""
    sdss = load_dataset("li_white_2009").between(*_SATELLITE_MASSES)
    phi = float(sdss.phi.mean())
    return [
        MassFunction(
            sdss.low[:1],
            sdss.high[-1:],
            np.array([_SATELLITE_SHARE * phi]),
            np.array([[(_SATELLITE_ERROR * phi) ** 2]]),
            sdss.z,
            "satellites",
            "yang_2009_satellites",
            "Yang, Mo & van den Bosch, 2009, arXiv:0808.0539",
            sdss.scatter,
            sdss.cosmology,
            survey=sdss.survey,
        )
    ]


CONSTRAINTS: dict[str, Callable[[], list[MassFunction]]] = {
    "driver_2018_sfrd": _star_formation_density,
    "yang_2009_satellites": _satellites,
}
"""The sets that each of these names gives, in a [[data]] entry."""
