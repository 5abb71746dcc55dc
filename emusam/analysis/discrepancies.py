"""The discrepancy terms that a config asks for."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from emusam.config import Config
from emusam.cosmology import COSMOLOGY_PARAMETERS
from emusam.likelihood.discrepancy import Discrepancy, Request, gather
from emusam.likelihood.experiment import Experiment
from emusam.observations import DataSet
from emusam.runtime.errors import InputError

logger = logging.getLogger(__name__)

DISCREPANCY = "discrepancy.h5"


def check_files(config: Config) -> None:
    """Refuse a config that names a file of terms, or of N-body trees, which is not there.

    Args:
        config: The settings.
    """
    for key in ("discrepancy_file", "nbody_file"):
        name = getattr(config.likelihood, key)
        if name is not None and not (config.folder / name).is_file():
            raise InputError(f"likelihood.{key}: there is no file {config.folder / name}")


def find_discrepancy(
    config: Config,
    data: Sequence[DataSet],
    make_experiment: Callable[[], Experiment],
    folder: Path | None,
) -> Discrepancy:
    """Read or compute a config's terms. They cover its densities, and not its fractions and means.

    Args:
        config: The settings.
        data: All that is fitted.
        make_experiment: Gives the model at which terms are computed, if any have to be.
        folder: Where they are stored, and found again.
    """
    settings = config.likelihood
    spreads = {
        name: float(np.ptp(prior.from_normal(np.array([-1.0, 1.0])))) / 2
        for name, prior in config.priors.items()
        if name in COSMOLOGY_PARAMETERS
    }
    names = [name for name in settings.discrepancy if name != "cosmology" or spreads]
    densities = [each for each in data if not each.is_ratio]
    if names and len(densities) < len(data):
        logger.warning("The discrepancy terms leave the fractions and the means as they are")
    if not names or not densities:
        return Discrepancy({})
    if settings.discrepancy_file is not None:
        return Discrepancy.load_for(config.folder / settings.discrepancy_file, names, densities)
    request = Request(
        names=names,
        spreads=spreads,
        law_files=[path for path, _ in config.model.law_files(config.folder).values()],
        nbody_file=None if settings.nbody_file is None else config.folder / settings.nbody_file,
        nbody_options=settings.nbody_options,
    )
    experiment = replace(make_experiment(), data=densities)
    return gather(experiment, request, None if folder is None else folder / DISCREPANCY)
