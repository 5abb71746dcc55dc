"""`emusam forecast`."""

import argparse
from pathlib import Path

from emusam.commands import Status
from emusam.commands.options import positive
from emusam.commands.predict import add_draws, add_exact_workers, add_masses, add_population


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `emusam forecast`."""
    parser.add_argument(
        "--z", type=float, nargs=2, required=True, metavar=("LOW", "HIGH"), help="the redshifts"
    )
    parser.add_argument(
        "--area", type=float, nargs="+", required=True, help="square degrees; one for each field"
    )
    limit = parser.add_mutually_exclusive_group(required=True)
    limit.add_argument("--above", type=float, metavar="LOG", help="log10 Msun, or log10 Msun/yr")
    limit.add_argument("--brighter-than", type=float, metavar="MAG", help="a UV magnitude")
    parser.add_argument("--apparent", action="store_true", help="that magnitude is apparent")
    parser.add_argument("--quantity", choices=("stellar", "sfr", "uv"), help="as the limit implies")
    parser.add_argument("--fields", type=positive, metavar="N", help="split the area in N fields")
    parser.add_argument("--aspect", type=float, default=1.0, help="long side over short side (1)")
    parser.add_argument(
        "--completeness",
        type=float,
        nargs="+",
        default=[1.0],
        metavar="X",
        help="the share found; or pairs of a mass or magnitude and the share there",
    )
    add_masses(parser)
    add_population(parser)
    parser.add_argument(
        "--at-least", type=positive, metavar="N", help="also give the chance of finding N or more"
    )
    add_draws(parser)
    add_exact_workers(parser)
    parser.add_argument("--out", type=Path, metavar="FILE", help="also save the table, as ECSV")


def run(options: argparse.Namespace) -> Status:
    """Forecast the number of galaxies in a survey, print it, and save it if asked."""
    from emusam.predictions.forecasts import forecast

    quantity = options.quantity
    if quantity is None:
        quantity = "uv" if options.above is None else "stellar"
    numbers = options.completeness
    if len(numbers) == 1:
        completeness = numbers[0]
    else:  # They are pairs of a place and the share there.
        completeness = (numbers[::2], numbers[1::2])
    counts = forecast(
        options.z,
        options.area,
        options.above,
        quantity,
        completeness=completeness,
        population=options.population,
        brighter_than=options.brighter_than,
        apparent=options.apparent,
        fields=options.fields,
        aspect=options.aspect,
        scatter=options.scatter,
        masses=options.masses,
        run=options.run,
        draws=options.draws,
        seed=options.seed,
        exact=options.exact,
        workers=options.workers,
    )
    print(counts)
    if options.at_least is not None:
        chance = counts.p_at_least(options.at_least)
        print(f"{'Chance':10}{chance:.2g} of {options.at_least} or more")
    if options.out is not None:
        counts.write(options.out)
    return Status.DONE
