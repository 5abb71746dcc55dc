"""The sections of the report, in order. Each is a function from a `Run` to a `Section`, or None."""

from collections.abc import Callable

from emusam.results.run import Run
from emusam.results.sections import emulator, posterior, science, settings, verdicts
from emusam.results.sections.section import Section

SECTIONS: tuple[Callable[[Run], Section | None], ...] = (
    verdicts.verdicts,
    posterior.fit,
    posterior.parameters,
    posterior.chains,
    emulator.validation,
    science.checks,
    science.projections,
    science.predictions,
    science.ablations,
    settings.settings,
)
