"""The report's sections on the draws: the fit, the parameters and the chains."""

from functools import partial

from emusam.results import summary
from emusam.results.goodness import survey_of
from emusam.results.meanings import meaning, unit
from emusam.results.plots.corner import corner_size, most_constrained, plot_corner
from emusam.results.plots.fit import (
    SIZE as FIT_SIZE,
    THROUGH_TIME_SIZE,
    plot_fit,
    plot_sets,
    plot_through_time,
    survey_size,
)
from emusam.results.plots.traces import plot_traces, traces_size
from emusam.results.run import Run
from emusam.results.sections.section import Block, Listing, Plot, Section

_LEGIBLE = 12  # With more parameters than this, a smaller corner plot comes first.
_BEST_SHOWN = 8  # The parameters in that smaller plot.
_MOST_SHOWN = 25  # The most parameters in any corner plot.


def fit(run: Run) -> Section | None:
    """The section with a figure of the fit to each survey, or None if there are no draws.

    Args:
        run: The run that is reported on.
    """
    if run.result is None:
        return None
    groups: dict[tuple[str, str], list[int]] = {}
    for index, data in enumerate(run.analysis.data):
        groups.setdefault((survey_of(data), data.subject), []).append(index)
    note = (
        "The exact model at the posterior's draws. Error bars are the data's own, and arrows are "
        "upper limits. The likelihood also allows for correlations and for the model's errors."
    )
    return Section("Fit", [note, *(_survey(run, indices) for indices in groups.values())])


def _survey(run: Run, indices: list[int]) -> Plot | str:
    sets = [run.analysis.data[index] for index in indices]
    name = f"fit_{indices[0]}"
    source = sets[0].reference or survey_of(sets[0])
    if len(sets) == 1 and len(sets[0]) == 1:
        (data,) = sets
        return (
            f"{source}: one bin of {data.subject}, in which the mean model is "
            f"{run.models(indices[0]).mean():.3g}, and the data are {data.values[0]:.3g} ± "
            f"{data.error[0]:.2g}."
        )
    if len(sets) == 1:
        caption = f"{source}. Residuals are model minus data."
        return Plot(name, partial(plot_fit, run, indices[0]), FIT_SIZE, caption)
    has_one_bin = all(len(each) == 1 for each in sets)
    if has_one_bin and len({(each.low[0], each.high[0]) for each in sets}) == 1:
        return Plot(name, partial(plot_through_time, run, indices), THROUGH_TIME_SIZE, source)
    return Plot(name, partial(plot_sets, run, indices), survey_size(len(indices)), source)


def parameters(run: Run) -> Section | None:
    """The section with the parameters' table and corner plots, or None if there are no draws.

    Args:
        run: The run that is reported on.
    """
    if run.result is None:
        return None
    blocks: list[Block] = [
        _explained(summary.parameter_table(run.result, run.config), run),
        f"The best draw has ln L = {run.result.log_l.max():.1f}. ESS is the smaller of the "
        "bulk and tail values.",
    ]
    fixed = ", ".join(f"{name} = {value:g}" for name, value in run.config.fixed.items())
    if fixed:
        blocks.append(f"Fixed: {fixed}.")
    blocks += _corners(run)
    return Section("Parameters", blocks)


def _explained(table: summary.Table, run: Run) -> summary.Table:
    """The table with each parameter's unit and meaning. Those of a user's model are not known."""
    external = run.analysis.galaxy_model.parameters if run.analysis.is_external else ()
    rows = []
    for name, *cells in table.rows:
        if name in external:
            rows.append((name, "-", *cells, "a parameter of your own model"))
        else:
            rows.append((name, unit(name), *cells, meaning(name)))
    return summary.Table((table.header[0], "unit", *table.header[1:], "meaning"), tuple(rows))


def _corners(run: Run) -> list[Plot]:
    """All parameters and, where they are too many for a slide, the best constrained before them."""
    count = len(run.config.priors)
    key = "Regions hold 68% and 95% of the posterior. Dashed lines are the priors."
    names = most_constrained(run, _MOST_SHOWN)
    caption = key
    if count > len(names):
        caption = f"The {_MOST_SHOWN} parameters that the data constrain most. {key}"
    plots = [Plot("corner", partial(plot_corner, run, names), corner_size(len(names)), caption)]
    if count > _LEGIBLE:
        draw = partial(plot_corner, run, most_constrained(run, _BEST_SHOWN))
        caption = f"The {_BEST_SHOWN} parameters that the data constrain most. {key}"
        plots.insert(0, Plot("corner_constrained", draw, corner_size(_BEST_SHOWN), caption))
    return plots


def chains(run: Run) -> Section | None:
    """The section with the chains' traces and the sampler's stages, or None without draws.

    Args:
        run: The run that is reported on.
    """
    if run.result is None:
        return None
    rows = []
    for stage in run.result.summary["stages"]:
        purpose = "annealing" if stage["purpose"] == "cooling" else stage["purpose"]
        row = (
            purpose,
            f"{stage['temperature']:.4g}",
            f"{stage['exact_calls']:,}",
            f"{stage['emulator_calls']:,}",
        )
        rows.append(row)
    stages = summary.Table(("stage", "temperature", "exact calls", "emulator calls"), tuple(rows))
    traces = Plot(
        "traces",
        partial(plot_traces, run),
        traces_size(len(run.config.priors)),
        "All chains, with two in colour. Each should cross the whole grey band many times.",
    )
    return Section(
        "Chains", [traces, Listing("The stages; only the last one's draws are kept", str(stages))]
    )
