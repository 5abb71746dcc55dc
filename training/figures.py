"""Redraw the figures of the shipped predictions: `python training/figures.py`."""

from pathlib import Path

from matplotlib.figure import Figure

from emusam.results.plots.bands import REDSHIFTS, UV_REDSHIFTS, plot_predictions, predictions_size

FIGURES = Path(__file__).parents[1] / "docs" / "figures"

if __name__ == "__main__":
    for name, quantity, redshifts in (
        ("predictions", "stellar", REDSHIFTS),
        ("uv", "uv", UV_REDSHIFTS),
    ):
        figure = Figure(figsize=predictions_size(), layout="constrained")
        plot_predictions(None, redshifts, figure.add_subplot(), quantity)
        figure.savefig(FIGURES / f"{name}.png", dpi=130)
