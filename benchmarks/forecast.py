"""The wait for a first forecast, and its cosmic variance against that of galcv.

    python -m benchmarks.forecast

`pip install galcv` (Trapp & Furlanetto 2020). It gives no densities, so galaxies are matched by
magnitude. Both models fit the observed luminosity function, so that matches their densities too.
"""

import statistics
import subprocess
import sys
import time

import numpy as np

import emusam

FIRST = {
    "predict": "emusam.predict(z=6.0)",
    "forecast": "emusam.forecast(z=(8, 10), area=0.54, above=10.0).draws",
}
ROUNDS = 5
AREAS = (100.0, 1944.0)  # Square arcminutes: CEERS, and COSMOS-Web.
REDSHIFTS, LIMIT = (6.0, 8.0, 10.0), -19.0


def first_calls() -> None:
    """The whole life of a new process, in turns."""
    seconds = {name: [] for name in FIRST}
    for _ in range(ROUNDS):
        for name, call in FIRST.items():
            code, started = f"import emusam, sys; {call}; ", time.perf_counter()
            subprocess.run(
                [sys.executable, "-c", code + "assert 'torch' not in sys.modules"], check=True
            )
            seconds[name].append(time.perf_counter() - started)
    predict, forecast = map(statistics.median, seconds.values())
    print(
        f"A first predict takes {predict:.2f} s, and a forecast {forecast / predict:.1f} times that"
    )


def against_galcv() -> None:
    import galcv

    print("arcmin^2     z   ours  galcv  ratio")
    edges = np.arange(-22.5, LIMIT + 0.01, 0.5)
    for z in REDSHIFTS:
        span = (z - 0.5, z + 0.5)
        light = emusam.predict(span, edges, "uv")
        for area in AREAS:
            ours = emusam.forecast(span, area / 3600, quantity="uv", brighter_than=LIMIT)
            each = np.array(galcv.getcv(light.centres, area, z, 1.0, "absolute", interpWarning=0))
            theirs = np.average(
                each[each > 0], weights=np.nan_to_num(light.quantile(0.5))[each > 0]
            )
            own = np.median(ours.cosmic_variance)
            print(f"{area:8.0f}{z:6g}{own:7.3f}{theirs:7.3f}{own / theirs:7.2f}")


if __name__ == "__main__":
    first_calls()
    against_galcv()
