"""Draw the mass functions of the `paper` and `resolved` forests at the paper's posterior medians.

`python training/compare_forests.py` prints the offsets from the data, and writes forests.png.
"""

import numpy as np
from matplotlib.figure import Figure

from emusam import Analysis
from emusam.results.plots import style

MEDIANS = {
    "alpha_cool": -5.19,
    "beta_cool": 5.34,
    "dlog_m_cool": 2.77,
    "tau_cool": 38.2,
    "m_cool": 1.1e11,
    "alpha_star": 2.0,
    "beta_star": -3.67,
    "tau_star_min": 1.92e-4,
    "tau_star": 0.242,
    "alpha_wind": -5.72,
    "beta_wind": -14.4,
    "f_wind": 1.2e-4,
    "tau_wind_min": 0.0094,
    "f_df": 0.83,
    "v_reion": 44.3,
    "mu": 0.253,
    "kappa": 0.040,
}

if __name__ == "__main__":
    figure = Figure((5.5, 4.0), layout="constrained")
    ax = style.axes(figure.add_subplot(), (5.5, 4.0))
    for preset, colour in (("paper", style.MODEL), ("resolved", style.ACCENT)):
        analysis = Analysis.from_config(preset)
        (data,) = analysis.data
        edges = np.append(data.low, data.high[-1])
        model = analysis.model().mass_function(MEDIANS, data.z, edges)
        ax.plot(model.log10_mass, model.phi, color=colour, label=f"{preset} forest")
        band = (model.phi - model.error, model.phi + model.error)
        ax.fill_between(model.log10_mass, *band, color=colour, alpha=0.25, linewidth=0)
        offsets = zip(data.log10_mass, np.log10(model.phi / data.phi + 1e-9), strict=True)
        print(
            preset, "over the data, dex:", *(f"{m:.2f}: {d:+.2f}," for m, d in list(offsets)[::5])
        )
    ax.errorbar(data.log10_mass, data.phi, data.error, fmt=".", color=style.DATA, label="SDSS")
    ax.set(yscale="log", ylim=(1e-8, 0.1), xlabel=style.MASS_LABELS["stellar"])
    ax.set_ylabel(style.DENSITY_LABEL)
    ax.legend(frameon=False, loc="lower left")
    figure.savefig("forests.png", dpi=130)
