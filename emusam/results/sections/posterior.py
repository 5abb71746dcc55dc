"""The report's sections on the draws: convergence, the fit, the parameters and the chains."""

from functools import partial

from emusam.results import summary
from emusam.results.plots.corner import corner_size, most_constrained, plot_corner
from emusam.results.plots.fit import SIZE as FIT_SIZE, plot_fit
from emusam.results.plots.traces import plot_traces, traces_size
from emusam.results.run import Run
from emusam.results.sections.section import Block, Notice, Plot, Section

_LEGIBLE, _BEST_SHOWN = 12, 8


def convergence(run: Run) -> Section:
    """The verdict, before anything that could be quoted."""
    result = run.result
    if result is None:
        return Section("Convergence", [Notice("Not converged: there are no draws yet.", "bad")])
    verdict = Notice(summary.verdict(result, run.config), "good" if result.converged else "bad")
    warnings = [Notice(text, "warning") for text in result.summary["warnings"]]
    return Section("Convergence", [verdict, *warnings, summary.cost(result)])


def fit(run: Run) -> Section | None:
    """One figure for each fitted data set."""
    if run.result is None:
        return None
    plots: list[Block] = [
        Plot(
            f"fit_{index}",
            partial(plot_fit, run, index),
            FIT_SIZE,
            f"The exact model at the posterior's draws, against {data.reference or data.name}. "
            "Residuals are model minus data, in the data's own errors. The likelihood also "
            "allows for correlations between bins and for the model's errors.",
        )
        for index, data in enumerate(run.analysis.data)
    ]
    return Section("Fit", plots)


def parameters(run: Run) -> Section | None:
    """The table and the corner plot."""
    if run.result is None:
        return None
    fixed = ", ".join(f"{name} = {value:g}" for name, value in run.config.fixed.items())
    return Section(
        "Parameters",
        [
            summary.parameter_table(run.result, run.config),
            f"The best draw has ln L = {run.result.log_l.max():.1f}. ESS is the smaller of the "
            "bulk and tail values. Masses are in Msun, times in Gyr and velocities in km/s.",
            *([f"Fixed: {fixed}."] if fixed else []),
            *_corners(run),
        ],
    )


def _corners(run: Run) -> list[Plot]:
    """All parameters and, where they are too many for a slide, the best constrained before them."""
    count = len(run.config.priors)
    key = "Regions hold 68% and 95% of the posterior. Dashed lines are the priors."
    plots = [Plot("corner", partial(plot_corner, run), corner_size(count), key)]
    if count > _LEGIBLE:
        draw = partial(plot_corner, run, most_constrained(run, _BEST_SHOWN))
        caption = f"The {_BEST_SHOWN} parameters that the data constrain most. {key}"
        plots.insert(0, Plot("corner_constrained", draw, corner_size(_BEST_SHOWN), caption))
    return plots


def chains(run: Run) -> Section | None:
    """The traces, and the temperatures that led to them."""
    if run.result is None:
        return None
    stages = summary.Table(
        ("stage", "temperature", "exact calls", "emulator calls"),
        tuple(
            (
                s["purpose"],
                f"{s['temperature']:.4g}",
                f"{s['exact_calls']:,}",
                f"{s['emulator_calls']:,}",
            )
            for s in run.result.summary["stages"]
        ),
    )
    traces = Plot(
        "traces",
        partial(plot_traces, run),
        traces_size(len(run.config.priors)),
        "All chains, with two in colour. Each should cross the whole grey band many times.",
    )
    return Section("Chains", [traces, "Only the last stage's draws are kept.", stages])
