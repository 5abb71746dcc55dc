"""The colours, labels and axes that all figures share."""

import math
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from emusam.observables import Observable
from emusam.observations import DataSet, dataset_names
from emusam.priors import LogUniform, Prior
from emusam.runtime import files
from emusam.runtime.arrays import Floats
from emusam.runtime.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
MODEL = "#0072B2"
ACCENT = "#D55E00"
DATA = "#222222"
GUIDE = "#999999"

DENSITY_LABEL = r"$\phi$  [Mpc$^{-3}$ dex$^{-1}$]"

SYMBOLS = {
    "alpha_cool": r"\alpha_\mathrm{cool}",
    "beta_cool": r"\beta_\mathrm{cool}",
    "dlog_m_cool": r"\Delta_\mathrm{cool}",
    "tau_cool": r"\tau_\mathrm{cool}",
    "m_cool": r"M_\mathrm{cool}",
    "alpha_star": r"\alpha_\ast",
    "beta_star": r"\beta_\ast",
    "tau_star": r"\tau_\ast",
    "tau_star_min": r"\tau_{\ast,\mathrm{min}}",
    "alpha_wind": r"\alpha_\mathrm{wind}",
    "beta_wind": r"\beta_\mathrm{wind}",
    "f_wind": r"f_\mathrm{wind}",
    "tau_wind_min": r"\tau_\mathrm{wind,min}",
    "f_df": r"f_\mathrm{df}",
    "v_reion": r"V_\mathrm{reion}",
    "gamma_cool": r"\gamma_\mathrm{cool}",
    "delta_cool": r"\delta_\mathrm{cool}",
    "tau_return": r"\tau_\mathrm{return}",
    "tau_floor": r"\tau_\mathrm{floor}",
    "alpha_floor": r"\alpha_\mathrm{floor}",
    "beta_floor": r"\beta_\mathrm{floor}",
    "f_stripped": r"f_\mathrm{stripped}",
    "f_eject": r"f_\mathrm{eject}",
    "alpha_return": r"\alpha_\mathrm{return}",
    "beta_return": r"\beta_\mathrm{return}",
    "a_dust": r"A_\mathrm{dust}",
    "alpha_dust": r"\alpha_\mathrm{dust}",
    "beta_dust": r"\beta_\mathrm{dust}",
    "uv_offset": r"\Delta_\mathrm{UV}",
    "uv_boost": r"B_\mathrm{UV}",
    "sigma_uv": r"\sigma_\mathrm{UV}",
    "sigma_uv_early": r"\sigma_\mathrm{UV,early}",
    "z_early": r"z_\mathrm{early}",
    "f_yung": r"f_\mathrm{Yung}",
    "sfrd_offset": r"\Delta_\mathrm{SFRD}",
    "sfr_offset": r"\Delta_\mathrm{SFR}",
    "ssfr_offset": r"\Delta_\mathrm{sSFR}",
    "ssfr_scatter": r"\sigma_\mathrm{sSFR}",
    "mu": r"\mu",
    "kappa": r"\kappa",
    "mu_z": r"\mu_z",
    "mass_scatter": r"\sigma_\ast",
    **{f"c{i}": f"C_{i}" for i in range(1, 7)},
    **{f"h{i}": f"H_{i}" for i in (1, 2)},
}


def axes(ax: "Axes | None", size: tuple[float, float]) -> "Axes":
    """Return the given axes, or those of a new figure, with the shared style of ticks.

    Args:
        ax: The axes, or None for a new figure.
        size: The width and height of a new figure, in inches.
    """
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=size, layout="constrained").add_subplot()
    ax.tick_params(which="both", direction="in", top=True, right=True)
    return ax


def grid(frame: "Axes", count: int, columns: int, top: float = 1.0) -> list["Axes"]:
    """Fill a frame with rows of panels, and return the panels.

    Args:
        frame: The axes that hold the panels.
        count: The number of panels.
        columns: The number of panels in a row.
        top: The share of the frame's height that they fill, from the bottom.
    """
    if len(frame.child_axes) == count:  # An earlier call made them, and this one draws over it.
        return cast("list[Axes]", list(frame.child_axes))
    frame.set_axis_off()
    width = 1 / columns
    height = top / math.ceil(count / columns)
    panels = []
    for index in range(count):
        row, column = divmod(index, columns)
        left = column * width
        bottom = top - (row + 1) * height
        panel = frame.inset_axes((left, bottom, 0.98 * width, 0.975 * height))
        panels.append(axes(panel, (0, 0)))
    return panels


def stacked(ax: "Axes | None", size: tuple[float, float], split: float) -> tuple["Axes", "Axes"]:
    """Return an upper and a lower panel that share their horizontal axis.

    Args:
        ax: The frame that holds them, or None for a new figure. Given the upper panel of an earlier
            call, or its frame, this returns that call's panels.
        size: The width and height of a new figure, in inches.
        split: The share of the height at which the panels meet.
    """
    frame = axes(ax, size)
    earlier = getattr(frame, "emusam_panels", None)
    if earlier:
        return earlier
    frame.set_axis_off()
    top = axes(frame.inset_axes((0, split + 0.02, 1, 0.98 - split)), size)
    bottom = axes(frame.inset_axes((0, 0, 1, split), sharex=top), size)
    top.tick_params(labelbottom=False)
    for each in (frame, top):
        vars(each)["emusam_panels"] = (top, bottom)
    return top, bottom


