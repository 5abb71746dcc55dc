"""`emusam check`."""

import argparse

from emusam.commands import Status
from emusam.commands.options import add_hints, read_tables
from emusam.commands.predict import add_draws, add_exact_workers


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `emusam check`."""
    parser.add_argument(
        "data",
        nargs="*",
        metavar="DATA",
        help="bundled sets or surveys, or your tables (default: the fitted data, and all counts)",
    )
    add_hints(parser)
    add_draws(parser)
    add_exact_workers(parser)


def run(options: argparse.Namespace) -> Status:
    """Check a run's predictions against data, and print the p-values."""
    from emusam.results.checks import check_named, check_table

    names, hints = read_tables(options)
    checks = check_named(
        names,
        options.run,
        draws=options.draws,
        seed=options.seed,
        exact=options.exact,
        hints=hints,
        workers=options.workers,
    )
    print(check_table(checks))
    return Status.DONE
