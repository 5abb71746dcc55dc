"""Write a small sample of every stored format, for later releases to open.

    python training/format_samples.py

Run it once for each release that changes a format. It adds tests/formats/VERSION, with the
numbers that this release reads from each file. Never rewrite the folder of an earlier release.
"""

import shutil
import tempfile
from pathlib import Path

import emusam
from emusam.emulator import Design, VectorEmulator
from emusam.jobs.predictions import FEWEST_RUNS, train_predictions
from emusam.observations import SurveyCovariance
from emusam.runtime import files

REPOSITORY = Path(__file__).resolve().parent.parent
SMALLEST = (
    "forest.trees=24",
    "forest.mass_range=[1e10, 1e14]",
    "data.0.log10_mass_range=[9.5, 10.0]",
    "likelihood.discrepancy=['merging_scatter']",
    "parameters.dlog_m_cool={log_uniform=[2.7, 2.9]}",  # which gives the emulator derived inputs
    "parameters.m_cool={log_uniform=[1e10, 1e12]}",
    "likelihood.reference.dlog_m_cool=2.77",
    "likelihood.reference.m_cool=1.1e11",
    "design.runs=64",
    "sampler.max_calls=900",
)
KEPT = (
    "forest.h5",
    "discrepancy.h5",
    "design.h5",
    "emulator.h5",
    "validation.json",
    "checkpoint.h5",
    "posterior.nc",
    "summary.json",
    "predictions.h5",
)


def main() -> None:
    samples = REPOSITORY / "tests" / "formats" / emusam.__version__
    samples.mkdir(parents=True)
    config = emusam.load_config(REPOSITORY / "tests" / "tiny.toml", SMALLEST)
    with tempfile.TemporaryDirectory() as scratch:
        run = Path(scratch)
        emusam.run_inference(config, run, workers=1, report=False)
        train_predictions(run, runs=FEWEST_RUNS, workers=1)
        for name in KEPT:
            shutil.copy(run / name, samples)
        shutil.copy(min((run / "prediction_runs").glob("*.h5")), samples / "prediction_runs.h5")
    files.write_text(samples / "config.toml", config.to_toml(samples))
    bundled = (REPOSITORY / "emusam" / "observations" / "data" / "covariance").glob("*.h5")
    smallest = min(bundled, key=lambda path: path.stat().st_size)
    SurveyCovariance.load(smallest).save(samples / "covariance.h5")

    point = Design.load(samples / "design.h5").points[:1]
    params = dict(zip(config.priors, point[0], strict=True))
    expected = {
        "params": params,
        "emulator": VectorEmulator.load(samples / "emulator.h5").predict(point)[0][0],
        "predictions": emusam.Emulator.load(samples / "predictions.h5").predict(params, z=1.0).phi,
    }
    files.write_text(samples / "expected.json", files.to_json(expected, indent=1) + "\n")


if __name__ == "__main__":
    main()
