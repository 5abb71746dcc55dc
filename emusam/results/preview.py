"""A table as it was understood, beside the shipped prediction."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from emusam.observables.measurement import Measurement
from emusam.observations import DataSet
from emusam.predictions.band import Band
from emusam.predictions.emulator import is_emulated
from emusam.predictions.predictor import Predictor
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
    """A data set beside the shipped prediction in its bins.

    Attributes:
        data: The set, as it was read.
        band: The prediction, or None if there is none.
        reason: Why there is no prediction, if there is none.
    """

    data: DataSet
    band: Band | None
    reason: str = ""

    @classmethod
    def of(cls, data: DataSet) -> Self:
        """Predict the data as they were measured.

        Args:
            data: The set, which gives the bins, the redshift and the errors of the masses.
        """
        measurement = replace(Measurement.like(data.with_limits()), survey="")
        if not is_emulated(measurement):
            return cls(data, None, "For that, run emusam check on it, which runs the real model.")
        try:
            if data.quantity == "hi":
                measurement = measurement.at(0.0)
            measurement.check_recipe()
            return cls(data, Predictor.load(draws=_DRAWS).band(measurement))
        except InputError as error:
            return cls(data, None, str(error))

    @property
    def offset(self) -> float:
        """The median over bins of log10(data / prediction), or NaN if they share none."""
        if self.band is None:
            return np.nan
        phi = self.data.with_limits().values
        model = self.band.quantile(0.5)
        both = (phi > 0) & (model > 0)
        if not both.any():
            return np.nan
        return float(np.median(np.log10(phi[both] / model[both])))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the data, with the prediction if there is one.

        Args:
            ax: Where to draw. By default it is a new figure.
        """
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
