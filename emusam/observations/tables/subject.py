"""What a table measures: which mass, at what redshift, and under which IMF and cosmology."""

import math
from dataclasses import replace

import numpy as np

from emusam.cosmology import Cosmology
from emusam.observations.axes import QUANTITIES
from emusam.observations.conventions import CONCORDANCE, IMF_SHIFTS, LOCAL_UNIVERSE
from emusam.observations.tables import statements
from emusam.observations.tables.reading import Reading
from emusam.observations.tables.samples import Sample


def find_quantity(sample: Sample, questions: list[str]) -> str:
    """What a table of densities is binned in, such as "stellar", "hi" or "uv".

    Args:
        sample: The rows and columns that are read.
        questions: What neither the file nor the hints settle is added to this list.
    """
    reading = sample.reading
    masses = [column.text for role, column in sample.roles.items() if role.startswith("mass")]
    if reading.hints.quantity:
        stated = statements.quantities(masses) or statements.titles(reading.prose)
        reading.overriding("quantity", stated)
        return reading.hints.quantity
    values = sample.places()
    known = values[np.isfinite(values)]
    if known.size and known.max() < -5:  # No logarithm of a mass is so low.
        if "uv" not in statements.quantities([*masses, *reading.prose]):
            questions.append('which magnitude is binned (add quantity="uv" if it is the UV one)')
        return "uv"
    entry = f"{reading.entry('quantity')} mass"
    for lines in ([entry], masses, reading.prose):
        stated = statements.quantities(lines) - {"uv"}
        if stated:
            break
    titled = statements.titles(reading.prose)
    if titled and titled.isdisjoint(stated):
        stated |= titled  # The title and the column disagree.
    said = masses if titled else [*masses, *reading.prose]
    is_other = not statements.quantities(masses) and statements.names_another_mass(said)
    if len(stated) == 1 and not is_other:
        return stated.pop()
    is_implied = statements.imfs(reading.prose) or (reading.is_standard and entry == " mass")
    if stated or is_other or not is_implied:
        questions.append(
            'which mass is binned (add quantity="stellar", "hi", "ism", "sfr" or "uv")'
        )
    return "stellar"


def find_binned_quantity(sample: Sample, questions: list[str]) -> str:
    """What the bins of a fraction or a mean are in.

    The text of such a table names other masses too, so only the bins' own column is heeded.

    Args:
        sample: The rows and columns that are read.
        questions: If neither the file nor the hints settle it, a question is added to this list.
    """
    reading = sample.reading
    if reading.hints.quantity:
        return reading.hints.quantity
    if reading.entry("quantity") in QUANTITIES:
        return reading.entry("quantity")
    said = [sample.bin_column.text]
    stated = statements.quantities(said)
    if len(stated) == 1:
        return stated.pop()
    in_prose = statements.quantities(reading.prose)
    is_implied = statements.imfs(reading.prose) or "stellar" in in_prose or reading.is_standard
    if stated or statements.names_another_mass(said) or not is_implied:
        questions.append('what the bins are in (add quantity="stellar", "hi", "sfr" or "uv")')
    return "stellar"


def find_redshift(sample: Sample) -> float:
    """The redshift, or NaN if neither the file nor the hints give one.

    Args:
        sample: The rows and columns that are read.
    """
    reading = sample.reading
    stated = sample.redshift
    z = reading.hints.redshift
    if z is not None:
        if stated and not stated.low - 0.05 <= z <= stated.high + 0.05:
            reading.warn(f"the hint z={z:g} overrides the file's {stated}")
        return z
    if stated is None:
        reading.warn("the file states no single redshift, so z is nan; to fit it, add the hint z")
        return math.nan
    if stated.low < stated.high:
        reading.note(f"took z = {stated.typical:g} for the range {stated}")
    return stated.typical


def find_redshift_bin(sample: Sample, z: float) -> tuple[float, float] | None:
    """The range over whose volume the densities are a mean, unless they belong to `z` alone.

    Args:
        sample: The rows and columns that are read.
        z: The sample's redshift, from `find_redshift`.
    """
    reading = sample.reading
    stated = sample.redshift
    given = reading.hints.z_range
    if given is not None:
        if not given[0] <= z <= given[1]:
            raise reading.error(f"z = {z:g} lies outside z_range = {list(given)}; correct one")
        return given if given[0] < given[1] else None
    if stated is None or stated.low == stated.high or not stated.low <= z <= stated.high:
        return None
    # A sample that is limited by flux thins out long before the end of its range.
    is_centred = stated == statements.Redshift.between(stated.low, stated.high)
    if is_centred and z >= LOCAL_UNIVERSE:
        return stated.low, stated.high
    return None


def find_imf(reading: Reading) -> tuple[str, float]:
    """The IMF in which the masses are left, or "" if unknown; and the dex to add to reach it.

    Args:
        reading: The opened table.
    """
    hints = reading.hints
    entry = reading.entry("imf").split(";")[0]
    keyed = statements.imfs([f"imf {entry}"])
    stated = keyed or statements.imfs(reading.prose)
    reading.overriding("imf", stated - {"other"})
    if hints.imf:
        stated = {hints.imf}
    if hints.to_chabrier and "other" in stated:
        raise reading.ask(
            "the text names an IMF that is unknown or altered; move the masses to Chabrier's"
            " yourself and add to_chabrier=False, or add imf if it is a plain one"
        )
    if hints.to_chabrier and len(stated) > 1:
        names = " or ".join(f'imf="{name}"' for name in sorted(stated))
        raise reading.ask(f"the text names several IMFs; add {names}")
    if len(stated) != 1 or "other" in stated:
        reading.note("left the masses in their own IMF, which is not stated or not known")
        return "", 0.0
    imf = stated.pop()
    shift = IMF_SHIFTS[imf]
    name = imf.title().replace("_", " ")
    if shift and not hints.to_chabrier:
        reading.note(f"left the masses in a {name} IMF; the hint to_chabrier moves them")
        return imf, 0.0
    if shift:
        reading.note(f"moved the masses by {shift:+.2f} dex, from a {name} IMF to Chabrier")
    return "chabrier", shift


def find_cosmology(reading: Reading) -> Cosmology:
    """The flat cosmology that the converted masses and volumes assume.

    Args:
        reading: The opened table.
    """
    hint = reading.hints.omega_m
    stated = statements.matter_densities(reading.prose)
    reading.overriding("omega_m", stated)
    if hint:
        stated = {hint}
    if len(stated) == 1:
        return replace(CONCORDANCE, omega_m=stated.pop())
    reading.note("no single Omega_m is stated, so distances are for 0.3; the hint omega_m sets it")
    return CONCORDANCE
