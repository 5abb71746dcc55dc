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
    """Draw a prediction's median and its 68% and 95% intervals, with any data."""
    ax = style.axes(ax, SIZE)
    data = [data] if isinstance(data, DataSet) else data
    _draw(ax, band, data, color, label)
    observable = band.measurement.observable
    ax.set(xlabel=observable.label, ylabel=style.density_label(observable))
    ax.legend(loc="lower left", fontsize=9, edgecolor="none", framealpha=1)
    return ax


def predictions_size(count: int = len(REDSHIFTS)) -> tuple[float, float]:
    """A figure size, in inches, that suits this many redshifts."""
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
    """Draw a run's "stellar" or "uv" functions across redshift, with the bundled surveys."""
    predictor, observable = Predictor.load(run), find_observable(quantity)
    surveys = [load_dataset(n) for n in dataset_names() if n.partition("_z")[0] in _MARKERS]
    surveys = [each for each in surveys if each.quantity == quantity]
    first, last, _ = observable.axis.usual
    frame = style.axes(ax, predictions_size(len(redshifts)))
    panels = style.grid(frame, len(redshifts), _COLUMNS, top=0.9)
    for panel, z in zip(panels, redshifts, strict=True):
        scatter = stellar_mass_scatter(z) if quantity == "stellar" else 0.0
        measurement = Measurement.of(z, None, quantity, scatter)
        band = predictor.band(replace(measurement, cosmology=CONCORDANCE))
        near = [s for s in surveys if abs(math.log((1 + s.z) / (1 + z))) < _NEARBY]
        _draw(panel, band, [] if panel.has_data() else near, color, label)
        panel.set(xlim=(first + 0.05, last - 0.05), ylim=(3 * band.rarest, 2))
    style.label_grid(panels, _COLUMNS, observable.label, style.density_label(observable))
    style.frame_legend(frame, panels, top=0.9)
    return frame


def _draw(ax: "Axes", band: Band, data: Sequence[DataSet], color: Any, label: str | None) -> None:
    quantiles, is_first = band.quantile(list(QUANTILES.values())), not ax.texts
    earlier = ax.get_ylim() if ax.has_data() else (np.inf, 0)
    style.draw_band(ax, band.centres, quantiles, color, label)
    wide_high = quantiles[-1]
    for each in data:
        marker, colour = _MARKERS.get(each.name.partition("_z")[0], ("o", style.DATA))
        style.draw_data(ax, each, colour, fmt=marker, ms=3.2, lw=0.8, label=_label(each))
    highest = np.nanmax([1e-3, *wide_high, *(each.values.max() for each in data)])
    ax.set(yscale="log", ylim=(band.rarest, max(3 * highest, earlier[1])))
    title = f"${band.measurement.redshift_label}$"
    if is_first:
        ax.text(0.95, 0.94, title, transform=ax.transAxes, ha="right", va="top")
    elif ax.texts[0].get_text() != title:  # The axes now hold more than one redshift.
        ax.texts[0].set_text("")


def _label(data: DataSet) -> str:
    return style.data_label(data) + ", revised" * data.name.endswith("2009_revised")
