"""A posterior in words and as a table, for the terminal and the report alike."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from emusam.config import Config
from emusam.priors import LogUniform, Normal, Prior
from emusam.runtime.reprs import brief
from emusam.sampling import Result

ONE_SIGMA = (0.15866, 0.5, 0.84134)


@dataclass(frozen=True)
class Table:
    """Rows of text under a header."""

    header: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]

    __repr__ = brief

    def __str__(self) -> str:
        lines = (self.header, *self.rows)
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        return "\n".join(
            "  ".join([line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])])
            for line in lines
        )


def parameter_table(result: Result, config: Config) -> Table:
    """Each free parameter's median, central 68% interval, best draw and diagnostics."""
    best = result.best
    rows = []
    for name, prior in config.priors.items():
        draws, diagnostics = result.draws[name], result.summary["parameters"][name]
        low, median, high = np.quantile(draws, ONE_SIGMA)
        values = (_rounded(value, high - low) for value in (median, low, high, draws[best]))
        sizes = (diagnostics["ess_bulk"], diagnostics["ess_tail"])
        rows.append(
            (
                name,
                *values,
                _known(diagnostics["r_hat"], ".3f"),
                _known(None if None in sizes else min(sizes), ",.0f"),
                _prior_label(prior),
            )
        )
    header = ("parameter", "median", "16%", "84%", "best draw", "R-hat", "ESS", "prior")
    return Table(header, tuple(rows))


def verdict(result: Result, config: Config) -> str:
    """Whether the chains converged, and on what evidence."""
    summary, targets = result.summary, config.sampler
    if summary["r_hat_max"] is None or summary["ess_min"] is None:
        evidence = "there are too few draws from the posterior to tell"
    else:
        evidence = (
            f"the largest R-hat is {summary['r_hat_max']:.3f} (target ≤ {targets.r_hat:g}) and "
            f"the smallest ESS is {summary['ess_min']:,.0f} (target ≥ {targets.ess:g})"
        )
    if result.converged:
        return f"Converged: {evidence}."
    return f"Not converged: {evidence}. Do not quote these numbers."


def standard(result: Result) -> str:
    """Whether the draws also meet the stricter standard of ArviZ, and if not, how to reach it."""
    summary, wanted = result.summary, 100 * len(result.log_l)
    name = "the stricter standard of Vehtari et al. (2021) and ArviZ"
    name += f" (R-hat ≤ 1.01 and ESS ≥ {wanted:,})"
    if result.converged and summary["r_hat_max"] <= 1.01 and summary["ess_min"] >= wanted:
        return f"It also meets {name}."
    flags = f"--resume --set sampler.r_hat=1.01 --set sampler.ess={max(wanted, 400)}"
    return f"To meet {name}, repeat emusam infer with {flags}."


def evidence(result: Result) -> str:
    """The evidence with its error, and any reason not to trust it."""
    summary = result.summary
    if summary.get("log_evidence") is None:
        return summary.get("log_evidence_doubt") or "To measure the evidence, resume the run."
    value = f"{summary['log_evidence']:.2f} ± {summary['log_evidence_error']:.2f}"
    return f"The evidence is ln Z = {value}. {summary['log_evidence_doubt'] or ''}".strip()


def cost(result: Result) -> str:
    """What the draws took to make."""
    summary = result.summary
    chains, draws = result.log_l.shape
    return (
        f"{chains} chains of {draws:,} draws, from {summary['exact_calls']:,} exact and "
        f"{summary['emulator_calls']:,} emulated model calls, in {summary['seconds']:,.0f} s."
    )


def describe(result: Result, config: Config) -> str:
    """The parameter table, the cost, any warnings and the verdict, in ASCII for any terminal."""
    warnings = (f"Warning: {warning}" for warning in result.summary["warnings"])
    is_trusted = result.summary.get("log_evidence_doubt", "") is None
    found = [evidence(result)] * is_trusted
    lines = (
        parameter_table(result, config),
        "",
        cost(result),
        *found,
        *warnings,
        verdict(result, config),
    )
    return in_ascii("\n".join(map(str, lines)))


def in_ascii(text: str) -> str:
    """With the signs of mathematics spelt out."""
    return text.translate(str.maketrans({"≤": "<=", "≥": ">=", "±": "+/-"}))


def accuracy_table(validation: Sequence[Mapping[str, Any]]) -> Table:
    """An `Emulator`'s errors against exact runs on fresh forests, where phi > 1e-6."""
    rows = tuple(
        (
            f"{row['quantity'] if row['quantity'] == 'stellar' else row['quantity'].upper()}, "
            f"{row['region']}",
            "all > 0" if row["z"] is None else f"{row['z']:.2f}",
            *(f"{row[key]:.3f}" for key in ("median_error", "error_95", "forest_noise")),
            *(f"{row[key]:.0%}" for key in ("coverage", "coverage_95")),
            f"{row['cases']:,}",
        )
        for row in sorted(
            validation,
            key=lambda row: (row["quantity"] != "stellar", row["quantity"], row["region"]),
        )
    )
    errors = ("median [dex]", "95%", "forest noise")
    return Table(("unseen runs", "z", *errors, "in 1 sigma", "in 2 sigma", "bins"), rows)


def _rounded(value: float, spread: float) -> str:
    """Three significant figures, or as many more as it takes to resolve the spread."""
    extra = math.log10(abs(value) / spread) if spread > 0 and value != 0 else 0
    text = f"{value:#.{min(max(3, math.ceil(extra) + 2), 9)}g}"
    return text.removesuffix(".")


def _known(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)


def _prior_label(prior: Prior) -> str:
    limits = f"{prior.low:g}, {prior.high:g}"
    if isinstance(prior, Normal):
        within = f" in [{limits}]" if "limits" in prior.to_json() else ""
        return f"N({prior.mean:g}, {prior.sigma:.3g}){within}"
    return f"logU({limits})" if isinstance(prior, LogUniform) else f"U({limits})"
