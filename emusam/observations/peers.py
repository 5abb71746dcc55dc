"""The stellar mass functions of published models, to set beside ours."""

import re
from pathlib import Path

import numpy as np

from emusam.observations.conventions import CONCORDANCE, IMF_SHIFTS
from emusam.observations.datasets import DATA_FOLDER
from emusam.observations.mass_function import MassFunction
from emusam.runtime.errors import InputError, suggest
from emusam.runtime.units import finite_number

PEER_FOLDER = DATA_FOLDER / "peers"
AS_OBSERVED = re.compile(r"universemachine|trinity|lgalaxies_2020|.*_convolved")
"""The models whose masses already have an observer's scatter."""
REDSHIFT_SLACK = 0.15


def peer_redshifts() -> dict[str, dict[float, Path]]:
    """For each model, the redshifts at which it is bundled, each with its file."""
    found: dict[str, dict[float, Path]] = {}
    for path in sorted(PEER_FOLDER.glob("*.csv")):
        name, _, z = path.stem.rpartition("_z")
        found.setdefault(name.removesuffix("_highz"), {}).setdefault(float(z), path)
    return {name: dict(sorted(files.items())) for name, files in found.items()}


def load_peer(name: str, z: float) -> MassFunction:
    """A published model at its bundled redshift within 0.15 of `z`: for h = 0.7 and a Chabrier IMF.

    It has no errors. Its `notes` say whether its masses already have an observer's scatter.
    """
    peers, z = peer_redshifts(), finite_number(z, "z", (0, 30))
    if name not in peers:
        raise InputError(f"unknown model {name!r}; {suggest(str(name), peers)}")
    nearest = min(peers[name], key=lambda known: abs(known - z))
    if abs(nearest - z) > REDSHIFT_SLACK:
        known = ", ".join(f"{each:g}" for each in peers[name])
        raise InputError(f"{name} is not bundled at z = {z:g}; it is at z = {known}")
    return as_tabulated(peers[name][nearest])


def as_tabulated(path: Path) -> MassFunction:
    """A bundled file's rows for a Chabrier IMF, at the middle of its redshift range."""
    lines = path.read_text("utf-8").splitlines()
    header = dict(line[2:].split(": ", 1) for line in lines if line.startswith("# "))
    first, _, last = header["redshift_range"].split()[:3]
    shift = IMF_SHIFTS[header["imf"].split()[0].lower()]
    rows = [line.split(",")[:5] for line in lines if line[0].isdigit()]
    low, high, phi, below, above = np.array(rows, float).T
    is_observed = AS_OBSERVED.fullmatch(path.stem.rpartition("_z")[0])
    return MassFunction(
        low + shift,
        high + shift,
        phi,
        np.diag(((below + above) / 2) ** 2),
        z=(float(first) + float(last)) / 2,
        name=path.stem,
        reference=header["reference"],
        cosmology=CONCORDANCE,
        notes=("masses have an observer's scatter" if is_observed else "masses are taken as true",),
    )
