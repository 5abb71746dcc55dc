"""The flags that several commands share, and what they stand for."""

import argparse
import math
import re
from concurrent.futures import Executor
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

from emusam.runtime.executors import available_cores, dask_executor, mpi_executor

if TYPE_CHECKING:
    from emusam.config import Config
    from emusam.jobs import JobOptions


def add_config(parser: argparse.ArgumentParser) -> None:
    """Add CONFIG, --set and --seed."""
    parser.add_argument("config", metavar="CONFIG", help="a TOML file, or a preset such as quick")
    add_overrides(parser)
    parser.add_argument("--seed", type=int, metavar="N", help="seed of the design and the sampler")


def add_overrides(parser: argparse.ArgumentParser) -> None:
    """Add --set."""
    advice = "override a setting, as in sampler.ess=1000; may be repeated"
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help=advice)


def read_config(options: argparse.Namespace) -> "Config":
    """The config that the flags of `add_config` describe."""
    from emusam.config import load_config

    seed = [] if options.seed is None else [f"seed={options.seed}"]
    return load_config(options.config, [*options.set, *seed])


def add_point(parser: argparse.ArgumentParser) -> None:
    """Add --at."""
    parser.add_argument(
        "--at", type=Path, metavar="DIR", help="use this run's best draw, not the config's model"
    )


def read_point(options: argparse.Namespace) -> dict[str, float] | None:
    """The parameters that --at stands for, if it was given."""
    from emusam.results.run import Run

    return None if options.at is None else Run.load(options.at).posterior.best_params


def add_job(parser: argparse.ArgumentParser) -> None:
    """Add the flags that train and infer share."""
    add_config(parser)
    add_workers(parser)
    parser.add_argument("--out", type=Path, metavar="DIR", help="run folder (default: runs/NAME)")
    existing = parser.add_mutually_exclusive_group()
    existing.add_argument("--resume", action="store_true", help="carry on with any run in DIR")
    existing.add_argument("--force", action="store_true", help="discard any run in DIR")
    parser.add_argument(
        "--save-every", type=float, default=30.0, metavar="SECONDS", help="between checkpoints (30)"
    )
    parser.add_argument(
        "--time-limit", type=float, default=math.inf, metavar="SECONDS", help="then save and stop"
    )
    parser.add_argument(
        "--dry-run", action="store_true", help="check everything, estimate the cost, write nothing"
    )


def job_options(options: argparse.Namespace, workers: int | Executor) -> "JobOptions":
    """The keywords of a job, from the flags of `add_job`."""
    return {
        "workers": workers,
        "resume": options.resume,
        "force": options.force,
        "save_every": options.save_every,
        "time_limit": options.time_limit,
    }


def out_folder(options: argparse.Namespace) -> Path:
    """--out; or else the folder of a run given as CONFIG; or else `runs/` and the config's name."""
    if options.out is not None:
        return Path(options.out)
    config = Path(options.config)
    for folder, name in ((config, "config.toml"), (config.parent, config.name)):
        if name == "config.toml" and (folder / name).is_file() and (folder / "design.h5").exists():
            return folder
    return Path("runs") / config.stem


def add_workers(parser: argparse.ArgumentParser) -> None:
    """Add --workers, --dask and --mpi."""
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--workers", type=positive, metavar="N", help="local processes (default: one a core)"
    )
    where.add_argument("--dask", metavar="SCHEDULER", help="a Dask scheduler's address or file")
    where.add_argument("--mpi", action="store_true", help="use the ranks that mpiexec started")


def open_workers(options: argparse.Namespace) -> AbstractContextManager[int | Executor | None]:
    """A worker count or an executor. It is None on an MPI rank that has served as a worker."""
    if options.mpi:
        return mpi_executor()
    if options.dask:
        return dask_executor(options.dask)
    return nullcontext(options.workers or available_cores())


def positive(text: str) -> int:
    """An argparse type: a whole number from 1 up."""
    if not (text.isdecimal() and int(text) > 0):
        raise argparse.ArgumentTypeError(f"needs a whole number from 1 up, not '{text}'")
    return int(text)


def add_hints(parser: argparse.ArgumentParser) -> None:
    """Add --hint."""
    advice = "say what a table does not, as in h=0.7; may be repeated"
    parser.add_argument(
        "--hint", "--set", action="append", default=[], metavar="KEY=VALUE", help=advice
    )


def read_tables(options: argparse.Namespace) -> tuple[list[str], dict[str, Any]]:
    """The names in DATA, and the hints: those of --hint, and any KEY=VALUE among the names."""
    from emusam.config.reader import parse_setting

    hints = [each for each in options.data if re.match(r"\w+=", each) and not Path(each).exists()]
    names = [each for each in options.data if each not in hints]
    return names, dict(map(parse_setting, [*hints, *options.hint]))
