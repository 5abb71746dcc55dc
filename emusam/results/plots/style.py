"""The colours, labels and axes that all figures share."""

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
    """The given axes, or those of a new figure of this size in inches."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=size, layout="constrained").add_subplot()
    ax.tick_params(which="both", direction="in", top=True, right=True)
    return ax


def grid(frame: "Axes", count: int, columns: int, top: float = 1.0) -> list["Axes"]:
    """Fill `frame`, up to a share `top` of its height, with rows of panels."""
    if len(frame.child_axes) == count:  # An earlier call made them, and this one draws over it.
        return cast("list[Axes]", list(frame.child_axes))
    frame.set_axis_off()
    width, height = 1 / columns, top / -(-count // columns)
    corners = [(i % columns * width, top - (i // columns + 1) * height) for i in range(count)]
    return [
        axes(frame.inset_axes((*corner, 0.98 * width, 0.975 * height)), (0, 0))
        for corner in corners
    ]


def stacked(ax: "Axes | None", size: tuple[float, float], split: float) -> tuple["Axes", "Axes"]:
    """An upper and a lower panel that meet at a share `split` of the height.

    Given the upper panel of an earlier call, or its frame, these are that call's panels.
    """
    frame = axes(ax, size)
    if not (found := getattr(frame, "emusam_panels", None)):
        frame.set_axis_off()
        top = axes(frame.inset_axes((0, split + 0.02, 1, 0.98 - split)), size)
        found = top, axes(frame.inset_axes((0, 0, 1, split), sharex=top), size)
        top.tick_params(labelbottom=False)
        for each in (frame, top):
            vars(each)["emusam_panels"] = found
    return found


def frame_legend(frame: "Axes", panels: Sequence["Axes"], top: float, columns: int = 5) -> None:
    """One key for all the panels of a `grid`, above them."""
    pairs = (
        pair for each in panels for pair in zip(*each.get_legend_handles_labels(), strict=True)
    )
    if entries := {label: handle for handle, label in pairs}:
        place: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.5, top)}
        frame.legend(entries.values(), entries, ncols=columns, frameon=False, fontsize=9, **place)


def save_figure(draw: Callable[..., Any], size: tuple[float, float], path: Path) -> None:
    """Call `draw(ax=...)` on a new figure of this size in inches, and save it."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=size, layout="constrained")
    if path.suffix[1:].lower() not in figure.canvas.get_supported_filetypes():
        raise InputError(f"{path} must end in .png, .pdf or another suffix for figures")
    draw(ax=figure.add_subplot())
    with files.atomic(path) as partial:
        figure.savefig(partial, format=path.suffix[1:].lower(), dpi=140)


def label_grid(panels: Sequence["Axes"], columns: int, xlabel: str, ylabel: str) -> None:
    """Label the outer edges of a `grid`."""
    for index, panel in enumerate(panels):
        left, bottom = index % columns == 0, index + columns >= len(panels)
        panel.tick_params(labelleft=left, labelbottom=bottom, labelsize=9)
        panel.set(xlabel=xlabel if bottom else "", ylabel=ylabel if left else "")


def density_label(observable: Observable) -> str:
    """`DENSITY_LABEL`, per dex or per magnitude."""
    return DENSITY_LABEL.replace("dex", observable.axis.per)


def literal(text: str) -> str:
    """Keep a user's text from being typeset as mathematics, or left out of a legend."""
    printable = text.encode(errors="replace").decode()
    return " " * text.startswith("_") + printable.replace("$", r"\$")


def data_label(data: DataSet) -> str:
    """The authors and year of a bundled set, or else the user's own name for it."""
    is_bundled = data.name in dataset_names("all")
    cited = re.match(r"(.+?),? (\d{4})", data.reference) if is_bundled else None
    return " ".join(cited.groups()) if cited else literal(data.name or "data")


def draw_band(ax: "Axes", across: Floats, quantiles: Floats, color: Any, label: str | None) -> None:
    """Draw a median, with the 68% and 95% intervals between the other four of five quantiles."""
    wide_low, low, median, high, wide_high = quantiles
    ax.fill_between(across, wide_low, wide_high, color=color, alpha=0.16, lw=0)
    shade = "68% and 95%" if label is None else None
    ax.fill_between(across, low, high, color=color, alpha=0.35, lw=0, label=shade)
    median = np.where(median != 0, median, np.nan)
    ax.plot(across, median, color=color, label="median model" if label is None else label)


def draw_data(ax: "Axes", data: DataSet, colour: Any, **options: Any) -> None:
    """Draw the points with both ends of their error bars, and upper limits as arrows."""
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
    """A parameter's symbol, or that of its log10 if its prior is log-uniform."""
    symbol = f"${SYMBOLS[name]}$" if name in SYMBOLS else literal(name)
    if own := re.fullmatch(r"(mu|kappa)_([a-z]+)_\d{4}", name):  # That of a bundled survey.
        symbol = rf"${SYMBOLS[own[1]]}_\mathrm{{{own[2].title()}}}$"
    return f"log {symbol}" if isinstance(prior, LogUniform) else symbol


def plotted(values: Floats, prior: Prior) -> Floats:
    """Values on the scale that `parameter_label` names."""
    return np.log10(values) if isinstance(prior, LogUniform) else values
