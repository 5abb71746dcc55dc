"""A check on units: densities that are orders of magnitude from those of real galaxies."""

import math

import numpy as np

from emusam.observations.mass_function import MassFunction

# A rough local mass function: log10 of the knee's mass, the density there per Mpc^3 per dex, and
# the slope below it. For UV light, the knee is -0.4 times a magnitude, and the density is per mag.
_KNEES = {
    "stellar": (10.7, 4e-3, -0.35),
    "hi": (9.9, 5e-3, -0.35),
    "ism": (10.0, 5e-3, -0.35),
    "uv": (8.2, 2e-3, -0.7),
}
_UNKNOWN_Z = 2.0


def doubt_about_units(data: MassFunction) -> str | None:
    """A warning, if the densities are far outside what surveys find at that redshift."""
    if data.quantity not in _KNEES:
        return None
    knee, density, slope = _KNEES[data.quantity]
    z = _UNKNOWN_Z if math.isnan(data.z) else data.z
    mass = data.centres * (-0.4 if data.quantity == "uv" else 1)
    excess = np.log10(data.phi / density) - slope * (np.minimum(mass, knee) - knee)
    # Beyond the knee the density falls too steeply for any value to be too low.
    faint = mass < knee + 0.3
    typical = float(np.median(excess[faint] if faint.any() else excess))
    # The bundled surveys fall by about 0.25 dex for each unit of redshift.
    if typical > 1.3 - 0.1 * z:
        direction = "high"
    elif faint.any() and typical < -1.3 - 0.35 * z:
        direction = "low"
    else:
        return None
    return (
        f"the densities are implausibly {direction}, {10**typical:.1g} times those of local"
        " galaxies; check their units, and the hints phi_unit, per and columns"
    )
