"""Ensemble slice sampling with zeus (Karamanis, Beutler & Peacock 2021)."""

import logging
import random
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from emusam.emulator import Scaling
from emusam.runtime.arrays import Floats
from emusam.sampling.moves.evolution import Density

# Two chains that nearly coincide give a direction along which a slice is millions of steps wide.
# A limit on the steps keeps the move exact (Neal 2003).
_MOST_STEPS_OUT = 100


def slice_sample(
    positions: Floats,
    density: Density,
    scaling: Scaling,
    scale: float,
    rng: np.random.Generator,
) -> tuple[Floats, float]:
    """Update every chain once. The interface is `evolve`'s, and `scale` is zeus's mu.

    Chains must be distinct, even in number, and at least twice as many as the parameters.
    """
    with _contained(int(rng.integers(2**32))):
        import zeus

        sampler = zeus.EnsembleSampler(
            *positions.shape,
            density,
            mu=scale,
            maxsteps=_MOST_STEPS_OUT,
            vectorize=True,
            verbose=False,
        )
        sampler.run_mcmc(positions, 1, progress=False)
    return np.array(sampler.get_last_sample()), float(sampler.mu)


@contextmanager
def _contained(seed: int) -> Iterator[None]:
    """zeus draws from the global generators and resets the root logger: seed, then undo, both."""
    root = logging.getLogger()
    handlers, level = root.handlers[:], root.level
    states = np.random.get_state(), random.getstate()  # noqa: NPY002
    np.random.seed(seed)  # noqa: NPY002
    random.seed(seed)
    try:
        yield
    finally:
        np.random.set_state(states[0])  # noqa: NPY002
        random.setstate(states[1])
        root.handlers[:] = handlers
        root.setLevel(level)
