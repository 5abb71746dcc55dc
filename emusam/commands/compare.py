"""`emusam compare`."""

import argparse
from functools import partial
from pathlib import Path

from emusam.commands import Status


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folders", type=Path, nargs="+", metavar="DIR", help="two or more runs")
    parser.add_argument(
        "--out", type=Path, default=Path("comparison.png"), help="the figure (comparison.png)"
    )


def run(options: argparse.Namespace) -> Status:
    from emusam.results.comparison import compare_runs
    from emusam.results.plots.comparison import comparison_size, plot_comparison
    from emusam.results.plots.style import save_figure

    comparison = compare_runs(options.folders)
    print(comparison)
    size = comparison_size(len(options.folders))
    save_figure(partial(plot_comparison, comparison), size, options.out)
    print(f"Wrote {options.out}")
    return Status.DONE
