"""The evidences of several runs."""

from typing import TYPE_CHECKING, Any

import numpy as np

from emusam.results.comparison import RunComparison
from emusam.results.plots import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

DECISIVE = 5.0
"""A difference in ln Z that makes odds of 150 to 1."""


def comparison_size(count: int) -> tuple[float, float]:
    """A figure size, in inches, that suits this many runs."""
    return 8.0, 1.4 + 0.4 * count


def plot_comparison(
    comparison: RunComparison,
    ax: "Axes | None" = None,
    *,
    color: Any = style.MODEL,
    label: str | None = None,
) -> "Axes":
    """Draw each run's ln Z against the best, with its parameters and chi-squared by its name."""
    entries = comparison.entries
    ax, rows = style.axes(ax, comparison_size(len(entries))), np.arange(len(entries))
    if not ax.has_data():
        ax.axvspan(-DECISIVE, 0, color=style.GUIDE, alpha=0.2, lw=0, label="odds within 150 to 1")
    errors = [entry.log_evidence_error for entry in entries]
    ax.errorbar(comparison.log_odds, rows, xerr=errors, fmt="o", color=color, label=label)
    names = [
        rf"{style.literal(name)} ({count} parameters, $\chi^2$ = {chi_squared:.0f})"
        for name, count, chi_squared, *_ in entries
    ]
    ax.set_yticks(rows, names)
    lowest = np.nanmin([*comparison.log_odds, -DECISIVE])
    ax.set_xscale("symlog", linthresh=DECISIVE)
    ticks = [tick for tick in (-1000, -300, -100, -30, -10, -5, -2, 0) if tick > 1.5 * lowest]
    ax.set_xticks(ticks, [str(tick).replace("-", "\u2212") for tick in ticks])
    ax.set(xlabel="ln Z, less the best", xlim=(1.5 * lowest, 0.7), ylim=(len(rows) - 0.5, -0.5))
    ax.legend(frameon=False, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, fontsize=9)
    return ax
