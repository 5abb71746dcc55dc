"""Rebuild a run that ships with the package: `python training/predictions.py DIR [PRESET]`.

It fits the preset (`cosmic`, or else `resolved`) in DIR, trains the emulator across redshift, and
copies both into the package. Whatever DIR already holds is used again.
"""

import logging
import shutil
import sys
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

import emusam
from emusam.folder import CONFIG, EMULATOR, POSTERIOR, PREDICTIONS, SUMMARY, RunFolder, stamp_of
from emusam.predictions.runs import DEFAULT, SHIPPED
from emusam.results.summary import accuracy_table
from emusam.runtime import files


class Recipe(NamedTuple):
    """How far to sample, how many runs to train on, and how much to keep."""

    stricter: tuple[str, ...]
    """The settings with which a converged run goes on."""
    runs: int
    draws: int
    vector_bits: int | None = None
    """The precision of the stored model vectors, if they are too many to keep whole. The draws are
    then rounded to single precision."""


RECIPES = {
    # ArviZ asks for 100 effective draws a chain. Seven bits hold a density to 0.4%.
    "cosmic": Recipe(("sampler.r_hat=1.01", "sampler.ess=1600"), 40_000, 5000, 7),
    "resolved": Recipe((), 60_000, 4000),
}


def rebuild(folder: Path, preset: str) -> None:
    """Make what is missing in `folder`, and ship it."""
    recipe, done = RECIPES[preset], RunFolder(folder)
    for settings in ((), recipe.stricter):
        config = emusam.load_config(preset, settings)
        summary = done.read_json(SUMMARY) if done.has(SUMMARY) else {}
        if not (
            summary.get("converged")
            and summary["r_hat_max"] <= config.sampler.r_hat
            and summary["ess_min"] >= config.sampler.ess
        ):
            emusam.run_inference(config, folder, resume=True, report=False)
    run = emusam.Run.load(folder)
    if not run.posterior.converged:
        sys.exit(f"The posterior in {folder} has not converged, so nothing was shipped.")
    emulator = emusam.train_predictions(folder, runs=recipe.runs)
    print(accuracy_table(emulator.validation))
    ship(run, emulator, recipe, SHIPPED[preset])


def ship(run: emusam.Run, emulator: emusam.Emulator, recipe: Recipe, into: Path) -> None:
    """Write a small run folder, with a thinned posterior, into the package."""
    stamp, result = stamp_of(run.analysis), run.posterior
    kept = (slice(None), slice(None, None, max(result.log_l.size // recipe.draws, 1)))
    draws = {name: values[kept] for name, values in result.draws.items()}
    vectors = result.vectors[kept]
    into.mkdir(exist_ok=True)
    if recipe.vector_bits is None:
        shutil.copyfile(run.folder / EMULATOR, into / EMULATOR)  # for the likelihood's covariance
    else:
        draws = {name: each.astype(np.float32).astype(float) for name, each in draws.items()}
        fraction, exponent = np.frexp(vectors)
        scale = 2.0 ** (recipe.vector_bits + 1)
        vectors = np.ldexp(np.rint(fraction * scale) / scale, exponent).astype(np.float32)
    thinned = replace(result, draws=draws, log_l=result.log_l[kept], vectors=vectors)
    thinned.save(into / POSTERIOR, stamp, compress=True)
    emulator.save(into / PREDICTIONS, stamp)
    files.write_text(into / CONFIG, replace(run.config, folder=into).to_toml(into))


if __name__ == "__main__":
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    folder, preset, *_ = [*sys.argv[1:], DEFAULT, DEFAULT]
    if len(sys.argv) not in (2, 3) or preset not in RECIPES:
        sys.exit(__doc__)
    rebuild(Path(folder), preset)
