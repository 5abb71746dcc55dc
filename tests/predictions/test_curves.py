"""Histories, relations and cumulative densities, against the model's own table of galaxies."""

import numpy as np
import pytest
from astropy import units as u
from astropy.table import Table
from matplotlib.figure import Figure

import emusam
from emusam import InputError, predict_cumulative, predict_history, predict_relation, results
from emusam.predictions.predictor import Predictor

Z = 4.0


@pytest.fixture(scope="module")
def galaxies():
    """Those of the first draw, on a forest of their own."""
    predictor = Predictor.load(draws=1)
    exact = predictor.model
    ours = exact.with_forests(stream=77).tree_model
    model = emusam.Model(ours.forest(Z), ours.measured, ours.physics, ours.accuracy)
    table = model.galaxies(exact.complete(predictor.points)[0], Z)
    return {name: np.asarray(table[name]) for name in table.colnames}


def near(galaxies, name, log10_value):
    return galaxies["weight"] * (np.abs(np.log10(galaxies[name] + 1) - log10_value) < 0.07)


@pytest.mark.parametrize(
    ("name", "column"), [("sfr_density", "sfr"), ("stellar_density", "m_star")]
)
@pytest.mark.parametrize("above", [None, 9.0])
def test_a_history_is_the_sum_over_galaxies(galaxies, name, column, above):
    counted = galaxies["weight"] * (galaxies["m_star"] > 10 ** (above or 0))
    history = predict_history(name, [Z], above=above, draws=1)
    assert history.quantile(0.5) == pytest.approx([counted @ galaxies[column]], rel=0.06)


def test_a_relation_is_the_median_of_centrals_with_their_spread(galaxies):
    relation = predict_relation("m_star", "m_halo", Z, [11.5, 16], draws=1)
    weights = near(galaxies, "m_halo", 11.5) * galaxies["is_central"]
    ends = np.quantile(
        galaxies["m_star"], [0.16, 0.5, 0.84], weights=weights, method="inverted_cdf"
    )
    low, high = relation.spread[:, 0]
    np.testing.assert_allclose([low, relation.quantile(0.5)[0], high], ends, rtol=0.12)
    assert np.isnan(relation.quantile(0.5)[1])


def test_the_sfr_at_a_mass_is_the_mean_of_all_galaxies(galaxies):
    mean = np.average(galaxies["sfr"], weights=near(galaxies, "m_star", 9.5))
    found = predict_relation("sfr", "m_star", Z, 9.5, draws=1).quantile(0.5)
    assert found == pytest.approx([mean], rel=0.06)


def test_the_halo_of_an_observed_galaxy_is_lighter_than_the_inverse_relation_says():
    observed = {"z": 6, "draws": 4, "masses": "observed"}
    stars = predict_relation("m_star", "m_halo", at=12, **observed).quantile(0.5)
    halo = predict_relation("m_halo", "m_star", at=np.log10(stars), **observed).quantile(0.5)
    assert 11.3 < np.log10(halo) < 11.85
    faint, bright = predict_relation("m_halo", "m_uv", 6, [-18, -21], draws=4).quantile(0.5)
    assert 1e10 < faint < bright / 3 < 1e12


def test_cumulative_densities_are_sums_above_a_limit(galaxies):
    heavy = galaxies["weight"] * (galaxies["m_star"] > 1e9)
    for weighted, expected in ((False, heavy.sum()), (True, heavy @ galaxies["m_star"])):
        found = predict_cumulative(Z, [9, 13], weighted=weighted, masses="true", draws=1)
        assert found.quantile(0.5)[0] == pytest.approx(expected, rel=0.08)
        assert not found.resolved[1]


def test_a_curve_has_a_table_with_units_and_shares_axes_with_another(tmp_path):
    ax = Figure().add_subplot()
    for run, color in (("cosmic", "red"), ("resolved", "green")):
        history = predict_history("stellar_density", [6, 8], run=run, draws=4)
        assert results.plot_history(history, ax, color=color, label=run) is ax
    assert [(x.get_label(), x.get_color()) for x in ax.lines] == [
        ("cosmic", "red"),
        ("resolved", "green"),
    ]
    history.write(tmp_path / "h.ecsv")
    column = Table.read(tmp_path / "h.ecsv")["stellar_density_50"]
    assert column.unit == u.Msun / u.Mpc**3
    np.testing.assert_allclose(column, history.quantile(0.5))


def test_a_users_own_run_needs_no_training_for_them(finished_run):
    assert predict_history(z=[1], run=finished_run, draws=4).quantile(0.5) > 0
    assert predict_relation("m_star", "m_halo", 1, 12, run=finished_run, draws=4).quantile(0.5) > 0
    with pytest.raises(InputError, match="cannot predict m_uv"):
        predict_relation("m_halo", "m_uv", 6, run=finished_run)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: predict_history("sfr"), "sfr_density"),
        (lambda: predict_history(z=[1, -1]), "z cannot be -1"),
        (lambda: predict_relation("m_stars", "m_halo"), "did you mean 'm_star'"),
        (lambda: predict_relation("m_star", "m_halo", at=[1e12]), "at cannot be"),
        (lambda: predict_relation("m_halo", "m_uv", z=1), "calibrated"),
        (lambda: predict_cumulative(6, quantity="uv", weighted=True), "cannot be summed"),
    ],
)
def test_what_cannot_be_asked_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