def frame_legend(frame: "Axes", panels: Sequence["Axes"], top: float, columns: int = 5) -> None:
    """Draw one legend for all the panels of a `grid`, above them.

    Args:
        frame: The axes that hold the panels.
        panels: The panels. A label that several have is listed once.
        top: The share of the frame's height at which the legend begins.
        columns: The number of entries in a row of the legend.
    """
    entries = {}
    for panel in panels:
        handles, labels = panel.get_legend_handles_labels()
        for handle, label in zip(handles, labels, strict=True):
            entries[label] = handle
    if entries:
        place: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.5, top)}
        frame.legend(entries.values(), entries, ncols=columns, frameon=False, fontsize=9, **place)


def save_figure(draw: Callable[..., Any], size: tuple[float, float], path: Path) -> None:
    """Draw on a new figure, and save it.

    Args:
        draw: Draws the figure, when called as `draw(ax=...)`.
        size: The figure's width and height, in inches.
        path: The file to write. Its suffix sets the format.
    """
    from matplotlib.figure import Figure

    figure = Figure(figsize=size, layout="constrained")
    if path.suffix[1:].lower() not in figure.canvas.get_supported_filetypes():
        raise InputError(f"{path} must end in .png, .pdf or another suffix for figures")
    draw(ax=figure.add_subplot())
    with files.atomic(path) as partial:
        figure.savefig(partial, format=path.suffix[1:].lower(), dpi=140)


def label_grid(panels: Sequence["Axes"], columns: int, xlabel: str, ylabel: str) -> None:
    """Label the outer edges of a `grid`.

    Args:
        panels: The panels, row by row.
        columns: The number of panels in a row.
        xlabel: The label under the lowest panel of each column.
        ylabel: The label beside the first panel of each row.
    """
    for index, panel in enumerate(panels):
        is_left = index % columns == 0
        is_bottom = index + columns >= len(panels)
        panel.tick_params(labelleft=is_left, labelbottom=is_bottom, labelsize=9)
        panel.set_xlabel(xlabel if is_bottom else "")
        panel.set_ylabel(ylabel if is_left else "")


def density_label(observable: Observable) -> str:
    """The axis label of a number density, per dex or per magnitude.

    Args:
        observable: The quantity by which galaxies are binned.
    """
    return DENSITY_LABEL.replace("dex", observable.axis.per)


def literal(text: str) -> str:
    """Keep a user's text from being typeset as mathematics, or left out of a legend.

    Args:
        text: Any text, such as the name of a data set.
    """
    printable = text.encode(errors="replace").decode()
    if text.startswith("_"):  # Matplotlib leaves such labels out of a legend.
        printable = " " + printable
    return printable.replace("$", r"\$")


def data_label(data: DataSet) -> str:
    """The authors and year of a bundled set, or else the user's own name for it.

    Args:
        data: The set.
    """
    if data.name in dataset_names("all"):
        cited = re.match(r"(.+?),? (\d{4})", data.reference)
        if cited:
            authors, year = cited.groups()
            return f"{authors} {year}"
    return literal(data.name or "data")


def draw_band(ax: "Axes", across: Floats, quantiles: Floats, color: Any, label: str | None) -> None:
    """Draw a median as a line, and its 68% and 95% intervals as shaded bands.

    Args:
        ax: Where to draw.
        across: The places on the horizontal axis.
        quantiles: The 2.5%, 16%, 50%, 84% and 97.5% quantiles, by (quantile, place).
        color: The colour of the line and the bands.
        label: The line's name in the legend. With None, the line and the bands get general names.
    """
    wide_low, low, median, high, wide_high = quantiles
    ax.fill_between(across, wide_low, wide_high, color=color, alpha=0.16, lw=0)
    shade = "68% and 95%" if label is None else None
    ax.fill_between(across, low, high, color=color, alpha=0.35, lw=0, label=shade)
    median = np.where(median != 0, median, np.nan)
    ax.plot(across, median, color=color, label="median model" if label is None else label)


def draw_data(ax: "Axes", data: DataSet, colour: Any, **options: Any) -> None:
    """Draw the points with both ends of their error bars, and upper limits as arrows.

    Args:
        ax: Where to draw.
        data: The set.
        colour: The colour of the points.
        **options: Keywords for matplotlib's `errorbar`. A label that the axes already have is not
            repeated.
    """
    data = data.with_limits()
    mass = data.centres
    seen = (data.values > 0) | data.is_ratio
    if options.get("label") in ax.get_legend_handles_labels()[1]:
        options["label"] = None
    bars = data.error_low[seen], data.error_high[seen]
    ax.errorbar(mass[seen], data.values[seen], bars, color=colour, **options)
    if not seen.all():
        limit = data.error_high[~seen]
        ax.errorbar(mass[~seen], limit, limit / 2, uplims=True, fmt="_", lw=0.8, color=colour)


def parameter_label(name: str, prior: Prior | None = None) -> str:
    """A parameter's symbol, or that of its log10 if its prior is log-uniform.

    Args:
        name: The parameter's name, which is also the label if it has no symbol.
        prior: Its prior, if the label is to follow the prior's scale.
    """
    symbol = f"${SYMBOLS[name]}$" if name in SYMBOLS else literal(name)
    own = re.fullmatch(r"(mu|kappa)_([a-z]+)_\d{4}", name)
    if own:  # It is a systematic error of one bundled survey.
        systematic, author = own.groups()
        symbol = rf"${SYMBOLS[systematic]}_\mathrm{{{author.title()}}}$"
    return f"log {symbol}" if isinstance(prior, LogUniform) else symbol


def plotted(values: Floats, prior: Prior) -> Floats:
    """Put a parameter's values on the scale that `parameter_label` names.

    Args:
        values: The values, in the parameter's own unit.
        prior: Its prior. If that is log-uniform, the values' log10 is returned.
    """
    return np.log10(values) if isinstance(prior, LogUniform) else values
