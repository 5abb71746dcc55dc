"""A posterior as GetDist's plain-text chains."""

import io
from pathlib import Path

import numpy as np

from emusam.priors import LogUniform, ParameterSpace
from emusam.results.plots.style import SYMBOLS
from emusam.results.run import Run
from emusam.runtime import files


def write_getdist(run: Run | str | Path, root: str | Path) -> Path:
    """Write ROOT_1.txt and so on, ROOT.paramnames and ROOT.ranges; return the root.

    `getdist.loadMCSamples(root)` reads them. Parameters are in physical units, and the second
    column is minus the logarithm of the posterior density in those units. A parameter with a
    log-uniform prior also has its log10, on which GetDist's limits should be read.
    """
    run = run if isinstance(run, Run) else Run.load(run)
    root, result, space = Path(root).expanduser(), run.posterior, ParameterSpace(run.config.priors)
    points = np.stack([result.draws[name] for name in space.names], axis=-1)
    minus_log_posterior = -(result.log_l + space.log_prior(points))
    logged = [name for name, prior in space.priors.items() if isinstance(prior, LogUniform)]
    logs = np.log10(points[..., [space.names.index(name) for name in logged]])
    points = np.concatenate([points, logs], axis=-1)

    def beside(ending: str) -> Path:
        return root.with_name(root.name + ending)

    for number, (chain, values) in enumerate(zip(points, minus_log_posterior, strict=True), 1):
        text = io.StringIO()
        np.savetxt(text, np.column_stack([np.ones(len(chain)), values, chain]), "%.12g")
        files.write_text(beside(f"_{number}.txt"), text.getvalue())
    # GetDist reads every numbered file, so those of an earlier export must not stay.
    while (stale := beside(f"_{(number := number + 1)}.txt")).exists():
        stale.unlink()

    labels = {name: SYMBOLS.get(name, name.replace("_", r"\_")) for name in space.names}
    limits = {name: [prior.low, prior.high] for name, prior in space.priors.items()}
    for name in logged:  # A star marks a parameter that is derived from the others.
        labels[f"log10_{name}*"] = rf"\log_{{10}} {labels[name]}"
        limits[f"log10_{name}"] = np.log10(limits[name]).tolist()
    files.write_text(beside(".paramnames"), "".join(f"{n}\t{s}\n" for n, s in labels.items()))
    lines = (
        "\t".join([name, *(repr(float(end)) if np.isfinite(end) else "N" for end in ends)]) + "\n"
        for name, ends in limits.items()
    )
    files.write_text(beside(".ranges"), "".join(lines))
    return root
