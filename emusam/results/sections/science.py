"""The report's sections on what the posterior implies: checks, projections and predictions."""

from dataclasses import replace
from functools import partial

from emusam.folder import ABLATIONS, POSTERIOR, PREDICTIONS
from emusam.observations import load_dataset
from emusam.predictions import check_predictions
from emusam.predictions.predictor import Predictor, predict
from emusam.results import ablations as ablation
from emusam.results.checks import check_fitted, check_table
from emusam.results.plots import bands
from emusam.results.plots.ablations import SIZE as ABLATIONS_SIZE, plot_ablations
from emusam.results.plots.checks import SIZE as CHECK_SIZE, plot_check
from emusam.results.plots.projections import plot_projections, projections_size
from emusam.results.projections import Projections
from emusam.results.run import Run
from emusam.results.sections.section import Block, Listing, Plot, Section
from emusam.results.sections.verdicts import FAILING
from emusam.results.summary import accuracy_table

_MOST_CHECK_PLOTS = 8  # A joint fit's many sets are easier to read in the table alone.
_MOST_ROWS = 20
_MOST_PROJECTIONS = 15


def checks(run: Run) -> Section | None:
    """The section of posterior predictive checks, or None if there are no draws.

    It checks the fitted data and, given an emulator across redshift, every other bundled set.

    Args:
        run: The run that is reported on.
    """
    if run.result is None:
        return None
    found = check_fitted(run)
    blocks: list[Block] = [
        "A p-value is the share of replicas that lie further from the mean prediction than the "
        "data do. A small one means that the model does not describe the data. The paper's "
        "statistic ignores correlations between bins. For fitted data it also leaves the data's "
        "errors out of the replicas, which makes it severe."
    ]
    caption = "Curves are the replicas' statistics, and dashed lines are the data's."
    if len(found) <= _MOST_CHECK_PLOTS:
        for index, check in enumerate(found):
            blocks.append(Plot(f"check_{index}", partial(plot_check, check), CHECK_SIZE, caption))
    if _has_predictions(run):
        found += check_predictions(run=run.folder.path)
    if len(found) > _MOST_ROWS:
        failed = [check for check in found if check.full.p_value < FAILING]
        blocks.append(
            f"Of {len(found)} sets, {len(failed)} fail at p < {FAILING:g} in the full covariance."
        )
        if failed:
            blocks.append(check_table(failed))
        blocks.append(Listing("Every set", str(check_table(found))))
    else:
        blocks.append(check_table(found))
    if _has_predictions(run):
        blocks.append(
            "A wide prediction passes easily, so read each p-value beside the last column: the "
            "median model's typical offset from the data."
        )
    return Section("Checks", blocks)


def projections(run: Run) -> Section | None:
    """The section on the posterior's projections, or None if there are no draws.

    It has the paper's projection-pursuit table, and the models along each projection.

    Args:
        run: The run that is reported on.
    """
    if run.result is None:
        return None
    count = min(len(run.config.priors), _MOST_PROJECTIONS)
    plot = Plot(
        "projections",
        partial(plot_projections, run, range(count)),
        projections_size(count),
        "The exact model at the best draw, moved along each projection, in the data's own errors. "
        "V is the projection's variance. Where the posterior is curved, a straight step leaves it.",
    )
    note = (
        "Combinations of the parameters, from the most tightly constrained to the least. Each "
        "parameter is in units of its prior's range, or of its standard deviation if the prior is "
        "normal. So what the data leave alone has a variance of 0.083, or of 1."
    )
    table = Projections.of(run.analysis.space, run.posterior.draws).table()
    blocks: list[Block] = [note, replace(table, rows=table.rows[:count])]
    if len(table.rows) > count:
        blocks.append(Listing("Every projection", str(table)))
    blocks.append(plot)
    return Section("Projections", blocks)


def predictions(run: Run) -> Section | None:
    """The section of predictions, or None if there are no draws.

    It shows stellar masses and any UV light across redshift, HI, and the emulator's errors. For a
    run with no emulator across redshift, it says how to get predictions.

    Args:
        run: The run that is reported on.
    """
    if run.result is None:
        return None
    if run.config.model.external is not None:
        advice = (
            "To predict from this posterior, or to check it against data that were not fitted, run "
            "'emusam predict --run DIR --exact' or 'emusam check --run DIR DATA'. Each runs your "
            "model once for each of its --draws."
        )
        return Section("Predictions", [advice])
    if not _has_predictions(run):
        advice = (
            "For predictions across redshift, and checks against data that were not fitted, "
            "run 'emusam train DIR --predictions' on this folder, and then 'emusam report DIR'."
        )
        return Section("Predictions", [advice])
    folder = run.folder.path
    alfalfa = load_dataset("martin_2010_hi")
    gas = predict(0.0, quantity="hi", run=folder)
    emulator = Predictor.load(folder).emulator
    masses = Plot(
        "predictions",
        partial(bands.plot_predictions, folder),
        bands.predictions_size(),
        "Observed stellar masses, with the usual scatter at each redshift. The bands "
        "include the forests' noise and the emulator's error.",
    )
    blocks: list[Block] = [masses]
    if "uv" in emulator.components:
        light = Plot(
            "uv",
            partial(bands.plot_predictions, folder, bands.UV_REDSHIFTS, quantity="uv"),
            bands.predictions_size(),
            "UV luminosity functions, with dust and bursts.",
        )
        blocks.append(light)
    blocks += [
        Plot(
            "hi",
            partial(bands.plot_band, gas, alfalfa),
            bands.SIZE,
            f"The HI mass function, against {alfalfa.reference}.",
        ),
        "The emulator across redshift, against exact runs on fresh forests, wherever phi is "
        "above 1e-6 per Mpc³ per dex. Its errors include those forests' own noise.",
        accuracy_table([row for row in emulator.validation if not row["z"]]),
        Listing("At each redshift", str(accuracy_table(emulator.validation))),
    ]
    return Section("Predictions", blocks)


def ablations(run: Run) -> Section | None:
    """The section on what `emusam ablate` found, or None if that was not run.

    Args:
        run: The run that is reported on.
    """
    if not run.folder.has(ABLATIONS):
        return None
    found = ablation.Ablations.from_json(run.folder.read_json(ABLATIONS))
    caption = "Medians and 68% half-widths as each source of uncertainty is removed in turn."
    return Section(
        "Ablations",
        [
            Plot("ablations", partial(plot_ablations, found), ABLATIONS_SIZE, caption),
            ablation.PARAMETER_NOTE,
            found.parameter_table(),
            ablation.PREDICTION_NOTE,
            found.prediction_table(),
        ],
    )


def _has_predictions(run: Run) -> bool:
    return run.folder.has(PREDICTIONS) and run.folder.has(POSTERIOR)
