"""`emusam check`."""

import argparse

from emusam.commands import Status
from emusam.commands.options import add_hints, read_tables
from emusam.commands.predict import add_draws


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "data",
        nargs="*",
        metavar="DATA",
        help="bundled sets or your own tables (default: the fitted data and every bundled set)",
    )
    add_hints(parser)
    add_draws(parser)


def run(options: argparse.Namespace) -> Status:
    from emusam.results.checks import check_named, check_table

    flags = {name: getattr(options, name) for name in ("draws", "seed", "exact")}
    names, hints = read_tables(options)
    print(check_table(check_named(names, options.run, hints=hints, **flags)))
    return Status.DONE
