"""A Gaussian process on the emulator's error in ln L, which takes in each new run at once."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from emusam.emulator.process import RoughProcess
from emusam.runtime.arrays import Floats, Ints
from emusam.runtime.record import Record

_FEWEST_RUNS = 24
_GENEROSITY = 2.0  # Standard deviations. Too high an E costs one rejection; too low, a long stay.
_SIGMA_PER_MAD = 1.4826
_DISTRUST = 2.0
_LIMITS = (-3.0, 4.0)  # In standard deviations. One wild run must not bend the process.
_FITTED_RUNS, _FIT_STEPS = 400, 20


@dataclass(frozen=True, eq=False)
class Correction(Record):
    """Exact less emulated ln L, as `level` plus `unit` times a process on scaled positions."""

    process: RoughProcess
    centre: Floats
    level: float
    unit: float

    @classmethod
    def of(cls, positions: Floats, errors: Floats, kernel: Self | None = None) -> Self | None:
        """From runs in the order of their making. With no earlier `kernel`, one is fitted."""
        if len(errors) < _FEWEST_RUNS:
            return None
        level = float(np.median(errors))
        unit = _SIGMA_PER_MAD * float(np.median(np.abs(errors - level))) + 1e-9
        centre = positions.mean(axis=0)
        sites, values = positions - centre, np.clip((errors[:, None] - level) / unit, *_LIMITS)
        if kernel is None:
            lengths = 1.5 * np.sqrt(len(centre)) * (sites.std(axis=0) + 1e-9)
            first = RoughProcess(sites, values, lengths, signal=1.0, noise=0.2)
            process = first.refitted(_FITTED_RUNS, _FIT_STEPS)
        else:
            process = kernel.process
        # Measured on the presets: where errors are mostly rough, new runs bear out only half of the
        # mean, because the few large errors of the outskirts leak into it.
        trusted = values / (1 + _DISTRUST * process.noise)
        return cls(replace(process, sites=sites, values=trusted), centre, level, unit)

    def mean(self, positions: Floats) -> Floats:
        """The likeliest error."""
        return self.level + self.unit * self.process.mean(positions - self.centre)[:, 0]

    def generous(self, positions: Floats) -> Floats:
        """`mean`, raised where the process is unsure, so that no chain sticks there."""
        mean, variance = self.process.doubt(positions - self.centre)
        return self.level + self.unit * (mean + _GENEROSITY * np.sqrt(variance))

    def most_doubtful(self, candidates: Floats, count: int) -> Ints:
        """The candidates at which exact runs would teach it most."""
        return self.process.most_doubtful(candidates - self.centre, count)
