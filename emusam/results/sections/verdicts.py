"""The report's opening: what a referee would ask."""

from scipy.special import chdtrc

from emusam.predictions.checks import Check
from emusam.results import summary
from emusam.results.checks import check_fitted
from emusam.results.goodness import Goodness, piled_parameters, pulled_parameters
from emusam.results.run import Run
from emusam.results.sections.section import Block, Notice, Section
from emusam.sampling.cautions import Concern, from_summary

FAILING = 0.01
"""A check fails if its p-value is below this."""

_WITH_OWN_VERDICT = (Concern.PRIOR_LIMIT, Concern.EVIDENCE)


def verdicts(run: Run) -> Section:
    """The section that judges convergence, the fit, the checks, the priors and the evidence.

    Args:
        run: The run that is reported on.
    """
    result = run.result
    if result is None:
        return Section("Verdicts", [Notice("Not converged: there are no draws yet.", "bad")])
    cautions = from_summary(result.summary)
    warnings = [each.text for each in cautions if each.concern not in _WITH_OWN_VERDICT]
    warnings += run.analysis.describe_empty_bins(result.best_params)
    goodness = Goodness.of(run)
    blocks: list[Block] = [
        Notice(
            f"{summary.verdict(result, run.config)} {summary.standard(result)}",
            "good" if result.converged else "bad",
        ),
        *(Notice(text, "warning") for text in warnings),
        _fit(goodness),
        _checks(run),
        _piled(run),
        _pulled(run),
        summary.evidence(result),
        summary.cost(result),
        _by_survey(goodness),
    ]
    return Section("Verdicts", blocks)


def _fit(goodness: Goodness) -> Notice:
    text = f"The best draw has χ² = {goodness.chi_squared:.1f} for {goodness.bins} bins."
    poor = [name for name, (chi2, bins) in goodness.surveys.items() if chdtrc(bins, chi2) < FAILING]
    if poor:
        text += f" It is too high for {', '.join(poor)}."
    is_bad = chdtrc(goodness.bins, goodness.chi_squared) < FAILING
    if is_bad:
        return Notice(text, "bad")
    return Notice(text, "warning" if poor else "good")


def _checks(run: Run) -> Notice:
    checks = check_fitted(run)
    failed = [_failure(check) for check in checks if check.full.p_value < FAILING]
    if not failed:
        return Notice(f"No fitted set fails its predictive check at p < {FAILING:g}.", "good")
    count = f"{len(failed)} of the {len(checks)} fitted sets"
    return Notice(f"The predictive check fails for {count}: {', '.join(failed)}.", "warning")


def _failure(check: Check) -> str:
    p_value = str(check.full)
    if "<" in p_value:  # It is only an upper limit.
        return f"{check.data.name} (p {p_value})"
    return f"{check.data.name} (p = {p_value})"


def _piled(run: Run) -> Notice:
    piled = "; ".join(f"{name} on its {limit}" for name, limit in piled_parameters(run).items())
    if not piled:
        return Notice("No parameter piles against a limit of its prior.", "good")
    text = f"Piled against a limit of the prior, which then decides them: {piled}."
    return Notice(text, "warning")


def _pulled(run: Run) -> Notice:
    pulled = ", ".join(f"{name} ({pull:+.1f}σ)" for name, pull in pulled_parameters(run).items())
    if not pulled:
        return Notice("No parameter is pulled over 3σ from its prior.", "good")
    text = f"Pulled over 3σ from their priors, perhaps for missing physics: {pulled}."
    return Notice(text, "warning")


def _by_survey(goodness: Goodness) -> summary.Table:
    rows = []
    for name, (chi2, bins) in goodness.surveys.items():
        verdict = "too high" if chdtrc(bins, chi2) < FAILING else "fine"
        rows.append((name, str(bins), f"{chi2:.1f}", verdict))
    return summary.Table(("survey", "bins", "χ²", "verdict"), tuple(rows))
