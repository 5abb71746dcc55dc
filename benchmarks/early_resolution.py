"""How much finer trees change the shipped posterior's predictions at high redshift.

    python -m benchmarks.early_resolution

Each redshift gets two independent forests: the preset's, and one with four times its resolution.
"""

from dataclasses import replace

import numpy as np

from emusam.observables.measurement import Measurement
from emusam.predictions.learning import JUDGED_ABOVE
from emusam.predictions.measured import measure_exactly
from emusam.predictions.predictor import Predictor

FINER = 4
DRAWS, FEWEST_DRAWS = 24, 8
EDGES = np.arange(6, 12.1, 0.5)


def main() -> None:
    predictor = Predictor.load(draws=DRAWS)
    exact = predictor.model
    forests = exact.tree_model.forest_settings
    forest = forests.today
    limits = ("resolution_fraction", "resolution_ceiling", "resolution_floor")
    finer = replace(forest, **{name: getattr(forest, name) / FINER for name in limits})
    finer_model = replace(exact.tree_model, forest_settings=replace(forests, today=finer))
    print("The median over draws of log10(finer / preset), by log10 of the stellar mass")
    for z in (2, 6, 10):
        measurement = Measurement.of(z, EDGES, scatter=0.2)
        usual, fine = (
            measure_exactly(each, predictor.points, [measurement])[0].as_estimate()
            for each in (exact, replace(exact, model=finer_model))
        )
        judged = usual.complete & (usual.phi > JUDGED_ABOVE)
        ratios = (fine.phi + 1e-12) / (usual.phi + 1e-12)
        cells = [
            f"{mass:g}: {np.log10(np.median(ratio[rows])):+.3f}"
            for mass, ratio, rows in zip(measurement.log10_mass, ratios.T, judged.T, strict=True)
            if rows.sum() >= FEWEST_DRAWS
        ]
        print(f"z = {z}, noise {np.median(usual.noise[judged]):.3f} dex:", *cells, sep="  ")


if __name__ == "__main__":
    main()
