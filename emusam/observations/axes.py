"""What the bins of each kind of distribution are in."""

from typing import NamedTuple


class Axis(NamedTuple):
    """Bins are in `zero + scale * log10(value)`, and densities are per unit of that.

    Attributes:
        column: The name of a table's column of bin centres.
        unit: The bins' unit, as astropy writes it.
        per: What densities are per, beside Mpc^3: "dex" or "mag".
        words: The bins' unit, for messages.
        usual: The first and last of the default edges, and their spacing.
        limits: No bin lies beyond these.
    """

    column: str
    unit: str
    per: str
    words: str
    usual: tuple[float, float, float]
    limits: tuple[float, float]
    zero: float = 0.0
    scale: float = 1.0


MASS = Axis("log10_mass", "dex(solMass)", "dex", "log10(mass / Msun)", (7, 12.5, 0.1), (-20, 20))
# Values are in units that put galaxies between 1e4 and 1e15, as their masses are: Msun/Gyr, and the
# luminosity of magnitude 5.
SFR = Axis(
    "log10_sfr", "dex(solMass / yr)", "dex", "log10(SFR / Msun/yr)", (-2, 3.5, 0.25), (-8, 6), -9
)
MAGNITUDE = Axis("m_uv", "mag", "mag", "absolute AB magnitude", (-24, -15, 0.5), (-35, -2), 5, -2.5)


QUANTITIES = ("stellar", "ism", "hi", "sfr", "uv")
"""The built-in quantities by which galaxies can be binned."""

RENAMED_QUANTITIES = {
    "satellites": {"population": "satellites"},
    "sfr_density": {"statistic": "sfr_density"},
}
"""Two further released names of quantities. Each stands for stellar masses with these settings."""


def axis_of(quantity: object) -> Axis:
    """The axis of a built-in quantity. For any other it is that of masses.

    Args:
        quantity: The quantity's name.
    """
    return {"sfr": SFR, "uv": MAGNITUDE}.get(str(quantity), MASS)
