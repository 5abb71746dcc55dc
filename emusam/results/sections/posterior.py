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
from emusam.results.sections.section import Listing, Plot, Section

_LEGIBLE, _BEST_SHOWN, _MOST_SHOWN = 12, 8, 25


def fit(run: Run) -> Section | None:
    """One figure for each survey, with a panel for each of its sets."""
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
    """The table and the corner plot."""
    if run.result is None:
        return None
    fixed = ", ".join(f"{name} = {value:g}" for name, value in run.config.fixed.items())
    return Section(
        "Parameters",
        [
            _explained(summary.parameter_table(run.result, run.config), run),
            f"The best draw has ln L = {run.result.log_l.max():.1f}. ESS is the smaller of the "
            "bulk and tail values.",
            *([f"Fixed: {fixed}."] if fixed else []),
            *_corners(run),
        ],
    )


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
    caption = f"The {_MOST_SHOWN} parameters that the data constrain most. " * (count > len(names))
    plots = [
        Plot("corner", partial(plot_corner, run, names), corner_size(len(names)), caption + key)
    ]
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
                "annealing" if s["purpose"] == "cooling" else s["purpose"],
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
    return Section(
        "Chains", [traces, Listing("The stages; only the last one's draws are kept", str(stages))]
    )
