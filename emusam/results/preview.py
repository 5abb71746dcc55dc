"""A table as it was understood, beside the shipped prediction."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from emusam.observables.measurement import Measurement
from emusam.observations import DataSet
from emusam.predictions.band import Band
from emusam.predictions.predictor import Predictor, is_emulated
from emusam.results.plots.bands import SIZE, plot_band
from emusam.results.plots.curves import plot_mass_function
from emusam.runtime.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["SIZE", "Preview"]

_DRAWS = 200
_SUSPICIOUS = 0.25  # dex. The bundled surveys that were not fitted lie closer than this.


@dataclass(frozen=True, eq=False, repr=False)
class Preview:
    """The data, and the prediction in their bins; or else the reason why there is none."""

    data: DataSet
    band: Band | None
    reason: str = ""

    @classmethod
    def of(cls, data: DataSet) -> Self:
        """Predict the data as they were measured."""
        measurement = replace(Measurement.like(data.with_limits()), survey="")
        if not is_emulated(measurement):
            return cls(data, None, "For that, run emusam check on it, which runs the real model.")
        try:
            measurement = measurement.at(0.0) if data.quantity == "hi" else measurement
            measurement.check_recipe()
            return cls(data, Predictor.load(draws=_DRAWS).band(measurement))
        except InputError as error:
            return cls(data, None, str(error))

    @property
    def offset(self) -> float:
        """The median over bins of log10(data / prediction), or NaN if they share none."""
        if self.band is None:
            return np.nan
        phi, model = self.data.with_limits().values, self.band.quantile(0.5)
        both = (phi > 0) & (model > 0)
        return float(np.median(np.log10(phi[both] / model[both]))) if both.any() else np.nan

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw both."""
        if self.band is None:
            return plot_mass_function(self.data, ax)
        return plot_band(self.band, self.data, ax, label="shipped prediction")

    def __str__(self) -> str:
        if np.isnan(self.offset):
            return f"{self.data}\nThere is no prediction to compare with. {self.reason}".strip()
        lines = [str(self.data), f"The table lies {self.offset:+.2f} dex from the prediction."]
        if abs(self.offset) > _SUSPICIOUS:
            lines.append(
                "That is far. A lost ln 10 moves densities by 0.36 dex, a lost h^3 by 0.46 dex, and"
                " a lost bin width by more."
            )
        return "\n".join(lines)
