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
    """One run. Its evidence and the error of that are NaN if it has none."""

    name: str
    parameters: int
    chi_squared: float
    log_evidence: float
    log_evidence_error: float


@dataclass(frozen=True)
class RunComparison:
    """The runs in the order given, their number of bins, and the reasons to be careful."""

    entries: tuple[Entry, ...]
    bins: int
    warnings: tuple[str, ...]

    @property
    def log_odds(self) -> list[float]:
        """Each run's ln Z, less the greatest."""
        values = np.array([entry.log_evidence for entry in self.entries])
        return (values - values[np.isfinite(values)].max(initial=-np.inf)).tolist()

    def table(self) -> "table.Table":
        """One row for each run."""
        from astropy import table

        meta = {"bins": self.bins, "warnings": list(self.warnings), **STAMP}
        found = table.Table(rows=self.entries, names=Entry._fields, meta=meta)
        found["log_odds"] = self.log_odds
        return found

    def write(self, path: str | Path) -> None:
        """Save `table()` as ECSV."""
        write_ecsv(self.table(), path)

    def __str__(self) -> str:
        rows = tuple(
            (name, str(count), f"{chi2:.1f}", f"{log_z:.2f}", f"{error:.2f}", f"{odds:.2f}")
            for (name, count, chi2, log_z, error), odds in zip(
                self.entries, self.log_odds, strict=True
            )
        )
        header = ("run", "parameters", f"chi2 ({self.bins} bins)", "ln Z", "error", "less the best")
        return str(Table(header, rows))


def compare_runs(runs: Sequence[Run | str | Path]) -> RunComparison:
    """Compare run folders. Runs of different data are refused, and other differences are logged."""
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
        if doubt := summary.get("log_evidence_doubt", "It has no evidence; resume it to get one."):
            warnings.append(f"{name}: {doubt}")
        evidence = (summary.get(key) for key in ("log_evidence", "log_evidence_error"))
        log_z, error = (np.nan if value is None else value for value in evidence)
        goodness = Goodness.of(run)
        entries.append(Entry(name, len(run.config.priors), goodness.chi_squared, log_z, error))
    for text in warnings:
        logger.warning("%s", text)
    return RunComparison(tuple(entries), goodness.bins, tuple(warnings))


def _differences(first: Run, other: Run) -> list[str]:
    pair, ours, theirs = f"{first.folder} and {other.folder}", first.config, other.config
    orders = [_order(run) for run in (first, other)]
    one, two = _measured(first)[orders[0]], _measured(other)[orders[1]]
    if one.shape != two.shape or not np.allclose(one, two, rtol=1e-6, atol=0):
        raise InputError(f"{pair} were fitted to different data, so they cannot be compared")
    found = []
    covariances = [
        run.covariance[np.ix_(o, o)] for run, o in zip((first, other), orders, strict=True)
    ]
    sigma = np.sqrt(np.diag(covariances[0]))
    if (
        np.abs((covariances[1] - covariances[0]) / np.outer(sigma, sigma)).max() > 1e-4
        or ours.likelihood.model_covariance != theirs.likelihood.model_covariance
        or ours.likelihood.lopsided != theirs.likelihood.lopsided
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
