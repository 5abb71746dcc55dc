"""What each parameter means, and its unit."""

import re

from emusam.models.parameters import UNITS

MEANINGS = {
    "tau_cool": "time for hot gas to cool today, in a light halo",
    "alpha_cool": "power of 1 + z in the cooling time",
    "m_cool": "halo mass above which cooling is cut off, today",
    "dlog_m_cool": "width of that cut-off",
    "beta_cool": "steepness of that cut-off",
    "gamma_cool": "power of 1 + z in the cut-off's mass",
    "delta_cool": "further rise of the cut-off's mass, times z / (1 + z)",
    "tau_star": "star formation time today, at 200 km/s",
    "alpha_star": "power of 1 + z in the star formation time",
    "beta_star": "power of the halo's velocity in the star formation time",
    "tau_star_min": "shortest star formation time",
    "tau_floor": "time added to the star formation time today, at 200 km/s",
    "alpha_floor": "power of 1 + z in that added time",
    "beta_floor": "power of the halo's velocity in that added time",
    "f_wind": "wind's mass for each unit of stars formed, today at 200 km/s",
    "alpha_wind": "power of 1 + z in the wind's loading",
    "beta_wind": "power of the halo's velocity in the wind's loading",
    "tau_wind_min": "shortest time in which a wind empties the ISM",
    "f_eject": "share of the wind that leaves the halo",
    "tau_return": "time for ejected gas to return today, at 200 km/s",
    "alpha_return": "power of 1 + z in the return time",
    "beta_return": "power of the halo's velocity in the return time",
    "f_df": "factor on the time that a satellite takes to merge",
    "f_stripped": "share of a merging satellite's stars that is lost to the halo",
    "v_reion": "halo velocity below which reionization stops accretion",
    "a_dust": "dimming by dust at 1e10 Msun and z = 6",
    "beta_dust": "power of stellar mass in that dimming",
    "alpha_dust": "power of 1 + z in that dimming",
    "uv_offset": "added to every UV magnitude",
    "sigma_uv": "scatter of UV magnitudes from bursts",
    "sigma_uv_early": "that scatter before z_early",
    "uv_boost": "extra UV brightness before z_early",
    "z_early": "redshift at which early galaxies give way to later ones",
    "f_yung": "share of the way from Tinker's halo mass function to Yung's",
    "sfrd_offset": "error shared by all measured star formation rate densities",
    "sfr_offset": "error shared by all measured mean star formation rates",
    "ssfr_offset": "added to the specific star formation rates by which galaxies are classed",
    "ssfr_scatter": "random error of those specific star formation rates",
    "mu": "measured less true stellar mass, at mu_pivot",
    "mu_z": "further offset in stellar mass, times z / (1 + z)",
    "kappa": "slope of that offset with log stellar mass",
    "mu_pivot": "stellar mass at which that slope has no effect",
    "mass_scatter": "random error of stellar masses, beside each survey's own",
    **{f"c{i}": f"cosmology's principal error {i}, in standard deviations" for i in range(1, 7)},
    **{f"h{i}": f"halo finders' principal error {i}, in standard deviations" for i in (1, 2)},
}


def meaning(name: str) -> str:
    """A phrase that says what a parameter does.

    Args:
        name: The parameter's name. It may be a survey's own offset or slope, or a user's.
    """
    if name in MEANINGS:
        return MEANINGS[name]
    systematic = re.fullmatch(r"(mu|kappa)_(\w+)", name)
    if systematic:
        prefix, survey = systematic.groups()
        kind = "offset" if prefix == "mu" else "slope"
        return f"{survey}'s own {kind} in stellar mass"
    return "a parameter of your own law, observable or statistic"


def unit(name: str) -> str:
    """A parameter's unit, or "-" if it is a plain number.

    Args:
        name: The parameter's name.
    """
    default = "dex" if name.startswith("mu_") else "-"
    return UNITS.get(name, default).replace(" ", "")
