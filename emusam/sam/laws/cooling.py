"""Cooling of hot gas onto the ISM."""

from dataclasses import dataclass

import numpy as np

from emusam.runtime.arrays import Floats
from emusam.sam.laws.law import Halo, Params, RateLaw


@dataclass(frozen=True)
class CutOffCooling(RateLaw):
    """Cooling per unit hot gas mass, in 1/Gyr (Benson 2014, section 2.2.2).

    The cut-off may move with redshift, to m_cool (1 + z)^gamma_cool 10^(delta_cool z / (1 + z)).
    The last factor is bounded, and lets it fall quickly at late times alone.
    """

    parameters = ("alpha_cool", "beta_cool", "dlog_m_cool", "tau_cool", "m_cool")
    options = ("gamma_cool", "delta_cool")

    def rate(self, halo: Halo, params: Params) -> Floats:
        log10_cut_off = np.log10(params["m_cool"])
        gamma = params.get("gamma_cool", 0.0)
        delta = params.get("delta_cool", 0.0)
        if np.any(gamma) or np.any(delta):  # Otherwise the cut-off is worked out for one z alone.
            log10_cut_off = log10_cut_off + gamma * np.log10(1 + halo.z)
            log10_cut_off = log10_cut_off + delta * halo.z / (1 + halo.z)
        excess = (np.log10(halo.m_halo) - log10_cut_off) / params["dlog_m_cool"]
        # This is ln(1 + e^excess), several times faster than np.logaddexp.
        softened = np.maximum(excess, 0) + np.log1p(np.exp(-np.abs(excess)))
        cut_off = np.exp(-params["beta_cool"] * softened)
        return (1 + halo.z) ** -params["alpha_cool"] / params["tau_cool"] * cut_off
