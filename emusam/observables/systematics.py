"""Systematic errors in stellar mass, and the names of the parameters that are not physics.

A measured mass is, in log10 Msun,

    x + mu + mu_z z / (1 + z) + mu_SURVEY + (kappa + kappa_SURVEY) (x - mu_pivot),

where x is the true one plus a Gaussian error of width `mass_scatter`. Benson (2014, section 3.4)
has `mu` and `kappa` alone.
"""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

from emusam.cosmology import COSMOLOGY_PARAMETERS, HALO_PARAMETERS
from emusam.observations.datasets import surveys
from emusam.runtime.errors import InputError, suggest

PIVOT = 11.3
"""The paper's `mu_pivot`, in log10 Msun, which holds unless the parameters have one."""
SYSTEMATICS = ("mu", "kappa", "mu_z", "mu_pivot", "mass_scatter")
"""The parameters that all surveys share."""
NUISANCE = (*COSMOLOGY_PARAMETERS, "mu", "kappa", *HALO_PARAMETERS)
"""The nuisance parameters of Benson (2014), which count as 0 when they are left out."""


def survey_parameters(names: Iterable[str]) -> list[str]:
    """The offset and the slope of each of these surveys."""
    return [f"{term}_{name}" for name in dict.fromkeys(names) for term in ("mu", "kappa")]


def offset_and_slope(params: Mapping[str, Any], z: float, survey: str = "") -> tuple[Any, Any]:
    """The a and b of log10 M_observed = a + b log10 M, for numbers or for arrays of them."""
    mu, kappa = (params.get(n, 0.0) + params.get(f"{n}_{survey}", 0.0) for n in ("mu", "kappa"))
    mu = mu + params.get("mu_z", 0.0) * z / (1 + z)
    return mu - kappa * params.get("mu_pivot", PIVOT), 1 + kappa


def check_names(names: Iterable[str], known: Collection[str]) -> None:
    """Refuse a parameter that is neither `known`, nor a nuisance parameter or a systematic one."""
    others = [name for name in names if name not in known and name not in NUISANCE]
    for name in others:
        if name not in SYSTEMATICS and name not in survey_parameters(surveys()):
            advice = suggest(name, [*known, *NUISANCE, *SYSTEMATICS])
            raise InputError(f"unknown parameter {name!r}; {advice}")
