"""What each source of uncertainty does to a posterior, and to its prediction at z = 0.9."""

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from emusam.observables.measurement import Measurement
from emusam.predictions.predictor import Predictor
from emusam.predictions.profile import FLOOR
from emusam.results.plots.style import plotted
from emusam.results.run import Run
from emusam.results.summary import ONE_SIGMA, Table
from emusam.runtime.reprs import brief

Z = 0.9
"""The redshift of PRIMUS's last mass function, at which the paper makes this comparison."""
LOG10_MASSES = (9.0, 10.0, 11.0)

_BIN, _SCATTER = 0.2, 0.13  # dex
_DRAWS = 400

Interval = tuple[float, float]
"""A median, and half the width of the central 68% interval."""


@dataclass(frozen=True)
class Ablation:
    """One posterior.

    Attributes:
        name: What it lacks, beside all that the stages before it lack.
        converged: Whether its chains converged.
        exact_calls: What it cost.
        parameters: Each free parameter, or its log10 if its prior is log-uniform.
        prediction: log10 phi at each of `LOG10_MASSES`, with no noise from the forest.
    """

    name: str
    converged: bool
    exact_calls: int
    parameters: dict[str, Interval]
    prediction: list[Interval]

    @property
    def label(self) -> str:
        """The name, with a warning if need be."""
        return self.name + ("" if self.converged else " (not converged)")


@dataclass(frozen=True)
class Ablations:
    """The full analysis, followed by each ablation."""

    stages: tuple[Ablation, ...]

    __repr__ = brief

    @classmethod
    def of(cls, runs: Mapping[str, Run], workers: int | Executor | None = 1) -> "Ablations":
        """Compare these runs. Their predictions come from the exact model."""
        centres = np.array(LOG10_MASSES)
        measurement = Measurement(centres - _BIN / 2, centres + _BIN / 2, Z, scatter=_SCATTER)
        stages = []
        for name, run in runs.items():
            result, priors = run.posterior, run.config.priors
            band = Predictor.load(run.folder.path, _DRAWS).band(measurement, True, workers)
            parameters = {n: _interval(plotted(result.draws[n], p)) for n, p in priors.items()}
            prediction = [_interval(each) for each in np.log10(np.maximum(band.model, FLOOR)).T]
            calls = result.summary["exact_calls"]
            stages.append(Ablation(name, result.converged, calls, parameters, prediction))
        return cls(tuple(stages))

    def to_json(self) -> dict[str, Any]:
        """The stages as plain values."""
        return asdict(self)

    @classmethod
    def from_json(cls, entries: Mapping[str, Any]) -> "Ablations":
        """The inverse of `to_json`."""
        return cls(tuple(Ablation(**stage) for stage in entries["stages"]))

    @property
    def names(self) -> list[str]:
        """The parameters that are free in every stage."""
        return list(self.stages[-1].parameters)

    def change(self, stage: Ablation, name: str) -> Interval:
        """A parameter's shift from the full analysis, and its width, in that analysis's widths."""
        median, width = stage.parameters[name]
        full_median, full_width = self.stages[0].parameters[name]
        unit = full_width or np.nan
        return (median - full_median) / unit, width / unit

    def parameter_table(self) -> Table:
        """Each parameter's `change` at each stage."""
        later = self.stages[1:]
        rows = tuple(
            (name, *("{:+.2f} ({:.2f})".format(*self.change(stage, name)) for stage in later))
            for name in self.names
        )
        return Table(("shift (width)", *(stage.label for stage in later)), rows)

    def prediction_table(self) -> Table:
        """The prediction at each stage, and in brackets the error that the removed source added.

        That is the fall in the error, in quadrature. It is negative if the error rose.
        """
        rows = []
        for before, stage in zip((None, *self.stages), self.stages, strict=False):
            cells = [f"{median:.2f} +- {width:.2f}" for median, width in stage.prediction]
            if before is not None:
                fall = (
                    np.array(before.prediction)[:, 1] ** 2 - np.array(stage.prediction)[:, 1] ** 2
                )
                added = np.sign(fall) * np.sqrt(np.abs(fall))
                cells = [f"{cell} ({each:+.2f})" for cell, each in zip(cells, added, strict=True)]
            rows.append((stage.label, *cells, f"{stage.exact_calls:,}"))
        header = (f"log10 phi at z = {Z}", *(f"1e{m:g} Msun" for m in LOG10_MASSES), "exact calls")
        return Table(header, tuple(rows))

    def __str__(self) -> str:
        parts = PARAMETER_NOTE, self.parameter_table(), PREDICTION_NOTE, self.prediction_table()
        return "\n\n".join(map(str, parts))


PARAMETER_NOTE = (
    "Each stage also lacks what those before it lack. Shifts of the median, and widths, are in "
    "units of the full analysis's 68% half-width."
)
PREDICTION_NOTE = (
    "The median and 68% half-width of the predicted stellar mass function, in dex. In brackets is "
    "what the source just removed had added to that error, in quadrature."
)


def _interval(values: Any) -> Interval:
    low, median, high = np.quantile(values, ONE_SIGMA)
    return float(median), float(high - low) / 2
