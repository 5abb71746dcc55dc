"""Populations, fractions and the relations of gas and bias, against the table of galaxies."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import emusam
from emusam import InputError, results
from emusam.cli import main
from emusam.cosmology import halo_bias
from emusam.observables import Measurement
from emusam.predictions.perturbations import RandomErrors, correlations
from emusam.predictions.predictor import Predictor

Z = 1.0
EDGES = np.array([9.0, 9.5, 10.0, 10.5, 11.0])


@pytest.fixture(scope="module")
def options(finished_run):
    """Its forests are small, and with true masses nothing stands between them and the bins."""
    return {"run": finished_run, "draws": 2, "masses": "true"}


@pytest.fixture(scope="module")
def galaxies(finished_run):
    """Those of the first draw, on the very forest that a prediction uses."""
    predictor = Predictor.load(finished_run, 1)
    ours = predictor.model.tree_model
    forest = ours.forest(Z)
    model = emusam.Model(forest, ours.measured, ours.physics, ours.accuracy)
    table = model.galaxies(predictor.model.complete(predictor.points)[0], Z)
    found = {name: np.asarray(table[name]) for name in table.colnames}
    found["bias"] = halo_bias(ours.cosmology, forest.root_mass[found["tree_id"] - 1], Z)
    found["is_quiescent"] = found["sfr"] < 0.2 * found["m_star"] / (1e9 * ours.cosmology.age(Z))
    return found


def density(galaxies, chosen=1):
    mass = np.log10(galaxies["m_star"] + 1)
    return np.histogram(mass, EDGES, weights=galaxies["weight"] * chosen)[0] / 0.5


def test_a_population_is_the_sum_over_its_galaxies_and_they_add_up(galaxies, options):
    quiescent, forming = (
        emusam.predict(Z, EDGES, population=each, **options)
        for each in ("quiescent", "star_forming")
    )
    everyone = emusam.predict(Z, EDGES, exact=True, **options)
    assert quiescent.exact and quiescent.table().meta["population"] == "quiescent"
    assert quiescent.model[0] == pytest.approx(
        density(galaxies, galaxies["is_quiescent"]), rel=1e-3
    )
    assert quiescent.model[0] != pytest.approx(everyone.model[0], rel=0.1)
    assert quiescent.model + forming.model == pytest.approx(everyone.model, rel=1e-6)


def test_a_fraction_is_the_ratio_of_two_sums_with_the_forests_noise(galaxies, options):
    satellites, centrals = (
        emusam.predict_fraction(each, Z, EDGES, **options | {"draws": 200})
        for each in ("satellites", "centrals")
    )
    direct = density(galaxies, ~galaxies["is_central"]) / density(galaxies)
    noise = satellites.values.std(axis=0)
    assert np.all((noise > 0.003) & (noise < 0.1))
    assert satellites.quantile(0.5) == pytest.approx(direct, abs=0.02)
    assert satellites.values + centrals.values == pytest.approx(1, abs=1e-5)
    assert list(satellites.table()["log10_mass_high"]) == list(EDGES[1:])
    assert results.plot_curve(satellites, Figure().add_subplot()).get_yscale() == "linear"


def test_a_forecast_counts_one_population(options):
    survey = {"z": (0.9, 1.1), "area": 1.0, "above": 10.0, **options, "draws": 30}
    parts = [emusam.forecast(population=each, **survey) for each in ("centrals", "satellites")]
    whole = emusam.forecast(exact=True, **survey)
    total = sum(each.expected.mean() for each in parts)
    assert total == pytest.approx(whole.expected.mean(), rel=0.02)
    assert np.median(parts[1].bias) > np.median(whole.bias) > np.median(parts[0].bias)


def test_bias_is_the_mean_over_all_galaxies_of_their_hosts(galaxies, options):
    near = np.exp(-0.5 * ((np.log10(galaxies["m_star"] + 1) - 10) / 0.05) ** 2) * galaxies["weight"]
    found = emusam.predict_relation("bias", "m_star", Z, [10], **options).values[0]
    assert found == pytest.approx([np.average(galaxies["bias"], weights=near)], rel=1e-3)
    of_centrals = np.average(galaxies["bias"], weights=near * galaxies["is_central"])
    assert found != pytest.approx([of_centrals], rel=0.02)


def test_hi_and_h2_add_up_to_the_hydrogen_of_the_ism(options):
    hi, h2 = (
        emusam.predict_relation(name, "m_ism", Z, [9.5], **options).values[0]
        for name in ("m_hi", "m_h2")
    )
    assert hi + h2 == pytest.approx([0.778 * 10**9.5], rel=0.05)
    assert h2 / hi == pytest.approx([0.9 + 1.3 * 0.5], rel=0.05)


def test_fractions_means_and_totals_are_checked_by_name(finished_run, capsys):
    names = ["wetzel_2013_quiescent", "koprowski_2024_mean_sfr_z1", "driver_2018_sfrd_z1.00-1.20"]
    words = ["check", *names, "--run", str(finished_run), "--draws=20", "--workers=1"]
    assert main(words) == 0
    printed = capsys.readouterr().out
    assert all(name in printed for name in names)


def test_a_check_passes_the_models_own_means_and_fails_shifted_ones(finished_run):
    data = emusam.load_dataset("koprowski_2024_mean_sfr_z1")
    (own,) = results.check_predictions(data, finished_run, draws=100)
    median = np.median(own.models, axis=0)
    sets = [own.data.changed(values=median + shift) for shift in (0, 0.3)]
    same, shifted = results.check_predictions(sets, finished_run, draws=100)
    assert same.full.p_value > 0.5 and shifted.full.p_value < 0.01
    assert shifted.offset == pytest.approx(-0.3, abs=0.01)


def test_the_command_prints_a_fraction(finished_run, capsys):
    words = f"predict --run {finished_run} --z 1 --edges 10 11 --fraction quiescent --draws 4"
    assert main([*words.split(), "--workers=1"]) == 0
    assert "quiescent_fraction_50" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: emusam.predict(population="passive"), "unknown population"),
        (lambda: emusam.predict_fraction("quiscent"), "did you mean 'quiescent'"),
        (lambda: emusam.predict_fraction("mean_sfr"), "is no fraction"),
        (lambda: emusam.predict_relation("m_star", "bias"), "by bias"),
    ],
)
def test_a_wrong_name_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_the_errors_of_very_many_bins_have_the_right_correlations():
    measurement = Measurement.of(1.0, np.linspace(9, 11, 401), scatter=0.1)
    errors = RandomErrors.of(measurement, 4000, seed=1)
    smooth, rough = correlations(measurement)
    assert np.abs(np.cov(errors.rough.T) - rough).max() < 0.1
    assert np.abs(np.cov(errors.smooth.T) - smooth).max() < 0.1
    assert np.abs(np.cov(errors.rough.T) - smooth).max() > 0.5
