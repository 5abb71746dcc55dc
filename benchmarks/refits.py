"""The best fit of `cosmic` when some of its data are withheld, and what it makes of those.

    python -m benchmarks.refits

These are best fits and not posteriors, so they have no band.
"""

from dataclasses import replace

import numpy as np

import emusam
from emusam.likelihood.gaussian import Gaussian

LAST_Z = 7.0
EARLY = ("sigma_uv_early", "uv_boost", "z_early")


def refit(whole: emusam.Analysis, data: list, forgotten: tuple[str, ...] = ()) -> dict[str, float]:
    """The `forgotten` parameters start from the middle of their priors."""
    middle = whole.space.as_dict(whole.space.from_normal(np.zeros(len(whole.space))))
    part = emusam.Analysis(replace(whole.config, data=tuple(data)))
    start = whole.reference | {name: middle[name] for name in forgotten}
    return start | part.best_fit({name: start[name] for name in part.space.names}).params


def show(whole: emusam.Analysis, title: str, params: dict[str, float]) -> None:
    """The surveys above z = 5.5, split at `LAST_Z`, where their errors are under their values."""
    phi, covariance = whole.likelihood.compare(whole.complete(params))
    apart, rows = whole.likelihood.differences(phi), {}
    for data, part in zip(whole.data, whole.vector.places, strict=True):
        if data.z > 5.5 and (seen := data.error < data.phi).any():
            chi_squared = Gaussian(covariance[part, part]).chi_squared(apart[part])
            error = np.log10(phi[part][seen] / data.phi[seen] + 1e-2)
            rows.setdefault((data.z > LAST_Z, data.survey), []).append(
                (chi_squared, len(data), error)
            )
    print(title, {name: round(params[name], 2) for name in (*EARLY, "uv_offset")})
    for (is_early, survey), sets in sorted(rows.items()):
        chi_squared, bins, errors = zip(*sets, strict=True)
        print(
            f"  {survey:18} z {'>' if is_early else '<='} {LAST_Z:g}: "
            f"chi2 {sum(chi_squared):5.0f} for {sum(bins):2} bins, "
            f"median model - data {np.median(np.hstack(errors)):+.2f} dex"
        )


if __name__ == "__main__":
    cosmic = emusam.Analysis.from_config("cosmic")
    entries = cosmic.config.data
    show(cosmic, "All data", cosmic.best_fit().params)
    later = [
        entry
        if len(sets := entry.load_all(cosmic.config.folder)) == 1
        or sets[0].quantity == "sfr_density"
        else replace(entry, z_range=(min(each.z for each in sets), LAST_Z))
        for entry in entries
        if entry.name != "donnan_2024_uv"
    ]
    show(cosmic, f"No data above z = {LAST_Z:g}", refit(cosmic, later, EARLY))
    others = [entry for entry in entries if entry.name != "stefanon_2021"]
    own = ("mu_stefanon_2021", "kappa_stefanon_2021")
    show(cosmic, "Without Stefanon", refit(cosmic, others, own))
