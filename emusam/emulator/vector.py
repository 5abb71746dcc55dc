"""The emulator of a fitted data vector, which stands in for the model during sampling."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from emusam.emulator.comparison import KNEE, Comparison
from emusam.emulator.derived import Derive, learn_derived
from emusam.emulator.design import Design
from emusam.emulator.pursuit import Pursuit
from emusam.emulator.scaling import Scaling
from emusam.emulator.settings import EmulatorSettings
from emusam.emulator.surrogate import ONE_SIGMA, Surrogate, fit_surrogate
from emusam.priors import ParameterSpace
from emusam.runtime import files
from emusam.runtime.arrays import Floats
from emusam.runtime.record import Arrays
from emusam.runtime.reprs import brief

FORMAT = ("emulator", 3)


@dataclass(frozen=True, eq=False)
class VectorEmulator:
    """A surrogate from scaled parameters to the targets of a `Comparison`."""

    names: tuple[str, ...]
    scaling: Scaling
    comparison: Comparison
    surrogate: Surrogate
    offset: float
    """The constant in ln L about which the remainder is emulated."""

    __repr__ = brief

    @classmethod
    def fit(
        cls,
        space: ParameterSpace,
        comparison: Comparison,
        design: Design,
        settings: EmulatorSettings,
        seed: int | Sequence[int],
        focus: Design | None = None,
        temperature: float = 1.0,
        previous: "VectorEmulator | None" = None,
        derive: Derive | None = None,
    ) -> "VectorEmulator":
        """Train on the runs that did not fail.

        Runs that fit the data worse than those of `focus`, a population at this temperature, count
        for less. They still count, or chains would fall into the holes that they left.
        `derive` gives the model's derived parameters, which a `previous` fit has learned already.
        """
        runs = design[~design.failed]
        chi_squared = comparison.chi_squared(runs.vectors)
        if focus is None:
            focus = runs[np.argsort(chi_squared)[: max(len(runs) // 4, 1)]]
            temperature = max(float(np.median(chi_squared)) if len(runs) else 1.0, 1.0)
        focused = comparison.chi_squared(focus.vectors)
        remainder = focus.log_l + 0.5 * focused
        known = remainder[np.isfinite(remainder)]
        offset = float(np.median(known)) if len(known) else 0.0
        typical = np.quantile(focused, 0.9) + temperature if len(focused) else 1.0
        remainder = comparison.remainder(runs.vectors, runs.log_l, offset)
        scaling, bins = Scaling.of(space), len(comparison.observed)
        start = previous._starting_point(space.names, bins) if previous else None
        derived = None
        if start is None and derive is not None:
            derived = learn_derived(space, derive, seed, settings.steps)
        surrogate = fit_surrogate(
            scaling.scale(runs.points),
            np.column_stack([comparison.compress(runs.vectors), remainder]),
            settings,
            seed,
            weights=np.maximum(chi_squared / typical, 1) ** -1.5,
            whitening=comparison.target_whitening(temperature),
            previous=start,
            derived=derived,
        )
        return cls(space.names, scaling, comparison, surrogate, offset)

    def _starting_point(self, names: tuple[str, ...], bins: int) -> Pursuit | None:
        """These stages for other free parameters: new ones have no effect, lost ones are fixed."""
        if bins != len(self.comparison.observed):
            return None
        chosen = np.array([[new == old for old in self.names] for new in names], dtype=float)
        return self.surrogate.pursuit.on_inputs(chosen)

    def calibrated(self, unseen: Design) -> "VectorEmulator":
        """The same, with 68% and 95% intervals that cover those shares of these runs."""
        mean, sigma = self.surrogate.predict(self.scaling.scale(unseen.points))
        errors = np.abs(mean[:, :-1] - self.comparison.compress(unseen.vectors))
        one, wide = np.quantile(errors / (sigma[:, :-1] + 1e-300), [ONE_SIGMA, 0.95]) + 1e-12
        calibration = one * self.surrogate.calibration
        surrogate = replace(self.surrogate, calibration=calibration, reach_95=float(wide / one))
        return replace(self, surrogate=surrogate)

    def predict(self, points: ArrayLike) -> tuple[Floats, Floats]:
        """The model's vectors (point, bin) at points in physical units, and their errors."""
        mean, sigma = self.surrogate.predict(np.atleast_2d(self.scaling.scale(points)))
        slope = self.comparison.sigma * np.cosh(mean[:, :-1] / KNEE)
        vectors, deviance = self.comparison.expand(mean[:, :-1]), self.comparison.deviance
        slope /= 1.0 if deviance is None else deviance.jacobian(vectors)
        return vectors, slope * sigma[:, :-1]

    def log_likelihood(self, points: ArrayLike) -> Floats:
        """The emulated ln L at points in physical units. It holds only near a good fit."""
        mean = self.surrogate.mean(np.atleast_2d(self.scaling.scale(points)))
        chi_squared = ((mean[:, :-1] @ self.comparison.whitening) ** 2).sum(axis=1)
        return self.offset + mean[:, -1] - 0.5 * chi_squared

    def to_arrays(self, prefix: str = "") -> Arrays:
        """The arrays as they are stored."""
        return {
            **self.scaling.to_arrays(f"{prefix}scaling/"),
            **self.comparison.to_arrays(f"{prefix}comparison/"),
            **self.surrogate.to_arrays(f"{prefix}surrogate/"),
            f"{prefix}offset": np.asarray(self.offset),
        }

    @classmethod
    def from_arrays(
        cls, names: Sequence[str], arrays: Arrays, prefix: str = ""
    ) -> "VectorEmulator":
        """The inverse of `to_arrays`."""
        return cls(
            tuple(names),
            Scaling.from_arrays(arrays, f"{prefix}scaling/"),
            Comparison.from_arrays(arrays, f"{prefix}comparison/"),
            Surrogate.from_arrays(arrays, f"{prefix}surrogate/"),
            float(arrays[f"{prefix}offset"]),
        )

    def save(self, path: str | Path, stamp: Mapping[str, Any] | None = None) -> None:
        """Write emulator.h5. `stamp` records what made it."""
        files.save(path, *FORMAT, self.to_arrays(), {"names": self.names, "stamp": stamp or {}})

    @classmethod
    def load(cls, path: str | Path) -> "VectorEmulator":
        """Read a file written by `save`."""
        stored = files.load(path, *FORMAT)
        return cls.from_arrays(stored.meta["names"], stored.arrays)
