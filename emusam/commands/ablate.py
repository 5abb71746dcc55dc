"""`emusam ablate`."""

import argparse
from pathlib import Path

from emusam.commands import Status
from emusam.commands.options import add_overrides, add_workers, open_workers


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="a run folder with a posterior")
    add_overrides(parser)
    parser.add_argument("--force", action="store_true", help="discard any earlier ablations")
    add_workers(parser)


def run(options: argparse.Namespace) -> Status:
    with open_workers(options) as workers:
        if workers is None:
            return Status.DONE

        from emusam.jobs.ablations import run_ablations

        found = run_ablations(options.folder, options.set, workers=workers, force=options.force)
    print(found)
    return Status.DONE if all(stage.converged for stage in found.stages) else Status.STOPPED
