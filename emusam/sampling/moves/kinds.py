"""The kinds of excursion, and each chain's chance to try them.

A chain stands still where the emulator is far too pessimistic, since every distant point looks
worse by comparison. Nearby points share that error, so such a chain mostly tries short excursions.
"""

import numpy as np

from emusam.runtime.arrays import Floats, Ints

LONG, SHORT, PLAIN = range(3)
"""A plain step ignores the emulator."""

_PLAIN_SHARE = 0.02
_USUAL_SHORT_SHARE = 0.004
_SHORT_SHARES = (0.01, 0.8)
_GROWTH = 1.5


def chances(error: Floats) -> Floats:
    """By (chain, kind), given how far ln L - ln E lies above its usual value."""
    with np.errstate(over="ignore"):
        short = np.clip(_USUAL_SHORT_SHARE * np.exp(_GROWTH * error), *_SHORT_SHARES)
    return np.column_stack([1 - _PLAIN_SHARE - short, short, np.full(len(short), _PLAIN_SHARE)])


def draw(error: Floats, rng: np.random.Generator) -> Ints:
    """The kind of each chain's next excursion."""
    return (rng.random((len(error), 1)) > chances(error).cumsum(axis=1)[:, :-1]).sum(axis=1)


def log_odds(kinds: Ints, before: Floats, after: Floats) -> Floats:
    """What the exact check must add, as the way back has another chance to be tried."""
    chains = np.arange(len(kinds))
    return np.log(chances(after)[chains, kinds] / chances(before)[chains, kinds])
