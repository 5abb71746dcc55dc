"""Predicted mass functions, with data."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from emusam.observables.measurement import Measurement
from emusam.observables.quantities import find_observable
from emusam.observations import DataSet, dataset_names, load_dataset
from emusam.observations.conventions import CONCORDANCE, stellar_mass_scatter
from emusam.predictions.band import QUANTILES, Band
from emusam.predictions.predictor import Predictor
from emusam.results.plots import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SIZE = (6.0, 4.4)
REDSHIFTS = (0.07, 0.9, 1.75, 2.75, 4.0, 6.0, 8.0, 10.0)
UV_REDSHIFTS = (4.0, 5.0, 6.0, 8.0, 9.0, 11.0, 12.3, 14.2)

_COLUMNS = 4
_NEARBY = 0.05  # In ln(1 + z): data this close to a panel's redshift are drawn in it.
_MARKERS = {  # survey: its marker and colour
    "li_white_2009": ("o", style.GUIDE),
    "li_white_2009_revised": ("o", style.DATA),
    "moustakas_2013": ("s", style.ACCENT),
    "tomczak_2014": ("^", "#009E73"),
    "weaver_2023": ("D", "#CC79A7"),
    "song_2016": ("h", "#666666"),
    "stefanon_2021": ("P", "#E69F00"),
    "weibel_2024": ("X", "#882255"),
    "bouwens_2021_uv": ("o", "#56B4E9"),
    "bowler_2020_uv": ("*", "#999933"),
    "donnan_2024_uv": ("s", "#332288"),
    "finkelstein_2024_uv": ("^", "#44AA99"),
    "harikane_2023_uv": ("d", "#AA4499"),
    "mcleod_2024_uv": ("p", "#CC6677"),
}


def plot_band(
    band: Band,
    data: DataSet | Sequence[DataSet] = (),
    ax: "Axes | None" = None,
    *,
    color: Any = style.MODEL,
    label: str | None = None,
) -> "Axes":
    """Draw a prediction's median and its 68% and 95% intervals, with any data.

    Args:
        band: The prediction.
        data: One set or several, to draw as points.
        ax: Where to draw. By default it is a new figure.
        color: The colour of the model.
        label: The model's name in the legend.
    """
    ax = style.axes(ax, SIZE)
    data = [data] if isinstance(data, DataSet) else data
    _draw(ax, band, data, color, label)
    observable = band.measurement.observable
    ax.set(xlabel=observable.label, ylabel=style.density_label(observable))
    ax.legend(loc="lower left", fontsize=9, edgecolor="none", framealpha=1)
    return ax


def predictions_size(count: int = len(REDSHIFTS)) -> tuple[float, float]:
    """A size in inches for the figure of `plot_predictions`.

    Args:
        count: The number of redshifts that it shows.
    """
    return 11.0, 1.1 + 2.4 * math.ceil(count / _COLUMNS)


def plot_predictions(
    run: str | Path | None = None,
    redshifts: Sequence[float] = REDSHIFTS,
    ax: "Axes | None" = None,
    quantity: str = "stellar",
    *,
    color: Any = style.MODEL,
    label: str | None = None,
) -> "Axes":
    """Draw a run's mass or luminosity functions across redshift, with the bundled surveys.

    Args:
        run: A run folder, or the name of a shipped run.
        redshifts: Those to show, in a panel each.
        ax: Where to draw. By default it is a new figure.
        quantity: "stellar" or "uv".
        color: The colour of the model.
        label: The model's name in the legend.
    """
    predictor = Predictor.load(run)
    observable = find_observable(quantity)
    names = [name for name in dataset_names() if name.partition("_z")[0] in _MARKERS]
    surveys = [load_dataset(name) for name in names]
    surveys = [each for each in surveys if each.quantity == quantity]
    first, last, _ = observable.axis.usual
    frame = style.axes(ax, predictions_size(len(redshifts)))
    panels = style.grid(frame, len(redshifts), _COLUMNS, top=0.9)
    for panel, z in zip(panels, redshifts, strict=True):
        scatter = stellar_mass_scatter(z) if quantity == "stellar" else 0.0
        measurement = Measurement.of(z, None, quantity, scatter)
        band = predictor.band(replace(measurement, cosmology=CONCORDANCE))
        near = []
        if not panel.has_data():  # Otherwise an earlier call has drawn the data.
            near = [each for each in surveys if abs(math.log((1 + each.z) / (1 + z))) < _NEARBY]
        _draw(panel, band, near, color, label)
        panel.set(xlim=(first + 0.05, last - 0.05), ylim=(3 * band.rarest, 2))
    style.label_grid(panels, _COLUMNS, observable.label, style.density_label(observable))
    style.frame_legend(frame, panels, top=0.9)
    return frame


def _draw(ax: "Axes", band: Band, data: Sequence[DataSet], color: Any, label: str | None) -> None:
    quantiles = band.quantile(list(QUANTILES.values()))
    is_first = not ax.texts
    earlier_top = ax.get_ylim()[1] if ax.has_data() else 0
    style.draw_band(ax, band.centres, quantiles, color, label)
    wide_high = quantiles[-1]
    for each in data:
        marker, colour = _MARKERS.get(each.name.partition("_z")[0], ("o", style.DATA))
        style.draw_data(ax, each, colour, fmt=marker, ms=3.2, lw=0.8, label=_label(each))
    highest = np.nanmax([1e-3, *wide_high, *(each.values.max() for each in data)])
    ax.set(yscale="log", ylim=(band.rarest, max(3 * highest, earlier_top)))
    title = f"${band.measurement.redshift_label}$"
    if is_first:
        ax.text(0.95, 0.94, title, transform=ax.transAxes, ha="right", va="top")
    elif ax.texts[0].get_text() != title:  # The axes now hold more than one redshift.
        ax.texts[0].set_text("")


def _label(data: DataSet) -> str:
    label = style.data_label(data)
    if data.name.endswith("2009_revised"):
        label += ", revised"
    return label
