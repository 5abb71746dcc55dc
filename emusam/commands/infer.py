"""`emusam infer`."""

import argparse
from pathlib import Path

from emusam.commands import Status
from emusam.commands.options import (
    add_job,
    job_options,
    open_workers,
    out_folder,
    read_config,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_job(parser)
    parser.add_argument(
        "--emulator", type=Path, metavar="FILE", help="start from another folder's emulator.h5"
    )
    parser.add_argument(
        "--start", type=Path, metavar="DIR", help="begin at a similar run's posterior"
    )
    parser.add_argument("--no-report", action="store_true", help="skip report.html and its figures")


def run(options: argparse.Namespace) -> Status:
    with open_workers(options) as workers:
        if workers is None:
            return Status.DONE
        config, out = read_config(options), out_folder(options)

        from emusam.jobs import rehearse_inference, run_inference
        from emusam.results.summary import describe

        flags = job_options(options, workers)
        if options.dry_run:
            print(rehearse_inference(config, out, emulator=options.emulator, **flags))
            return Status.DONE
        result = run_inference(
            config,
            out,
            emulator=options.emulator,
            start=options.start,
            report=not options.no_report,
            **flags,
        )
    print(describe(result, config))
    print(f"The results are in {out}.")
    return Status.DONE if result.converged else Status.STOPPED
