"""A run's median prediction beside published models, on the bundled stellar mass functions.

    python -m benchmarks.league [RUN]

The score is the mean |log10(model / data)|, with each bin's capped at 2 dex. A bin counts if it is
centred above 1e8 Msun, and its error is under half its value. Every model is read at the middle of
a set's redshift range. The models are those of `emusam.load_peer`, each with its source.
"""

import sys

import numpy as np
from scipy.ndimage import gaussian_filter1d

import emusam
from emusam.observations import MassFunction, dataset_names
from emusam.observations.conventions import stellar_mass_scatter
from emusam.observations.datasets import DATA_FOLDER
from emusam.observations.peers import AS_OBSERVED, PEER_FOLDER, REDSHIFT_SLACK, as_tabulated

UNFITTED = ("baldry", "driver", "moustakas")
SURVEYS = (*UNFITTED, "tomczak", "weaver", "song", "stefanon", "weibel")
STEP = 0.02
MASSES = np.arange(6, 13.5, STEP)
LEAST_COVER = 0.6


def scored_sets() -> list[MassFunction]:
    """The bins that count."""
    sets = [
        as_tabulated(DATA_FOLDER / f"{name}.csv")
        for name in dataset_names()
        if name.startswith(SURVEYS)
    ]
    usable = [(s, (2 * s.error < s.phi) & (s.log10_mass > 8)) for s in sets if s.z <= 10]
    return [each.select(chosen) for each, chosen in usable if chosen.any()]


def peer_curves() -> dict[str, dict[float, np.ndarray]]:
    """By model and redshift, log10 phi of observed masses at `MASSES`; NaN beyond its table."""
    curves = {}
    for path in sorted(PEER_FOLDER.glob("*.csv")):
        name, model = path.stem.rpartition("_z")[0], as_tabulated(path)
        mass, phi = model.log10_mass[model.phi > 0], model.phi[model.phi > 0]
        if len(mass) < 4:
            continue
        log_phi = np.interp(MASSES, mass, np.log10(phi))
        # Lighter galaxies scatter into the table, so its first half dex is continued as a line.
        rise = 2 * (log_phi[np.searchsorted(MASSES, mass[0], "right") + 25] - log_phi[0])
        fine = 10 ** (log_phi + rise * (MASSES - mass[0]).clip(max=0)) * (mass[-1] >= MASSES)
        if not AS_OBSERVED.fullmatch(name):
            fine = gaussian_filter1d(fine, stellar_mass_scatter(model.z) / STEP, mode="nearest")
        fine[(mass[0] > MASSES) | (mass[-1] < MASSES)] = np.nan
        curves.setdefault(name.removesuffix("_highz"), {}).setdefault(
            model.z, np.log10(fine + 1e-300)
        )
    return curves


def at_redshift(curves: dict[float, np.ndarray], z: float) -> np.ndarray:
    """Phi, from the two redshifts on either side."""
    before = max((each for each in curves if each <= z), default=min(curves))
    after = min((each for each in curves if each >= z), default=max(curves))
    if before != after:
        share = (z - before) / (after - before)
        return 10 ** (curves[before] + share * (curves[after] - curves[before]))
    return 10 ** curves[before] * (1 if abs(z - before) <= REDSHIFT_SLACK else np.nan)


def errors(phi_at, sets: list[MassFunction]) -> np.ndarray:
    """Each bin's error in dex, given phi at `MASSES` as a function of redshift."""
    found = []
    for data in sets:
        phi = phi_at(data.z)
        for low, high, seen in zip(data.low, data.high, data.phi, strict=True):
            found.append(phi[(low <= MASSES) & (high > MASSES)].mean() / seen)
    return np.minimum(np.abs(np.log10(np.add(found, 1e-300))), 2)


def main(run: str | None) -> None:
    def median(z: float) -> np.ndarray:
        band = emusam.predict(z, np.arange(7.5, 12.75, 0.05), run=run, draws=300)
        return np.interp(MASSES, band.centres, np.nan_to_num(band.quantile(0.5)))

    sets = scored_sets()
    z = np.concatenate([[each.z] * len(each) for each in sets])
    unfitted = np.concatenate([[each.name.startswith(UNFITTED)] * len(each) for each in sets])
    ours = errors(median, sets)
    peers = {n: errors(lambda z, c=c: at_redshift(c, z), sets) for n, c in peer_curves().items()}
    parts = {"all": z > 0, "z < 3.5": z <= 3.5, "z > 3.5": z > 3.5}
    for title, part in (parts | {"not fitted by cosmic": unfitted, "fitted": ~unfitted}).items():
        print(f"\n{title:24}bins   peer   ours")
        shared = {name: part & np.isfinite(each) for name, each in peers.items()}
        rows = [
            (peers[name][bins].mean(), ours[bins].mean(), bins.sum(), name)
            for name, bins in shared.items()
            if bins.sum() >= LEAST_COVER * part.sum()
        ]
        for theirs, own, count, name in sorted(rows):
            print(f"  {name:22}{count:4}{theirs:7.3f}{own:7.3f}")


if __name__ == "__main__":
    main(sys.argv[1] if sys.argv[1:] else None)
