"""Systematic errors in stellar mass (Benson 2014, section 3.4), and the other nuisance names."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

from emusam.cosmology import COSMOLOGY_PARAMETERS, HALO_PARAMETERS
from emusam.runtime.errors import InputError, suggest

PIVOT = 11.3
"""In log10 Msun, where the systematic error in stellar mass is `mu` alone."""
SYSTEMATICS = ("mu", "kappa")
NUISANCE = (*COSMOLOGY_PARAMETERS, *SYSTEMATICS, *HALO_PARAMETERS)
"""Parameters that count as 0 when they are left out."""


def offset_and_slope(params: Mapping[str, Any]) -> tuple[Any, Any]:
    """The a and b of log10 M_observed = a + b log10 M, for numbers or for arrays of them."""
    kappa = params.get("kappa", 0.0)
    return params.get("mu", 0.0) - kappa * PIVOT, 1 + kappa


def check_names(names: Iterable[str], known: Collection[str]) -> None:
    """Refuse a parameter that is neither `known` nor a nuisance parameter."""
    for name in names:
        if name not in known and name not in NUISANCE:
            raise InputError(f"unknown parameter {name!r}; {suggest(name, [*known, *NUISANCE])}")
