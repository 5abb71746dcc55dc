"""report.html, and the figures in it."""

import shutil
from html.parser import HTMLParser

import numpy as np
import pytest
from matplotlib.figure import Figure

from emusam.predictions.runs import SHIPPED
from emusam.results import Run, plot_corner, plot_fit, write_report
from emusam.results.plots.corner import most_constrained
from emusam.results.sections import posterior


class Page(HTMLParser):
    """The tags, addresses and text of a page."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.addresses, self.text = [], [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_report_is_one_file_with_the_verdict_first_and_users_text_as_text(run_copy):
    folder = run_copy.rename(run_copy.with_name("<script>a & b"))
    page = Page(write_report(folder))
    assert page.text.index("Converged:") < page.text.index("tau_cool")
    assert all(address.startswith(("data:image/png", "#")) for address in page.addresses)
    assert "script" not in page.tags
    assert "<script>a & b" in page.text
    pdfs = list((folder / "figures").iterdir())
    assert len(pdfs) == page.tags.count("img") >= 4
    assert all(pdf.read_bytes().startswith(b"%PDF") for pdf in pdfs)


def test_a_job_that_has_no_draws_yet_is_reported_as_such(finished_run, tmp_path):
    shutil.copy(finished_run / "config.toml", tmp_path)
    assert "Not converged: there are no draws yet" in Page(write_report(tmp_path)).text


def test_a_running_jobs_draws_come_from_its_checkpoint(run_copy):
    final = Run.load(run_copy).posterior
    (run_copy / "posterior.nc").unlink()
    np.testing.assert_equal(Run.load(run_copy).posterior.draws, final.draws)


def test_the_fit_shows_the_model_run_afresh_at_the_best_draw(finished_run):
    run = Run.load(finished_run)
    best = run.posterior.best_params
    panel = plot_fit(run, ax=Figure().add_subplot())
    (line,) = [line for line in panel.lines if line.get_label() == "best draw"]
    (phi,) = run.analysis.likelihood.forward.phis([run.analysis.complete(best)])
    np.testing.assert_allclose(line.get_ydata(), phi, 1e-6)


def test_the_corner_plots_contours_hold_what_its_caption_says(finished_run):
    run = Run.load(finished_run)
    rng = np.random.default_rng(1)
    x, noise = rng.normal(size=(2, 20_000))
    log_tau, mu = 1.55 + 0.01 * x, 0.25 + 0.01 * (0.8 * x + 0.6 * noise)
    run.posterior.draws.update(tau_cool=10**log_tau, mu=mu)
    ax = plot_corner(run, ax=Figure().add_subplot())

    def to_axis(values, places, labels):
        """Place values as a reader would, by the first panel's tick labels."""
        numbers = np.array([float(label.get_text()) for label in labels])
        return np.polyval(np.polyfit(numbers[places < 1], places[places < 1], 1), values)

    across = to_axis(log_tau, ax.get_xticks(), ax.get_xticklabels())
    points = np.column_stack([across, to_axis(mu, ax.get_yticks(), ax.get_yticklabels())])
    (contours,) = [each for each in ax.collections if hasattr(each, "levels")]
    shares = [path.contains_points(points).mean() for path in contours.get_paths()]
    assert shares == pytest.approx([0.954, 0.683], abs=0.03)


def test_a_large_corner_plot_is_led_by_the_parameters_that_the_data_constrain():
    run = Run.load(SHIPPED["resolved"])
    small, whole = posterior.parameters(run).blocks[-2:]
    assert (small.name, whole.name) == ("corner_constrained", "corner")
    names = most_constrained(run, 8)
    assert {"alpha_cool", "dlog_m_cool", "f_df"} <= set(names)
    assert not {"c1", "v_reion", "tau_star_min"} & set(names)
