"""A run's checks against its own data and others, and their table."""

import logging
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

import numpy as np

from emusam.config.named import load_all_named
from emusam.folder import PREDICTIONS
from emusam.predictions.checks import Check, check_predictions
from emusam.predictions.predictor import DRAWS
from emusam.predictions.runs import find_run
from emusam.results.run import Run
from emusam.results.summary import Table
from emusam.runtime.errors import InputError

logger = logging.getLogger(__name__)

_MOST_FITTED_DRAWS = 10_000


def check_fitted(run: Run, seed: int = 1) -> list[Check]:
    """Check each data set that a run was fitted to, with the exact model at its draws.

    The errors are the likelihood's: the data's, the forest's noise and the discrepancy terms.

    Args:
        run: A run that has draws.
        seed: Chooses the draws, and the replicas of the data.
    """
    vector = run.analysis.vector
    models = run.posterior.vectors.reshape(-1, len(vector))
    models = np.random.default_rng(seed).permutation(models)[:_MOST_FITTED_DRAWS]
    checks = []
    for index, data in enumerate(vector.sets):
        covariance = vector.covariance_of(index, run.covariance)
        checks.append(Check.of(data, vector.values_of(index, models), True, seed, covariance))
    return checks


def check_named(
    names: Sequence[str] = (),
    run: str | Path | None = None,
    *,
    draws: int = DRAWS,
    seed: int = 1,
    exact: bool = False,
    hints: Mapping[str, Any] | None = None,
    workers: int | Executor | None = 1,
) -> list[Check]:
    """Check bundled sets and files by name; with no names, the fitted data and all other sets.

    A run that has no emulator across redshift checks the named sets with the real model, and leaves
    out the other bundled sets.

    Args:
        names: Bundled sets or surveys, or the paths of tables.
        run: A run folder, or the name of a shipped run.
        draws: How many of the posterior's draws to use.
        seed: Chooses the draws, and their random errors.
        exact: Run the real model on the draws, in place of the emulator.
        hints: How to read the tables, as a fit would read them.
        workers: For the real model, a number of local processes or any executor.
    """
    if hints and not names:
        raise InputError("hints describe a table; name one")
    opened = Run.load(find_run(run))
    options: dict[str, Any] = {"draws": draws, "seed": seed, "workers": workers}
    is_emulated = opened.folder.has(PREDICTIONS)
    if names:
        data = [each for name in names for each in load_all_named(name, hints)]
        return check_predictions(data, run, exact=exact or not is_emulated, **options)

    fitted = check_fitted(opened, seed)
    if opened.config.model.external is not None:
        logger.info("To check other sets too, name them. The model then runs for each draw")
        return fitted
    if not (exact or is_emulated):
        logger.info("To check other sets too, run: emusam train %s --predictions", run)
        return fitted
    return [*fitted, *check_predictions(None, run, exact=exact, **options)]


def check_table(checks: Sequence[Check]) -> Table:
    """Tabulate each check's p-values, and the typical offset of the model from the data.

    Args:
        checks: The checks, which get a row each.
    """
    header = ("data", "z", "bins", "p, paper's", "p, full covariance", "model - data [dex]")
    return Table(header, tuple(_row(check) for check in checks))


def _row(check: Check) -> tuple[str, ...]:
    data = check.data
    name = f"{data.name} (fitted)" if check.fitted else data.name
    # Far below the data, the model is rarer than the forests resolve.
    offset = "< -2" if check.offset < -2 else f"{check.offset:+.2f}"
    return name, f"{data.z:.2f}", str(len(data)), str(check.paper), str(check.full), offset
