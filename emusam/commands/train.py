"""`emusam train`."""

import argparse
from concurrent.futures import Executor
from pathlib import Path

from emusam.commands import Status
from emusam.commands.options import (
    add_job,
    job_options,
    open_workers,
    out_folder,
    positive,
    read_config,
)
from emusam.runtime.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_job(parser)
    kind = parser.add_mutually_exclusive_group()
    kind.add_argument(
        "--design", type=Path, metavar="FILE", help="train on runs made elsewhere (HDF5 or CSV)"
    )
    kind.add_argument(
        "--predictions", action="store_true", help="after infer: train the emulator across redshift"
    )
    parser.add_argument(
        "--runs", type=positive, metavar="N", help="exact runs to train --predictions on"
    )


def run(options: argparse.Namespace) -> Status:
    if options.runs is not None and not options.predictions:
        raise InputError("--runs goes with --predictions; for the design, use --set design.runs=N")
    with open_workers(options) as workers:
        if workers is None:
            return Status.DONE
        if options.predictions:
            return _train_predictions(options, workers)
        config, out = read_config(options), out_folder(options)

        from emusam.jobs import rehearse_training, run_training

        flags = job_options(options, workers)
        if options.dry_run:
            print(rehearse_training(config, out, design=options.design, **flags))
            return Status.DONE
        print(run_training(config, out, design=options.design, **flags))
    print(f"The design and the emulator are in {out}.")
    return Status.DONE


def _train_predictions(options: argparse.Namespace, workers: int | Executor) -> Status:
    config, out = read_config(options), out_folder(options)

    from emusam.jobs.predictions import rehearse_predictions, train_predictions
    from emusam.results.summary import accuracy_table

    if options.dry_run:
        print(rehearse_predictions(out, config, runs=options.runs))
        return Status.DONE
    made = train_predictions(
        out,
        config,
        runs=options.runs,
        workers=workers,
        force=options.force,
        time_limit=options.time_limit,
    )
    print(accuracy_table(made.validation))
    print(f"The emulator across redshift is {out / 'predictions.h5'}.")
    return Status.DONE
