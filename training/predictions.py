"""Rebuild the run that ships with the package: `python training/predictions.py DIR`.

It fits the `resolved` preset in DIR, trains the emulator across redshift, and copies both into the
package. Whatever DIR already holds is used again.
"""

import logging
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import emusam
from emusam.folder import CONFIG, EMULATOR, POSTERIOR, PREDICTIONS, SUMMARY, RunFolder, stamp_of
from emusam.predictions.emulator import SHIPPED
from emusam.results.summary import accuracy_table
from emusam.runtime import files

PRESET = "resolved"
RUNS = 60_000
DRAWS = 4000


def rebuild(folder: Path) -> None:
    """Make what is missing in `folder`, and ship it."""
    done = RunFolder(folder)
    if not (done.has(SUMMARY) and done.read_json(SUMMARY)["converged"]):
        emusam.run_inference(PRESET, folder, resume=True, report=False)
    run = emusam.Run.load(folder)
    if not run.posterior.converged:
        sys.exit(f"The posterior in {folder} has not converged, so nothing was shipped.")
    emulator = emusam.train_predictions(folder, PRESET, runs=RUNS)
    print(accuracy_table(emulator.validation))
    ship(run, emulator)


def ship(run: emusam.Run, emulator: emusam.Emulator) -> None:
    """Write a small run folder, with a thinned posterior, into the package."""
    stamp, result = stamp_of(run.analysis), run.posterior
    kept = (slice(None), slice(None, None, max(result.log_l.size // DRAWS, 1)))
    draws = {name: values[kept] for name, values in result.draws.items()}
    thinned = replace(result, draws=draws, log_l=result.log_l[kept], vectors=result.vectors[kept])
    thinned.save(SHIPPED / POSTERIOR, stamp)
    emulator.save(SHIPPED / PREDICTIONS, stamp)
    shutil.copyfile(run.folder / EMULATOR, SHIPPED / EMULATOR)  # for the likelihood's covariance
    files.write_text(SHIPPED / CONFIG, replace(run.config, folder=SHIPPED).to_toml(SHIPPED))


if __name__ == "__main__":
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    rebuild(Path(sys.argv[1]))
