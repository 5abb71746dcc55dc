"""The Metropolis decision."""

import numpy as np

from emusam.runtime.arrays import Bools, Floats

_GOLDEN = (5**0.5 - 1) / 2


def accept(log_ratio: Floats, rng: np.random.Generator) -> Bools:
    """True with probability min(1, exp(log_ratio)), and never where that is NaN."""
    return log_ratio > -rng.standard_exponential(len(log_ratio))


def accept_in_turn(log_ratio: Floats, thresholds: Floats) -> tuple[Bools, Floats]:
    """The same decision, by a uniform number that each chain carries along (Neal 2020).

    Returns the numbers too. Turning them by the golden ratio keeps them uniform, and spreads them
    evenly. A chain that can leave a place once in ten tries then stays for about ten, where chance
    would sometimes keep it for thirty.
    """
    turned = (thresholds + _GOLDEN) % 1
    accepted = log_ratio > np.log(turned + 1e-300)
    return accepted, turned * np.exp(-np.where(accepted, log_ratio, 0))
