"""A run's checks against its own data and others, and their table."""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from emusam.config.named import load_named
from emusam.folder import PREDICTIONS
from emusam.observations.mass_function import places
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
    """
    covariance = run.covariance
    vectors = run.posterior.vectors.reshape(-1, len(covariance))
    vectors = np.random.default_rng(seed).permutation(vectors)[:_MOST_FITTED_DRAWS]
    return [
        Check.of(data, vectors[:, part], True, seed, covariance[part, part])
        for data, part in zip(run.analysis.data, places(run.analysis.data), strict=True)
    ]


def check_named(
    names: Sequence[str] = (),
    run: str | Path | None = None,
    *,
    draws: int = DRAWS,
    seed: int = 1,
    exact: bool = False,
    hints: Mapping[str, Any] | None = None,
) -> list[Check]:
    """Check bundled sets and files by name; with no names, the fitted data and all other sets.

    Files are read with `hints`, as a fit would read them. A run that has no emulator across
    redshift checks them with the real model, and leaves out the other bundled sets.
    """
    data, opened = [load_named(name, hints) for name in names], Run.load(find_run(run))
    if hints and not names:
        raise InputError("hints describe a table; name one")
    fitted = [] if names else check_fitted(opened, seed)
    if not (exact or opened.folder.has(PREDICTIONS)):
        if not names:
            logger.info("To check other sets too, run: emusam train %s --predictions", run)
            return fitted
        exact = True
    return [*fitted, *check_predictions(data or None, run, draws=draws, seed=seed, exact=exact)]


def check_table(checks: Sequence[Check]) -> Table:
    """Each check's p-values, and the typical offset of the model from the data."""
    rows = tuple(
        (
            check.data.name + (" (fitted)" if check.fitted else ""),
            f"{check.data.z:.2f}",
            str(len(check.data)),
            str(check.paper),
            str(check.full),
            # Far below the data, the model is rarer than the forests resolve.
            f"{check.offset:+.2f}" if not check.offset < -2 else "< -2",
        )
        for check in checks
    )
    header = ("data", "z", "bins", "p, paper's", "p, full covariance", "model - data [dex]")
    return Table(header, rows)
