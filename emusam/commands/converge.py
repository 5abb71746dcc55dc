"""`emusam converge`."""

import argparse
from pathlib import Path

from emusam.commands import Status
from emusam.commands.options import add_config, add_point, read_config, read_point
from emusam.runtime import files


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `emusam converge`."""
    add_config(parser)
    add_point(parser)
    parser.add_argument(
        "--out", type=Path, default=Path(), metavar="DIR", help="where to write convergence.pdf"
    )


def run(options: argparse.Namespace) -> Status:
    """Scan the config's numerical settings, print the verdicts, and save their figure."""
    config = read_config(options)
    config.model.check_is_ours("emusam converge")

    from matplotlib.figure import Figure

    from emusam.analysis import Analysis
    from emusam.jobs.convergence import check_convergence
    from emusam.results.convergence import HEADER
    from emusam.results.plots.convergence import plot_convergence

    analysis = Analysis(config)
    point = read_point(options) or analysis.reference
    scans = check_convergence(analysis.experiment(point))
    print(HEADER)
    for scan in scans:
        print(scan)
    figure = Figure((7.0, 5.0), layout="constrained")
    plot_convergence(scans, figure.add_subplot())
    path = options.out / "convergence.pdf"
    with files.atomic(path) as partial:
        figure.savefig(partial)
    print(f"Wrote {path}")
    return Status.DONE if all(scan.converged for scan in scans) else Status.STOPPED
