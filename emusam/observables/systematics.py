"""The names of the parameters that describe errors, and not physics."""

from collections.abc import Collection, Iterable
from functools import cache

from emusam.cosmology import COSMOLOGY_PARAMETERS, HALO_PARAMETERS
from emusam.observables.quantities import OBSERVABLES, OBSERVING
from emusam.observations.datasets import mass_survey, surveys
from emusam.runtime.errors import InputError, suggest

SYSTEMATICS = ("mu", "kappa", "mu_z", "mu_pivot", "mass_scatter")
"""The errors in stellar mass that all surveys share; see `statistics.masses`."""
NUISANCE = (*COSMOLOGY_PARAMETERS, "mu", "kappa", *HALO_PARAMETERS)
"""The nuisance parameters of Benson (2014), which count as 0 when they are left out."""


def survey_parameters(names: Iterable[str]) -> list[str]:
    """The names of each survey's own offset and slope in stellar mass.

    Args:
        names: The surveys.
    """
    return [f"{term}_{name}" for name in dict.fromkeys(names) for term in ("mu", "kappa")]


@cache
def bundled_survey_parameters() -> frozenset[str]:
    """The `survey_parameters` of all bundled surveys."""
    return frozenset(survey_parameters(map(mass_survey, surveys("all"))))


def check_are_the_models(names: Iterable[str], systematics: Collection[str]) -> None:
    """Refuse a model whose parameter has the name of an observer's, as it would act twice.

    Args:
        names: The parameters of a user's model.
        systematics: The names of the errors in stellar mass, for the surveys that are fitted.
    """
    # A model that gives UV magnitudes itself makes no use of our recipe for dust.
    reserved = {*systematics, *OBSERVING} - {*OBSERVABLES["uv"].shaping}
    for name in names:
        if name in reserved:
            raise InputError(
                f"model.external has a parameter {name!r}, but emusam applies a parameter of that "
                "name itself, as an observer's error; give the model's another name"
            )


def check_names(names: Iterable[str], known: Collection[str]) -> None:
    """Refuse a parameter that is neither known, nor a nuisance parameter or a systematic one.

    Args:
        names: Those that the user gave.
        known: Those of the model, the observables and the statistics.
    """
    for name in names:
        if name in known or name in NUISANCE or name in SYSTEMATICS:
            continue
        if name not in bundled_survey_parameters():
            advice = suggest(name, [*known, *NUISANCE, *SYSTEMATICS])
            raise InputError(f"unknown parameter {name!r}; {advice}")
