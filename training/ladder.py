"""Fit the ladder of models: `python training/ladder.py DIR [RUNG ...]`.

Each rung of configs/ladder is fitted in DIR, starting from its neighbour there, or else from the
shipped run. The neighbour of `6_cosmic` is DIR/cosmic. A rung may end in "+seed" for other forests,
or in "+wide" for priors twice as wide on the physics and the light. With no RUNG it fits all,
repeats the closest contest in both ways, and draws the manual's figure. It reuses what DIR holds.
"""

import logging
import math
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

import emusam
from emusam.observables.systematics import NUISANCE
from emusam.predictions.runs import SHIPPED
from emusam.results.plots.comparison import comparison_size, plot_comparison
from emusam.results.plots.style import save_figure

ROOT = Path(__file__).parents[1]
STARTS = {
    "6_cosmic": None,
    "5_burstier": "6_cosmic",
    "5_brighter_stars": "6_cosmic",
    "7_ejection": "6_cosmic",
    "4_stripping": "5_brighter_stars",
    "3_floor": "4_stripping",
    "2_cut_off": "3_floor",
    "1_paper": "2_cut_off",
}
"""Each rung, and the one that it starts from."""
SHARES, POSITIVE = (
    ("f_stripped",),
    ("beta_cool", "a_dust", "beta_dust", "sigma_uv", "sigma_uv_early"),
)


def widened(name: str, prior: object) -> object:
    """A flat prior with twice the range about its middle, as far as the parameter can go."""
    if isinstance(prior, emusam.LogUniform):
        factor = math.sqrt(prior.high / prior.low)
        return emusam.LogUniform(prior.low / factor, prior.high * factor)
    if not isinstance(prior, emusam.Uniform) or name in (*NUISANCE, "mass_scatter"):
        return prior
    width = prior.high - prior.low
    low = (
        prior.low
        if name in (*SHARES, *POSITIVE, "uv_boost", "beta_floor")
        else prior.low - width / 2
    )
    return emusam.Uniform(low, min(low + 2 * width, 1 if name in SHARES else math.inf))


def fit(folder: Path, name: str, workers: int | None = None) -> Path:
    """Fit one rung, unless it has converged already."""
    rung, _, variant = name.partition("+")
    config = emusam.load_config(ROOT / "configs" / "ladder" / f"{rung}.toml")
    if variant == "seed":
        config = replace(config, forest=replace(config.forest, seed=config.forest.seed + 1))
    if variant == "wide":
        config = replace(
            config, parameters={n: widened(n, p) for n, p in config.parameters.items()}
        )
    neighbours = [f"{STARTS[rung]}+{variant}", rung] if variant else [STARTS[rung] or "cosmic"]
    source = next((folder / n for n in neighbours if (folder / n).exists()), SHIPPED["cosmic"])
    run = emusam.run_inference(
        config, folder / name, start=source, resume=True, report=False, workers=workers
    )
    if not run.summary["converged"]:
        sys.exit(f"{name}: {run.summary['warnings'][0]}")
    return folder / name


def climb(folder: Path) -> None:
    """Fit every rung, and then test the contest between the best two."""
    ladder = emusam.compare_runs(sorted(fit(folder, rung) for rung in STARTS))
    print(ladder)
    figure = ROOT / "docs" / "figures" / "ladder.png"
    save_figure(partial(plot_comparison, ladder), comparison_size(len(STARTS)), figure)
    best = sorted(ladder.entries, key=lambda entry: -entry.log_evidence)[:2]
    for variant in ("seed", "wide"):
        print(emusam.compare_runs([fit(folder, f"{entry.name}+{variant}") for entry in best]))


if __name__ == "__main__":
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    if len(sys.argv) < 2 or any(name.partition("+")[0] not in STARTS for name in sys.argv[2:]):
        sys.exit(__doc__)
    for each in sys.argv[2:]:
        fit(Path(sys.argv[1]), each, workers=1)
    if len(sys.argv) == 2:
        climb(Path(sys.argv[1]))
