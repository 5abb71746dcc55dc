"""The units of the parameters, and the checks on their values."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from emusam.models.points import Points
from emusam.runtime.errors import InputError
from emusam.runtime.units import plain

UNITS = {
    **dict.fromkeys(
        ("tau_cool", "tau_star", "tau_star_min", "tau_wind_min", "tau_return", "tau_floor"), "Gyr"
    ),
    **dict.fromkeys(("dlog_m_cool", "delta_cool", "mu", "mu_z", "mass_scatter"), "dex"),
    **dict.fromkeys(("a_dust", "uv_offset", "uv_boost", "sigma_uv", "sigma_uv_early"), "mag"),
    **dict.fromkeys(("ssfr_offset", "ssfr_scatter", "sfr_offset", "sfrd_offset"), "dex"),
    "m_cool": "Msun",
    "v_reion": "km / s",
    "mu_pivot": "dex(Msun)",
}
"""A parameter that is not listed here, such as one of a user's law, must be a plain number."""


def in_own_unit(name: str, value: Any) -> Any:
    """One parameter's value, or values, with any astropy unit converted.

    Args:
        name: The parameter's name, which decides its unit.
        value: A number, an array or an astropy quantity.
    """
    if name in UNITS:
        return plain(value, name, UNITS[name])
    return plain(value, name)


def check_required(params: Mapping[str, Any], required: Iterable[str]) -> None:
    """Refuse parameters that lack a name.

    Args:
        params: One point, or a batch.
        required: The names that must be there.
    """
    missing = [name for name in required if name not in params]
    if missing:
        raise InputError(f"no value for {', '.join(missing)}; add each to the parameters")


def in_own_units(params: Mapping[str, Any], required: Iterable[str] = ()) -> dict[str, float]:
    """A point's parameters as plain numbers.

    Args:
        params: Numbers or astropy quantities.
        required: The names that must be there.
    """
    check_required(params, required)
    return {n: v if type(v) is float else in_own_unit(n, v) for n, v in params.items()}


def checked(params: Mapping[str, Any], required: Iterable[str] = ()) -> dict[str, float]:
    """A point's parameters as plain numbers, which must all be finite.

    Args:
        params: Numbers or astropy quantities.
        required: The names that must be there.
    """
    found = in_own_units(params, required)
    if not all(map(math.isfinite, found.values())):
        name = next(name for name, value in found.items() if not math.isfinite(value))
        raise InputError(f"parameter {name} is {found[name]}; give a finite number")
    return found


def as_points(each: Iterable[Mapping[str, Any]], single_precision: bool = False) -> Points:
    """A batch of points, each of which is `checked`.

    Args:
        each: The parameters of each point.
        single_precision: Whether a model may run them in single precision, to save time.
    """
    return Points([checked(params) for params in each], single_precision)
