"""Runs on the same data, side by side: their evidences and their fits."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from emusam.folder import POSTERIOR
from emusam.results.goodness import Goodness
from emusam.results.run import Run
from emusam.results.summary import Table
from emusam.runtime.arrays import Floats, Ints
from emusam.runtime.ecsv import STAMP, write_ecsv
from emusam.runtime.errors import InputError

if TYPE_CHECKING:
    from astropy import table

logger = logging.getLogger(__name__)


class Entry(NamedTuple):
    """One run's row in a comparison.

    Attributes:
        name: The run's name, or its path if names are not unique.
        parameters: The number of free parameters.
        chi_squared: The chi-squared of its best draw.
        log_evidence: The natural logarithm of its evidence, ln Z, or NaN if it has none.
        log_evidence_error: The standard error of ln Z, or NaN if it has none.
    """

    name: str
    parameters: int
    chi_squared: float
    log_evidence: float
    log_evidence_error: float


@dataclass(frozen=True)
class RunComparison:
    """The evidences and fits of several runs on the same data.

    Attributes:
        entries: The runs, in the order given.
        bins: The number of bins that each was fitted to.
        warnings: The reasons to be careful in comparing them.
    """

    entries: tuple[Entry, ...]
    bins: int
    warnings: tuple[str, ...]

    @property
    def log_odds(self) -> list[float]:
        """Each run's ln Z, less the greatest."""
        values = np.array([entry.log_evidence for entry in self.entries])
        greatest = values[np.isfinite(values)].max(initial=-np.inf)
        return (values - greatest).tolist()

    def table(self) -> "table.Table":
        """An astropy table with one row for each run."""
        from astropy import table

        meta = {"bins": self.bins, "warnings": list(self.warnings), **STAMP}
        found = table.Table(rows=self.entries, names=Entry._fields, meta=meta)
        found["log_odds"] = self.log_odds
        return found

    def write(self, path: str | Path) -> None:
        """Save `table()` as ECSV.

        Args:
            path: The file to write.
        """
        write_ecsv(self.table(), path)

    def __str__(self) -> str:
        rows = []
        for entry, odds in zip(self.entries, self.log_odds, strict=True):
            row = (
                entry.name,
                str(entry.parameters),
                f"{entry.chi_squared:.1f}",
                f"{entry.log_evidence:.2f}",
                f"{entry.log_evidence_error:.2f}",
                f"{odds:.2f}",
            )
            rows.append(row)
        header = ("run", "parameters", f"chi2 ({self.bins} bins)", "ln Z", "error", "less the best")
        return str(Table(header, tuple(rows)))


def compare_runs(runs: Sequence[Run | str | Path]) -> RunComparison:
    """Compare the evidences and fits of runs on the same data.

    Runs of different data are refused, and other differences are logged.

    Args:
        runs: Two or more runs, or their folders.
    """
    opened = [run if isinstance(run, Run) else Run.load(run) for run in runs]
    if len(opened) < 2:
        raise InputError("give two or more run folders to compare")
    for run in opened:
        if not run.folder.has(POSTERIOR):
            raise InputError(f"{run.folder} has no {POSTERIOR}; run emusam infer with this --out")
    is_unique = len({run.name for run in opened}) == len(opened)
    names = [run.name if is_unique else str(run.folder) for run in opened]
    warnings = [text for run in opened[1:] for text in _differences(opened[0], run)]
    entries = []
    for name, run in zip(names, opened, strict=True):
        summary = run.posterior.summary
        doubt = summary.get("log_evidence_doubt", "It has no evidence; resume it to get one.")
        if doubt:
            warnings.append(f"{name}: {doubt}")
        log_z = _or_nan(summary.get("log_evidence"))
        error = _or_nan(summary.get("log_evidence_error"))
        goodness = Goodness.of(run)
        entries.append(Entry(name, len(run.config.priors), goodness.chi_squared, log_z, error))
    for text in warnings:
        logger.warning("%s", text)
    return RunComparison(tuple(entries), goodness.bins, tuple(warnings))


def _or_nan(value: float | None) -> float:
    return np.nan if value is None else value


def _differences(first: Run, other: Run) -> list[str]:
    """Warnings of what else moves the two runs' evidences. Different data are refused."""
    pair = f"{first.folder} and {other.folder}"
    first_order = _order(first)
    other_order = _order(other)
    one = _measured(first)[first_order]
    two = _measured(other)[other_order]
    if one.shape != two.shape or not np.allclose(one, two, rtol=1e-6, atol=0):
        raise InputError(f"{pair} were fitted to different data, so they cannot be compared")
    found = []
    first_covariance = first.covariance[np.ix_(first_order, first_order)]
    other_covariance = other.covariance[np.ix_(other_order, other_order)]
    sigma = np.sqrt(np.diag(first_covariance))
    change = (other_covariance - first_covariance) / np.outer(sigma, sigma)
    ours = first.config.likelihood
    theirs = other.config.likelihood
    if (
        np.abs(change).max() > 1e-4
        or ours.model_covariance != theirs.model_covariance
        or ours.lopsided != theirs.lopsided
    ):
        found.append(f"{pair} have different covariances, which alone moves ln Z and chi2.")
    models = [run.config.model.external for run in (first, other)]
    forests = [
        (run.config.forest, run.config.nodes, run.analysis.cosmology) for run in (first, other)
    ]
    if not any(models) and forests[0] != forests[1]:
        found.append(f"{pair} have different forests, whose noise alone moves ln Z and chi2.")
    return found


def _measured(run: Run) -> Floats:
    """Each bin's redshift, limits and value."""
    rows = [
        np.column_stack([np.full(len(data), data.z), data.low, data.high, data.values])
        for data in run.analysis.data
    ]
    return np.vstack(rows)


def _order(run: Run) -> Ints:
    """An order of the bins that does not depend on that of the config's entries."""
    return np.lexsort(_measured(run).astype(np.float32).T)
