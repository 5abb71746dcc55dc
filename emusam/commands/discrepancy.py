"""`emusam discrepancy`."""

import argparse
from pathlib import Path

from emusam.commands import Status
from emusam.commands.best_fit import as_toml
from emusam.commands.options import add_config, add_point, read_config, read_point
from emusam.runtime.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `emusam discrepancy`."""
    add_config(parser)
    add_point(parser)
    parser.add_argument("--out", type=Path, required=True, metavar="FILE", help="the HDF5 file")
    parser.add_argument("--force", action="store_true", help="replace FILE if it exists")
    parser.add_argument(
        "--iterate",
        action="store_true",
        help="compute them again at the best fit until they settle",
    )


def run(options: argparse.Namespace) -> Status:
    """Compute the config's discrepancy terms, save them, and print their sizes."""
    config = read_config(options)
    config.model.check_is_ours("emusam discrepancy")
    if not config.likelihood.discrepancy:
        raise InputError("the config asks for no terms; list them in likelihood.discrepancy")
    if options.out.is_dir() or (options.out.exists() and not options.force):
        raise InputError(f"{options.out} exists; name a new file, or replace one with --force")

    from emusam.analysis import Analysis
    from emusam.jobs.studies import centred_on, settle_discrepancy

    analysis = Analysis(config)
    status = Status.DONE
    point = read_point(options)
    if point is not None:
        analysis = centred_on(analysis, point)
    if options.iterate:
        end = settle_discrepancy(analysis)
        analysis = end.analysis
        if end.settled:
            print(f"# The terms settled in {end.rounds} rounds.")
        else:
            print(f"# The terms did NOT settle in {end.rounds} rounds.")
            status = Status.STOPPED
        bins = sum(len(data) for data in analysis.data)
        print(as_toml(end.fit, bins), end="\n\n")
    analysis.discrepancy.save(options.out)
    for name, term in analysis.discrepancy.terms.items():
        print(f"{name}: {term}")
    print(f'Wrote {options.out}. To use it, set likelihood.discrepancy_file = "{options.out}".')
    return status
