"""How far two runs' exact predictions differ, in units of the first one's 68% band.

    python -m benchmarks.seeds RUN RUN

Both posteriors are run on the same forests, so that only the draws differ.
"""

import sys

import numpy as np

from emusam.observables import Measurement
from emusam.observations.conventions import stellar_mass_scatter
from emusam.predictions.learning import JUDGED_ABOVE
from emusam.predictions.measured import measure_exactly
from emusam.predictions.predictor import Predictor

DRAWS = 160
CASES = (("stellar", 0.0), ("stellar", 2.0), ("stellar", 6.0), ("stellar", 10.0), ("uv", 12.0))

if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    runs = [Predictor.load(folder, DRAWS) for folder in sys.argv[1:]]
    both = {name: np.hstack([run.points[name] for run in runs]) for name in runs[0].points}
    for quantity, z in CASES:
        scatter = stellar_mass_scatter(z) if quantity == "stellar" else 0.0
        measurement = Measurement.of(z, None, quantity, scatter)
        found = measure_exactly(runs[0].model, both, [measurement])[0].as_estimate()
        judged = (found.complete.mean(axis=0) > 0.9) & (np.median(found.phi, axis=0) > JUDGED_ABOVE)
        first, second = np.split(np.log10(found.phi[:, judged]), 2)
        low, median, high = np.quantile(first, [0.16, 0.5, 0.84], axis=0)
        apart = np.abs(np.median(second, axis=0) - median) / (high - low)
        print(f"{quantity} at z = {z:g}: median {np.median(apart):.2f}, worst {apart.max():.2f}")
