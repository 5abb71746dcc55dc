"""`emusam predict`."""

import argparse
from functools import partial
from pathlib import Path

from emusam.commands import Status
from emusam.commands.options import positive
from emusam.runtime.errors import InputError

_MOST_BINS = 1000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `emusam predict`."""
    parser.add_argument(
        "--z", type=float, nargs="+", default=[0.0], help="the redshift, or a bin's two limits (0)"
    )
    add_draws(parser)
    bins = parser.add_mutually_exclusive_group()
    bins.add_argument(
        "--bins",
        type=float,
        nargs=3,
        metavar=("LOW", "HIGH", "WIDTH"),
        help="even bins, in log10 Msun (7 12.5 0.1), log10 Msun/yr or magnitudes",
    )
    bins.add_argument("--edges", type=float, nargs="+", metavar="EDGE", help="in the same units")
    parser.add_argument("--quantity", choices=("stellar", "hi", "sfr", "uv"), default="stellar")
    add_masses(parser)
    add_population(parser)
    parser.add_argument(
        "--fraction", metavar="POPULATION", help="give the share of these galaxies, not a density"
    )
    add_exact_workers(parser)
    parser.add_argument("--out", type=Path, metavar="FILE", help="also save the table, as ECSV")


def add_masses(parser: argparse.ArgumentParser) -> None:
    """Add --masses and --scatter.

    Args:
        parser: The command's parser.
    """
    parser.add_argument("--masses", choices=("observed", "true"), default="observed")
    parser.add_argument(
        "--scatter", type=float, metavar="DEX", help="the masses' random error (the usual at z)"
    )


def add_population(parser: argparse.ArgumentParser) -> None:
    """Add --population.

    Args:
        parser: The command's parser.
    """
    advice = "quiescent, star_forming, centrals or satellites; runs the real model (all)"
    parser.add_argument("--population", default="all", help=advice)


def add_exact_workers(parser: argparse.ArgumentParser) -> None:
    """Add --workers, to a command that only sometimes runs the real model.

    Args:
        parser: The command's parser.
    """
    advice = "local processes for the real model (one a core)"
    parser.add_argument("--workers", type=positive, metavar="N", help=advice)


def add_draws(parser: argparse.ArgumentParser) -> None:
    """Add --run, --draws, --seed and --exact.

    Args:
        parser: The command's parser.
    """
    parser.add_argument(
        "--run", type=Path, metavar="DIR", help="a run folder, resolved, or cosmic (the default)"
    )
    parser.add_argument("--draws", type=positive, default=1000, metavar="N", help="how many (1000)")
    parser.add_argument("--seed", type=int, default=1, metavar="N", help="chooses the draws (1)")
    parser.add_argument("--exact", action="store_true", help="run the real model on the draws")


def run(options: argparse.Namespace) -> Status:
    """Predict a mass function or a fraction, print it, and save it if asked."""
    from emusam.predictions import predict, predict_fraction

    z = options.z[0] if len(options.z) == 1 else options.z
    edges = options.edges
    if options.bins is not None:
        low, high, width = options.bins
        edges = _even_edges(low, high, width)
    predictor = predict if options.fraction is None else partial(predict_fraction, options.fraction)
    prediction = predictor(
        z,
        edges,
        options.quantity,
        population=options.population,
        scatter=options.scatter,
        masses=options.masses,
        run=options.run,
        draws=options.draws,
        seed=options.seed,
        exact=options.exact,
        workers=options.workers,
    )
    print(prediction)
    if options.out is not None:
        prediction.write(options.out)
    return Status.DONE


def _even_edges(low: float, high: float, width: float) -> list[float]:
    count = (high - low) / width if width > 0 else 0
    is_in_range = 0.5 < count < _MOST_BINS + 0.5
    if not is_in_range or abs(count - round(count)) >= 1e-6:
        raise InputError(
            f"--bins needs a WIDTH that divides LOW to HIGH into 1 to {_MOST_BINS} whole bins"
        )
    return [low + width * step for step in range(round(count) + 1)]
