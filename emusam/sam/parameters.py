"""The units of the parameters, and the checks on their values."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from emusam.runtime.errors import InputError
from emusam.runtime.units import plain

UNITS = {
    **dict.fromkeys(
        ("tau_cool", "tau_star", "tau_star_min", "tau_wind_min", "tau_return", "tau_floor"), "Gyr"
    ),
    **dict.fromkeys(("dlog_m_cool", "delta_cool", "mu", "mu_z", "mass_scatter"), "dex"),
    **dict.fromkeys(("a_dust", "uv_offset", "uv_boost", "sigma_uv", "sigma_uv_early"), "mag"),
    "m_cool": "Msun",
    "v_reion": "km / s",
    "mu_pivot": "dex(Msun)",
}
"""A parameter that is not listed here, such as one of a user's law, must be a plain number."""


def in_own_unit(name: str, value: Any) -> Any:
    """One parameter's value, or values, with any astropy unit converted."""
    return plain(value, name, *([UNITS[name]] if name in UNITS else []))


def in_own_units(params: Mapping[str, Any], required: Iterable[str] = ()) -> dict[str, float]:
    """`params` as plain numbers, among which must be every `required` name."""
    if missing := [name for name in required if name not in params]:
        raise InputError(f"no value for {', '.join(missing)}; add each to the parameters")
    return {n: v if type(v) is float else in_own_unit(n, v) for n, v in params.items()}


def checked(params: Mapping[str, Any], required: Iterable[str] = ()) -> dict[str, float]:
    """The same, and all finite."""
    found = in_own_units(params, required)
    if not all(map(math.isfinite, found.values())):
        name = next(name for name, value in found.items() if not math.isfinite(value))
        raise InputError(f"parameter {name} is {found[name]}; give a finite number")
    return found
