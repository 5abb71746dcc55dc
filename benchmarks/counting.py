"""How the time and the memory of counting grow with the bins, and with a catalogue's rows.

    python -m benchmarks.counting

Each line gives the cost at one size over that at a tenth of it, so a linear cost gives 10 or less.
"""

import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import emusam
from emusam.predictions.predictor import Predictor

BINS = (100, 1000, 10_000)
ROWS = (10**5, 10**6, 10**7)
MODEL = """
import numpy as np
from astropy.cosmology import Planck18
import emusam

class Box(emusam.GalaxyModel):
    parameters = ("scale",)
    cosmology = Planck18

    def __init__(self):
        rng = np.random.default_rng(1)
        self.mass = 10 ** (8 + rng.exponential(0.7, {rows}))
        self.ssfr = 10 ** rng.normal(-10.5, 0.7, {rows})

    def run(self, params, redshifts):
        m_star = params["scale"] * self.mass
        box = emusam.Catalogue(m_star=m_star, sfr=m_star * self.ssfr, volume=10.0 * {rows})
        return [box] * len(redshifts)
"""
CONFIG = """
model.external = "box.py:Box"
data = [{ name = "li_white_2009" }, { name = "wetzel_2013_quiescent" }]
parameters.scale = { uniform = [0.5, 2] }
"""


def cost(call: Callable[[], object]) -> tuple[float, float]:
    """The least of three times in seconds, and the peak memory in MB."""
    call()
    seconds = []
    for _ in range(3):
        start = time.process_time()
        call()
        seconds.append(time.process_time() - start)
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return min(seconds), peak / 1e6


def show(label: str, sizes: tuple[int, ...], make: Callable[[int], Callable[[], object]]) -> None:
    """Measure the call that `make` gives for each size."""
    costs = [cost(make(size)) for size in sizes]
    for size, (fewer, more) in zip(sizes[1:], pairwise(costs), strict=True):
        print(
            f"{label}, {size:,}: {more[0]:.3f} s (x{more[0] / fewer[0]:.1f}), "
            f"{more[1]:,.0f} MB (x{more[1] / fewer[1]:.1f})"
        )


def likelihood_of(folder: Path, rows: int) -> Callable[[], object]:
    """A call of an external model, with its Poisson noise. Each call runs the model again."""
    (folder / "box.py").write_text(MODEL.format(rows=rows))
    (folder / "box.toml").write_text(CONFIG)
    analysis = emusam.Analysis.from_config(folder / "box.toml")
    rng = np.random.default_rng(1)
    return lambda: analysis.log_likelihood({"scale": rng.uniform(0.5, 2)})


def main() -> None:
    quick = emusam.Analysis.from_config("quick")
    model = quick.model()
    predictor = Predictor.load("resolved", draws=16)

    def edges(bins: int) -> np.ndarray:
        return np.linspace(7, 12, bins + 1)

    def in_a_batch(bins: int) -> Callable[[], object]:
        return partial(model.mass_functions, [quick.reference] * 16, edges=edges(bins), noise=False)

    def predicted(bins: int, exact: bool) -> Callable[[], object]:
        measurement = emusam.observables.Measurement.of(6.0, edges(bins))
        return partial(predictor.band, measurement, exact)

    show("Bins of a batch", BINS, in_a_batch)
    show("Bins of an emulated prediction", BINS, partial(predicted, exact=False))
    show("Bins of an exact prediction, with its noise", BINS, partial(predicted, exact=True))
    with tempfile.TemporaryDirectory() as folder:
        show("Rows in a likelihood", ROWS, partial(likelihood_of, Path(folder)))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
